//! Chooses the settings on generated data.

use autogram_cluster::CoordinatorOptions;
use autogram_common::Result;
use autogram_common::task::Executor;
use autogram_coordinator::Settings;
use autogram_coordinator::calibrate::{Calibration, Suite};
use autogram_report::calibration;

use crate::progress::{Listener, Progress};
use crate::workforce::with_workers;

/// `None` for a cluster's standby whose leader did the work.
pub fn calibrate(
    suite: &Suite,
    cluster: Option<&CoordinatorOptions>,
    listener: Listener<'_>,
) -> Result<Option<Calibration>> {
    with_workers(cluster, None, |workers| run(suite, workers.executor, &mut Progress::new(listener)))
}

/// The settings that the default suite chooses. Its table goes with the run's notes.
pub(crate) fn default_choice(executor: &dyn Executor, progress: &mut Progress<'_>) -> Result<Settings> {
    let calibrated = run(&Suite::default(), executor, progress)?;
    let trials = calibration::trials(&calibrated);
    let mut notes: Vec<_> = console::strip_ansi_codes(&trials).lines().map(String::from).collect();
    notes.push(calibration::conclusion(&calibrated)?);
    progress.notes(&notes);
    Ok(calibrated.choice()?.settings)
}

fn run(suite: &Suite, executor: &dyn Executor, progress: &mut Progress<'_>) -> Result<Calibration> {
    progress.stage("calibrating");
    suite.run(executor, &mut |share| progress.advance(share))
}

//! Holds new data against a run.

use autogram_common::snapshots::blocks;
use autogram_common::task::survey::SurveyTask;
use autogram_common::words::lower_words;
use autogram_common::{Result, bad_input};
use autogram_monitor::{Checked, ReadBlocks};

use super::Run;
use crate::progress::{Listener, Progress};

impl Run {
    /// A verdict on each snapshot of `data`, which is read as the run's was unless its options say
    /// otherwise. A snapshot with less than `min_coverage` of the usual points is ungraded.
    pub fn check(&self, data: SurveyTask, min_coverage: f64, listener: Listener<'_>) -> Result<Checked> {
        let (levels, mut progress, shown) = (self.levels()?, Progress::new(listener), data.inputs.join(", "));
        if levels.rules.is_empty() {
            return Err(bad_input!("the run found no rule, so there is nothing to check against"));
        }
        progress.stage("reading");
        let (executor, mut survey) = self.read_alike(data)?;
        // By their words, since releases differ in how they write an option.
        let said: Vec<_> = self.info()?.notes.iter().map(|note| lower_words(note)).collect();
        survey.notes.retain(|note| !said.contains(&lower_words(note)));
        progress.notes(&survey.notes);

        progress.stage("checking");
        let staged = executor.0.datasets.open(&survey.dataset)?;
        let read: ReadBlocks<'_> = &|scopes, visit| staged.each(scopes, 0..blocks(survey.dataset.snapshots), visit);
        autogram_monitor::check(read, self.grounding()?, levels, &survey, min_coverage).map_err(|fault| fault.at(shown))
    }
}

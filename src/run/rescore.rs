//! Decides a run again under other settings, with no data and no model.

use std::sync::Arc;

use autogram_common::scored::Scored;
use autogram_common::{Result, tuning};
use autogram_coordinator::known::Known;
use autogram_coordinator::sweep::{self, Decided};
use autogram_coordinator::{Settings, decide, skipped_checks};
use autogram_report::json::Report;
use autogram_store::run::{self, RunFolder};
use rayon::prelude::*;

use super::Run;
use crate::progress::{Listener, Progress};

pub struct Sweep {
    pub scored: Arc<Scored>,
    /// For each setting.
    pub decided: Vec<Decided>,
}

impl Run {
    /// Writes a report for each of `settings`, and `sweep.csv`, to the folder or URL `out`.
    pub fn rescore(&self, settings: &[Settings], out: &str, listener: Listener<'_>) -> Result<Sweep> {
        let (out, scored) = (RunFolder::at(out)?, self.scored()?);
        tuning::from_environment()?;
        if let skipped @ [_, ..] = &skipped_checks(scored)[..] {
            let note = format!(
                "This run is from an earlier release, and has no evidence for these checks, which are skipped: {}. Mining again finds more laws, and fewer false ones.",
                skipped.join(", ")
            );
            Progress::new(listener).notes(&[note]);
        }
        let stored = self.part(&self.known, |folder| folder.read(run::KNOWN, run::FORMAT))?.as_ref();
        let known = stored.map(|file| Known::parse(&file.text).map_err(|fault| fault.at(run::KNOWN))).transpose()?;
        let decided = settings.par_iter().map(|settings| {
            let findings = decide(scored, &settings.checked()?);
            let recall = known.as_ref().zip(stored).map(|(known, file)| known.recall(&findings, file.reinductions));
            let report = Report::new(&findings, recall.as_ref());
            out.location().join(&sweep::folder(settings)).join(run::REPORT).write(report.bytes())?;
            Ok(Decided::new(&findings, recall.map(|known| known.recall)))
        });
        let decided: Vec<Decided> = decided.collect::<Result<_>>()?;
        out.location().join("sweep.csv").write(sweep::csv(&decided))?;
        Ok(Sweep { scored: Arc::clone(scored), decided })
    }
}

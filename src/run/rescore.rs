//! Decides a run again under other settings, with no data and no model.

use std::sync::Arc;

use autogram_common::Result;
use autogram_common::scored::Scored;
use autogram_coordinator::known::Known;
use autogram_coordinator::sweep::{self, Decided};
use autogram_coordinator::{Settings, decide};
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
        if scored.is_format_1() {
            let note = "This run is from a release that had no proposals and one control for a whole side. Mining again finds more laws, and fewer false ones.";
            Progress::new(listener).notes(&[note.into()]);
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

//! Re-scoring: one body of evidence, decided under every combination of some settings.

use autogram_common::space::{Candidate, Kind};
use autogram_common::{Result, bad_input};
use itertools::{Itertools, iproduct};

use crate::{Findings, Settings, Status};

const MAX_SETTINGS: usize = 10_000;

/// Every combination, in rising order.
pub fn combinations(ceilings: &[f64], min_holds: &[f64], confidences: &[f64]) -> Result<Vec<Settings>> {
    let [ceilings, min_holds, confidences] = [ceilings, min_holds, confidences]
        .map(|values| values.iter().copied().sorted_by(f64::total_cmp).dedup().collect_vec());
    let count = ceilings.len() * min_holds.len() * confidences.len();
    if count > MAX_SETTINGS {
        return Err(bad_input!("these values make {count} settings, and the limit is {MAX_SETTINGS}"));
    }
    iproduct!(ceilings, min_holds, confidences)
        .map(|(ceiling, min_hold, confidence)| Settings { ceiling, min_hold, confidence }.checked())
        .collect()
}

/// What is kept of one setting's findings.
pub struct Decided {
    pub settings: Settings,
    pub accepted: Vec<(Candidate, Status)>,
    core_equalities: usize,
    /// Of the known invariants, if the run had any.
    recall: Option<f64>,
}

impl Decided {
    pub fn new(findings: &Findings, recall: Option<f64>) -> Self {
        Self {
            settings: findings.settings,
            accepted: findings.accepted.iter().map(|finding| (finding.candidate, finding.status)).collect(),
            core_equalities: findings.core().iter().filter(|finding| finding.kind == Kind::Equality).count(),
            recall,
        }
    }

    pub fn status(&self, candidate: Candidate) -> Option<Status> {
        self.accepted.binary_search_by_key(&candidate, |accepted| accepted.0).ok().map(|found| self.accepted[found].1)
    }

    pub fn core(&self) -> impl Iterator<Item = Candidate> + '_ {
        self.accepted.iter().filter(|accepted| accepted.1 == Status::Core).map(|accepted| accepted.0)
    }
}

/// The folder for one setting's report.
pub fn folder(settings: &Settings) -> String {
    format!("ceiling-{}_min-hold-{}_confidence-{}", settings.ceiling, settings.min_hold, settings.confidence)
}

/// `sweep.csv`: a row for each setting. No cell holds a user's text.
pub fn csv(sweep: &[Decided]) -> String {
    let rows = sweep.iter().map(|decided| {
        let Settings { ceiling, min_hold, confidence } = decided.settings;
        let (accepted, core, equalities) = (decided.accepted.len(), decided.core().count(), decided.core_equalities);
        let recall = decided.recall.map(|recall| recall.to_string()).unwrap_or_default();
        format!(
            "{ceiling},{min_hold},{confidence},{accepted},{core},{equalities},{recall},{}/report.json,1\n",
            folder(&decided.settings)
        )
    });
    std::iter::once("ceiling,min_hold,confidence,accepted,core,core_equalities,recall,report,format\n".to_owned())
        .chain(rows)
        .collect()
}

//! A status, with its grounds.

use autogram_common::space::Candidate;
use itertools::Itertools;

use crate::findings::{Finding, Findings, Status};

/// A status, with its grounds.
#[derive(Clone)]
pub(super) struct Ruling {
    pub(super) status: Status,
    pub(super) because: Vec<Candidate>,
    pub(super) reason: String,
}

impl Ruling {
    pub(super) fn new(status: Status, because: impl IntoIterator<Item = Candidate>, reason: impl Into<String>) -> Self {
        Self { status, because: because.into_iter().collect(), reason: reason.into() }
    }

    /// A ruling whose reason is these `words`, and then the rules that it is `because` of.
    pub(super) fn citing(findings: &Findings, status: Status, words: &str, because: Vec<Candidate>) -> Self {
        /// More rules than this are counted, and left to `because`.
        const SPELT: usize = 3;
        let premises = |cited: Candidate| match findings.get(cited) {
            Some(finding) if status == Status::Derived && finding.status == Status::Derived => finding.because.clone(),
            _ => vec![cited],
        };
        let because = because.into_iter().flat_map(premises).unique().collect_vec();
        let spelt = because.iter().take(SPELT).filter_map(|core| findings.get(*core)).map(|core| core.written.body());
        let more = because.len().checked_sub(SPELT).filter(|more| *more > 0).map(|more| format!("{more} more"));
        Self { status, reason: format!("{words} {}", spelt.chain(more).join(" and ")), because }
    }

    pub(super) fn chance(reason: impl Into<String>) -> Self {
        Self::new(Status::Chance, [], reason)
    }

    pub(super) fn derived(findings: &Findings, because: Vec<Candidate>) -> Self {
        Self::citing(findings, Status::Derived, "it follows from", because)
    }

    /// `check` is the id of the check that made it.
    pub(super) fn apply(self, check: &str, finding: &mut Finding) {
        finding.check = (self.status != Status::Core).then(|| check.into());
        (finding.status, finding.because, finding.reason) = (self.status, self.because, self.reason);
    }
}

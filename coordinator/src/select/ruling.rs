//! A status, with its grounds.

use autogram_common::space::Candidate;

use crate::{Finding, Status};

/// A status, with its grounds.
pub(super) struct Ruling {
    pub(super) status: Status,
    pub(super) because: Vec<Candidate>,
    pub(super) reason: String,
}

impl Ruling {
    pub(super) fn new(status: Status, because: impl IntoIterator<Item = Candidate>, reason: impl Into<String>) -> Self {
        Self { status, because: because.into_iter().collect(), reason: reason.into() }
    }

    pub(super) fn apply(self, finding: &mut Finding) {
        (finding.status, finding.because, finding.reason) = (self.status, self.because, self.reason);
    }
}

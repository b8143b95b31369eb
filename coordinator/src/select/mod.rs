//! Selection: gives each accepted rule a status, so that people read a dozen lines.

mod aggregates;
mod chance;
mod derived;
mod guard;
mod parts;
mod premises;

use autogram_common::space::Candidate;
use rayon::prelude::*;

use crate::{Finding, Findings, Status};

/// A status, with its grounds.
struct Ruling {
    status: Status,
    because: Vec<Candidate>,
    reason: String,
}

impl Ruling {
    fn new(status: Status, because: impl IntoIterator<Item = Candidate>, reason: impl Into<String>) -> Self {
        Self { status, because: because.into_iter().collect(), reason: reason.into() }
    }

    fn apply(self, finding: &mut Finding) {
        (finding.status, finding.because, finding.reason) = (self.status, self.because, self.reason);
    }
}

/// Every rule starts as core, and keeps the status of the first test that it fails.
pub(crate) fn select(findings: &mut Findings<'_>) {
    sift(findings, parts::padded);
    sift(findings, chance::chance);
    let wholes = parts::wholes(findings);
    sift(findings, |findings, finding| parts::truncated(findings, finding, &wholes));
    derived::derive(findings);
}

fn sift(findings: &mut Findings<'_>, test: impl Fn(&Findings<'_>, &Finding) -> Option<Ruling> + Sync) {
    let standing = findings
        .accepted
        .par_iter()
        .enumerate()
        .with_min_len(256)
        .filter(|(_, finding)| finding.status == Status::Core);
    let rulings: Vec<_> =
        standing.filter_map(|(position, finding)| Some((position, test(findings, finding)?))).collect();
    for (position, ruling) in rulings {
        ruling.apply(&mut findings.accepted[position]);
    }
}

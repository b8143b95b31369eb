//! Selection: gives each accepted rule a status, so that people read a dozen lines.

mod aggregates;
mod chance;
mod derived;
mod guard;
mod parts;
mod premises;
mod ruling;

use rayon::prelude::*;

use self::ruling::Ruling;
use crate::{Finding, Findings, Status};

/// Every rule starts as core, and keeps the status of the first test that it fails.
pub(crate) fn select(findings: &mut Findings) {
    sift(findings, parts::padded);
    sift(findings, chance::chance);
    let wholes = parts::wholes(findings);
    sift(findings, |findings, finding| parts::truncated(findings, finding, &wholes));
    derived::derive(findings);
}

fn sift(findings: &mut Findings, test: impl Fn(&Findings, &Finding) -> Option<Ruling> + Sync) {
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

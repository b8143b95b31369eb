//! The table of checks. Each has a file, an id that never changes, and a worked example in `docs/statistics.md`.

mod clock;
mod far_apart;
mod guard;
mod implied;
mod linearised;
mod loose_fit;
mod low_score;
mod needless_term;
mod one_load;
mod part_of_law;
mod rare_event;
mod repeated;
mod same_rung;
mod self_comparison;
mod shorter_form;
mod stand_in;
mod sum_of_laws;
mod total_of_law;
mod totals;

use autogram_common::scored::Scored;
use autogram_common::space::Candidate;
use autogram_common::tuning::TUNING;

use super::case::Case;
use super::peers::Peers;
use super::ruling::Ruling;
use crate::findings::Findings;

pub(super) struct Check<Judge> {
    /// As `report.json` and `explain` give it.
    pub(super) id: &'static str,
    /// The first format of a run whose evidence has what the check needs.
    since: u32,
    pub(super) judge: Judge,
}

/// Looks at one rule.
type Alone = Check<fn(&Case<'_>) -> Option<Ruling>>;
/// Looks at the rules of one scope that the checks before it have left standing.
type Together = Check<fn(&Findings, &Peers<'_>) -> Vec<(Candidate, Ruling)>>;

pub(super) const ALONE: [Alone; 10] = [
    needless_term::CHECK,
    rare_event::CHECK,
    same_rung::CHECK,
    clock::CHECK,
    one_load::CHECK,
    low_score::CHECK,
    stand_in::CHECK,
    far_apart::CHECK,
    loose_fit::CHECK,
    shorter_form::CHECK,
];

pub(super) const TOGETHER: [Together; 9] = [
    guard::CHECK,
    repeated::CHECK,
    sum_of_laws::CHECK,
    part_of_law::CHECK,
    linearised::CHECK,
    self_comparison::CHECK,
    totals::CHECK,
    implied::CHECK,
    total_of_law::CHECK,
];

impl<Judge> Check<Judge> {
    pub(super) fn applies(&self, scored: &Scored) -> bool {
        self.since <= scored.format() && is_on(self.id)
    }
}

/// Whether the benchmark has left the check or the doubt with this id switched on.
pub(super) fn is_on(id: &str) -> bool {
    !TUNING.without.iter().any(|off| off == id)
}

/// The ids of the checks that a run has no evidence for.
pub fn skipped_checks(scored: &Scored) -> Vec<&'static str> {
    let all =
        ALONE.iter().map(|check| (check.id, check.since)).chain(TOGETHER.iter().map(|check| (check.id, check.since)));
    all.filter(|(_, since)| *since > scored.format()).map(|(id, _)| id).collect()
}

//! A rule that holds about as well with a term from another time: two gauges that both sit near 1,000.

use autogram_common::space::Kind;
use autogram_common::text::{counted, rate, significant};
use autogram_common::tuning::TUNING;
use itertools::Itertools;

use super::{Alone, Case, Ruling};

pub(super) const CHECK: Alone = Alone { id: "low-score", since: 2, judge };

fn judge(case: &Case<'_>) -> Option<Ruling> {
    let has_no_control =
        matches!(case.finding.kind, Kind::Zero | Kind::Sign | Kind::Ceiling) && case.finding.rule.when.is_none();
    if has_no_control || case.is_named_law() {
        return None;
    }
    let Some(score) = case.score() else { return Some(Ruling::chance("it holds too seldom to be given a control")) };
    (score.bits() < 0.0).then(|| {
        Ruling::chance(match (score.distant < score.cost, case.finding.kind.is_balance()) {
            (true, true) => unmoved(case),
            (true, false) => unbroken(case),
            (false, true) => {
                "its terms share a trend, but their jumps from one snapshot to the next do not cancel".into()
            }
            (false, false) => {
                "it also holds with one side from neighbouring snapshots, so a shared trend explains it".into()
            }
        })
    })
}

fn unmoved(case: &Case<'_>) -> String {
    let gains = case.control.iter().flat_map(|control| &control.terms).filter_map(|term| term.other_time.mean());
    match gains.sorted_by(|a, b| b.total_cmp(a)).nth(1).filter(|gain| *gain < TUNING.clear_gain) {
        Some(gain) => {
            format!("with a term from another time, its error is only {} times as large", significant(gain.exp2(), 2))
        }
        None => "there is too little data: fewer than two of its terms change often enough to tell".into(),
    }
}

fn unbroken(case: &Case<'_>) -> String {
    let failures = case.failures().copied().unwrap_or_default();
    match (failures.other_time, failures.own) {
        (0, _) => "it never fails with one side from another time".into(),
        (few, 0) => format!(
            "there is too little data: with one side from another time, it fails at only {}",
            counted(few as usize, "point")
        ),
        (count, _) => {
            let holds = 1.0 - f64::from(count) / f64::from(failures.points.max(count));
            format!("it also holds at {} of points with one side from another time", rate(holds))
        }
    }
}

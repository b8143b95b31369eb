//! A fitted number that fits loosely: `bytes ~= 800 * packets`. What grows with one load is roughly proportional.

use autogram_common::text::percent;
use autogram_common::tuning::TUNING;

use super::{Alone, Case, Ruling};
use crate::select::case::is_tight;

pub(super) const CHECK: Alone = Alone { id: "loose-fit", since: 1, judge };

fn judge(case: &Case<'_>) -> Option<Ruling> {
    let reason = if !case.is_fitted() || !case.finding.kind.is_balance() {
        return None;
    } else if case.form.shape.has_constant() {
        (case.finding.figures.hold_rate < TUNING.mostly).then(|| {
            format!("it holds at under {} of points, and with some constant many sums will", percent(TUNING.mostly))
        })
    } else {
        (!is_tight(case.scored, case.finding.candidate.form)).then(|| {
            format!(
                "its factor is not steady to within {}, and what grows with one load is roughly proportional",
                percent(TUNING.tight)
            )
        })
    };
    reason.map(Ruling::chance)
}

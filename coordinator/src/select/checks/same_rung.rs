//! Two rungs of one ladder that are about equal: `p95 ~= p99`, where both land in one bucket. The law is their order,
//! if they differ often enough to show one.

use autogram_common::evidence::Zeros;
use autogram_common::histogram::{EXACT, FAR, within};
use autogram_common::space::Kind;
use autogram_common::tuning::TUNING;
use autogram_common::words::Ladder;

use super::{Alone, Case, Ruling};

pub(super) const CHECK: Alone = Alone { id: "same-rung", since: 1, judge };

fn judge(case: &Case<'_>) -> Option<Ruling> {
    let ladder = case.ladder()?;
    let is_luck = match case.finding.kind {
        Kind::Bound => ladder == Ladder::Numbered && !(leans_one_way(case) && are_both_busy(case)),
        // A peak that always is the mean, or successes that always are the attempts, say that much.
        kind => kind.is_balance() && (ladder == Ladder::Numbered || case.evidence.share_within(0.0) < 1.0),
    };
    is_luck.then(|| Ruling::chance("its sides are rungs of one ladder, which only happen to be close"))
}

/// Whether one side is the larger at several points, and at many times more than the other is.
fn leans_one_way(case: &Case<'_>) -> bool {
    let (all, ties) = (case.evidence.all(), within(EXACT));
    let [below, above] = [-FAR..=-ties - 1, ties + 1..=FAR].map(|bins| all.count(bins) as f64);
    below.max(above) >= TUNING.failure_ratio * below.min(above).max(1.0)
}

/// A bucket that is always empty is below any other.
fn are_both_busy(case: &Case<'_>) -> bool {
    let Zeros { present, both, one } = case.evidence.zeros;
    (present - both - one) as f64 >= TUNING.failure_ratio
}

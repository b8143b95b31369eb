//! Two rungs of one ladder that are about equal: `p95 ~= p99`, where both land in one bucket. The law is their order.

use autogram_common::words::Ladder;

use super::{Alone, Case, Ruling};

pub(super) const CHECK: Alone = Alone { id: "same-rung", since: 1, judge };

fn judge(case: &Case<'_>) -> Option<Ruling> {
    let ladder = case.ladder().filter(|_| case.finding.kind.is_balance())?;
    // A peak that always is the mean, or successes that always are the attempts, say that much.
    (ladder == Ladder::Numbered || case.evidence.share_within(0.0) < 1.0)
        .then(|| Ruling::chance("its sides are rungs of one ladder, which only happen to be close"))
}

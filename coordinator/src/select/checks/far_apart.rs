//! A bound whose sides never come near each other, which only says that one is much smaller.

use autogram_common::histogram::{FAR, WIDEST};
use autogram_common::space::Kind;
use autogram_common::text::percent;
use autogram_common::tuning::TUNING;

use super::{Alone, Case, Ruling};

pub(super) const CHECK: Alone = Alone { id: "far-apart", since: 1, judge };

/// In bits. A limit that is a thousand times its usage stands for no limit.
const UNLIMITED: f64 = 10.0;

fn judge(case: &Case<'_>) -> Option<Ruling> {
    if case.finding.kind != Kind::Bound {
        return None;
    }
    if case.ladder().is_some() {
        let [left, right] = [&case.form.left, &case.form.right].map(|side| case.scored.size(case.form.scope, side[0]));
        return ((left - right).abs() > UNLIMITED)
            .then(|| Ruling::chance("one side is over a thousand times the other"));
    }
    let all = case.evidence.all();
    let near = all.count(1 - FAR..=FAR - 1) as f64 / all.total() as f64;
    (near < TUNING.approached)
        .then(|| Ruling::chance(format!("its sides hardly ever come within {} of each other", percent(WIDEST))))
}

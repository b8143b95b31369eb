//! Two measures of one entity that are idle together, as all that one load drives is.

use autogram_common::space::Kind;

use super::{Alone, Case, Ruling};

pub(super) const CHECK: Alone = Alone { id: "one-load", since: 1, judge };

fn judge(case: &Case<'_>) -> Option<Ruling> {
    let leaves = Some(case.finding.rule.leaves()).filter(|_| case.finding.kind == Kind::Presence)?;
    if case.evidence.zeros.both == 0 {
        return Some(Ruling::chance("its sides are never both zero"));
    }
    // That the two ends of a link fall silent together is no matter of course.
    let joins_two_ends = !leaves[0].variables().eq(leaves[1].variables());
    (!joins_two_ends || !case.has_many_bindings()).then(|| Ruling::chance("all that one load drives is idle together"))
}

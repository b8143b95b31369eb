//! What follows from one load driving two series: they are idle together, and the larger stays the larger.

use autogram_common::rule::Leaf;
use autogram_common::space::Kind;

use super::{Alone, Case, Ruling};

pub(super) const CHECK: Alone = Alone { id: "one-load", since: 1, judge };

fn judge(case: &Case<'_>) -> Option<Ruling> {
    let leaves = case.finding.rule.leaves();
    match (case.finding.kind, &leaves[..]) {
        (Kind::Presence, _) => idle_together(case, &leaves),
        (Kind::Bound, [low, high]) if low.is_member() && high.is_member() && low.arguments != high.arguments => {
            let is_named = case.ladder().is_some() || case.names().is_some_and(|[low, high]| low.narrows(high));
            (!is_named).then(|| Ruling::chance("of two members that one load drives, the larger stays the larger"))
        }
        _ => None,
    }
}

fn idle_together(case: &Case<'_>, leaves: &[&Leaf]) -> Option<Ruling> {
    if case.evidence.zeros.both == 0 {
        return Some(Ruling::chance("its sides are never both zero"));
    }
    // That the two ends of a link fall silent together is no matter of course.
    let joins_two_ends = !leaves[0].variables().eq(leaves[1].variables());
    (!joins_two_ends || !case.has_many_bindings()).then(|| Ruling::chance("all that one load drives is idle together"))
}

//! A signal that is called zero, though it has been seen to count.

use autogram_common::space::Kind;
use autogram_common::text::counted;

use super::{Alone, Case, Ruling};

pub(super) const CHECK: Alone = Alone { id: "rare-event", since: 1, judge };

fn judge(case: &Case<'_>) -> Option<Ruling> {
    // Over many bindings, a few events leave most of them at zero, and longer sums can do without the term.
    if case.finding.kind != Kind::Zero || case.form.size() > 1 || case.has_many_bindings() {
        return None;
    }
    let events = case.evidence.all().total() as usize;
    (events > 0)
        .then(|| Ruling::chance(format!("it is seldom other than zero, but is so at {}", counted(events, "point"))))
}

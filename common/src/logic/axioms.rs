//! What is true of aggregates on any data.

use crate::rule::{Aggregate, Argument, Leaf};

/// Whether every variable that `part` reads is one that the aggregate `whole` reads.
pub fn contains(whole: &Leaf, part: &Leaf) -> bool {
    let covers = |(whole, part): (&Argument, &Argument)| *whole == Argument::All || whole == part;
    whole.aggregate.is_some()
        && !whole.looks_back()
        && !part.looks_back()
        && whole.signal == part.signal
        && whole.arguments.iter().zip(&part.arguments).all(covers)
}

/// The aggregates' axioms: whether `low <= high` on any data.
pub(super) fn always_below(low: &Leaf, high: &Leaf) -> bool {
    let within = |extreme, whole: &Leaf, part: &Leaf| {
        whole.aggregate == Some(extreme) && part.aggregate != Some(Aggregate::Sum) && contains(whole, part)
    };
    low != high && (within(Aggregate::Min, low, high) || within(Aggregate::Max, high, low))
}

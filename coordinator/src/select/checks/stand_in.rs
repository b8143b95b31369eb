//! A term that only lends a sum its level or its scale: `read ~= written + memory`, where memory is about 60.

use autogram_common::control::TermControl;
use autogram_common::tuning::TUNING;

use super::{Alone, Case, Ruling};
use crate::Status;

pub(super) const CHECK: Alone = Alone { id: "stand-in", since: 2, judge };

fn judge(case: &Case<'_>) -> Option<Ruling> {
    let terms =
        &case.control.filter(|_| case.finding.kind.is_balance() && case.form.size() > 1 && !case.is_exact())?.terms;
    let levels_count = case.has_many_bindings() && !case.is_fitted();
    let is_level = |term: &TermControl| {
        term.other_time.sure_mean() < TUNING.term_gain
            && !(levels_count && term.other_binding.sure_mean() >= TUNING.term_gain)
    };
    // Where the parts of a law follow one load, their shares are steady, so only a loose rule is asked this.
    let is_loose = case.finding.figures.hold_rate < TUNING.mostly;
    let is_share =
        |term: &TermControl| is_loose && term.share.points > 0 && term.share.sure_mean() < TUNING.term_gain / 2.0;
    let level = terms.iter().position(is_level).map(|place| ("a constant", place));
    let (other, place) =
        level.or_else(|| Some(("a fixed share of the other side", terms.iter().position(is_share)?)))?;
    Some(Ruling::new(Status::Padded, [], format!("{other} would do as well as {}", case.term(place))))
}

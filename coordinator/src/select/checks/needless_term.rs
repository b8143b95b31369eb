//! A sum that is about as close without one of its terms: `sent ~= received + tiny`.

use autogram_common::tuning::TUNING;

use super::{Alone, Case, Ruling};
use crate::Status;

pub(super) const CHECK: Alone = Alone { id: "needless-term", since: 2, judge };

fn judge(case: &Case<'_>) -> Option<Ruling> {
    // The terms of a lone sum are its members, which are not the rule's to drop.
    let terms = &case.control.filter(|_| case.finding.kind.is_balance() && case.form.size() > 1)?.terms;
    let (place, gain) =
        terms.iter().map(|term| term.dropped.sure_mean()).enumerate().min_by(|a, b| a.1.total_cmp(&b.1))?;
    (gain < TUNING.term_gain)
        .then(|| Ruling::new(Status::Padded, [], format!("it is hardly closer with {} than without", case.term(place))))
}

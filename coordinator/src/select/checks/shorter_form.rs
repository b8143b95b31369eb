//! A loose sum that holds hardly more often than two of its terms do: two rules that each just miss min-hold, added up.

use autogram_common::rule::Op;
use autogram_common::space::{Candidate, Form, Shape, Terms};
use autogram_common::tuning::TUNING;
use itertools::Itertools;

use super::{Alone, Case, Ruling};
use crate::Status;

pub(super) const CHECK: Alone = Alone { id: "shorter-form", since: 1, judge };

fn judge(case: &Case<'_>) -> Option<Ruling> {
    let (scored, form, figures) = (case.scored, case.form, case.finding.figures);
    if form.shape != Shape::Sum || form.size() < 4 || figures.hold_rate >= TUNING.mostly {
        return None;
    }
    let pairs = form.left.iter().cartesian_product(form.right.iter());
    let mut pairs = pairs
        .filter_map(|(a, b)| Some(scored.space.find(Form { left: Terms::one(*a), right: Terms::one(*b), ..*form })?.0));
    let pair = pairs
        .find(|pair| scored.evidence[*pair].share_within(figures.tolerance) >= TUNING.mostly * figures.hold_rate)?;
    let shorter = scored.space.spell(Candidate { form: pair, op: Op::Near }, &scored.fits).0;
    let reason =
        format!("it holds hardly more often than the shorter {}", scored.space.grounding.written(&shorter).body());
    Some(Ruling::new(Status::Padded, [], reason))
}

//! `chance` and `padded` for a rule that beats its control, and still says too little.

use autogram_common::grammar::MAX_TERMS;
use autogram_common::histogram::{FAR, WIDEST};
use autogram_common::rule::Op;
use autogram_common::scored::Scored;
use autogram_common::space::{Candidate, Form, Kind, Shape, Terms};
use autogram_common::text::{counted, percent};
use itertools::Itertools;

use super::controlled::MANY_BINDINGS;
use super::ruling::Ruling;
use crate::findings::{Finding, Status};

/// A rule is tight if it is within this band at this share of points.
const TIGHT_BAND: f64 = 0.01;
const MOSTLY: f64 = 0.9;
/// The least share of points at which the sides of a bound must be near each other.
const SELDOM: f64 = 0.05;

pub(super) fn judge(scored: &Scored, finding: &Finding) -> Option<Ruling> {
    let chance = match finding.kind {
        Kind::Bound => too_loose(scored, finding).or_else(|| never_approached(scored, finding)),
        Kind::Presence => too_loose(scored, finding).or_else(|| idle_with_one_load(scored, finding)),
        _ => too_loose(scored, finding),
    };
    chance.map(|reason| Ruling::new(Status::Chance, [], reason)).or_else(|| shorter_pair(scored, finding))
}

/// A form that narrowly misses min-hold can pass it when another is added to it.
fn shorter_pair(scored: &Scored, finding: &Finding) -> Option<Ruling> {
    let (space, form) = (&scored.space, &scored.space.forms[finding.candidate.form]);
    let is_doubtful = form.shape == Shape::Sum && form.size() >= MAX_TERMS && finding.figures.hold_rate < MOSTLY;
    let band = is_doubtful.then_some(finding.figures.tolerance)?;
    let pairs = form
        .left
        .iter()
        .cartesian_product(form.right.iter())
        .filter_map(|(a, b)| space.find(Form { left: Terms::one(*a), right: Terms::one(*b), ..*form }));
    let does_as_well = |pair: &usize| scored.evidence[*pair].share_within(band) >= MOSTLY * finding.figures.hold_rate;
    let pair = pairs.map(|found| found.0).find(does_as_well)?;
    let shorter = space.spell(Candidate { form: pair, op: Op::Near }, &scored.fits).0;
    Some(Ruling::new(
        Status::Padded,
        [],
        format!("it holds hardly more often than the shorter {}", space.grounding.written(&shorter).body()),
    ))
}

/// A proposal is the best of very many sums and numbers, so it must hold better than an enumerated form.
fn too_loose(scored: &Scored, finding: &Finding) -> Option<String> {
    let (index, form) = (finding.candidate.form, &scored.space.forms[finding.candidate.form]);
    let is_long = form.size() >= MAX_TERMS || form.shape.is_fitted();
    if !scored.space.is_proposed(index) {
        None
    } else if finding.kind == Kind::Multiple && !is_tight(scored, index) {
        Some(format!(
            "its factor is not steady to within {}, and what grows with one load is roughly proportional",
            percent(TIGHT_BAND)
        ))
    } else {
        (is_long && finding.figures.hold_rate < MOSTLY).then(|| {
            format!("it holds at under {} of points, and among so many sums and numbers some will", percent(MOSTLY))
        })
    }
}

/// A bound that its sides never come near only says that one is much smaller.
fn never_approached(scored: &Scored, finding: &Finding) -> Option<String> {
    let all = scored.evidence[finding.candidate.form].all();
    let near = all.count(1 - FAR..=FAR - 1) as f64 / all.total() as f64;
    (near < SELDOM).then(|| format!("its sides hardly ever come within {} of each other", percent(WIDEST)))
}

fn idle_with_one_load(scored: &Scored, finding: &Finding) -> Option<String> {
    let bindings =
        scored.space.shared_bindings(&scored.space.forms[finding.candidate.form]).take(MANY_BINDINGS as usize).count();
    (bindings < MANY_BINDINGS as usize)
        .then(|| format!("it has only {}, and all that one load drives is idle together", counted(bindings, "binding")))
}

pub(super) fn is_tight(scored: &Scored, form: usize) -> bool {
    scored.evidence[form].share_within(TIGHT_BAND) >= MOSTLY
}

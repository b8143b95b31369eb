//! An equality against its parts: `padded` has terms too many, and `truncated` too few.

use autogram_common::histogram::WIDEST;
use autogram_common::rule::Op;
use autogram_common::space::{Candidate, Form, Kind, Shape};
use rustc_hash::FxHashMap;

use super::ruling::Ruling;
use crate::{Finding, Findings, Status};

/// How much a term must shrink the miss, in bits, to earn its place.
const WORTH: f64 = 1.0;
/// Noise seldom puts this share of points beyond the widest ceiling; a missing term does.
const OFTEN_FAR: f64 = 0.1;

/// Each part's form with that of the rest, as sums.
fn parts<'a>(findings: &'a Findings, finding: &Finding) -> impl Iterator<Item = (usize, Form)> + 'a {
    let space = &findings.scored.space;
    let form = Form { shape: Shape::Sum, ..space.forms[finding.candidate.form].clone() };
    form.parts().filter_map(|(part, rest)| Some((space.find(part)?.0, rest)))
}

pub(super) fn padded(findings: &Findings, finding: &Finding) -> Option<Ruling> {
    let (scored, own) = (&findings.scored, finding.candidate.form);
    let miss = scored.digests[own].miss.filter(|_| finding.kind == Kind::Equality)?;
    let product = scored.space.forms[own].shape == Shape::Product;
    let shorter = parts(findings, finding).map(|(form, _)| Candidate { form, op: Op::Near });
    // Only a factor can be dropped from a product.
    let shorter = shorter.filter(|part| !product || !scored.space.forms[part.form].right.is_empty());
    let as_good =
        shorter.filter_map(|part| Some((part, scored.digests[part.form].miss.filter(|part| *part < miss + WORTH)?)));
    let rank = |part: Candidate| (findings.get(part).is_none(), scored.space.forms[part.form].size());
    let (part, _) = as_good.min_by(|a, b| rank(a.0).cmp(&rank(b.0)).then(a.1.total_cmp(&b.1)))?;
    let rule = scored.space.spell(part, &scored.factors).0;
    Some(Ruling::new(
        Status::Padded,
        findings.get(part).map(|_| part),
        format!("it is hardly closer than the shorter {}", rule.body()),
    ))
}

/// For each form that is part of a standing equality, and cannot stand alone, that equality.
pub(super) fn wholes(findings: &Findings) -> FxHashMap<usize, Candidate> {
    let space = &findings.scored.space;
    let standing = findings.accepted.iter().filter(|finding| {
        finding.status == Status::Core
            && finding.kind == Kind::Equality
            && space.forms[finding.candidate.form].shape == Shape::Sum
    });
    let miss = |whole: Candidate| findings.scored.digests[whole.form].miss;
    let far = |form: usize| findings.scored.digests[form].far.iter().sum::<f64>();
    let mut wholes = FxHashMap::default();
    for whole in standing {
        let accepted = |rest: Form| {
            space.find(rest).is_some_and(|(form, _)| findings.get(Candidate { form, op: Op::Near }).is_some())
        };
        // Where most routers are stubs, both halves of their balance are accepted, and both fail badly elsewhere.
        let mended = |part: usize| far(part) >= OFTEN_FAR && far(whole.candidate.form) < far(part) / 10.0;
        for (part, _) in parts(findings, whole).filter(|(part, rest)| !accepted(rest.clone()) || mended(*part)) {
            let closest = wholes.entry(part).or_insert(whole.candidate);
            if miss(whole.candidate) < miss(*closest) {
                *closest = whole.candidate;
            }
        }
    }
    wholes
}

pub(super) fn truncated(
    findings: &Findings,
    finding: &Finding,
    wholes: &FxHashMap<usize, Candidate>,
) -> Option<Ruling> {
    let form = match finding.kind {
        Kind::Equality => finding.candidate.form,
        Kind::Multiple => plain(findings, finding, WIDEST)?.form,
        _ => return None,
    };
    let whole = findings.get(*wholes.get(&form)?)?;
    Some(Ruling::new(Status::Truncated, [whole.candidate], format!("it is part of {}", whole.rule.body())))
}

/// For a multiple whose factor is within `slack` of 1 or -1, the equality without the factor.
pub(super) fn plain(findings: &Findings, multiple: &Finding, slack: f64) -> Option<Candidate> {
    let (space, index) = (&findings.scored.space, multiple.candidate.form);
    let (form, ratio) =
        (space.forms[index].clone(), findings.scored.factors.get(&index).map_or(1.0, |factor| factor.ratio()));
    if form.shape != Shape::Multiple || ratio.abs().min(ratio.abs().recip()) < 1.0 - slack {
        return None;
    }
    let both = autogram_common::space::Terms::from_iter([form.left[0], form.right[0]]);
    let (left, right) = if ratio > 0.0 { (form.left, form.right) } else { (both, Default::default()) };
    space.candidate(Form { shape: Shape::Sum, left, right, ..form }, Op::Near)
}

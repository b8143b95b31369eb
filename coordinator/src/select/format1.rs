//! `padded` and `chance` for a run in format 1, which has one control for a whole side and none for a term.

use autogram_common::control::SideControl;
use autogram_common::histogram;
use autogram_common::rule::Op;
use autogram_common::space::{Candidate, Form, Kind, Shape, Terms};
use autogram_common::text::rate;

use super::controlled::WORTH;
use super::ruling::Ruling;
use crate::accept::Test;
use crate::findings::{Finding, Findings, Status};

/// The control must fail at this many points, and this many times as often as the rule.
const FEWEST_FAILURES: u64 = 20;
const FAILURE_RATIO: f64 = 2.0;
/// A side from another binding breaks most bounds and presence rules now and then, so it must break them this often.
const LEAST_FAILING: f64 = 0.1;

pub(super) fn judge(findings: &Findings, finding: &Finding, control: &SideControl) -> Option<Ruling> {
    let test = Test { kind: finding.kind, op: finding.candidate.op };
    let count = test.count(&control.residuals, &control.zeros, histogram::within(finding.figures.tolerance));
    let least = if finding.candidate.op == Op::Near { 0.0 } else { LEAST_FAILING };
    let beats = count.failures() >= FEWEST_FAILURES
        && 1.0 - count.rate() > least.max(FAILURE_RATIO * (1.0 - finding.figures.hold_rate));
    let reason = || {
        format!("it also holds at {} of points when its sides come from unrelated places or times", rate(count.rate()))
    };
    let chance = !beats && !matches!(finding.kind, Kind::Zero | Kind::Sign);
    padded(findings, finding).or_else(|| chance.then(|| Ruling::new(Status::Chance, [], reason())))
}

/// Whether dropping some terms leaves a form whose mean miss is hardly larger.
fn padded(findings: &Findings, finding: &Finding) -> Option<Ruling> {
    let (scored, form) = (&findings.scored, &findings.scored.space.forms[finding.candidate.form]);
    let miss = scored.digests[finding.candidate.form].miss.filter(|_| finding.kind == Kind::Equality)?;
    let kept = |side: &Terms, mask: usize| {
        side.iter().enumerate().filter(|(place, _)| mask >> place & 1 == 1).map(|own| *own.1).collect()
    };
    let parts = (1..(1 << form.size()) - 1).map(|mask| Form {
        shape: Shape::Sum,
        left: kept(&form.left, mask),
        right: kept(&form.right, mask >> form.left.len()),
        ..*form
    });
    // Only a factor can be dropped from a product.
    let parts = parts.filter(|part| form.shape != Shape::Product || !(part.left.is_empty() || part.right.is_empty()));
    let (shorter, _) = parts
        .filter_map(|part| scored.space.find(part))
        .find(|part| scored.digests[part.0].miss.is_some_and(|own| own < miss + WORTH))?;
    let shorter = Candidate { form: shorter, op: Op::Near };
    let reason = format!("it is hardly closer than the shorter {}", scored.space.spell(shorter, &scored.fits).0.body());
    Some(Ruling::new(Status::Padded, findings.get(shorter).map(|_| shorter), reason))
}

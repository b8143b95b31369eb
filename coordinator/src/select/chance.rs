//! `chance`: a rule against its control, which shows how often the form holds by magnitude alone.

use autogram_common::evidence::Evidence;
use autogram_common::histogram::{self, EXACT, Histogram};
use autogram_common::space::Kind;
use autogram_common::text::rate;

use super::Ruling;
use crate::accept::{Count, Test, presence};
use crate::{Finding, Findings, Status};

/// A control that fails less often than this shows nothing.
const MIN_CONTROL_FAILURES: u64 = 20;
/// A bound that is reached exactly at this share of points is a real limit.
const REACHED: f64 = 0.01;
/// By how much a bound's hold-rate must pass its control's.
const MARGIN: f64 = 0.1;
/// The most probable that it may be for every binding to pass by luck.
const LUCK: f64 = 0.01;
/// With fewer bindings, a common trend makes any two totals roughly proportional.
const MIN_MULTIPLE_BINDINGS: usize = 3;
/// Unless the band is this share of the ceiling or less.
const TIGHT: f64 = 0.1;

pub(super) fn chance(findings: &Findings<'_>, finding: &Finding) -> Option<Ruling> {
    let (space, form) = (&findings.scored.space, finding.candidate.form);
    let (evidence, bindings) = (&findings.scored.evidence[form], space.shared_bindings(&space.forms[form]).count());
    let test = Test { kind: finding.kind, op: finding.candidate.op };
    let control = test.count(&evidence.control, &evidence.control_zeros, histogram::within(finding.figures.tolerance));
    let hold_rate = finding.figures.hold_rate;
    let beats =
        |control: Count| control.failures() >= MIN_CONTROL_FAILURES && 1.0 - hold_rate < (1.0 - control.rate()) / 2.0;
    let beyond_luck = bindings == 1 || control.rate().powf(bindings as f64) < LUCK;
    let real = match finding.kind {
        Kind::Zero | Kind::Sign => true,
        Kind::Equality | Kind::Separation => beats(control),
        Kind::Multiple
            if bindings < MIN_MULTIPLE_BINDINGS && finding.figures.tolerance > TIGHT * findings.settings.ceiling =>
        {
            return Some(Ruling::new(
                Status::Chance,
                [],
                "a common trend is enough to make two totals roughly proportional",
            ));
        }
        Kind::Multiple => beats(control),
        // Two variables that are always zero can share a binding by luck, which only time or numbers rule out.
        Kind::Presence => beats(control) && (beats(presence(&evidence.shifted_zeros)) || beyond_luck),
        Kind::Bound => is_reached(evidence) || (hold_rate >= control.rate() + MARGIN && beyond_luck),
    };
    let reason = || {
        format!(
            "it also holds at {} of points when its sides come from unrelated places and times",
            rate(control.rate())
        )
    };
    (!real).then(|| Ruling::new(Status::Chance, [], reason()))
}

/// Whether the sides are often exactly equal, and not just because they take few values.
fn is_reached(evidence: &Evidence) -> bool {
    let exact = histogram::within(EXACT);
    let share = |points: &Histogram| points.count(-exact..=exact) as f64 / points.total().max(1) as f64;
    share(&evidence.held) >= REACHED.max(2.0 * share(&evidence.control))
}

//! `chance`: a rule against its control, which shows how often the form holds by magnitude alone.

use autogram_common::evidence::Evidence;
use autogram_common::histogram::{self, EXACT, FAR, Histogram};
use autogram_common::rule::Op;
use autogram_common::space::{Form, Kind, Terms};
use autogram_common::text::rate;

use super::ruling::Ruling;
use crate::accept::{Count, Test, presence};
use crate::{Finding, Findings, Status};

/// A control that fails less often than this shows nothing.
const MIN_CONTROL_FAILURES: u64 = 20;
/// How many times as often a presence rule's control must fail. Any two signals of a port are idle
/// together more often than those of two ports.
const PRESENCE_MARGIN: f64 = 5.0;
/// A bound that is reached exactly at this share of points is a real limit.
const REACHED: f64 = 0.01;
/// A bound is a real limit only with this many points just inside it for each one beyond.
const CLIFF: u64 = 20;
/// Fewer points beyond it than this are stray ones.
const MIN_OVER: u64 = 3;
/// By how many bits the movement of terms that cancel must pass the rule's miss.
const CANCELLED: f64 = 4.0;
/// By how much a bound's hold-rate must pass its control's.
const MARGIN: f64 = 0.1;
/// The most probable that it may be for every binding to pass by luck.
const LUCK: f64 = 0.01;
/// With fewer bindings, a common trend makes any two totals roughly proportional.
const MIN_MULTIPLE_BINDINGS: usize = 3;
/// Unless the band is this share of the ceiling or less.
const TIGHT: f64 = 0.1;

pub(super) fn chance(findings: &Findings, finding: &Finding) -> Option<Ruling> {
    let (space, form) = (&findings.scored.space, finding.candidate.form);
    let (evidence, bindings) = (&findings.scored.evidence[form], space.shared_bindings(&space.forms[form]).count());
    let test = Test { kind: finding.kind, op: finding.candidate.op };
    let control = test.count(&evidence.control, &evidence.control_zeros, histogram::within(finding.figures.tolerance));
    let hold_rate = finding.figures.hold_rate;
    let beats_by = |control: Count, times: f64| {
        control.failures() >= MIN_CONTROL_FAILURES && times * (1.0 - hold_rate) < 1.0 - control.rate()
    };
    let beats = |control: Count| beats_by(control, 2.0);
    let unlikely = |rate: f64| bindings == 1 || rate.powf(bindings as f64) < LUCK;
    let (beyond_luck, tight) =
        (unlikely(control.rate()), finding.figures.tolerance <= TIGHT * findings.settings.ceiling);
    // Under a shared cycle, another time is an unfair control for a bound, and another place a fair one.
    let luck = if finding.kind == Kind::Bound && bindings > 1 {
        control.rate().max(crossed(evidence, test.op))
    } else {
        control.rate()
    };
    let real = match finding.kind {
        Kind::Zero | Kind::Sign => true,
        Kind::Equality => {
            // A control that mostly holds means steady levels, and a few bindings' levels can match by luck.
            beats(control) && (control.rate() < 0.5 || beyond_luck || tight) || cancels(findings, finding)
        }
        Kind::Separation => beats(control),
        Kind::Multiple if bindings < MIN_MULTIPLE_BINDINGS && !tight => {
            return Some(Ruling::new(
                Status::Chance,
                [],
                "a common trend is enough to make two totals roughly proportional",
            ));
        }
        Kind::Multiple => beats(control),
        // Two variables that are always zero can share a binding by luck, which only time or numbers rule out.
        Kind::Presence => {
            beats_by(control, PRESENCE_MARGIN) && (beats(presence(&evidence.shifted_zeros)) || beyond_luck)
        }
        Kind::Bound if !is_reached(evidence) && tails_over(findings, evidence, test.op) => {
            return Some(Ruling::new(
                Status::Chance,
                [],
                "its points thin out across the bound, rather than stop at it",
            ));
        }
        Kind::Bound => is_reached(evidence) || (hold_rate >= luck + MARGIN && unlikely(luck)),
    };
    let reason =
        || format!("it also holds at {} of points when its sides come from unrelated places or times", rate(luck));
    (!real).then(|| Ruling::new(Status::Chance, [], reason()))
}

/// Whether two terms of one side move far more than the rule misses by. The parts of a constant
/// whole do, and the control, which moves a side as one, cannot see it.
fn cancels(findings: &Findings, finding: &Finding) -> bool {
    let (scored, form) = (&findings.scored, &findings.scored.space.forms[finding.candidate.form]);
    let moves = |leaf: &&u16| {
        let (alone, _) = scored.space.find(Form { left: Terms::one(**leaf), right: Terms::default(), ..*form })?;
        let movement = &scored.evidence[alone].movement;
        let share = (movement.quantile(0.75)? - movement.quantile(0.25)?) / 2.0;
        Some(scored.digests[alone].miss? + share.log2() >= scored.digests[finding.candidate.form].miss? + CANCELLED)
    };
    [&form.left, &form.right].iter().any(|side| side.iter().filter(|leaf| moves(leaf) == Some(true)).count() >= 2)
        && !form.right.is_empty()
}

/// How often a bound holds with its right side from another binding of the same snapshot.
fn crossed(evidence: &Evidence, op: Op) -> f64 {
    let [below, equal, above] = evidence.crossed;
    (equal + if op == Op::AtMost { below } else { above }) as f64 / (below + equal + above).max(1) as f64
}

/// A limit stops the points that come near it. Where one side is merely smaller as a rule, about as
/// many go over.
fn tails_over(findings: &Findings, evidence: &Evidence, op: Op) -> bool {
    let (points, ceiling) = (evidence.all(), histogram::within(findings.settings.ceiling));
    let (near, over) = match op {
        Op::AtMost => (points.count(1 - FAR..=ceiling), points.count(ceiling + 1..=FAR)),
        _ => (points.count(-ceiling..=FAR - 1), points.count(-FAR..=-ceiling - 1)),
    };
    over >= MIN_OVER && over * CLIFF > near
}

/// Whether the sides are often exactly equal, and not just because they take few values.
pub(super) fn is_reached(evidence: &Evidence) -> bool {
    let exact = histogram::within(EXACT);
    let share = |points: &Histogram| points.count(-exact..=exact) as f64 / points.total().max(1) as f64;
    share(&evidence.held) >= REACHED.max(2.0 * share(&evidence.control))
}

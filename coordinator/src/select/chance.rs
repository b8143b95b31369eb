//! `chance`: a rule against its control, which shows how often the form holds by magnitude alone.

use autogram_common::evidence::Evidence;
use autogram_common::histogram::{self, EXACT, FAR, Histogram};
use autogram_common::logic;
use autogram_common::rule::Op;
use autogram_common::space::Kind;
use autogram_common::text::rate;
use itertools::Itertools;

use super::{Ruling, premises};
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
/// By how much a bound's hold-rate must pass its control's.
const MARGIN: f64 = 0.1;
/// The most probable that it may be for every binding to pass by luck.
const LUCK: f64 = 0.01;
/// With fewer bindings, a common trend makes any two totals roughly proportional.
const MIN_MULTIPLE_BINDINGS: usize = 3;
/// Unless the band is this share of the ceiling or less.
const TIGHT: f64 = 0.1;
/// The least hold-rate of a balance of totals, since a wide spread hides an offset.
const STEADY: f64 = 0.95;
/// Such a balance may always have this offset.
const CENTRED: f64 = 0.001;
/// Or this much, divided by the number of forms as short as it that could have matched as closely.
const LEVEL_LUCK: f64 = 0.04;

pub(super) fn chance(findings: &Findings<'_>, finding: &Finding) -> Option<Ruling> {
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
            beats(control) && (control.rate() < 0.5 || beyond_luck || tight)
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

/// How often a bound holds with its right side from another binding of the same snapshot.
fn crossed(evidence: &Evidence, op: Op) -> f64 {
    let [below, equal, above] = evidence.crossed;
    (equal + if op == Op::AtMost { below } else { above }) as f64 / (below + equal + above).max(1) as f64
}

/// A limit stops the points that come near it. Where one side is merely smaller as a rule, about as
/// many go over.
fn tails_over(findings: &Findings<'_>, evidence: &Evidence, op: Op) -> bool {
    let (points, ceiling) = (evidence.all(), histogram::within(findings.settings.ceiling));
    let (near, over) = match op {
        Op::AtMost => (points.count(1 - FAR..=ceiling), points.count(ceiling + 1..=FAR)),
        _ => (points.count(-ceiling..=FAR - 1), points.count(-FAR..=-ceiling - 1)),
    };
    over >= MIN_OVER && over * CLIFF > near
}

/// Whether the sides are often exactly equal, and not just because they take few values.
fn is_reached(evidence: &Evidence) -> bool {
    let exact = histogram::within(EXACT);
    let share = |points: &Histogram| points.count(-exact..=exact) as f64 / points.total().max(1) as f64;
    share(&evidence.held) >= REACHED.max(2.0 * share(&evidence.control))
}

/// The tests for a rule that beat its control and is not derived, but whose aggregates can flatter it.
pub(super) fn aggregated(findings: &Findings<'_>, finding: &Finding) -> Option<Ruling> {
    if finding.kind == Kind::Zero && finding.rule.leaves()[0].is_statistic() {
        return Some(Ruling::new(Status::Chance, [], "one idle member is enough to keep a family's extreme at zero"));
    }
    if let [a, b] = finding.rule.leaves()[..]
        && finding.kind == Kind::Equality
        && a.same_family(b)
        && a.is_statistic() != b.is_statistic()
        && finding.figures.tolerance > EXACT
    {
        return Some(Ruling::new(
            Status::Chance,
            [],
            "one large member is enough to keep a family's sum near its extreme",
        ));
    }
    inherited(findings, finding).or_else(|| totals(findings, finding))
}

/// Two families whose members match by magnitude alone have sums that match, and the sums beat their
/// control wherever families differ in size.
fn inherited(findings: &Findings<'_>, finding: &Finding) -> Option<Ruling> {
    let (scored, space) = (findings.scored, &findings.scored.space);
    let summed = finding.rule.leaves().iter().all(|leaf| leaf.aggregate.is_some());
    if finding.kind != Kind::Equality || finding.rule.leaves().len() != 2 || !summed {
        return None;
    }
    let signals =
        |finding: &Finding| finding.rule.leaves().iter().map(|leaf| leaf.signal.clone()).sorted().collect_vec();
    let miss = |finding: &Finding| scored.digests[finding.candidate.form].miss;
    let lucky = findings
        .accepted
        .iter()
        .filter(|other| other.status == Status::Chance && other.kind == Kind::Equality && miss(other) <= miss(finding));
    let (goal, scope) =
        (space.literal(finding.candidate, &scored.factors).0, space.forms[finding.candidate.form].scope);
    let source = lucky.filter(|other| signals(other) == signals(finding)).find(|other| {
        let sums = premises::consequences(scored, other.candidate, scope);
        logic::prove(&goal, &sums.iter().collect_vec(), 0.0).is_some()
    })?;
    Some(Ruling::new(
        Status::Chance,
        [source.candidate],
        format!("it only adds up {}, which holds by chance", source.rule.body()),
    ))
}

/// Totals average away all but what their parts share, such as a daily cycle, so any two rise and
/// fall together, which the control takes for a law. Only their level is left to tell by: a
/// coincidence lands anywhere within the ceiling, and a law on zero.
fn totals(findings: &Findings<'_>, finding: &Finding) -> Option<Ruling> {
    let summed = finding.rule.leaves().iter().all(|leaf| leaf.aggregate.is_some());
    let real = match finding.kind {
        _ if !summed || !finding.rule.over.variables.is_empty() => true,
        Kind::Equality => {
            let (space, form) = (&findings.scored.space, &findings.scored.space.forms[finding.candidate.form]);
            let rivals = space.forms[space.forms_of(form.scope)]
                .iter()
                .filter(|other| other.shape == form.shape && !other.right.is_empty() && other.size() <= form.size());
            let allowed = CENTRED.max(LEVEL_LUCK / rivals.count().max(1) as f64);
            finding.figures.hold_rate >= STEADY && finding.figures.offset.is_none_or(|offset| offset.abs() <= allowed)
        }
        Kind::Bound => is_reached(&findings.scored.evidence[finding.candidate.form]),
        Kind::Presence => false,
        _ => true,
    };
    (!real).then(|| {
        Ruling::new(Status::Chance, [], "a common trend is enough to keep totals of about these sizes in step")
    })
}

//! Learns how far one binding may stray: the first of the two kinds of alarm.

use std::collections::BTreeSet;

use autogram_common::ground::Grounding;
use autogram_common::histogram::EXACT;
use autogram_common::space::Kind;
use autogram_common::stats::quantile;
use autogram_common::task::profile::{BindingTotals, Moment, Peak, Probe, STRETCH};
use itertools::Itertools;
use rayon::prelude::*;

use crate::alarms::{Exception, Limits};
use crate::profile::Profiled;
use crate::tail::extrapolate;

/// Unless the rate allows for some of the history, a limit is at least this far beyond all of it.
const MARGIN: f64 = 1.25;
/// A binding has a habit of straying if it does so in this many stretches.
const HABIT: usize = 3;
/// The same for a rule that is no balance. One spell may break such a rule without any fault, as an
/// outage does, and the next spell will be at another binding.
const LONG_HABIT: usize = 8;
/// A limit of this size is out of any measurement's reach.
pub(super) const UNREACHABLE: f64 = 50.0;
/// A peak this many times the usual ones is an incident, not noise.
const GROSS: f64 = 4.0;
/// A bound that is reached can be passed by this much when its sides are rounded apart.
const ROUNDING: f64 = 0.01;

/// Fewer whole stretches say too little about gaps that last.
const FEWEST_STRETCHES: usize = 12;
/// New data is judged on every stretch and not only on those that lie end to end, which gives about so many more chances.
const OVERLAP: f64 = 2.0;
/// A limit on a lasting gap is kept if it is below this share of the limit on a single one.
const SHARPER: f64 = 0.7;

/// How long a gap must last.
#[derive(Clone, Copy)]
pub(super) enum Span {
    Snapshot,
    Stretch,
}

impl Span {
    fn peaks(self, tally: &BindingTotals) -> &[Peak] {
        match self {
            Self::Snapshot => &tally.peaks.0,
            Self::Stretch => &tally.lasting.0,
        }
    }
}

/// A rule's peaks: those of its steady bindings pooled, and the erratic bindings apart.
pub(super) struct Tail<'a> {
    rule: &'a Profiled,
    span: Span,
    /// One for each stretch, largest first.
    pooled: Vec<Peak>,
    erratic: Vec<&'a BindingTotals>,
}

/// The logarithm of the ratio of the sides, whose tail is about exponential under relative noise.
fn size(gap: impl Into<f64>) -> f64 {
    let gap: f64 = gap.into();
    gap.abs().ln_1p().copysign(gap)
}

/// The least limit: a point inside the band is never an alarm.
fn floor(probe: &Probe) -> f64 {
    match probe.kind {
        Kind::Sign | Kind::Zero | Kind::Separation => 0.0,
        // A trickle in one direction alone is how a quiet link looks.
        Kind::Presence => size(1.0),
        Kind::Bound => -(-probe.band.max(ROUNDING)).ln_1p(),
        Kind::Equality | Kind::Multiple => -(-probe.band.max(EXACT)).ln_1p(),
    }
}

fn balances(probe: &Probe, signal: &str) -> bool {
    probe.is_balance() && probe.rule.leaves().iter().any(|leaf| leaf.signal == signal)
}

/// Sides that differ may meet by drift, and a quiet link may fall silent in one direction. Where
/// balances read a presence rule's signals, they tell better whether a zero is wrong.
fn watches_points(probe: &Probe, core: &[Profiled]) -> bool {
    let is_balanced = |signal: &str| core.iter().any(|rule| balances(&rule.probe, signal));
    match probe.kind {
        Kind::Separation => false,
        Kind::Presence => !probe.rule.leaves().iter().all(|leaf| is_balanced(&leaf.signal)),
        _ => true,
    }
}

impl<'a> Tail<'a> {
    /// `None` for a rule of the `core` that no one binding can break badly enough for an alarm.
    pub(super) fn new(rule: &'a Profiled, core: &[Profiled], span: Span) -> Option<Self> {
        if !watches_points(&rule.probe, core) {
            return None;
        }

        let (totals, floor) = (&rule.totals.by_binding, floor(&rule.probe));
        let stretches = if rule.probe.is_balance() { HABIT } else { LONG_HABIT };
        let habit = |tally: &BindingTotals| span.peaks(tally).get(stretches - 1).map(|peak| size(peak.gap));
        let spotless = if rule.probe.has_margin() { 0 } else { rule.totals.bindings - totals.len() };
        let habits = totals.iter().filter_map(habit).chain(std::iter::repeat_n(0.0, spotless.min(4 * totals.len())));
        let usual = quantile(habits, 0.75).unwrap_or(0.0);
        let (erratic, steady): (Vec<_>, Vec<_>) =
            totals.iter().partition(|tally| habit(tally).is_some_and(|habit| habit > floor.max(2.0 * usual)));
        let mut largest = vec![None::<Peak>; rule.totals.moments.len().div_ceil(STRETCH)];
        for peak in steady.iter().flat_map(|tally| span.peaks(tally)) {
            let kept = &mut largest[peak.snapshot as usize / STRETCH];
            *kept = kept.filter(|kept| kept.gap >= peak.gap).or(Some(*peak));
        }
        let pooled = largest.into_iter().flatten().sorted_by(|a, b| b.gap.total_cmp(&a.gap)).collect();
        Some(Self { rule, span, pooled, erratic })
    }

    /// Whether the history gives the rule a tail, and so a share of the false alarms.
    fn has_tail(&self) -> bool {
        !self.pooled.is_empty() || !self.erratic.is_empty()
    }

    fn stretches(&self) -> usize {
        let graded = |stretch: &&[Moment]| stretch.iter().any(|moment| moment.graded > 0);
        self.rule.totals.moments.chunks(STRETCH).filter(graded).count()
    }

    /// How many peaks make the tail.
    fn tail(&self) -> usize {
        (self.stretches() / 5).clamp(10, 48)
    }

    /// Snapshots far out of line with the tail, each with how far.
    fn gross(&self) -> impl Iterator<Item = (f64, u32)> + '_ {
        let threshold = self.pooled.get(self.tail()).map_or(0.0, |peak| size(peak.gap));
        let usual = threshold.max(floor(&self.rule.probe)).max(EXACT);
        self.pooled
            .iter()
            .map(move |peak| (size(peak.gap) / usual, peak.snapshot))
            .take_while(|(times, _)| *times > GROSS)
    }

    fn limits(&self, rate: f64, incidents: &BTreeSet<u32>, grounding: &Grounding) -> Limits {
        let (rate, stretches, tail) =
            (if self.erratic.is_empty() { rate } else { rate / 2.0 }, self.stretches(), self.tail());
        let limit = |peaks: &[Peak], rate: f64| {
            let ordinary = peaks.iter().filter(|peak| !incidents.contains(&peak.snapshot)).map(|peak| size(peak.gap));
            // A rule with no margin has a peak only where it fails, and is at zero elsewhere.
            let largest: Vec<f64> =
                ordinary.chain((!self.rule.probe.has_margin()).then_some(0.0)).take(tail + 1).collect();
            // A stretch's snapshots may all pass a level together, so the rate is held for stretches.
            let fitted = extrapolate(&largest, largest.len().saturating_sub(1), stretches, rate);
            let seen = match (rate * stretches as f64) as usize {
                0 => largest.first().map(|size| MARGIN * size),
                allowed => largest.get(allowed).copied(),
            };
            fitted.max(seen.unwrap_or(0.0)).clamp(floor(&self.rule.probe), UNREACHABLE).exp_m1()
        };
        let gap = limit(&self.pooled, rate);
        let own = self
            .erratic
            .iter()
            .map(|tally| (tally.binding, limit(self.span.peaks(tally), rate / self.erratic.len() as f64)));
        let exceptions = own
            .filter(|own| own.1 > gap)
            .map(|(binding, gap)| Exception { binding: self.rule.entities(grounding, binding), gap });
        Limits { gap: Some(gap), exceptions: exceptions.collect() }
    }
}

/// Each rule's limits, which together raise a false alarm in at most a share `rate` of snapshots.
pub(super) fn learn(
    core: &[Profiled],
    peaks: &[Option<Tail>],
    rate: f64,
    incidents: &BTreeSet<u32>,
    grounding: &Grounding,
) -> Vec<Limits> {
    let each = rate / peaks.iter().flatten().filter(|peaks| peaks.has_tail()).count().max(1) as f64;
    let own =
        |peaks: &Option<Tail>| peaks.as_ref().map(|peaks| peaks.limits(each, incidents, grounding)).unwrap_or_default();
    let mut limits = peaks.iter().map(own).collect_vec();
    // A change of routes can take all of a bound's slack. It is then a balance, and as noisy as the
    // balances of its signals are, however far from failing the history was.
    for bound in core.iter().positions(|rule| rule.probe.kind == Kind::Bound) {
        let leaves = core[bound].probe.rule.leaves();
        let akin =
            core.iter().zip(&limits).filter(|(rule, _)| leaves.iter().any(|leaf| balances(&rule.probe, &leaf.signal)));
        let gap = akin.filter_map(|(_, limits)| limits.gap).chain(limits[bound].gap).reduce(f64::max);
        limits[bound].gap = gap;
        limits[bound].exceptions.retain(|exception| Some(exception.gap) > gap);
    }
    limits
}

/// The limits on a gap that lasts, for the balances where that is clearly less than one of `points`.
pub(super) fn lasting(
    core: &[Profiled],
    points: &[Limits],
    rate: f64,
    incidents: &BTreeSet<u32>,
    grounding: &Grounding,
) -> Vec<Limits> {
    // A constant beside other terms fits another load less well, for as long as that lasts.
    let is_fit = |tail: &Tail| tail.pooled.len() >= FEWEST_STRETCHES && tail.rule.probe.leeway().is_none();
    let tail = |rule| Tail::new(rule, core, Span::Stretch).filter(is_fit);
    let tails: Vec<_> = core.par_iter().map(tail).collect();
    let each = rate / OVERLAP / tails.iter().flatten().count().max(1) as f64;
    let own = |(tail, points): (&Option<Tail>, &Limits)| {
        let limits = tail.as_ref()?.limits(each, incidents, grounding);
        (limits.gap? < SHARPER * points.gap?).then_some(limits)
    };
    tails.iter().zip(points).map(|both| own(both).unwrap_or_default()).collect()
}

/// Up to `most` snapshots of the history that were faults themselves, and would blunt the limits.
pub(super) fn incidents<'a>(rules: impl Iterator<Item = &'a Tail<'a>>, most: usize) -> BTreeSet<u32> {
    let gross = rules.flat_map(Tail::gross).sorted_by(|a, b| b.0.total_cmp(&a.0));
    gross.map(|(_, snapshot)| snapshot).unique().take(most).collect()
}

//! Learns how far one binding may stray: the first of the two kinds of alarm.

use std::collections::BTreeSet;

use autogram_common::ground::Grounding;
use autogram_common::histogram::EXACT;
use autogram_common::space::Kind;
use autogram_common::task::profile::{Exception, Limits, Moment, Peak, Probe, STRETCH, Tally};
use itertools::Itertools;

use super::Profiled;
use super::tail::{extrapolate, quantile};

/// Unless the rate allows for some of the history, a limit is at least this far beyond all of it.
const MARGIN: f64 = 1.25;
/// A binding has a habit of straying if it does so in this many stretches.
const HABIT: usize = 3;
/// A limit of this size is out of any measurement's reach.
const UNREACHABLE: f64 = 50.0;
/// A peak this many times the usual ones is an incident, not noise.
const GROSS: f64 = 4.0;

/// A rule's peaks: those of its steady bindings pooled, and the erratic bindings apart.
pub(super) struct Peaks<'a> {
    rule: &'a Profiled,
    /// One for each stretch, largest first.
    pooled: Vec<Peak>,
    erratic: Vec<&'a Tally>,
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
        Kind::Equality | Kind::Multiple | Kind::Bound => -(-probe.band.max(EXACT)).ln_1p(),
    }
}

impl<'a> Peaks<'a> {
    pub(super) fn new(rule: &'a Profiled) -> Self {
        let (tallies, floor) = (&rule.tallies.by_binding, floor(&rule.probe));
        let habit = |tally: &Tally| tally.peaks.get(HABIT - 1).map(|peak| size(peak.gap));
        let spotless = if rule.probe.has_margin() { 0 } else { rule.tallies.bindings - tallies.len() };
        let habits = tallies.iter().filter_map(habit).chain(std::iter::repeat_n(0.0, spotless.min(4 * tallies.len())));
        let usual = quantile(habits, 0.75).unwrap_or(0.0);
        let (erratic, steady): (Vec<_>, Vec<_>) =
            tallies.iter().partition(|tally| habit(tally).is_some_and(|habit| habit > floor.max(2.0 * usual)));
        let mut largest = vec![None::<Peak>; rule.tallies.moments.len().div_ceil(STRETCH)];
        for peak in steady.iter().flat_map(|tally| &tally.peaks) {
            let kept = &mut largest[peak.snapshot as usize / STRETCH];
            *kept = kept.filter(|kept| kept.gap >= peak.gap).or(Some(*peak));
        }
        let pooled = largest.into_iter().flatten().sorted_by(|a, b| b.gap.total_cmp(&a.gap)).collect();
        Self { rule, pooled, erratic }
    }

    /// Whether the history gives the rule a tail, and so a share of the false alarms.
    pub(super) fn has_tail(&self) -> bool {
        !self.pooled.is_empty() || !self.erratic.is_empty()
    }

    fn stretches(&self) -> usize {
        let graded = |stretch: &&[Moment]| stretch.iter().any(|moment| moment.graded > 0);
        self.rule.tallies.moments.chunks(STRETCH).filter(graded).count()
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

    pub(super) fn limits(&self, rate: f64, incidents: &BTreeSet<u32>, grounding: &Grounding) -> Limits {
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
        let own =
            self.erratic.iter().map(|tally| (tally.binding, limit(&tally.peaks, rate / self.erratic.len() as f64)));
        let exceptions = own
            .filter(|own| own.1 > gap)
            .map(|(binding, gap)| Exception { binding: self.rule.entities(grounding, binding), gap });
        Limits { gap, exceptions: exceptions.collect() }
    }
}

/// Up to `most` snapshots of the history that were faults themselves, and would blunt the limits.
pub(super) fn incidents(rules: &[Peaks], most: usize) -> BTreeSet<u32> {
    let gross = rules.iter().flat_map(Peaks::gross).sorted_by(|a, b| b.0.total_cmp(&a.0));
    gross.map(|(_, snapshot)| snapshot).unique().take(most).collect()
}

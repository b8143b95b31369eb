//! Finds the variables that best explain a snapshot's violations.
//!
//! Each variable of a violated point is tried at the value that would mend that point, and scored
//! by what this does to every point that reads it. A wrong counter mends all of its rules at once;
//! an innocent one mends one rule and breaks another.

use std::ops::Range;

use autogram_common::catalog::Variable;
use autogram_common::rule::{Aggregate, Past};
use autogram_kernel::sweep::Grounded;
use autogram_kernel::{Block, Row, value};
use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::equations::moved;
use crate::watched::{Breach, Point, Series, Watched, reads};

pub(super) const MOST_SUSPECTS: usize = 5;
/// Violated points whose variables are tried.
const MOST_SEEDS: usize = 12;
/// Variables tried for one point. A longer sum offers its largest.
const MOST_TRIED: usize = 2048;
/// A repair that mends this share of some violations accounts for them. The rest may be noise.
const NEARLY_ALL: f64 = 0.8;
/// Ordinary noise is about this share of an alarm level.
const NOISE_SHARE: f64 = 0.125;
/// A point's cost stops growing at this many times the noise, so that no one rule outvotes the rest.
const HOPELESS: f64 = 256.0;

#[derive(Clone, Copy)]
pub(super) struct Suspect {
    pub(super) variable: Variable,
    pub(super) value: f64,
    /// The value that fits the rules best.
    pub(super) expected: f64,
}

/// A change to one variable, and how much it lowers the cost of the points that read it.
#[derive(Clone, Copy)]
struct Change {
    variable: Variable,
    change: f64,
    gain: f64,
}

#[derive(Default)]
pub(super) struct Remedies {
    /// The variables that each would mend all of the violations and break nothing, likeliest first.
    pub(super) whole: Vec<Variable>,
    /// Whether some repair would break a rule that holds.
    pub(super) breaks_others: bool,
}

pub(super) struct Inquiry<'a> {
    watched: &'a Watched<'a>,
    block: &'a Block,
    /// Values are the means over these.
    snapshots: Range<usize>,
    /// Each point's sides after the repairs so far, or `None` if it has a missing value.
    sides: FxHashMap<Point, Option<[f64; 2]>>,
    /// As [`Grounded::slopes`].
    leaf_slopes: FxHashMap<Point, Vec<[f64; 2]>>,
}

impl<'a> Inquiry<'a> {
    /// Into `violations` that have one cause, in the block's snapshot `at`. What took several snapshots to show is
    /// looked at over those.
    pub(super) fn new(watched: &'a Watched<'a>, block: &'a Block, at: usize, violations: &[Breach]) -> Self {
        let window =
            violations.iter().map(|violation| violation.window).filter(|window| *window > 1).min().unwrap_or(1);
        let aligned = violations.iter().filter(|violation| violation.series == Series::Aligned);
        let sides = aligned.map(|violation| (violation.point, Some(violation.sides))).collect();
        Self { watched, block, snapshots: at + 1 - window..at + 1, sides, leaf_slopes: FxHashMap::default() }
    }

    /// First the repairs that together mend the violations, then the best of their rivals. `signals`, if any,
    /// limits them.
    pub(super) fn suspects(mut self, violations: &[Breach], signals: &[String]) -> Vec<Suspect> {
        let mut open: Vec<&Breach> = violations.iter().collect();
        let (mut chosen, mut rivals) = (Vec::<Change>::new(), Vec::new());
        while chosen.len() < MOST_SUSPECTS {
            let seeds = open.iter().take(MOST_SEEDS).map(|violation| violation.point);
            let mut repairs: Vec<_> = seeds.flat_map(|seed| self.repairs(seed, signals)).collect();
            repairs.retain(|repair| chosen.iter().all(|done| done.variable != repair.variable));
            repairs.sort_by(|a, b| b.gain.total_cmp(&a.gain));
            let Some(&best) = repairs.first().filter(|best| best.gain > 0.0 || chosen.is_empty()) else { break };
            for (point, slopes) in self.slopes(best.variable) {
                let moved = self.sides(point).map(|sides| moved(sides, slopes, best.change));
                self.sides.insert(point, moved);
            }
            chosen.push(best);
            rivals.extend(repairs.into_iter().filter(|repair| repair.gain > best.gain / 2.0));
            open.retain(|violation| self.is_open(violation));
        }
        let ranked = chosen.into_iter().chain(rivals).unique_by(|repair| repair.variable).take(MOST_SUSPECTS);
        let suspect = |Change { variable, change, .. }| {
            let value = self.value(variable);
            Suspect { variable, value, expected: value + change }
        };
        ranked.map(suspect).collect()
    }

    fn is_open(&mut self, violation: &Breach) -> bool {
        let probe = self.rule(violation.point).probe;
        self.sides(violation.point).is_some_and(|[left, right]| match violation.is_shift() {
            true => probe.fails(left, right),
            false => probe.gap(left, right) > violation.excess.limit,
        })
    }

    /// What single repairs can do for violations that have one cause.
    pub(super) fn remedies(mut self, violations: &[Breach]) -> Remedies {
        let mut remedies = Remedies::default();
        let Some(first) = violations.first() else { return remedies };
        for repair in self.repairs(first.point, &[]).into_iter().sorted_by(|a, b| b.gain.total_cmp(&a.gain)) {
            let (mut mended, mut broken) = (0, 0);
            for (point, slopes) in self.slopes(repair.variable) {
                let Some(before) = self.sides(point) else { continue };
                let (probe, limit) =
                    (self.rule(point).probe, self.watched.level(point).noticeable(self.snapshots.len()));
                let [old, new] =
                    [before, moved(before, slopes, repair.change)].map(|[left, right]| probe.gap(left, right));
                if violations.iter().any(|violation| violation.point == point) {
                    mended += usize::from(new < old / 2.0);
                } else {
                    broken += usize::from(new > limit.max(2.0 * old));
                }
            }
            remedies.breaks_others |= broken > 0;
            remedies.whole.extend(
                (mended as f64 >= NEARLY_ALL * violations.len() as f64 && broken == 0).then_some(repair.variable),
            );
        }
        remedies
    }

    /// For each variable of a point, the change that mends it. `signals`, if any, limits them.
    fn repairs(&mut self, seed: Point, signals: &[String]) -> Vec<Change> {
        let (rule, Some([left, right])) = (self.rule(seed), self.sides(seed)) else { return Vec::new() };
        let leaves =
            rule.probe.rule.leaves().into_iter().filter(|leaf| signals.is_empty() || signals.contains(&leaf.signal));
        let variables = leaves
            .flat_map(|leaf| reads(rule, leaf, seed.1))
            .copied()
            .filter(|variable| self.value(*variable).is_finite());
        let largest = variables.k_largest_by(MOST_TRIED, |a, b| self.value(*a).abs().total_cmp(&self.value(*b).abs()));
        let repair = |variable: Variable| {
            let slopes = self.slopes(variable);
            let [on_left, on_right] = slopes.iter().find(|(point, _)| *point == seed)?.1;
            let change = Some((right - left) / (on_left - on_right)).filter(|change| change.is_finite())?;
            let gains = slopes.into_iter().filter_map(|(point, slopes)| {
                let sides = self.sides(point)?;
                Some(self.cost(point, sides) - self.cost(point, moved(sides, slopes, change)))
            });
            Some(Change { variable, change, gain: gains.sum() })
        };
        largest.filter_map(repair).collect()
    }

    /// Minus the log-likelihood of a point under heavy-tailed noise, up to a constant.
    fn cost(&self, point: Point, [left, right]: [f64; 2]) -> f64 {
        let noise = NOISE_SHARE * self.limit(point).ln_1p();
        let size = self.rule(point).probe.gap(left, right).max(0.0).ln_1p();
        if size > 0.0 { (size / noise).min(HOPELESS).powi(2).ln_1p() } else { 0.0 }
    }

    /// The points that read a variable, and how fast each of their sides moves with it.
    fn slopes(&mut self, variable: Variable) -> Vec<(Point, [f64; 2])> {
        let by_point = self.watched.uses().of(variable).chunk_by(|a, b| a.1 == b.1);
        let slopes = by_point.map(|uses| {
            let mut slopes = [0.0; 2];
            for &(_, point, leaf) in uses {
                let more = self.slope(point, leaf.into());
                slopes = [slopes[0] + more[0], slopes[1] + more[1]];
            }
            (uses[0].1, slopes)
        });
        slopes.collect()
    }

    /// How fast a point's sides move with one variable of a leaf: as if it were the extreme one for `min` and `max`.
    fn slope(&mut self, point: Point, leaf: usize) -> [f64; 2] {
        let (rule, binding) = (self.rule(point), point.1 as usize);
        let slopes = self.leaf_slopes.entry(point).or_insert_with(|| {
            let leaves = rule.scope.leaves.iter().zip(&rule.scope.reads);
            let values = leaves.map(|(leaf, reads)| mean(&value(leaf, reads.at(binding), self.block), &self.snapshots));
            rule.slopes(point.1, &values.collect_vec())
        });
        let is_mean = rule.scope.leaves[leaf].aggregate == Some(Aggregate::Avg);
        // As if a variable had been as wrong throughout a rolling window.
        let times = match rule.scope.leaves[leaf].past {
            Some((Past::Earlier, _)) => 0,
            Some((Past::Sum, window)) => window.snapshots(None).unwrap_or(1),
            Some((Past::Mean, _)) | None => 1,
        };
        let members = if is_mean { rule.scope.reads[leaf].at(binding).len() } else { 1 };
        slopes[leaf].map(|slope| slope * times as f64 / members as f64)
    }

    fn sides(&mut self, point: Point) -> Option<[f64; 2]> {
        *self.sides.entry(point).or_insert_with(|| self.watched.sides(point, self.block, self.snapshots.clone()))
    }

    fn limit(&self, point: Point) -> f64 {
        self.watched.level(point).limit(self.snapshots.len())
    }

    fn rule(&self, point: Point) -> &'a Grounded<'a> {
        &self.watched.rules[point.0 as usize]
    }

    fn value(&self, variable: Variable) -> f64 {
        mean(&self.block.rows[variable as usize], &self.snapshots)
    }
}

/// Of the values that are there.
fn mean(row: &Row, snapshots: &Range<usize>) -> f64 {
    let known = || row[snapshots.clone()].iter().filter(|value| value.is_finite());
    known().sum::<f64>() / known().count() as f64
}

//! One pass over the bindings of a rule in one block.

use autogram_common::ground::{GroundScope, Grounding};
use autogram_common::rule::{Op, Side};
use autogram_common::snapshots::BLOCK;
use autogram_common::space::Kind;
use autogram_common::stats::{Bracket, bracket};
use autogram_common::task::profile::{MIN_QUARTILE_BINDINGS, Moment, Probe, residual};
use rayon::prelude::*;

use crate::evaluate::evaluate;
use crate::{Block, Row, bits, leaves, mask, vectorised, window};

/// Bindings that one thread takes at a time.
const PIECE: usize = 4096;
/// A level rests on at most this many bindings, evenly spaced. More would hardly steady it.
const SAMPLE: usize = 256;
/// A slope is taken over this share of a value.
const NUDGE: f64 = 1e-4;

/// A rule on the variables of some data.
pub struct Grounded<'a> {
    pub probe: &'a Probe,
    pub scope: GroundScope,
    /// Sorted bindings that are not graded.
    pub blind: Vec<u32>,
    /// What is compared, over the scope's leaves.
    sides: [Side<u16>; 2],
    /// As [`Probe::numbers`].
    numbers: Vec<f64>,
    /// The snapshots that one point is the mean of.
    window: usize,
}

/// One binding at each snapshot of a block. Masks have a bit for each snapshot.
#[derive(Clone)]
pub struct Points {
    pub binding: u32,
    pub left: Row,
    pub right: Row,
    pub graded: u64,
    pub failing: u64,
}

impl Points {
    const NONE: Self = Self { binding: 0, left: [0.0; BLOCK], right: [0.0; BLOCK], graded: 0, failing: 0 };
}

pub struct Swept<T> {
    /// For each snapshot.
    pub moments: Vec<Moment>,
    /// For each snapshot of a balance, the binding with the median residual.
    pub medians: Vec<Option<u32>>,
    /// In order of binding.
    pub found: Vec<T>,
}

struct Piece<T> {
    ungraded: [u32; BLOCK],
    failing: [u32; BLOCK],
    /// Bindings with their residuals, which are not a number where there is no graded point.
    sample: Vec<(u32, [f32; BLOCK])>,
    found: Vec<T>,
}

/// The snapshots in which some variable of some rule is neither zero nor missing.
pub fn live(rules: &[Grounded], block: &Block) -> u64 {
    leaves::live(&rules.iter().map(|rule| &rule.scope).collect::<Vec<_>>(), block)
}

impl<'a> Grounded<'a> {
    /// `scope` is the probe's own. Each snapshot has a point, whatever the rule's window.
    pub fn new(probe: &'a Probe, grounding: &Grounding, scope: GroundScope, blind: Vec<u32>) -> Self {
        Self {
            sides: leaves::numbered(&scope, &probe.rule),
            numbers: probe.numbers(grounding, &scope),
            probe,
            scope,
            blind,
            window: 1,
        }
    }

    /// The same, graded as in mining: only the last snapshot of each of the rule's windows has a point, with its means.
    pub fn over_windows(self) -> Self {
        Self { window: self.probe.window(), ..self }
    }

    /// A binding's number, if the rule has one for each.
    fn number(&self, binding: u32) -> f64 {
        self.numbers.get(binding as usize).copied().unwrap_or(f64::NAN)
    }

    /// The two sides at each snapshot, whatever the rule's window.
    pub fn sides(&self, block: &Block, binding: u32) -> (Row, Row) {
        let (mut left, mut right) = ([0.0; BLOCK], [0.0; BLOCK]);
        self.fill_sides(block, binding, [&mut left, &mut right]);
        (left, right)
    }

    /// The same, into rows that serve many bindings.
    pub fn fill_sides(&self, block: &Block, binding: u32, rows: [&mut Row; 2]) {
        vectorised(
            #[inline(always)]
            || leaves::sides(&self.scope, &self.sides, block, binding as usize, self.number(binding), rows),
        );
    }

    pub fn points(&self, block: &Block, live: u64, binding: u32) -> Points {
        let mut points = Points::NONE;
        self.fill_points(block, live, binding, &mut points);
        points
    }

    fn fill_points(&self, block: &Block, live: u64, binding: u32, points: &mut Points) {
        let Points { left, right, .. } = points;
        self.fill_sides(block, binding, [left, right]);
        if self.window > 1 {
            [*left, *right] = [*left, *right].map(|side| self.at_ends_of_windows(side, live));
        }
        let (mut graded, mut failing) = (0, 0);
        if self.blind.binary_search(&binding).is_err() {
            let (probe, left, right) = (self.probe, &*left, &*right);
            (graded, failing) = vectorised(
                #[inline(always)]
                || (mask(|at| probe.grades(left[at], right[at])), mask(|at| probe.fails(left[at], right[at]))),
            );
        }
        (points.binding, points.graded, points.failing) = (binding, graded & live, failing & graded & live);
    }

    fn at_ends_of_windows(&self, mut side: Row, live: u64) -> Row {
        window::average(&mut side, self.window);
        let mut ends = [f64::NAN; BLOCK];
        bits(window::whole(live, self.window)).for_each(|whole| ends[(whole + 1) * self.window - 1] = side[whole]);
        ends
    }

    /// For each of the scope's leaves, how fast both sides move with it where the leaves have these `values`.
    pub fn slopes(&self, binding: u32, values: &[f64]) -> Vec<[f64; 2]> {
        let slope = |nudged: usize, side: &Side<u16>| {
            let step = if values[nudged] == 0.0 { 1.0 } else { NUDGE * values[nudged] };
            // The second place of each row has the nudge.
            let row = |leaf: u16| -> Row {
                let leaf = usize::from(leaf);
                std::array::from_fn(|at| values[leaf] + if (leaf, at) == (nudged, 1) { step } else { 0.0 })
            };
            let mut moved = [0.0; BLOCK];
            evaluate(side, row, self.number(binding), &mut moved);
            // Single precision rounds away the error of the difference, so that a sum's slope is just 1.
            Some(f64::from(((moved[1] - moved[0]) / step) as f32)).filter(|slope| slope.is_finite()).unwrap_or(0.0)
        };
        (0..values.len()).map(|leaf| self.sides.each_ref().map(|side| slope(leaf, side))).collect()
    }

    /// Grades every binding. `visit` is spared those of a rule with no margin that never fail.
    pub fn sweep<T: Send>(&self, block: &Block, live: u64, visit: impl Fn(&Points, &mut Vec<T>) + Sync) -> Swept<T> {
        self.sweep_every(1, block, live, visit)
    }

    /// Those of only the bindings that [`Moment::level`] rests on.
    pub fn sampled_moments(&self, block: &Block, live: u64) -> Vec<Moment> {
        self.sweep_every::<()>(self.stride(), block, live, |_, _| ()).moments
    }

    /// One binding in so many is sampled.
    fn stride(&self) -> usize {
        self.scope.bindings.len().div_ceil(SAMPLE).max(1)
    }

    fn sweep_every<T: Send>(
        &self,
        step: usize,
        block: &Block,
        live: u64,
        visit: impl Fn(&Points, &mut Vec<T>) + Sync,
    ) -> Swept<T> {
        let bindings = self.scope.bindings.len().div_ceil(step);
        let piece = |start: usize| (start..bindings.min(start + PIECE)).map(move |at| at * step);
        let starts = (0..bindings).into_par_iter().step_by(PIECE);
        let pieces: Vec<_> = starts.map(|start| self.piece(block, live, piece(start), &visit)).collect();
        let mut residuals = Vec::new();
        let moment = |at: usize| {
            if live >> at & 1 == 0 {
                return (Moment::default(), None);
            }
            let graded = bindings as u32 - pieces.iter().map(|piece| piece.ungraded[at]).sum::<u32>();
            let failing = pieces.iter().map(|piece| piece.failing[at]).sum();
            let moment = Moment { graded, failing, sampled: graded, level: failing as f32 / graded.max(1) as f32 };
            if !self.probe.is_balance() {
                return (moment, None);
            }
            let sample = pieces.iter().flat_map(|piece| &piece.sample).map(|(binding, row)| (row[at], *binding));
            residuals.clear();
            residuals.extend(sample.filter(|point| !point.0.is_nan()));
            let Some((level, binding)) = middle(&mut residuals) else {
                return (Moment { sampled: 0, level: 0.0, ..moment }, None);
            };
            (Moment { sampled: residuals.len() as u32, level, ..moment }, Some(binding))
        };
        let (moments, medians) = (0..block.len).map(moment).unzip();
        Swept { moments, medians, found: pieces.into_iter().flat_map(|piece| piece.found).collect() }
    }

    fn piece<T>(
        &self,
        block: &Block,
        live: u64,
        bindings: impl Iterator<Item = usize>,
        visit: impl Fn(&Points, &mut Vec<T>),
    ) -> Piece<T> {
        let mut piece = Piece { ungraded: [0; BLOCK], failing: [0; BLOCK], sample: Vec::new(), found: Vec::new() };
        let (stride, mut points) = (self.stride(), Points::NONE);
        for binding in bindings {
            if let Some(missing) = self.plainly_holds(block, live, binding) {
                bits(missing).for_each(|at| piece.ungraded[at] += 1);
                continue;
            }
            self.fill_points(block, live, binding as u32, &mut points);
            bits(live & !points.graded).for_each(|at| piece.ungraded[at] += 1);
            bits(points.failing).for_each(|at| piece.failing[at] += 1);
            if self.probe.is_balance() && binding % stride == 0 && points.graded != 0 {
                piece.sample(&points);
            }
            if points.failing != 0 || self.probe.has_margin() {
                visit(&points, &mut piece.found);
            }
        }
        piece
    }

    /// If a sign or a zero holds wherever a binding has a value, the `live` snapshots at which it has none. Those rules
    /// have most of a run's points, so they are read in place.
    fn plainly_holds(&self, block: &Block, live: u64, binding: usize) -> Option<u64> {
        let is_plain = self.blind.is_empty() && self.window == 1;
        let ([leaf], true) = (&self.scope.leaves[..], is_plain && self.probe.rule.right.is_zero()) else { return None };
        let ([variable], false) = (self.scope.reads[0].at(binding), leaf.looks_back()) else { return None };
        let row = &block.rows[*variable as usize];
        let holding = match (self.probe.kind, self.probe.rule.op) {
            (Kind::Sign, Op::AtLeast) => vectorised(
                #[inline(always)]
                || mask(|at| (row[at] >= 0.0) & (row[at] < f64::INFINITY)),
            ),
            (Kind::Zero, Op::Equal | Op::Near) => vectorised(
                #[inline(always)]
                || mask(|at| row[at] == 0.0),
            ),
            _ => return None,
        };
        Some(live & !holding).filter(|others| bits(*others).all(|at| row[at].is_nan()))
    }
}

impl<T> Piece<T> {
    fn sample(&mut self, points: &Points) {
        let mut residuals = [f32::NAN; BLOCK];
        for at in bits(points.graded) {
            residuals[at] = residual(points.left[at], points.right[at]) as f32;
        }
        self.sample.push((points.binding, residuals));
    }
}

/// [`Moment::level`], and the binding with the median residual. Quantiles are interpolated.
fn middle(points: &mut [(f32, u32)]) -> Option<(f32, u32)> {
    let few = points.len() < MIN_QUARTILE_BINDINGS as usize;
    let mut at = |share: f64| {
        let Bracket { lower, upper, fraction } = bracket(points, share, |point| point.0.into())?;
        Some((lower.0 + (upper.0 - lower.0) * fraction as f32, lower.1))
    };
    let (median, binding) = at(0.5)?;
    Some((if few { median } else { (at(0.25)?.0 + 2.0 * median + at(0.75)?.0) / 4.0 }, binding))
}

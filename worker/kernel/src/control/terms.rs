//! The control of an equality: how its error changes, point by point, when one term does.

use autogram_common::control::{Bits, Control, MOST_BITS, TermControl};
use autogram_common::histogram::EXACT;
use autogram_common::rule::Side;
use autogram_common::snapshots::BLOCK;
use autogram_common::space::{Fitted, Form};
use fearless_simd::{Level, dispatch};
use itertools::{Itertools, izip};

use super::partner::Shifted;
use crate::Row;
use crate::evaluate::evaluate;
use crate::tally::MISS_SHIFT;

/// Most contenders have a needless term. Once one has gained under this many bits a point, over this
/// many points of a few bindings, the rest of the sample is spared.
const HOPELESS_BITS: f64 = 0.125;
const HOPELESS_POINTS: u32 = 1000;
const HOPELESS_TERMS: usize = 6;
const HOPELESS_BINDINGS: u32 = 5;

/// One form at one binding. Its memory is reused.
#[derive(Default)]
pub(super) struct Equation {
    /// A term that differs from another time by less than this share of itself has not moved.
    pub(super) jitter: f64,
    /// Left minus right, at each sampled snapshot.
    error: Vec<f64>,
    /// The least error that is more than rounding.
    floor: Vec<f64>,
    /// One over the error's size or the floor, whichever is larger.
    inverse: Vec<f64>,
    /// How fast the error changes with the term at hand.
    slope: Vec<f64>,
    /// The value of each side.
    sides: [Vec<f64>; 2],
}

/// A form at one binding of the sample.
#[derive(Clone, Copy)]
struct Place<'a> {
    sides: &'a [Side<u16>; 2],
    shifted: &'a Shifted<'a>,
    binding: usize,
    /// The binding's number, if the form has one for each.
    own: f64,
}

/// One leaf of a form.
struct Term {
    leaf: usize,
    /// What it is multiplied by in the error. `None` where the form is not linear.
    weight: Option<f64>,
}

impl Equation {
    /// `members`, if there are any, take the place of the form's one leaf as its terms.
    pub(super) fn control(
        &mut self,
        form: &Form,
        sides: &[Side<u16>; 2],
        fitted: Option<&Fitted>,
        members: &[usize],
        shifted: &Shifted<'_>,
        control: &mut Control,
    ) {
        let sample = shifted.sample;
        let present = |leaf: usize, binding: usize| sample.series(leaf, binding).iter().any(|value| value.is_finite());
        let leaves: Vec<usize> = form.leaves().collect();
        let bindings: Vec<usize> =
            (0..sample.bindings.len()).filter(|binding| leaves.iter().all(|leaf| present(*leaf, *binding))).collect();
        // Long sums are few, and a term of one may matter at only some bindings.
        let is_short = members.is_empty() && leaves.len() <= HOPELESS_TERMS;
        for (place, &binding) in bindings.iter().enumerate() {
            let own = fitted.map_or(f64::NAN, |fitted| fitted.at(sample.bindings[binding]));
            let terms = match members {
                [] => leaves.iter().map(|leaf| Term { leaf: *leaf, weight: weight(sides, *leaf, own) }).collect_vec(),
                _ => members.iter().map(|leaf| Term { leaf: *leaf, weight: Some(1.0) }).collect(),
            };
            control.terms.resize(terms.len(), TermControl::default());
            let (other, place) = (bindings[(place + 1) % bindings.len()], Place { sides, shifted, binding, own });
            dispatch!(Level::new(), _simd => {
                let graded = self.set(place, &mut control.miss);
                control.bindings += u32::from(graded);
                for (term, sums) in terms.iter().zip(&mut control.terms).filter(|_| graded) {
                    self.try_term(term, place, other, sums);
                }
            });
            let hopeless =
                |term: &TermControl| term.dropped.points >= HOPELESS_POINTS && term.dropped.sure_mean() < HOPELESS_BITS;
            if is_short && control.bindings >= HOPELESS_BINDINGS && control.terms.iter().any(hopeless) {
                return;
            }
        }
    }

    /// Evaluates the form, and returns whether it has a graded point.
    #[inline(always)]
    fn set(&mut self, Place { sides, shifted, binding, own }: Place<'_>, miss: &mut Bits) -> bool {
        let sample = shifted.sample;
        let (before, snapshots) = (miss.points, sample.snapshots());
        // A change in the last decimal that the data has is no evidence.
        let unit = if let Side::Rounded(_, unit) = sides[1] { unit } else { 0.0 };
        self.sides.iter_mut().for_each(Vec::clear);
        for buffer in [&mut self.error, &mut self.floor, &mut self.inverse, &mut self.slope] {
            buffer.resize(snapshots, 0.0);
        }
        for start in (0..snapshots).step_by(BLOCK) {
            let [left, right] = values(sides, own, |leaf| row(sample.series(leaf.into(), binding), start));
            izip!(&mut self.sides, [&left, &right]).for_each(|(all, more)| all.extend(more));
            for (error, floor, left, right) in izip!(&mut self.error[start..], &mut self.floor[start..], left, right) {
                let size = left.abs() + right.abs();
                (*error, *floor) = (left - right, EXACT * size + if size > 0.0 { unit } else { 0.0 } + TINY);
            }
        }
        for (inverse, error, floor) in izip!(&mut self.inverse, &self.error, &self.floor) {
            let (size, graded) = (at_least(error.abs(), *floor), *floor > TINY);
            *inverse = size.recip();
            miss.points += u32::from(graded);
            miss.sum += i64::from(if graded { logarithm(size as f32) } else { 0 });
        }
        miss.points > before
    }

    #[inline(always)]
    fn try_term(&mut self, term: &Term, place: Place<'_>, other: usize, sums: &mut TermControl) {
        let (sample, binding) = (place.shifted.sample, place.binding);
        let (own, later) = (sample.series(term.leaf, binding), place.shifted.series(term.leaf, binding));
        self.slope.fill(term.weight.unwrap_or(f64::NAN));
        let tries = [
            (own, 0.0, &mut sums.dropped),
            (sample.series(term.leaf, other), 1.0, &mut sums.other_binding),
            (later, 1.0, &mut sums.other_time),
        ];
        for (source, times, bits) in tries {
            if term.weight.is_none() {
                self.set_slope(place, term.leaf, source, times);
            }
            self.replace(own, source, |value| times * value, bits);
        }
        self.jumps(own, &mut sums.jumps);
        let is_in_sum = |side: &Side<u16>| matches!(side, Side::Sum(leaves) if leaves.len() > 1 && leaves.contains(&(term.leaf as u16)));
        if let Some(side) = place.sides.iter().position(is_in_sum).filter(|_| term.weight.is_some()) {
            let other = &self.sides[1 - side];
            let present = own.iter().zip(other).filter(|(own, other)| (*own + *other).is_finite());
            let (part, whole) = present.fold((0.0, 0.0), |sums, (own, other)| (sums.0 + own, sums.1 + other));
            self.replace(own, other, |value| part / whole * value, &mut sums.share);
        }
    }

    /// For a form that is not linear, the slope from a leaf's own values to `times` those of `source`.
    fn set_slope(
        &mut self,
        Place { sides, shifted, binding, own }: Place<'_>,
        leaf: usize,
        source: &[f64],
        times: f64,
    ) {
        let sample = shifted.sample;
        for start in (0..sample.snapshots()).step_by(BLOCK) {
            let (old, new) = (row(sample.series(leaf, binding), start), row(source, start).map(|value| times * value));
            let changed = |other: u16| {
                if usize::from(other) == leaf { new } else { row(sample.series(other.into(), binding), start) }
            };
            let [left, right] = values(sides, own, changed);
            for (at, (slope, error)) in self.slope[start..].iter_mut().zip(&self.error[start..]).take(BLOCK).enumerate()
            {
                *slope = (left[at] - right[at] - error) / (new[at] - old[at]);
            }
        }
    }

    /// Puts `new(source)` in the place of a term's `own` values.
    #[inline(always)]
    fn replace(&self, own: &[f64], source: &[f64], new: impl Fn(f64) -> f64, bits: &mut Bits) {
        let (mut points, mut sum) = (0, 0);
        for (own, source, slope, error, floor, inverse) in
            izip!(own, source, &self.slope, &self.error, &self.floor, &self.inverse)
        {
            let change = slope * (new(*source) - own);
            let (counts, gain) = (
                change.abs() > at_least(self.jitter * (slope * own).abs(), *floor),
                gain(at_least((error + change).abs(), *floor) * inverse),
            );
            points += u32::from(counts);
            sum += if counts { gain } else { 0 };
        }
        (bits.points, bits.sum) = (bits.points + points, bits.sum + i64::from(sum));
    }

    #[inline(always)]
    fn jumps(&self, own: &[f64], bits: &mut Bits) {
        let (mut points, mut sum) = (0, 0);
        let inner = own.len().saturating_sub(2);
        let (error, floor, slope) = (&self.error[..own.len()], &self.floor[..own.len()], &self.slope[..own.len()]);
        for at in 0..inner {
            let jump = |values: &[f64]| values[at] + values[at + 2] - 2.0 * values[at + 1];
            let (term, floor) = ((slope[at + 1] * jump(own)).abs(), floor[at] + floor[at + 1] + floor[at + 2]);
            let (counts, gain) = (term > floor, gain(term / at_least(jump(error).abs(), floor)));
            points += u32::from(counts);
            sum += if counts { gain } else { 0 };
        }
        (bits.points, bits.sum) = (bits.points + points, bits.sum + i64::from(sum));
    }
}

/// Keeps the floor of a point with two zero sides positive, and is below any measurement.
const TINY: f64 = 1e-100;

/// Unlike `max`, it is one instruction.
#[inline(always)]
fn at_least(value: f64, floor: f64) -> f64 {
    if value > floor { value } else { floor }
}

/// In 256ths of a bit, with a straight line between powers of two.
#[inline(always)]
fn logarithm(size: f32) -> i32 {
    (size.to_bits() >> MISS_SHIFT) as i32 - (1f32.to_bits() >> MISS_SHIFT) as i32
}

#[inline(always)]
fn gain(ratio: f64) -> i32 {
    let most = logarithm((1 << MOST_BITS) as f32);
    logarithm(ratio as f32).clamp(-most, most)
}

/// What a leaf is multiplied by in the difference of two sides, if they are linear.
fn weight(sides: &[Side<u16>; 2], leaf: usize, own: f64) -> Option<f64> {
    let of_side = |side: &Side<u16>| {
        side.linear().map(|linear| if linear.leaves.contains(&(leaf as u16)) { linear.factor.at(own) } else { 0.0 })
    };
    Some(of_side(&sides[0])? - of_side(&sides[1])?)
}

/// A block's length of a series, padded with missing values.
#[inline(always)]
fn row(series: &[f64], start: usize) -> Row {
    let rest = &series[start..];
    rest.first_chunk().copied().unwrap_or_else(|| std::array::from_fn(|at| rest.get(at).copied().unwrap_or(f64::NAN)))
}

#[inline(always)]
fn values(sides: &[Side<u16>; 2], own: f64, row: impl Fn(u16) -> Row + Copy) -> [Row; 2] {
    let (mut left, mut right) = ([0.0; BLOCK], [0.0; BLOCK]);
    evaluate(&sides[0], row, own, &mut left);
    evaluate(&sides[1], row, own, &mut right);
    [left, right]
}

/// Both sides at about `most` points, with the form's first leaf from another time.
pub(super) fn shifted_sides(
    sides: &[Side<u16>; 2],
    fitted: Option<&Fitted>,
    shifted: &Shifted<'_>,
    most: usize,
) -> Vec<[f64; 2]> {
    let (sample, first) = (shifted.sample, *sides[0].leaves()[0]);
    let starts = (0..sample.snapshots())
        .step_by(BLOCK)
        .flat_map(|start| (0..sample.bindings.len()).map(move |binding| (start, binding)));
    let points = starts.flat_map(|(start, binding)| {
        let series = |leaf: u16| {
            if leaf == first { shifted.series(leaf.into(), binding) } else { sample.series(leaf.into(), binding) }
        };
        let own = fitted.map_or(f64::NAN, |fitted| fitted.at(sample.bindings[binding]));
        let [left, right] = values(sides, own, |leaf| row(series(leaf), start));
        left.into_iter().zip(right).map(<[f64; 2]>::from)
    });
    points.filter(|[left, right]| (left - right).is_finite() && (*left != 0.0 || *right != 0.0)).take(most).collect()
}

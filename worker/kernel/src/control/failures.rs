//! The control of a rule that is no equality: how often it fails with one side from another time.

use autogram_common::control::Failures;
use autogram_common::histogram::EXACT;
use autogram_common::rule::Op;
use fearless_simd::{Level, dispatch};

use super::partner::Shifted;

pub(super) fn count(op: Op, [left, right]: [u16; 2], shifted: &Shifted<'_>) -> Failures {
    let above = |a: f64, b: f64| a - b > EXACT * a.abs();
    let (left, right) = (usize::from(left), usize::from(right));
    dispatch!(Level::new(), _simd => match op {
        Op::AtMost | Op::Below => of([left, right], shifted, above),
        Op::AtLeast | Op::Above => of([right, left], shifted, above),
        Op::Together => of([left, right], shifted, |a, b| (a == 0.0) & (b.abs() > 0.0) | (b == 0.0) & (a.abs() > 0.0)),
        Op::Differs | Op::Near | Op::Equal => of([left, right], shifted, |a, b| (a == b) & (a != 0.0)),
    })
}

/// For a leaf that is said to be zero while a state has a value.
pub(super) fn in_state([leaf, state]: [u16; 2], value: f64, shifted: &Shifted<'_>) -> Failures {
    of([leaf.into(), state.into()], shifted, |leaf, state| (state == value) & (leaf.abs() > 0.0))
}

#[inline(always)]
fn mean(before: f64, after: f64) -> f64 {
    (before + after) / 2.0
}

/// `fails` must be false for a missing value.
#[inline(always)]
fn of([left, right]: [usize; 2], shifted: &Shifted<'_>, fails: impl Fn(f64, f64) -> bool + Copy) -> Failures {
    let (sample, mut failures) = (shifted.sample, Failures::default());
    for binding in 0..sample.bindings.len() {
        failures.other_time += pairs(sample.series(left, binding), shifted.series(right, binding), fails);
    }
    // Most contenders are bounds between far-apart sizes, which nothing breaks.
    if failures.other_time == 0 {
        return failures;
    }
    let mut by_side = [0; 2];
    for binding in 0..sample.bindings.len() {
        let (a, b) = (sample.series(left, binding), sample.series(right, binding));
        failures.points += pairs(a, b, |a, b| a.abs() + b.abs() > 0.0);
        failures.own += pairs(a, b, fails);
        by_side[0] += among_neighbours(a, b, |before, after, b| fails(mean(before, after), b));
        by_side[1] += among_neighbours(b, a, |before, after, a| fails(a, mean(before, after)));
    }
    Failures { neighbours: by_side[0].max(by_side[1]), ..failures }
}

#[inline(always)]
fn pairs(a: &[f64], b: &[f64], test: impl Fn(f64, f64) -> bool) -> u32 {
    a.iter().zip(b).map(|(a, b)| u64::from(test(*a, *b))).sum::<u64>() as u32
}

/// `test` gets the values of `moved` before and after a snapshot, and that of `kept` at it.
#[inline(always)]
fn among_neighbours(moved: &[f64], kept: &[f64], test: impl Fn(f64, f64, f64) -> bool) -> u32 {
    let around = moved.iter().zip(moved.get(2..).unwrap_or_default()).zip(kept.get(1..).unwrap_or_default());
    around.map(|((before, after), kept)| u64::from(test(*before, *after, *kept))).sum::<u64>() as u32
}

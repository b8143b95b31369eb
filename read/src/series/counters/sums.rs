//! Lets the laws tell what a series' own values cannot: one that only rose is a gauge if it is an exact sum of gauges.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::family::ByMeasure;
use super::name::is_counted;
use super::trend::{CLEAR, Trend};
use crate::names::measure;

/// A series is looked at over so many equal stretches, and must move in so many of them.
const STRETCHES: usize = 16;
const FEWEST_MOVING: usize = 4;
/// The weights of the stretches are its powers. It is odd, and has no pattern in its bits.
const WEIGHT: i64 = 0x4f1b_bcdc_bfa5_3e0b;
/// Bytes are pages or kilobytes times a power of two, up to this one.
const LARGEST_POWER: u32 = 30;
/// An entity with more pairs of a gauge and a series in doubt is not searched.
const MOST_PAIRS: usize = 1 << 22;

/// A hash of how a series of whole numbers moves. That of a sum of series is the sum of theirs, if they have the same polls.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Moves(i64);

impl Moves {
    /// Zero for a series that hardly moves.
    pub(crate) fn of(values: &[f64]) -> Self {
        let Some(last) = values.len().checked_sub(1) else { return Self(0) };
        let value = |end: usize| values[end * last / STRETCHES] as i64;
        let moves: [i64; STRETCHES] = std::array::from_fn(|stretch| value(stretch + 1).wrapping_sub(value(stretch)));
        let hash = moves.iter().fold(0_i64, |hash, by| hash.wrapping_add(*by).wrapping_mul(WEIGHT));
        Self(if moves.iter().filter(|by| **by != 0).count() < FEWEST_MOVING { 0 } else { hash })
    }
}

/// Changes the trend of each series that rose, under no name of something counted, by just what one or two gauges of its
/// entity moved. Two such series prove nothing: connections opened less those closed are a gauge too.
pub(crate) fn settle(names: &[&str], trends: &mut [Trend], moves: impl Fn(usize) -> Moves) {
    let entity = |variable: usize| &names[variable][measure(names[variable]).len()..];
    let (mut entities, mut counted) = (BTreeMap::<&str, (Vec<usize>, FxHashSet<i64>)>::new(), ByMeasure::default());
    for (variable, trend) in trends.iter().enumerate() {
        if matches!(trend, Trend::Rising(CLEAR..))
            && !counted.get(names[variable], is_counted)
            && moves(variable).0 != 0
        {
            entities.entry(entity(variable)).or_default().0.push(variable);
        }
    }
    if entities.is_empty() {
        return;
    }
    for (variable, trend) in trends.iter().enumerate() {
        if let (Trend::Wandering(_), Some((_, gauges))) = (trend, entities.get_mut(entity(variable))) {
            gauges.extend([moves(variable).0, moves(variable).0.wrapping_neg()].into_iter().filter(|hash| *hash != 0));
        }
    }
    for (doubtful, gauges) in entities.into_values().filter(|own| own.0.len() * own.1.len() <= MOST_PAIRS) {
        let is_sum =
            |own: i64| gauges.contains(&own) || gauges.iter().any(|one| gauges.contains(&own.wrapping_sub(*one)));
        let (sums, others): (Vec<_>, Vec<_>) = doubtful.into_iter().partition(|variable| is_sum(moves(*variable).0));
        // The same amount in another unit is a gauge too.
        let hashes = sums.iter().map(|variable| moves(*variable).0);
        let scaled: FxHashSet<i64> =
            hashes.flat_map(|hash| (1..=LARGEST_POWER).map(move |power| hash << power)).collect();
        for variable in sums.into_iter().chain(others.into_iter().filter(|other| scaled.contains(&moves(*other).0))) {
            trends[variable] = Trend::Wandering(CLEAR);
        }
    }
}

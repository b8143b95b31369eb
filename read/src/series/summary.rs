//! All that the decisions about a series need to know of its values.

use serde::{Deserialize, Serialize};

use super::Series;
use super::counters::{self, Falls, Moves, Trend};
use super::states::{self, Codes};

/// What became of one series.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct SeriesSummary {
    pub(crate) trend: Trend,
    pub(crate) moves: Moves,
    pub(crate) is_zero: bool,
    /// Whether it is zero at every snapshot that it has a value at, as a counter that stands still is too.
    pub(crate) is_idle: bool,
    pub(crate) codes: Codes,
    pub(crate) polls: u32,
    /// The times of its first and last value.
    pub(crate) life: (i64, i64),
    pub(crate) blanks: u32,
    pub(crate) repeats: u32,
    pub(crate) conflicts: u32,
    pub(crate) first_conflict: i64,
    pub(crate) repeated_hour: Option<i64>,
    /// Snapshots with no value.
    pub(crate) missing: u32,
    /// Whether it began late or ended early.
    pub(crate) is_passing: bool,
    /// Whether it was written as a rate, or `None` if it was left in place.
    pub(crate) as_rate: Option<bool>,
    pub(crate) falls: Falls,
}

impl SeriesSummary {
    pub(crate) fn of(series: &Series) -> Self {
        let repeated_hour = counters::repeated_hour(series);
        let trend = Trend::of(series, repeated_hour);
        Self {
            trend,
            moves: Moves::of(&series.values),
            is_zero: trend == Trend::Flat && series.values.first() == Some(&0.0),
            codes: states::codes(&series.values),
            polls: series.times.len() as u32,
            life: series.times.first().zip(series.times.last()).map_or((0, 0), |(first, last)| (*first, *last)),
            blanks: series.blanks.len() as u32,
            repeats: series.repeats as u32,
            conflicts: series.conflicts.len() as u32,
            first_conflict: series.conflicts.first().copied().unwrap_or(0),
            repeated_hour,
            ..Self::default()
        }
    }
}

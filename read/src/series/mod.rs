//! From one variable's polls to its value at each snapshot, for files and live polls alike.

pub(crate) mod coarse;
pub(crate) mod counters;
pub(crate) mod grid;
pub(crate) mod live;
pub(crate) mod polls;
mod sampler;
pub(crate) mod states;
pub(crate) mod successions;
mod summary;

pub(crate) use self::polls::Series;
pub(crate) use self::sampler::{Kind, Sampler};
pub(crate) use self::summary::SeriesSummary;

/// What the times of polls are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Timing {
    Dated,
    /// Seconds or snapshots from an unknown start.
    Undated,
    /// Rows have only their order.
    Untimed,
}

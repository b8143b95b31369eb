//! Gives a series its value at each snapshot, as befits its kind.

use super::Series;
use super::counters::{Fall, Falls, Rater};
use super::grid::Grid;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Counter,
    State,
    Gauge,
}

/// Serves one series after another.
pub(crate) struct Sampler<'a> {
    grid: &'a Grid,
    absent_is_zero: bool,
    rater: Rater<'a>,
    /// Of the latest series.
    falls: Vec<Fall>,
}

impl<'a> Sampler<'a> {
    /// `second` is in the units of times.
    pub(crate) fn new(grid: &'a Grid, absent_is_zero: bool, max_gap: Option<i64>, second: f64) -> Self {
        Self { grid, absent_is_zero, rater: Rater::new(grid, max_gap, second), falls: Vec::new() }
    }

    /// `out` has a place for each of the grid's snapshots.
    pub(crate) fn fill(&mut self, series: &Series, kind: Kind, out: &mut [f64]) {
        self.falls.clear();
        match kind {
            Kind::Counter => self.rater.rates(series, out, &mut self.falls),
            Kind::State => self.grid.states(series, out),
            Kind::Gauge => self.grid.levels(series, self.absent_is_zero, out),
        }
    }

    /// Those of the latest series, among the snapshots at these times.
    pub(crate) fn falls(&self, snapshots: &[i64]) -> Falls {
        Falls::new(&self.falls, snapshots)
    }
}

//! Finds the laws among rates that hold only over windows.
//!
//! A counter loses nothing by being read late: what one poll misses, the next has. So where a law's terms are read at
//! different instants, its error summed over a window does not grow with the window, and its share shrinks.

use autogram_common::snapshots::WINDOWS;
use autogram_common::stats::quantile;
use autogram_common::task::profile::residual;
use autogram_kernel::Sample;
use itertools::Itertools;

use crate::rows::Rows;
use crate::sums::{explain, explained};
use crate::table::{Signed, Table, View};

/// With fewer windows in the sample, the fit half has too few to tell anything.
const FEWEST_WINDOWS: usize = 8;
/// A form is worth scoring if three quarters of its windows are within this share, twice the default ceiling.
const NEAR: f64 = 0.1;
/// It needs no window if nine in ten of its snapshots are within this share.
const TIGHT: f64 = 0.01;
/// How many laws of single snapshots are passed over in search of one that needs a window.
const MOST_PASSED_OVER: usize = 2;

/// The windows that a sample is long enough for.
pub(crate) fn ladder(sample: &Sample) -> impl Iterator<Item = u8> {
    WINDOWS.into_iter().filter(|window| sample.snapshots() / usize::from(*window) >= FEWEST_WINDOWS)
}

/// The search at one window. It reads only the windows of the fit half, and the snapshots in those.
pub(crate) struct Search<'a> {
    pub(crate) sample: &'a Sample,
    pub(crate) averaged: &'a Sample,
    /// Of `averaged`.
    pub(crate) table: &'a Table<'a>,
    pub(crate) window: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Need {
    /// It holds at single snapshots.
    NoWindow,
    ThisWindow,
    /// It does not hold over this window either, or its error hardly shrinks: a window of eight must halve it.
    Unmet,
}

impl Search<'_> {
    /// Each later column that is about equal to the target, and the sum that explains it best.
    pub(crate) fn sums(&self, target: usize) -> Vec<Signed> {
        let (table, mut rows) = (self.table, Rows::new(self.table, target));
        rows.others.retain(|other| table.moving[target].agrees_with(table.moving[other.0]));
        let near = rows.others.iter().filter(|(other, values)| *other > target && is_near(&rows.target, values));
        let pairs = near.map(|(other, _)| vec![(target, 1.0), (*other, -1.0)]);
        let pairs =
            pairs.filter(|pair| explained(table, pair, View::Changes) > 0.0).map(|pair| (self.need(&pair), pair));
        let pairs = pairs.collect_vec();
        let mut found = pairs.iter().filter(|pair| pair.0 == Need::ThisWindow).map(|pair| pair.1.clone()).collect_vec();
        for _ in 0..=MOST_PASSED_OVER {
            let Some(terms) = explain(table, target, &rows, View::Levels) else { break };
            match pairs.iter().find(|pair| pair.1 == terms).map_or_else(|| self.need(&terms), |pair| pair.0) {
                // A law among the target's neighbours hides any that joins it to what is read elsewhere.
                Need::NoWindow => rows.others.retain(|other| other.0 != terms[1].0),
                need => {
                    found.extend((need == Need::ThisWindow).then_some(terms));
                    break;
                }
            }
        }
        found
    }

    fn need(&self, terms: &Signed) -> Need {
        let size = |values: &[f64], share: f64| quantile(values.iter().map(|value| value.abs()), share).unwrap_or(1.0);
        let snapshots = self.residuals(self.sample, terms, self.window);
        if size(&snapshots.plain, 0.9) <= TIGHT {
            return Need::NoWindow;
        }
        let windows = self.residuals(self.averaged, terms, 1);
        let shrinks = || size(&windows.centred, 0.75) * (self.window as f64).cbrt() <= size(&snapshots.centred, 0.75);
        if size(&windows.plain, 0.75) <= NEAR && shrinks() { Need::ThisWindow } else { Need::Unmet }
    }

    /// At the graded points of the fit half's windows, each of which has so many `points` of the sample.
    fn residuals(&self, sample: &Sample, terms: &Signed, points: usize) -> Residuals {
        let fit = self.averaged.is_fit.iter().positions(|is_fit| *is_fit);
        let fit = fit.flat_map(|at| at * points..(at + 1) * points).collect_vec();
        let mut residuals = Residuals::default();
        for binding in 0..sample.bindings.len() {
            let side = |sign: f64| {
                let mut sums = vec![0.0; fit.len()];
                for (column, _) in terms.iter().filter(|term| term.1 == sign) {
                    let series = sample.series(self.table.moving[*column].leaf, binding);
                    sums.iter_mut().zip(&fit).for_each(|(sum, at)| *sum += series[*at]);
                }
                sums
            };
            let graded = side(1.0).into_iter().zip(side(-1.0)).filter(|sides| *sides != (0.0, 0.0));
            residuals.add(graded.map(|(left, right)| residual(left, right)).filter(|residual| residual.is_finite()));
        }
        residuals
    }
}

#[derive(Default)]
struct Residuals {
    plain: Vec<f64>,
    /// Less their binding's mean, which no window shrinks.
    centred: Vec<f64>,
}

impl Residuals {
    fn add(&mut self, of_binding: impl Iterator<Item = f64>) {
        let start = self.plain.len();
        self.plain.extend(of_binding);
        let added = &self.plain[start..];
        let mean = added.iter().sum::<f64>() / added.len() as f64;
        self.centred.extend(added.iter().map(|residual| residual - mean));
    }
}

/// Whether most rows are [`NEAR`] each other.
fn is_near(a: &[f64], b: &[f64]) -> bool {
    let (mut near, mut far) = (0, 0);
    for (a, b) in a.iter().zip(b) {
        let (apart, allowed) = ((a - b).abs(), NEAR * a.abs().max(b.abs()));
        (near, far) = (near + usize::from(apart < allowed), far + usize::from(apart > allowed));
    }
    near > far
}

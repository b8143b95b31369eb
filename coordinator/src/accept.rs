//! Acceptance: a candidate's band, hold-rate, lower bound and offset, from its form's evidence.

use std::ops::RangeInclusive;

use autogram_common::evidence::{Evidence, Zeros};
use autogram_common::histogram::{self, Bin, EXACT, FAR, Histogram};
use autogram_common::rule::Op;
use autogram_common::scored::Digest;
use autogram_common::space::Kind;
use autogram_common::stats::wilson;
use serde::{Deserialize, Serialize};

use crate::Settings;

/// The share of the fit residuals within the ceiling that the band covers.
const COVERAGE: f64 = 0.99;
/// How often a rule that luck satisfies half of the time must hold.
pub const STRICT_HOLD: f64 = 0.99;
/// A smaller offset is of no use to anyone, however sure.
const MIN_OFFSET: f64 = 1e-4;
/// One-sided 99%, for the tests that are not the user's to set.
pub(crate) const Z_99: f64 = 2.326_347_874;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Figures {
    /// The band.
    pub tolerance: f64,
    pub hold_rate: f64,
    pub lower_bound: f64,
    /// The median residual, if it is clearly not zero.
    pub offset: Option<f64>,
    /// Held-out points that were graded.
    pub points: u64,
    /// Held-out snapshots with such a point.
    pub snapshots: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shortfall {
    /// No held-out point could be graded.
    NoPoints,
    /// The lower bound is under min-hold.
    LowerBound,
    /// The rule holds, within the ceiling, at only this share of points, and needs [`STRICT_HOLD`].
    Strictness(f64),
}

/// What a candidate asks of each point.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Test {
    pub(crate) kind: Kind,
    pub(crate) op: Op,
}

/// How many points passed a test, of how many.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Count {
    pub(crate) held: u64,
    pub(crate) points: u64,
}

impl Count {
    pub(crate) fn rate(self) -> f64 {
        self.held as f64 / self.points.max(1) as f64
    }
}

impl Test {
    pub(crate) fn is_strict(self) -> bool {
        matches!(self.kind, Kind::Sign | Kind::Zero | Kind::Separation) || self.kind.is_order()
    }

    /// Whether a point at which both sides are zero is graded, and passes.
    fn grades_zeros(self) -> bool {
        matches!(self.kind, Kind::Zero | Kind::Sign | Kind::Presence)
    }

    fn has_band(self) -> bool {
        self.kind.is_balance() || self.kind.is_order()
    }

    fn inside(self, band: Bin) -> RangeInclusive<Bin> {
        match self.op {
            Op::AtMost => -FAR..=band,
            Op::AtLeast => -band..=FAR,
            _ => -band..=band,
        }
    }

    /// Counts the points of a histogram, and of the zeros that go with it.
    pub(crate) fn count(self, graded: &Histogram, zeros: &Zeros, band: Bin) -> Count {
        let (both_zero, total) = (if self.grades_zeros() { zeros.both } else { 0 }, graded.total());
        let held = match self.kind {
            Kind::Presence => return presence(zeros),
            Kind::Separation => total - graded.count(self.inside(histogram::within(EXACT))),
            _ => graded.count(self.inside(if self.has_band() { band } else { 0 })),
        };
        Count { held: held + both_zero, points: total + both_zero }
    }

    /// The conformal quantile of the fit residuals within the ceiling, rounded up to an edge.
    fn band(self, fit: &Histogram, bar: &Bar) -> Bin {
        let ceiling = bar.ceiling;
        let mut by_size = [0; FAR as usize + 1];
        for (bin, count) in fit.iter().filter(|(bin, _)| self.inside(ceiling).contains(bin)) {
            by_size[if self.inside(0).contains(&bin) { 0 } else { bin.unsigned_abs().into() }] += count;
        }
        let rank = ((by_size.iter().sum::<u64>() + 1) as f64 * COVERAGE).ceil() as u64;
        let mut covered = 0;
        let enough = by_size.iter().position(|count| {
            covered += count;
            covered >= rank
        });
        // Too few residuals for that quantile leave the band at the ceiling, unless all are mere rounding.
        let widest = by_size
            .iter()
            .rposition(|count| *count > 0)
            .filter(|size| bar.trusts_exact && *size as Bin <= histogram::within(EXACT));
        enough.or(widest).map_or(ceiling, |size| size as Bin)
    }

    /// False only for a candidate that [`Bar::judge`] would refuse.
    pub(crate) fn may_pass(self, digest: &Digest, settings: &Settings) -> bool {
        let [below, above] = digest.far;
        match (self.kind, self.op) {
            (Kind::Equality | Kind::Multiple, _) => 1.0 - below - above > settings.min_hold - 1e-9,
            (Kind::Bound, op) => (if op == Op::AtMost { above } else { below }) < 2.0 * (1.0 - STRICT_HOLD),
            _ => true,
        }
    }
}

fn presence(zeros: &Zeros) -> Count {
    Count { held: zeros.present - zeros.one, points: zeros.present }
}

/// Settings, in the terms that acceptance uses.
#[derive(Clone, Copy)]
pub struct Bar {
    pub(crate) ceiling: Bin,
    pub(crate) min_hold: f64,
    z: f64,
    /// Not in format 1, whose figures must stay as they were.
    trusts_exact: bool,
}

impl Bar {
    pub fn new(settings: &Settings, is_format_1: bool) -> Self {
        Self {
            ceiling: histogram::within(settings.ceiling),
            min_hold: settings.min_hold,
            z: settings.z(),
            trusts_exact: !is_format_1,
        }
    }

    /// The figures of a rule of this kind and operator, and why it is not accepted if it is not.
    pub fn judge(&self, evidence: &Evidence, kind: Kind, op: Op) -> (Figures, Option<Shortfall>) {
        let test = Test { kind, op };
        let band = if test.has_band() { test.band(&evidence.fit, self) } else { 0 };
        let count = test.count(&evidence.held, &evidence.zeros, band);
        let snapshots = if test.grades_zeros() { evidence.present_snapshots } else { evidence.graded_snapshots };
        let figures = Figures {
            tolerance: histogram::edge(band),
            hold_rate: count.rate(),
            lower_bound: wilson(count.rate(), snapshots, self.z),
            offset: kind.is_balance().then(|| offset(&evidence.all(), snapshots)).flatten(),
            points: count.points,
            snapshots,
        };
        let loose = test.is_strict().then(|| test.count(&evidence.held, &evidence.zeros, self.ceiling).rate());
        let shortfall = match loose {
            _ if count.points == 0 => Some(Shortfall::NoPoints),
            _ if figures.lower_bound < self.min_hold => Some(Shortfall::LowerBound),
            Some(rate) if rate < STRICT_HOLD => Some(Shortfall::Strictness(rate)),
            _ => None,
        };
        (figures, shortfall)
    }
}

/// The median, where a sign test with one trial a snapshot says that it is not zero.
fn offset(residuals: &Histogram, snapshots: u64) -> Option<f64> {
    let one_side = residuals.count(1..=FAR).max(residuals.count(-FAR..=-1));
    let clear = wilson(one_side as f64 / residuals.total().max(1) as f64, snapshots, Z_99) > 0.5;
    residuals.quantile(0.5).filter(|median| clear && median.abs() >= MIN_OFFSET)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The same points in both halves: so many at each residual, given in percent.
    fn evidence(points: &[(f64, u64)]) -> Evidence {
        let bin = |percent: f64| histogram::within(percent.abs() / 100.0) * percent.signum() as Bin;
        let residuals: Histogram = points.iter().map(|(percent, count)| (bin(*percent), *count)).collect();
        Evidence { fit: residuals.clone(), held: residuals, graded_snapshots: 100, ..Evidence::default() }
    }

    fn judge(points: &[(f64, u64)], kind: Kind, op: Op) -> (Figures, Option<Shortfall>) {
        Bar::new(&Settings::default(), false).judge(&evidence(points), kind, op)
    }

    #[test]
    fn the_band_ignores_outliers_and_never_passes_the_ceiling() {
        let (tight, _) = judge(&[(-20.0, 200), (-1.0, 795), (3.0, 5)], Kind::Equality, Op::Near);
        assert_eq!((tight.tolerance, tight.hold_rate), (0.01, 0.795));
        assert!(tight.offset.is_some_and(|offset| (-0.01..-0.009).contains(&offset)));
        assert_eq!(judge(&[(0.0, 30)], Kind::Equality, Op::Near).0.tolerance, 0.0);
        let (few, shortfall) = judge(&[(0.0, 40), (1.0, 10), (10.0, 50)], Kind::Equality, Op::Near);
        assert_eq!((few.tolerance, few.offset, shortfall), (0.05, None, Some(Shortfall::LowerBound)));
    }

    #[test]
    fn a_bound_must_nearly_always_hold() {
        let points = [(-20.0, 980), (10.0, 20)];
        assert_eq!(judge(&points, Kind::Bound, Op::AtMost).1, Some(Shortfall::Strictness(0.98)));
        assert_eq!(judge(&[(-20.0, 980), (2.0, 20)], Kind::Bound, Op::AtMost).1, None);
        assert_eq!(judge(&points, Kind::Bound, Op::AtLeast).1, Some(Shortfall::LowerBound));
    }
}

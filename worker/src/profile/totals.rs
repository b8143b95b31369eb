//! Sums up each binding of a rule over one block.

use autogram_common::snapshots::BLOCK;
use autogram_common::task::profile::{BindingTotals, Probe, RuleTotals, residual};
use autogram_kernel::sweep::{Grounded, Points};
use autogram_kernel::{Block, bits, vectorised};

pub(super) fn of_block(rule: &Grounded, block: &Block, live: u64) -> RuleTotals {
    let swept =
        rule.sweep(block, live, |points, found| found.extend((points.graded != 0).then(|| tally(rule.probe, points))));
    RuleTotals { bindings: rule.scope.bindings.len(), moments: swept.moments, by_binding: swept.found }
}

fn tally(probe: &Probe, points: &Points) -> BindingTotals {
    let counted = if probe.has_margin() { points.graded } else { points.failing };
    let mut tally = BindingTotals::default();
    (tally.binding, tally.points, tally.failing) = (points.binding, counted.count_ones(), points.failing.count_ones());
    tally.set_sums(
        vectorised(
            #[inline(always)]
            || sums(points, counted),
        ),
        probe.noise,
    );
    if !probe.is_balance() {
        let gaps = bits(points.failing).map(|at| probe.gap(points.left[at], points.right[at]));
        tally.peak = (gaps.fold(0.0, f64::max) as f32).min(f32::MAX);
    }
    tally
}

/// Of the residuals and of each side at the `counted` points. Their order of addition is the same on any processor.
#[inline(always)]
fn sums(points: &Points, counted: u64) -> [f64; 3] {
    const LANES: usize = 4;
    let mut sums = [[0.0; LANES]; 3];
    for first in (0..BLOCK).step_by(LANES) {
        for (lane, at) in (first..first + LANES).enumerate() {
            let keep = |value: f64| f64::from_bits(value.to_bits() & (counted >> at & 1).wrapping_neg());
            let (left, right) = (keep(points.left[at]), keep(points.right[at]));
            sums[0][lane] += residual(left, right);
            sums[1][lane] += left;
            sums[2][lane] += right;
        }
    }
    sums.map(|lanes| lanes.iter().sum())
}

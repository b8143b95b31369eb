//! Sums up each binding of a rule over one block.

use autogram_common::snapshots::BLOCK;
use autogram_common::task::profile::{BindingTotals, Probe, RuleTotals, residual};
use autogram_kernel::sweep::{Grounded, Points};
use autogram_kernel::{Block, bits};

pub(super) fn of_block(rule: &Grounded, block: &Block, live: u64) -> RuleTotals {
    let swept =
        rule.sweep(block, live, |points, found| found.extend((points.graded != 0).then(|| tally(rule.probe, points))));
    RuleTotals { bindings: rule.scope.bindings.len(), moments: swept.moments, by_binding: swept.found }
}

fn tally(probe: &Probe, points: &Points) -> BindingTotals {
    let counted = if probe.has_margin() { points.graded } else { points.failing };
    let mut tally = BindingTotals::default();
    (tally.binding, tally.points, tally.failing) = (points.binding, counted.count_ones(), points.failing.count_ones());
    // Dividing all at once is vectorised, which the loop below cannot be.
    let residuals: [f64; BLOCK] = std::array::from_fn(|at| residual(points.left[at], points.right[at]));
    let add =
        |sums: [f64; 3], at: usize| [sums[0] + residuals[at], sums[1] + points.left[at], sums[2] + points.right[at]];
    tally.set_sums(bits(counted).fold([0.0; 3], add), probe.noise);
    if !probe.is_balance() {
        let gaps = bits(points.failing).map(|at| probe.gap(points.left[at], points.right[at]));
        tally.peak = (gaps.fold(0.0, f64::max) as f32).min(f32::MAX);
    }
    tally
}

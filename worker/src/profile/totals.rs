//! Sums up each binding of a rule over one block.

use autogram_common::snapshots::BLOCK;
use autogram_common::task::profile::{BindingTotals, Peak, Probe, RuleTotals, STRETCH, residual};
use autogram_kernel::sweep::{Grounded, Points};
use autogram_kernel::{Block, bits};

pub(super) fn of_block(rule: &Grounded, block: &Block, live: u64) -> RuleTotals {
    let swept = rule.sweep(block, live, |points, found| found.push(tally(rule.probe, points, block.index * BLOCK)));
    RuleTotals { bindings: rule.scope.bindings.len(), moments: swept.moments, by_binding: swept.found }
}

fn tally(probe: &Probe, points: &Points, first_snapshot: usize) -> BindingTotals {
    let counted = if probe.has_margin() { points.graded } else { points.failing };
    let mut tally = BindingTotals::default();
    (tally.binding, tally.points, tally.failing) = (points.binding, counted.count_ones(), points.failing.count_ones());
    let mut sums = [0.0; 3];
    for start in (0..BLOCK).step_by(STRETCH) {
        let (mut largest, mut place) = (f64::NEG_INFINITY, None);
        for at in bits(counted & (((1 << STRETCH) - 1) << start)) {
            let (left, right) = (points.left[at], points.right[at]);
            sums = [sums[0] + residual(left, right), sums[1] + left, sums[2] + right];
            let gap = probe.gap(left, right);
            (largest, place) = if gap > largest { (gap, Some(at)) } else { (largest, place) };
        }
        if let Some(at) = place {
            let gap = (largest as f32).clamp(f32::MIN, f32::MAX);
            tally.offer(Peak { gap, snapshot: (first_snapshot + at) as u32 }, BLOCK / STRETCH);
        }
    }
    tally.set_sums(sums, probe.noise);
    tally
}

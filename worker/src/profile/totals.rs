//! Sums up each binding of a rule over one block.

use std::ops::Range;

use autogram_common::snapshots::BLOCK;
use autogram_common::task::profile::{BindingTotals, Limit, Peak, Probe, RuleTotals, STRETCH, residual};
use autogram_kernel::sweep::{Grounded, Points};
use autogram_kernel::{Block, bits};

/// Of the block's part of `snapshots`. `limits` are for each binding.
pub(super) fn of_block(
    rule: &Grounded,
    block: &Block,
    live: u64,
    snapshots: &Range<usize>,
    limits: Option<&[Limit]>,
) -> RuleTotals {
    let first = block.index * BLOCK;
    let own = snapshots.start.saturating_sub(first)..block.len.min(snapshots.end - first);
    let live = live & own.clone().fold(0, |mask, at| mask | 1 << at);
    let swept = rule.sweep(block, live, |points, found| {
        let beyond =
            limits.map(|limits| rule.beyond(points, block.len, limits[points.binding as usize])).unwrap_or_default();
        found.push((tally(rule.probe, points, first), beyond.point | beyond.lasting));
    });
    let alarms = swept
        .found
        .iter()
        .flat_map(|(tally, mask)| bits(*mask).map(|at| (tally.binding, (first + at) as u32)))
        .collect();
    let by_binding = swept.found.into_iter().map(|found| found.0).collect();
    RuleTotals { bindings: rule.scope.bindings.len(), moments: swept.moments[own].into(), by_binding, alarms }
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
        let peak = |gap: f64, at: usize| Peak {
            gap: (gap as f32).clamp(f32::MIN, f32::MAX),
            snapshot: (first_snapshot + at) as u32,
        };
        if let Some(at) = place {
            tally.peaks.offer(peak(largest, at), BLOCK / STRETCH);
        }
        if let Some(gap) = probe.is_balance().then(|| points.lasting_gap(probe, start + STRETCH)).flatten() {
            tally.lasting.offer(peak(gap.abs(), start), BLOCK / STRETCH);
        }
    }
    tally.set_sums(sums, probe.noise);
    tally
}

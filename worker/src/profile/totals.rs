//! Sums up each binding of a rule over one block.

use std::ops::Range;

use autogram_common::snapshots::BLOCK;
use autogram_common::task::profile::{BindingTotals, Limit, Peak, Probe, RuleTotals, STRETCH, residual};
use autogram_kernel::sweep::{Grounded, Points};
use autogram_kernel::{Block, bits, mask};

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
    let live = live & mask(|at| own.contains(&at));
    let bindings = rule.scope.bindings.len();
    let Some(limits) = limits else {
        let swept = rule.sweep(block, live, |points, found| found.push(tally(rule.probe, points, first)));
        return RuleTotals {
            bindings,
            moments: swept.moments[own].into(),
            by_binding: swept.found,
            alarms: Vec::new(),
        };
    };
    let swept = rule.sweep(block, live, |points, found| {
        let beyond = rule.beyond(points, block.len, limits[points.binding as usize]);
        found.extend(bits(beyond.point | beyond.lasting).map(|at| (points.binding, (first + at) as u32)));
    });
    RuleTotals { bindings, moments: swept.moments[own].into(), by_binding: Vec::new(), alarms: swept.found }
}

fn tally(probe: &Probe, points: &Points, first_snapshot: usize) -> BindingTotals {
    let counted = if probe.has_margin() { points.graded } else { points.failing };
    let mut tally = BindingTotals::default();
    (tally.binding, tally.points, tally.failing) = (points.binding, counted.count_ones(), points.failing.count_ones());
    // Dividing all at once is vectorised, which the loop below cannot be.
    let (mut sums, mut residuals, mut gaps) = ([0.0; 3], [0.0; BLOCK], [0.0; BLOCK]);
    let sides = || points.left.iter().zip(&points.right);
    residuals.iter_mut().zip(sides()).for_each(|(own, (left, right))| *own = residual(*left, *right));
    gaps.iter_mut().zip(sides()).for_each(|(own, (left, right))| *own = probe.gap(*left, *right));
    for start in (0..BLOCK).step_by(STRETCH) {
        let (mut largest, mut place) = (f64::NEG_INFINITY, None);
        for at in bits(counted & (((1 << STRETCH) - 1) << start)) {
            let (left, right) = (points.left[at], points.right[at]);
            sums = [sums[0] + residuals[at], sums[1] + left, sums[2] + right];
            let gap = gaps[at];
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

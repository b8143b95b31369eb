//! Which of a binding's points are beyond their alarm levels, given the snapshots around them.

use std::ops::Range;

use autogram_common::task::profile::{Limit, Probe, STRETCH};

use crate::bits;
use crate::sweep::{Grounded, Points};

/// Counters that are read at different instants agree again within so many snapshots.
pub const SETTLING: usize = 2;
/// An error is made up for if no more than this share of it is left.
const LEFT_OVER: f64 = 0.25;

/// A bit for each snapshot. None is in both.
#[derive(Clone, Copy, Default)]
pub struct Beyond {
    pub point: u64,
    pub lasting: u64,
}

impl Grounded<'_> {
    /// `len` is that of the block.
    pub fn beyond(&self, points: &Points, len: usize, limit: Limit) -> Beyond {
        let (probe, leeway) = (self.probe, self.leeway);
        let gap = |at: usize| probe.gap(points.left[at], points.right[at]);
        let least = limit.point.min(limit.lasting);
        let mut beyond = Beyond::default();
        for at in bits(points.failing).filter(|at| gap(*at) > least && points.error(*at).abs() >= leeway) {
            if gap(at) > limit.point {
                beyond.point |= u64::from(!(probe.of_rates && points.is_made_up(probe, at, len, limit.point))) << at;
            } else if let Some(lasting) = points.lasting_gap(probe, at + 1) {
                beyond.lasting |= u64::from(lasting * points.error(at).signum() > limit.lasting) << at;
            }
        }
        beyond
    }
}

impl Points {
    fn error(&self, at: usize) -> f64 {
        self.left[at] - self.right[at]
    }

    /// The gap of the stretch before `end`, if all of it is graded: that of the half whose sides are nearer on
    /// average, so that no single snapshot makes it. It is negative where the left side is the smaller.
    pub fn lasting_gap(&self, probe: &Probe, end: usize) -> Option<f64> {
        const HALF: usize = STRETCH / 2;
        let start =
            end.checked_sub(STRETCH).filter(|start| (self.graded >> start).trailing_ones() as usize >= STRETCH)?;
        let [first, second] = [start, start + HALF].map(|start| {
            let [left, right] =
                [&self.left, &self.right].map(|side| side[start..start + HALF].iter().sum::<f64>() / HALF as f64);
            probe.gap(left, right).copysign(left - right)
        });
        Some(if first * second > 0.0 { first.abs().min(second.abs()).copysign(first) } else { 0.0 })
    }

    /// Whether the errors just before or after a snapshot cancel its own. Nothing was then lost: what one counter had
    /// counted when it was read, the other counted a moment later.
    fn is_made_up(&self, probe: &Probe, at: usize, len: usize, limit: f64) -> bool {
        let cancels = |span: Range<usize>| {
            let level = span.clone().map(|at| self.left[at].abs().min(self.right[at].abs())).fold(0.0, f64::max);
            let left_over = span.map(|at| self.error(at)).sum::<f64>().abs();
            let own = self.error(at).abs();
            left_over <= LEFT_OVER * own
                || (left_over <= limit * (level + probe.noise) && left_over < (1.0 - LEFT_OVER) * own)
        };
        let ends = at + 1..=len.min(at + 1 + SETTLING);
        (at.saturating_sub(SETTLING)..=at).any(|start| ends.clone().any(|end| cancels(start..end)))
    }
}

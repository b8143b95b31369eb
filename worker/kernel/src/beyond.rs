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
            } else {
                beyond.lasting |= u64::from(points.lasts(probe, at, len, limit.lasting)) << at;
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

    /// Whether a snapshot's error is part of a gap that lasts. A verdict on rates waits for later snapshots in any
    /// case, so they may count too.
    fn lasts(&self, probe: &Probe, at: usize, len: usize, limit: f64) -> bool {
        let ends = at + 1..=len.min(at + 1 + if probe.of_rates { SETTLING } else { 0 });
        ends.filter_map(|end| self.lasting_gap(probe, end)).any(|gap| gap * self.error(at).signum() > limit)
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

#[cfg(test)]
mod tests {
    use autogram_common::snapshots::BLOCK;
    use autogram_common::space::Kind;

    use super::*;

    #[test]
    fn a_lasting_loss_shows_sooner_among_rates() {
        let left = std::array::from_fn(|at| if at < 20 { 100.0 } else { 80.0 });
        let points = Points { binding: 0, left, right: [100.0; BLOCK], graded: u64::MAX, failing: u64::MAX << 20 };
        let first = |of_rates| {
            let rule = "a ~= b".parse().unwrap();
            let probe = Probe {
                rule,
                kind: Kind::Equality,
                band: 0.05,
                noise: 1.0,
                constants: Vec::new(),
                of_rates,
                shown: None,
            };
            bits(points.failing).find(|at| points.lasts(&probe, *at, BLOCK, 0.1))
        };
        assert_eq!([first(false), first(true)], [Some(25), Some(23)]);
    }
}

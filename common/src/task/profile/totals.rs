//! What a worker learns about one rule. Sums are integers and peaks are maxima, so merging in any
//! grouping gives the same bytes.

use itertools::{EitherOrBoth, Itertools};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

/// Snapshots that share one peak, so that a brief episode counts once. It divides a block.
pub const STRETCH: usize = 8;

/// With fewer bindings, one or two bad ones would move a quartile.
pub const MIN_QUARTILE_BINDINGS: u32 = 12;

/// Steps to a unit in a tally's sums.
const SCALE: f64 = (1u64 << 24) as f64;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RuleTotals {
    /// The bindings of the rule's scope.
    pub bindings: usize,
    /// For each snapshot.
    pub moments: Vec<Moment>,
    /// Sorted by binding. A rule with no margin, such as a sign, lists only bindings that failed. Empty for a task with limits.
    pub by_binding: Vec<BindingTotals>,
    /// Each binding and snapshot that is beyond the task's limits.
    pub alarms: Vec<(u32, u32)>,
}

/// One rule in one snapshot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Moment {
    pub graded: u32,
    pub failing: u32,
    /// The points behind `level`.
    pub sampled: u32,
    /// Of a balance, the middle residual: the mean of the quartiles and twice the median, or with
    /// fewer than [`MIN_QUARTILE_BINDINGS`] the median. Of any other rule, the share of failing points.
    pub level: f32,
    /// How far a balance's mean residual, weighted by size, lies above `level`.
    pub tilt: f32,
}

/// One binding over time. For a rule with no margin it is of the failing points alone.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct BindingTotals {
    pub binding: u32,
    pub points: u32,
    pub failing: u32,
    /// The residuals, and the left and right sides in units of the rule's noise, in fixed point.
    sums: [i128; 3],
    /// Of the gaps in single snapshots.
    pub peaks: Peaks,
    /// Of a balance's gaps that last throughout a stretch.
    pub lasting: Peaks,
}

/// The largest of the stretches' peaks, largest first.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Peaks(pub SmallVec<[Peak; 8]>);

/// The largest gap in one stretch.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Peak {
    pub gap: f32,
    pub snapshot: u32,
}

impl Peaks {
    /// Adds a peak that is later than those already here, and keeps the `most` largest.
    #[inline]
    pub fn offer(&mut self, peak: Peak, most: usize) {
        if self.0.len() == most {
            if self.0[most - 1].gap >= peak.gap {
                return;
            }
            self.0.pop();
        }
        self.0.insert(self.0.partition_point(|other| other.gap >= peak.gap), peak);
    }
}

impl BindingTotals {
    /// Sets the sums of one block's residuals, left sides and right sides.
    pub fn set_sums(&mut self, [residuals, left, right]: [f64; 3], noise: f64) {
        // Far inside the integer's range, so that adding blocks cannot overflow.
        self.sums = [residuals, left / noise, right / noise].map(|sum| (sum * SCALE).clamp(-1e32, 1e32) as i128);
    }

    /// The mean residual, left side and right side.
    pub fn means(&self, noise: f64) -> [f64; 3] {
        let [residual, left, right] = self.sums.map(|sum| sum as f64 / SCALE / f64::from(self.points.max(1)));
        [residual, left * noise, right * noise]
    }

    fn append(&mut self, later: &Self, most_peaks: usize) {
        self.points += later.points;
        self.failing += later.failing;
        self.sums.iter_mut().zip(later.sums).for_each(|(sum, more)| *sum += more);
        later.peaks.0.iter().for_each(|peak| self.peaks.offer(*peak, most_peaks));
        later.lasting.0.iter().for_each(|peak| self.lasting.offer(*peak, most_peaks));
    }
}

impl RuleTotals {
    /// How many peaks each binding keeps: enough for a tail when all are pooled.
    pub fn most_peaks(bindings: usize) -> usize {
        (256 / bindings.max(1)).clamp(8, 64)
    }

    /// Adds the blocks that come next.
    pub fn append(&mut self, later: Self) {
        self.bindings = later.bindings;
        self.moments.extend(later.moments);
        self.alarms.extend(later.alarms);
        let most_peaks = Self::most_peaks(self.bindings);
        if self.by_binding.iter().map(|own| own.binding).eq(later.by_binding.iter().map(|own| own.binding)) {
            return self
                .by_binding
                .iter_mut()
                .zip(&later.by_binding)
                .for_each(|(own, later)| own.append(later, most_peaks));
        }
        let earlier = std::mem::take(&mut self.by_binding).into_iter();
        let both = earlier.merge_join_by(later.by_binding, |a, b| a.binding.cmp(&b.binding));
        let merged = both.map(|tallies| match tallies {
            EitherOrBoth::Both(mut earlier, later) => {
                earlier.append(&later, most_peaks);
                earlier
            }
            EitherOrBoth::Left(one) | EitherOrBoth::Right(one) => one,
        });
        self.by_binding = merged.collect();
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn joined(parts: &[RuleTotals]) -> RuleTotals {
        let mut all = RuleTotals::default();
        parts.iter().for_each(|part| all.append(part.clone()));
        all
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_cut_merges_to_the_same(points in prop::collection::vec((0..3u32, 0..5u8), 2..60), cut in 1..59usize) {
            let parts: Vec<_> = points.iter().zip(0..).map(|((binding, gap), snapshot)| {
                let mut tally = BindingTotals { binding: *binding, points: 1, ..BindingTotals::default() };
                tally.set_sums([0.1, f64::from(*gap), 1e9], 0.3);
                tally.peaks.offer(Peak { gap: f32::from(*gap), snapshot }, 8);
                RuleTotals { bindings: 1000, moments: vec![Moment::default()], by_binding: vec![tally], alarms: Vec::new() }
            }).collect();
            let (early, late) = parts.split_at(cut.min(parts.len() - 1));
            prop_assert_eq!(joined(&[joined(early), joined(late)]), joined(&parts));
        }
    }
}

//! What a worker learns about one rule. Sums are integers and peaks are maxima, so merging in any
//! grouping gives the same bytes.

use itertools::{EitherOrBoth, Itertools};
use serde::{Deserialize, Serialize};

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
    /// Sorted by binding. A rule with no margin, such as a sign, lists only bindings that failed.
    pub by_binding: Vec<BindingTotals>,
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
}

/// One binding over time. For a rule with no margin it is of the failing points alone.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct BindingTotals {
    pub binding: u32,
    pub points: u32,
    pub failing: u32,
    /// The residuals, and the left and right sides in units of the rule's noise, in fixed point.
    sums: [i128; 3],
    /// The largest gap of a failing point, for a rule that is no balance.
    pub peak: f32,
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

    fn append(&mut self, later: &Self) {
        self.points += later.points;
        self.failing += later.failing;
        self.sums.iter_mut().zip(later.sums).for_each(|(sum, more)| *sum += more);
        self.peak = self.peak.max(later.peak);
    }
}

impl RuleTotals {
    /// Adds the blocks that come next.
    pub fn append(&mut self, later: Self) {
        self.bindings = later.bindings;
        self.moments.extend(later.moments);
        if self.by_binding.iter().map(|own| own.binding).eq(later.by_binding.iter().map(|own| own.binding)) {
            return self.by_binding.iter_mut().zip(&later.by_binding).for_each(|(own, later)| own.append(later));
        }
        let earlier = std::mem::take(&mut self.by_binding).into_iter();
        let both = earlier.merge_join_by(later.by_binding, |a, b| a.binding.cmp(&b.binding));
        let merged = both.map(|tallies| match tallies {
            EitherOrBoth::Both(mut earlier, later) => {
                earlier.append(&later);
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
            let parts: Vec<_> = points.iter().map(|(binding, gap)| {
                let mut tally = BindingTotals { binding: *binding, points: 1, ..BindingTotals::default() };
                tally.set_sums([0.1, f64::from(*gap), 1e9], 0.3);
                tally.peak = f32::from(*gap);
                RuleTotals { bindings: 1000, moments: vec![Moment::default()], by_binding: vec![tally] }
            }).collect();
            let (early, late) = parts.split_at(cut.min(parts.len() - 1));
            prop_assert_eq!(joined(&[joined(early), joined(late)]), joined(&parts));
        }
    }
}

//! Page's cumulative sum, which finds a shift that is too small for any one snapshot to show.

use serde::{Deserialize, Serialize};

/// One snapshot adds at most this many times the allowance, so that no outlier raises an alarm alone.
const MOST_A_STEP: f64 = 2.0;
/// A sum stops growing this far beyond its limit, so that an alarm ends soon after its fault.
const HEADROOM: f64 = 1.25;
/// The limit is at least this many times the highest sum of the history, which covers shifts that wander.
const MARGIN: f64 = 1.25;
/// A false alarm lasts about this many snapshots, and may be in either direction.
const SNAPSHOTS_A_CROSSING: f64 = 2.0 * 3.0;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cumulative {
    /// Only what a shift has over this is summed.
    pub allowance: f64,
    pub limit: f64,
}

/// The evidence so far for a shift upwards, and for one downwards.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sums([f64; 2]);

impl Cumulative {
    /// From a history's shifts, whose standard deviation is `spread`, for false alarms in a share `rate` of snapshots.
    pub(crate) fn learn(shifts: &[f64], spread: f64, allowance: f64, rate: f64) -> Self {
        let (unlimited, mut sums) = (Self { allowance, limit: f64::INFINITY }, Sums::default());
        let highest = shifts.iter().fold(0.0, |highest: f64, shift| {
            unlimited.add(&mut sums, *shift);
            highest.max(sums.0[0]).max(sums.0[1])
        });
        // Under independent normal noise, a sum passes `h` about once in `exp(2 k h) / (2 k^2)` steps, in units of `spread`.
        let k = allowance / spread;
        let normal = spread * (2.0 * k * k * SNAPSHOTS_A_CROSSING / rate).ln() / (2.0 * k);
        Self { allowance, limit: normal.max(MARGIN * highest).max(2.0 * MOST_A_STEP * allowance) }
    }

    /// Takes the next snapshot's shift, and says whether that raises an alarm.
    pub(crate) fn add(&self, Sums(sums): &mut Sums, shift: f64) -> bool {
        let mut alarm = false;
        for (sum, shift) in sums.iter_mut().zip([shift, -shift]) {
            *sum =
                (*sum + (shift - self.allowance).min(MOST_A_STEP * self.allowance)).clamp(0.0, HEADROOM * self.limit);
            alarm |= *sum > self.limit && shift > 0.0;
        }
        alarm
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_lasting_shift_raises_an_alarm_that_ends_with_it_and_an_outlier_raises_none() {
        let (test, mut sums) = (Cumulative::learn(&[1.0, -1.0, 0.5], 1.0, 1.0, 1e-3), Sums::default());
        let shifts = [[99.0, 0.0, 0.0].as_slice(), &[-2.0; 8], &[-0.1; 3]].concat();
        let alarms: String = shifts.iter().map(|shift| if test.add(&mut sums, *shift) { '!' } else { '.' }).collect();
        assert_eq!(alarms, ".......!!!!!..");
    }
}

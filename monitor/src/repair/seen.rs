//! What a column's readings have been so far.

/// Readings that are not zero, for each time that they fell to zero, at which that is clearly unusual: 20 to 1.
const SELDOM: u64 = 20;

#[derive(Clone, Copy, Default)]
pub(super) struct Seen {
    /// The mean of its latest ones. It says how large a law's sides are, and has no part in a value.
    pub(super) usual: f64,
    pub(super) was_negative: bool,
    /// How many were not zero, and how many spells of zeros there were.
    busy: u64,
    stops: u64,
    is_stopped: bool,
}

impl Seen {
    /// Those of the next block, of which some may be missing.
    pub(super) fn take(&mut self, values: &[f64]) {
        let (mut sum, mut count) = (0.0, 0.0);
        for value in values.iter().filter(|value| value.is_finite()) {
            (sum, count, self.was_negative) = (sum + value, count + 1.0, self.was_negative || *value < 0.0);
            self.busy += u64::from(*value != 0.0);
            self.stops += u64::from(*value == 0.0 && !self.is_stopped);
            self.is_stopped = *value == 0.0;
        }
        self.usual = Some(sum / count).filter(|mean: &f64| mean.is_finite()).unwrap_or(self.usual);
    }

    /// Unlike an idle port's counter, or one of rare events.
    pub(super) fn is_seldom_zero(&self) -> bool {
        self.busy >= SELDOM * self.stops.max(1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_stall_of_a_busy_counter_is_unusual_and_a_pause_of_a_quiet_one_is_not() {
        let is_seldom_zero = |value: fn(usize) -> f64| {
            let mut seen = Seen::default();
            (0..256).map(value).collect::<Vec<_>>().chunks(64).for_each(|block| seen.take(block));
            seen.is_seldom_zero()
        };
        assert!(is_seldom_zero(|at| if at < 30 { 9.0 } else { 0.0 }));
        assert!(!is_seldom_zero(|at| (at % 3) as f64) && !is_seldom_zero(|_| 0.0));
    }
}

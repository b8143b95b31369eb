//! Tells the counters that tick with a clock: those that count scrapes, timers or keep-alives.

use itertools::Itertools;

use crate::Sample;
use crate::window::mean;

/// The share by which a rate trembles with the timing of the polls. A smaller change is no evidence of a law.
pub(super) const JITTER: f64 = 0.005;
/// A clock is at most one tick early or late.
const MOST_TICKS: f64 = 2.0;
/// The mean square of how far a clock strays is at most this share of what independent rates give. Those come as low
/// about once in a thousand times, by the distribution of Cramér and von Mises.
const OF_RANDOM: f64 = 0.1;

/// Whether a rate ticks at most of the bindings at which it moves. Snapshots are so many `seconds` apart.
pub fn ticks(sample: &Sample, leaf: usize, seconds: f64) -> bool {
    let verdicts = (0..sample.bindings.len())
        .filter_map(|binding| is_straight(sample.series(leaf, binding), seconds))
        .collect_vec();
    2 * verdicts.iter().filter(|ticks| **ticks).count() > verdicts.len()
}

/// Whether the counter behind some rates keeps to a straight line. Any other strays further the longer it runs.
/// `None` if the rates never move.
fn is_straight(rates: &[f64], seconds: f64) -> Option<bool> {
    let rises = rates.iter().filter(|rate| rate.is_finite()).map(|rate| rate * seconds).collect_vec();
    let (count, usual) = (rises.len() as f64, mean(&rises));
    let strays = rises
        .iter()
        .scan(0.0, |strayed, rise| Some(*strayed + rise - usual).inspect(|now| *strayed = *now))
        .collect_vec();
    let (least, most) = strays.iter().minmax().into_option().filter(|_| !rises.iter().all_equal())?;
    let variance = |values: &[f64]| {
        let centre = mean(values);
        values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / count
    };
    // Independent rates stray as a Brownian bridge does, whose mean square is a sixth of the variance of their sum.
    Some(
        most - least <= MOST_TICKS * (1.0 + JITTER * usual)
            && variance(&strays) <= OF_RANDOM * count * variance(&rises) / 6.0,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rates(rate: impl Fn(u64) -> f64) -> Option<bool> {
        is_straight(&(0..240).map(rate).collect_vec(), 5.0)
    }

    #[test]
    fn scrapes_and_timers_tick_and_traffic_does_not() {
        let late = |at: u64| (at * at % 7) as f64 / 1000.0;
        assert_eq!(rates(|at| 14.0 / (5.0 + late(at + 1) - late(at))), Some(true));
        assert_eq!(rates(|at| f64::from(at % 12 == 0) / 5.0), Some(true));
        assert_eq!(rates(|at| 1000.0 + 500.0 * (at as f64 / 4.0).sin()), Some(false));
        assert_eq!((rates(|at| f64::from(at == 100) / 5.0), rates(|_| 3.0)), (Some(false), None));
    }
}

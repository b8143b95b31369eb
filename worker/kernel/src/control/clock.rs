//! Tells what ticks with a clock: counters of scrapes, timers or keep-alives, and gauges that tell the time.

use autogram_common::stats::quantile;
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

/// The snapshots over which a gauge is compared with the time, and the share by which the two may differ.
const SPAN: usize = 8;
const TIMELY: f64 = 0.02;

/// Whether a rate ticks at most of the bindings at which it moves. Snapshots are so many `seconds` apart.
pub fn ticks(sample: &Sample, leaf: usize, seconds: f64) -> bool {
    mostly((0..sample.bindings.len()).filter_map(|binding| is_straight(sample.series(leaf, binding), seconds)))
}

/// The same for a gauge, such as an uptime or a time stamp. At each binding it is the sum of some `members`.
pub fn tells_time(sample: &Sample, leaf: usize, seconds: f64, members: impl Fn(usize) -> usize) -> bool {
    let bindings = sample.bindings.iter().enumerate();
    mostly(bindings.filter_map(|(at, binding)| keeps_time(sample.series(leaf, at), seconds * members(*binding) as f64)))
}

fn mostly(verdicts: impl Iterator<Item = bool>) -> bool {
    verdicts.map(|verdict| if verdict { 1 } else { -1 }).sum::<i32>() > 0
}

/// Whether values rise as the time does, in seconds or in a decimal fraction of one. `None` if they seldom move.
fn keeps_time(values: &[f64], seconds: f64) -> Option<bool> {
    let paces = values.windows(SPAN + 1).map(|span| (span[SPAN] - span[0]) / (SPAN as f64 * seconds));
    let paces = paces.filter(|pace| pace.is_finite()).collect_vec();
    let unit = 10f64.powf(quantile(paces.iter().copied(), 0.5).filter(|pace| *pace != 0.0)?.log10().round().max(0.0));
    Some(mostly(paces.iter().map(|pace| (pace / unit - 1.0).abs() <= TIMELY)))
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
    fn a_time_stamp_keeps_time_and_a_disk_that_fills_does_not() {
        let gauge = |pace: f64| keeps_time(&(0..99).map(|at| 1.7e9 + pace * 5.0 * f64::from(at)).collect_vec(), 5.0);
        assert_eq!(
            [1.0, 1000.0, 4096.0, -1.0, 0.0].map(gauge),
            [Some(true), Some(true), Some(false), Some(false), None]
        );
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

//! A cumulative counter's rate at each snapshot.

use autogram_kernel::vectorised;

use super::reboots::Fall;
use super::spread::Spread;
use crate::cells::number::Number;
use crate::series::Series;
use crate::series::grid::{Grid, Pace};
use crate::series::polls::pairs;

/// Counters wrap at these numbers of bits. 53 is for exporters that keep a counter exact in an `f64`.
const WIDTHS: [u32; 3] = [32, 53, 64];
/// Steps on each side that show what rate is believable.
pub(crate) const NEIGHBOURS: usize = 8;
const HOUR: i64 = 3_600_000;

/// How much `to` has over `from`. Integers are subtracted as integers.
pub(super) fn difference(from: Number, to: Number) -> f64 {
    /// A counter that is summed in floating point may fall by this share.
    const JITTER: f64 = 1e-7;
    let change = (to.value - from.value) + f64::from(to.rest - from.rest);
    if change < 0.0 && change.fract() != 0.0 && -change < JITTER * from.value { 0.0 } else { change }
}

/// The start of the one hour in which a series goes back and forth, if it never falls in the rest of a longer
/// history. That is how a counter looks where local time repeats an hour.
pub(crate) fn repeated_hour(series: &Series) -> Option<i64> {
    if series.never_falls() {
        return None;
    }
    let polls = series.values.windows(2).zip(&series.times);
    let mut falls = polls.filter(|(pair, _)| pair[1] < pair[0]).map(|(_, time)| time.div_euclid(HOUR));
    let (hour, is_long) = (falls.next()?, series.times.last()? - series.times[0] > 3 * HOUR);
    let more = falls.try_fold(0, |count, other| (other == hour).then_some(count + 1))?;
    // The hour has about twice the polls of the next or the one before.
    let polls_in = |hour: i64| series.times.iter().filter(|time| time.div_euclid(HOUR) == hour).count();
    (is_long && more > 0 && polls_in(hour) > polls_in(hour - 1).max(polls_in(hour + 1))).then_some(hour * HOUR)
}

/// Whether the step from this poll to the next touches that hour.
pub(super) fn touches(series: &Series, poll: usize, hour: Option<i64>) -> bool {
    hour.is_some_and(|start| series.times[poll + 1] >= start && series.times[poll] < start + HOUR)
}

/// If a drop was a wrap: the step, and the counter's range. `highest` is the series' highest value.
pub(super) fn wrapped(from: Number, to: Number, highest: f64) -> Option<(f64, f64)> {
    let (from, to) = (from.integer()?, to.integer()?);
    if to < 0 {
        // Some collectors store a 32-bit counter as a signed number.
        let range = 1_i128 << 32;
        return (from > 0 && i32::try_from(to).is_ok() && highest <= f64::from(i32::MAX))
            .then(|| ((range - from + to) as f64, range as f64));
    }
    let range =
        WIDTHS.into_iter().map(|bits| 1_i128 << bits).find(|range| from < *range && highest <= *range as f64)?;
    Some(((range - from + to) as f64, range as f64))
}

pub(super) fn highest(series: &Series) -> f64 {
    series.values.iter().copied().fold(0.0, f64::max)
}

/// The increase from each poll to the next, or NaN across a reset.
fn steps(series: &Series, falls: &mut Vec<Fall>) -> Vec<f64> {
    if series.restarts.is_empty() && series.never_falls() {
        return pairs(&series.values).map(|(from, to)| to - from).collect();
    }
    let change = |poll: usize| difference(series.number(poll), series.number(poll + 1));
    let plain: Vec<f64> = (0..series.times.len().saturating_sub(1)).map(change).collect();
    let span = |poll: usize| (series.times[poll + 1] - series.times[poll]) as f64;
    let (mut steps, highest) = (plain.clone(), highest(series));
    for drop in (0..plain.len()).filter(|poll| plain[*poll] < 0.0) {
        // A reading of 0 amid good ones is a glitch, and the way back up is no traffic.
        let glitch = plain.get(drop + 1).is_some_and(|next| next + plain[drop] >= 0.0);
        let around = drop.saturating_sub(NEIGHBOURS)..plain.len().min(drop + NEIGHBOURS + 1);
        // The step after a drop may be the way back from a glitch, unless drops are the rule.
        let is_fast =
            around.clone().filter(|poll| plain[*poll] < 0.0).count() > NEIGHBOURS / 2 && series.values[drop + 1] != 0.0;
        let ordinary = around.filter(|poll| plain[*poll] >= 0.0 && (*poll == 0 || plain[poll - 1] >= 0.0 || is_fast));
        let fastest = ordinary.map(|poll| plain[poll] / span(poll)).reduce(f64::max);
        let believable = |(step, range): &(f64, f64)| match fastest {
            Some(fastest) => *step <= (2.0 * fastest * span(drop)).max(65_536.0),
            None => *step < range / 8.0,
        };
        let wrap = wrapped(series.number(drop), series.number(drop + 1), highest).filter(believable);
        falls.push(Fall { time: series.times[drop + 1], may_be_wrap: wrap.is_some() });
        steps[drop] = wrap.map_or(f64::NAN, |(step, _)| step);
        if glitch && fastest.is_none_or(|fastest| plain[drop + 1] > 2.0 * fastest * span(drop + 1)) {
            steps[drop..drop + 2].fill(f64::NAN);
        }
    }
    for restart in series.restarts.iter().filter_map(|time| series.times.binary_search(time).ok()?.checked_sub(1)) {
        // A counter that merely changed its name goes on at its old pace.
        let around = restart.saturating_sub(NEIGHBOURS)..plain.len().min(restart + NEIGHBOURS + 1);
        let fastest = around.filter(|poll| *poll != restart).map(|poll| plain[poll] / span(poll)).fold(0.0, f64::max);
        if !(0.0..=2.0 * fastest * span(restart)).contains(&plain[restart]) {
            steps[restart] = f64::NAN;
        }
    }
    if let hour @ Some(_) = repeated_hour(series) {
        (0..steps.len()).filter(|poll| touches(series, *poll, hour)).for_each(|poll| steps[poll] = f64::NAN);
    }
    steps
}

/// Turns counters into their rates on one grid.
pub(crate) struct Rater<'a> {
    grid: &'a Grid,
    max_gap: Option<i64>,
    /// In the units of times.
    second: f64,
    /// For the latest series. The counters of one device have the same times, so it serves many.
    spread: Spread,
}

impl<'a> Rater<'a> {
    pub(crate) fn new(grid: &'a Grid, max_gap: Option<i64>, second: f64) -> Self {
        Self { grid, max_gap, second, spread: Spread::default() }
    }

    /// Fills `out` with the rate over the time leading up to each snapshot. The counter's `falls` are added to.
    pub(crate) fn rates(&mut self, series: &Series, out: &mut [f64], falls: &mut Vec<Fall>) {
        let Self { grid, max_gap, second, .. } = *self;
        let steps = steps(series, falls);
        if !grid.resampled {
            return at_polls(series, &steps, grid, max_gap, second, out);
        }
        if !self.spread.is_for(series) {
            self.spread.prepare(series, grid, max_gap.unwrap_or_else(|| grid.longest_gap(series)), second);
        }
        vectorised(
            #[inline(always)]
            || self.spread.apply(steps, out),
        );
    }
}

/// Where every poll is at a snapshot.
fn at_polls(series: &Series, steps: &[f64], grid: &Grid, max_gap: Option<i64>, second: f64, out: &mut [f64]) {
    out.fill(f64::NAN);
    let polls = series.times.windows(2).zip(steps);
    let intervals = polls.map(|(pair, step)| (pair[0], pair[1], step / ((pair[1] - pair[0]) as f64 / second)));
    // A rate over two steps cannot be compared with other series' rates over one.
    let has_gap = series.times.windows(2).any(|pair| pair[1] - pair[0] > grid.step * 3 / 2) && series.times.len() > 3;
    let own = has_gap.then(|| Pace::of(series)).flatten().map_or(grid.step, Pace::usual).max(grid.step);
    let mut snapshot = 0;
    for (from, to, rate) in intervals {
        snapshot += grid.times[snapshot..].iter().take_while(|time| **time < to).count();
        let longest = if grid.times[snapshot - 1] == from { own * 5 / 2 } else { own * 3 / 2 };
        if to - from <= max_gap.unwrap_or(longest) {
            out[snapshot] = rate;
        }
    }
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;

    use super::*;

    fn steps_of(values: &[i128]) -> String {
        steps(&Series::of((0..).zip(values.iter().copied())), &mut Vec::new()).iter().join(" ")
    }

    #[test]
    fn wraps_are_undone() {
        assert_eq!(steps_of(&[4_258_368_365, 44_815_312]), "81414243");
        assert_eq!(steps_of(&[(1 << 53) - 30, (1 << 53) - 10, 11]), "20 21");
        assert_eq!(steps_of(&[(1 << 64) - 30, (1 << 64) - 10, 11]), "20 21");
    }

    #[test]
    fn huge_counters_lose_nothing() {
        assert_eq!(steps_of(&[1 << 53, (1 << 53) + 1]), "1");
        assert_eq!(steps_of(&[(1 << 63) - 1, (1 << 63) + 2, (1 << 63) + 5000]), "3 4998");
    }

    #[test]
    fn a_reset_is_never_a_spike() {
        assert_eq!(steps_of(&[9_000_000_000_000, 500]), "NaN");
        assert_eq!(steps_of(&[4_200_000_000, 4_200_001_000, 500, 1500]), "1000 NaN 1000");
        assert_eq!(steps_of(&[9000, 9010, 0, 9030, 9040]), "10 NaN NaN 10");
    }

    fn rates_of(series: &Series, grid: &Grid) -> String {
        let mut out = vec![0.0; grid.times.len()];
        Rater::new(grid, None, 1.0).rates(series, &mut out, &mut Vec::new());
        out.iter().join(" ")
    }

    #[test]
    fn a_long_gap_gives_a_missing_point() {
        let series = Series::of([(0, 0), (10, 10), (20, 30), (30, 60), (90, 120), (100, 160)]);
        assert_eq!(rates_of(&series, &Grid::exact(&series.times, None)), "NaN 1 2 3 NaN 4");
    }

    #[test]
    fn a_step_between_polls_gets_their_mean_rate() {
        let grid = Grid {
            times: vec![0, 10, 20, 30, 40],
            step: 10,
            window: 10,
            refresh: None,
            slowest: None,
            resampled: true,
        };
        assert_eq!(rates_of(&Series::of([(5, 0), (15, 20), (25, 60), (35, 0)]), &grid), "NaN 2 3 NaN NaN");
    }
}

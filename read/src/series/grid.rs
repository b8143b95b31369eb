//! Chooses the snapshots' times, and gives a gauge its value at each.

use std::f64::consts::TAU;

use autogram_common::Result;
use autogram_common::stats::{bracket, quantile};
use autogram_kernel::GONE;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::Series;
use crate::limits;

/// A series that lacks no more snapshots than this at the start or the end has only missed them.
pub(crate) const MISSED_POLLS: usize = 2;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Grid {
    /// Ascending.
    pub(crate) times: Vec<i64>,
    /// The usual time between snapshots.
    pub(crate) step: i64,
    /// The time before a snapshot that its rates are taken over. It is the step, unless counters are too coarse for that.
    pub(crate) window: i64,
    /// The usual time from one new value of a series to the next, where that was looked for.
    pub(crate) refresh: Option<i64>,
    /// The usual time between the polls of the slowest counter that was sampled.
    pub(crate) slowest: Option<i64>,
    /// If not, every poll is at one of `times`.
    pub(crate) resampled: bool,
}

/// The time between the polls of a typical series.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Pace {
    usual: i64,
    /// Unlike `usual`, it does not grow when many rows are absent.
    short: i64,
}

impl Pace {
    pub(crate) fn of(series: &Series) -> Option<Self> {
        let gaps = series.gaps();
        Some(Self { usual: *gaps.get(gaps.len() / 2)?, short: gaps[gaps.len() / 10] })
    }

    pub(crate) fn typical(paces: &[Self]) -> Option<Self> {
        let median = |of: fn(&Self) -> i64| {
            bracket(&mut paces.iter().map(of).collect_vec(), 0.5, |gap| *gap as f64).map(|middle| middle.upper)
        };
        Some(Self { usual: median(|pace| pace.usual)?, short: median(|pace| pace.short)? })
    }

    /// A round step for a grid, if the series are not polled at the same instants.
    pub(crate) fn step_if_scattered(self, polls: &[i64], sparse: bool) -> Option<i64> {
        // Where many rows are absent, a series' own pace says little, and even times say all.
        let sparse = sparse || self.usual > 2 * self.short;
        if sparse && polls.windows(2).map(|pair| pair[1] - pair[0]).counts().values().any(|same| same * 2 > polls.len())
        {
            return None;
        }
        let close = polls.windows(2).filter(|pair| (pair[1] - pair[0]) * 5 < self.short * 3).count();
        // A stray poll or two is no reason to resample all the rest.
        (close * 5 > polls.len()).then(|| round_step(self.usual))
    }

    /// A step that most gaps are within, if devices report in no fixed order.
    pub(crate) fn step_if_irregular(self) -> Option<i64> {
        (self.usual > 2 * self.short).then(|| round_step(2 * self.usual))
    }

    pub(crate) fn rounded(self) -> i64 {
        round_step(self.usual.max(1))
    }

    pub(crate) fn usual(self) -> i64 {
        self.usual
    }
}

fn round_step(step: i64) -> i64 {
    let seconds = [1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 43_200, 86_400];
    let near = seconds.into_iter().map(|seconds| seconds * 1000).find(|round| (step - round).abs() * 8 <= *round);
    let unit = 10_i64.pow(step.ilog10().saturating_sub(1));
    near.unwrap_or((step + unit / 2) / unit * unit)
}

impl Grid {
    /// A snapshot at each of the polls' times.
    pub(crate) fn exact(polls: &[i64], known_step: Option<i64>) -> Self {
        let usual = quantile(polls.windows(2).map(|pair| (pair[1] - pair[0]) as f64), 0.5);
        let step = usual.map(|gap| gap as i64).filter(|_| polls.len() > 4 || known_step.is_none());
        let step = step.or(known_step).unwrap_or(1);
        Self { times: polls.to_vec(), step, window: step, refresh: None, slowest: None, resampled: false }
    }

    /// Evenly spaced snapshots, but for the stretches with no poll for more than `bridged`. They are where
    /// the `anchors` cluster, if those do.
    pub(crate) fn even(polls: &[i64], step: i64, bridged: i64, anchors: &[i64]) -> Result<Self> {
        let phase = phase(anchors, step);
        let nearest = |time: i64| (time - phase + step / 2).div_euclid(step);
        let spans = polls.iter().map(|time| (*time, *time));
        let spans = spans.coalesce(|a, b| if b.0 - a.1 <= bridged { Ok((a.0, b.1)) } else { Err((a, b)) });
        let spans = spans.map(|(first, last)| nearest(first)..nearest(last) + 1).collect_vec();
        limits::check_grid(1, spans.iter().map(|span| (span.end - span.start) as usize).sum(), u64::MAX)?;
        let times = spans.into_iter().flatten().dedup().map(|tick| phase + tick * step).collect();
        Ok(Self { times, step, window: step, refresh: None, slowest: None, resampled: true })
    }

    /// The longest gap of a series that is bridged: one missed poll, but not two.
    pub(crate) fn longest_gap(&self, series: &Series) -> i64 {
        let least = self.step * 5 / 2;
        if series.times.windows(2).all(|pair| pair[1] - pair[0] <= least) {
            return least;
        }
        least.max(Pace::of(series).filter(|_| series.times.len() > 3).map_or(0, Pace::usual) * 5 / 2)
    }

    /// Fills `out`, which has a place for each snapshot.
    pub(crate) fn levels(&self, series: &Series, absent_is_zero: bool, out: &mut [f64]) {
        if !self.resampled && series.values.len() == out.len() {
            return out.copy_from_slice(&series.values);
        }
        let (reach, longest) = if self.resampled { (self.step / 2, self.longest_gap(series)) } else { (0, 0) };
        let (mut after, mut blank) = (0, 0);
        for (time, out) in self.times.iter().zip(out) {
            after += series.times[after..].iter().take_while(|poll| *poll < time).count();
            blank += series.blanks[blank..].iter().take_while(|poll| **poll < time - reach).count();
            let is_blank = series.blanks.get(blank).is_some_and(|poll| *poll <= time + reach);
            let level = match self.resampled {
                true => self.level(series, *time, after, if absent_is_zero || is_blank { 0 } else { longest }),
                false => (series.times.get(after) == Some(time)).then(|| series.values[after]),
            };
            *out = level.unwrap_or(if absent_is_zero && !is_blank { 0.0 } else { f64::NAN });
        }
    }

    /// As [`Self::levels`], for a state. Each snapshot gets the nearest poll, since a mean would be no state.
    pub(crate) fn states(&self, series: &Series, out: &mut [f64]) {
        self.levels(series, false, out);
        for (time, out) in self.times.iter().zip(out).filter(|(_, out)| out.is_finite()) {
            let after = series.times.partition_point(|poll| poll < time);
            let around = after.saturating_sub(1)..series.times.len().min(after + 1);
            let nearest = around.min_by_key(|poll| (series.times[*poll] - time).abs());
            *out = nearest.map_or(f64::NAN, |poll| series.values[poll]);
        }
    }

    /// Marks the snapshots before a series began and after it ended, and says whether there are any. A counter
    /// may have counted since its last poll, so it is gone only one snapshot later.
    pub(crate) fn mark_gone(&self, series: &Series, is_counter: bool, out: &mut [f64]) -> bool {
        let (Some(first), Some(last)) = (series.times.first(), series.times.last()) else { return false };
        let (before, rest) = out.split_at_mut(self.times.partition_point(|time| time < first));
        let after = self.times.len() - self.times.partition_point(|time| time <= last);
        let (after, mut any) = (rest.len().saturating_sub(after), false);
        for (cells, unknown) in [(before, 0), (&mut rest[after..], usize::from(is_counter))] {
            if cells.len() > MISSED_POLLS {
                for cell in cells.iter_mut().skip(unknown).filter(|cell| cell.is_nan()) {
                    (*cell, any) = (GONE, true);
                }
            }
        }
        any
    }

    /// `after` is the first poll at or after `time`.
    fn level(&self, series: &Series, time: i64, after: usize, longest: i64) -> Option<f64> {
        let Series { times, values, .. } = series;
        // With several polls a step, their mean covers the same stretch as a counter's rate does.
        let end = after + usize::from(times.get(after) == Some(&time));
        let within = &values[times[..end].partition_point(|poll| *poll <= time - self.window)..end];
        if within.len() > 2 || within.len() == 2 && (times[end - 1] - times[end - 2]) * 5 <= self.step * 3 {
            return Some(within.iter().sum::<f64>() / within.len() as f64);
        }
        let around = after.saturating_sub(1)..times.len().min(after + 1);
        let nearest = around.clone().min_by_key(|poll| (times[*poll] - time).abs())?;
        let distance = (times[nearest] - time).abs();
        // A poll that only jitters keeps its value, so that exact laws stay exact.
        if distance * 5 > self.step && around.len() == 2 && times[after] - times[after - 1] <= longest {
            let share = (time - times[after - 1]) as f64 / (times[after] - times[after - 1]) as f64;
            return Some(values[after - 1] + share * (values[after] - values[after - 1]));
        }
        (distance * 2 <= self.step).then(|| values[nearest])
    }
}

/// Where in the step the polls cluster, or 0 if they do not.
pub(crate) fn phase(polls: &[i64], step: i64) -> i64 {
    let angles = polls.iter().map(|time| (time.rem_euclid(step) as f64 / step as f64 * TAU).sin_cos());
    let (sin, cos) = angles.fold((0.0, 0.0), |(sin, cos), (s, c)| (sin + s, cos + c));
    if f64::hypot(sin, cos) < 0.7 * polls.len() as f64 {
        return 0;
    }
    let unit = if step >= 10_000 { 1000.0 } else { 1.0 };
    ((f64::atan2(sin, cos) / TAU * step as f64 / unit).round() * unit) as i64
}

#[cfg(test)]
mod tests {
    use super::*;

    fn levels(grid: &Grid, series: &Series, absent_is_zero: bool) -> String {
        let mut out = vec![0.0; grid.times.len()];
        grid.levels(series, absent_is_zero, &mut out);
        out.iter().join(" ")
    }

    #[test]
    fn a_gauge_is_interpolated_but_not_across_a_long_gap() {
        let grid = Grid {
            times: (1..=9).map(|tick| tick * 10).collect(),
            step: 10,
            window: 10,
            refresh: None,
            slowest: None,
            resampled: true,
        };
        let series = Series::of([(5, 0), (15, 10), (25, 30), (31, 7), (41, 8), (89, 9)]);
        assert_eq!(levels(&grid, &series, false), "5 20 7 8 NaN NaN NaN NaN 9");
    }

    #[test]
    fn only_an_absent_row_can_mean_zero() {
        let mut series = Series::of([(1, 5), (4, 6)]);
        series.blanks.push(2);
        assert_eq!(levels(&Grid::exact(&[1, 2, 3, 4], None), &series, true), "5 NaN 0 6");
    }

    #[test]
    fn an_even_grid_follows_the_polls_and_skips_outages() {
        let polls = [16_800, 17_300, 77_100, 136_900, 6_017_000];
        assert_eq!(Grid::even(&polls, 60_000, 180_000, &polls).unwrap().times, [17_000, 77_000, 137_000, 6_017_000]);
    }
}

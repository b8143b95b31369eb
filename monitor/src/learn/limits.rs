//! From series of errors to their limits: the largest error that each window had, times a margin.

use std::borrow::Cow;
use std::ops::Range;

use autogram_common::histogram::EXACT;
use autogram_common::text::significant;
use autogram_kernel::vectorised;
use itertools::{Itertools, izip};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::alarms::{Level, STRAYING};
use crate::track::{Errors, RUNGS, Sample, Timing};

/// The history is cut into so many parts, so that levels can be had from some of them without another pass.
pub(super) const PARTS: usize = 9;
/// The largest of `n` errors grows as `ln(n)` if their tail is exponential, and as its root if it is normal.
pub(super) const ANY_TAIL: f64 = 0.75;
pub(super) const NORMAL_TAIL: f64 = 0.5;
const LEAST_MARGIN: f64 = 1.25;
/// No window looks for a smaller share than this, unless single snapshots are that precise. A trickle that is not
/// measured, or a value that is rounded the same way each time, adds up just as a loss does.
const LEAST_LASTING: f64 = 0.002;

/// The usual traffic is taken from about so many snapshots.
const ENOUGH_FOR_A_MEDIAN: usize = 64;
/// Rounding a limit leaves at least this share of it.
const ROUNDED: f64 = 0.99;

/// The largest errors of one series.
pub(super) struct Peaks {
    usual: f64,
    /// For each rung and part, the largest sum of a window's errors as a share of its traffic.
    largest: [[f32; PARTS]; RUNGS],
    /// And the snapshots that such a window could end in.
    counts: [[u32; PARTS]; RUNGS],
}

/// A rung's largest sum in some parts, and the snapshots behind it.
type Seen = (f64, u32);

/// The first snapshot of a part.
pub(super) fn start_of(part: usize, snapshots: usize) -> usize {
    part * snapshots / PARTS
}

impl Peaks {
    pub(super) fn of(samples: &[Sample], errors: Errors) -> Self {
        // The middle residual is a share already.
        let usual = if errors.noise == 0.0 { 1.0 } else { usual_traffic(samples) };
        let mut peaks = Self { usual, largest: Default::default(), counts: Default::default() };
        let (partial, mut start) = (usize::from(errors.has_partial_ends), 0);
        let is_plain = |sample: &Sample| !sample.is_missing() & !sample.is_idle();
        let starts: [usize; PARTS + 1] = std::array::from_fn(|part| start_of(part, samples.len()));
        for unbroken in samples.split(|sample| sample.is_missing() && errors.timing != Timing::Gauges) {
            let whole = start + partial..(start + unbroken.len()).saturating_sub(partial);
            start += unbroken.len() + 1;
            if whole.is_empty() {
                continue;
            }
            let mut run = Cow::Borrowed(&samples[whole.clone()]);
            let mut cuts = starts.map(|start| start.clamp(whole.start, whole.end) - whole.start);
            if !run.iter().fold(true, |all, sample| all & is_plain(sample)) {
                let kept = run.iter().positions(is_plain).collect_vec();
                cuts = cuts.map(|cut| kept.partition_point(|at| *at < cut));
                run = kept.iter().map(|at| run[*at]).collect();
            }
            vectorised(
                #[inline(always)]
                || peaks.add(&run, cuts, errors),
            );
        }
        peaks
    }

    /// `run` are samples that a window may span, and `cuts` are where each part starts among them.
    #[inline(always)]
    fn add(&mut self, run: &[Sample], cuts: [usize; PARTS + 1], errors: Errors) {
        let (usual, noise) = (self.usual as f32, errors.noise as f32);
        let mut sums = run.iter().map(|sample| sample.error).collect_vec();
        let mut scales = run.iter().map(|sample| sample.traffic.max(usual) + noise).collect_vec();
        let (mut shorter, mut gaps) = (vec![0.0; run.len()], vec![0.0; run.len()]);
        // An exact law's errors are those of floating point, and no limit depends on them.
        let is_exact = sums.iter().all(|error| error.abs() <= EXACT as f32 * usual);
        for rung in (0..RUNGS).take_while(|rung| 1 << rung <= run.len()) {
            izip!(&mut self.counts[rung], &cuts, &cuts[1..]).for_each(|(count, from, to)| *count += (to - from) as u32);
            if is_exact {
                self.largest[rung] = self.largest[rung].map(|largest| largest.max(EXACT as f32));
                continue;
            }
            // A window is two of the rung below.
            if let half @ 1.. = (1 << rung) / 2 {
                shorter.copy_from_slice(&sums);
                sums[half..].iter_mut().zip(&shorter).for_each(|(sum, earlier)| *sum += earlier);
                shorter.copy_from_slice(&scales);
                scales[half..].iter_mut().zip(&shorter).for_each(|(scale, earlier)| *scale = scale.max(*earlier));
            }
            izip!(&mut gaps, &sums, &scales).for_each(|(gap, sum, scale)| *gap = (sum.abs() / scale).max(0.0));
            for (part, (&from, &to)) in cuts.iter().tuple_windows().enumerate() {
                // Such numbers have the order of their bits, whose maximum is vectorised.
                let largest = gaps[from..to].iter().map(|gap| gap.to_bits()).fold(0, u32::max);
                self.largest[rung][part] = self.largest[rung][part].max(f32::from_bits(largest)).min(f32::MAX);
            }
        }
    }

    pub(super) fn in_parts(&self, rung: usize, parts: Range<usize>) -> Seen {
        let largest = self.largest[rung][parts.clone()].iter().copied().fold(0.0, f32::max);
        (largest.into(), self.counts[rung][parts].iter().sum())
    }

    /// That of the middle part by its largest sum, which a fault in a few parts leaves as it is.
    pub(super) fn in_middle_part(&self, rung: usize) -> Seen {
        let mut parts: [_; PARTS] = std::array::from_fn(|part| (self.largest[rung][part], self.counts[rung][part]));
        parts.sort_by_key(|(largest, count)| (*count == 0, largest.to_bits()));
        let (largest, count) = parts[parts.partition_point(|(_, count)| *count > 0) / 2];
        (largest.into(), count)
    }

    /// Whether no window's mean error has reached these limits, so that the series raises no alarm.
    fn are_within(&self, limits: &[f64]) -> bool {
        let mut limits = limits.iter().enumerate();
        limits.all(|(rung, limit)| self.in_parts(rung, 0..PARTS).0 <= ROUNDED * limit * f64::from(1 << rung))
    }
}

/// The median size of the larger side, or 0 for a series that was never busy.
fn usual_traffic(samples: &[Sample]) -> f64 {
    // Numbers that are not negative have the order of their bits, which are much faster to select among.
    let sizes = samples.iter().map(|sample| sample.traffic + sample.error.abs());
    let (count, sizes) = (sizes.clone().filter(|size| *size > 0.0).count(), sizes.filter(|size| *size > 0.0));
    // An odd step falls into line with few cycles.
    let mut sizes = sizes.step_by((count / ENOUGH_FOR_A_MEDIAN) | 1).map(f32::to_bits).collect_vec();
    let Some(last) = sizes.len().checked_sub(1) else { return 0.0 };
    f32::from_bits(*sizes.select_nth_unstable(last / 2).1).min(f32::MAX).into()
}

#[derive(Clone, Copy)]
pub(super) struct Aim {
    /// The chance that one window of one sound series may have of passing its limit.
    pub(super) chance: f64,
    /// No limit is on less than this share of one snapshot's traffic in all, or on less than this mean.
    pub(super) least_sum: f64,
    pub(super) least_mean: f64,
    /// The power of `ln(n)` with which the largest of `n` errors grows.
    pub(super) tail: f64,
    /// The most windows to have.
    pub(super) rungs: usize,
}

impl Aim {
    /// For each series that has enough history.
    pub(super) fn levels(self, all: &[Peaks]) -> Vec<Option<Level>> {
        self.levels_unless(all, |peaks, rung| peaks.in_parts(rung, 0..PARTS), |_, _| false)
    }

    /// The levels that a part of the history gives, for the series that may pass them in the rest.
    pub(super) fn passed_levels(
        self,
        all: &[Peaks],
        seen: impl Fn(&Peaks, usize) -> Seen + Sync,
    ) -> Vec<Option<Level>> {
        self.levels_unless(all, seen, Peaks::are_within)
    }

    fn levels_unless(
        self,
        all: &[Peaks],
        seen: impl Fn(&Peaks, usize) -> Seen + Sync,
        is_needless: fn(&Peaks, &[f64]) -> bool,
    ) -> Vec<Option<Level>> {
        let has_enough = |rung: usize, count: u32| count >= 2 << rung;
        let seen: Vec<[_; RUNGS]> = all.par_iter().map(|peaks| std::array::from_fn(|rung| seen(peaks, rung))).collect();
        // A series that was calm by luck, or for being idle, gets at least what most of the traffic had.
        let typical = (0..RUNGS).into_par_iter().map(|rung| {
            let each = seen.iter().zip(all).map(|(seen, peaks)| (seen[rung], peaks.usual));
            let known = each.filter(|((_, count), _)| has_enough(rung, *count));
            common(known.map(|((largest, _), usual)| (largest, usual)).collect())
        });
        let typical: Vec<f64> = typical.collect();
        // Most series have all of the history, and so the same margins.
        let counts = seen.iter().flat_map(|seen| (0..RUNGS).map(|rung| (rung, seen[rung].1)));
        let mut margins = FxHashMap::default();
        for (rung, count) in counts {
            margins.entry((rung, count)).or_insert_with(|| self.margin(f64::from(count) / f64::from(1 << rung)));
        }
        let level = |(peaks, seen): (&Peaks, &[Seen; RUNGS])| {
            let (mut largest, mut learnt) = (0.0, Vec::with_capacity(RUNGS));
            for (rung, typical) in typical.iter().enumerate() {
                let ((own, count), window) = (seen[rung], f64::from(1 << rung));
                if !has_enough(rung, count) {
                    break;
                }
                largest = own.max(*typical).max(largest);
                learnt.push(largest * margins[&(rung, count)] / window);
            }
            if is_needless(peaks, &learnt) {
                return None;
            }
            self.level(peaks.usual, seen[0].0.max(typical[0]), &learnt)
        };
        all.par_iter().zip(&seen).map(level).collect()
    }

    /// From the limit that the history gives for each window.
    fn level(self, usual: f64, noise: f64, learnt: &[f64]) -> Option<Level> {
        // An error that wanders slowly has had as few chances to show its range as the longest window has.
        let widest = |rung: usize| learnt[rung..].iter().copied().fold(0.0, f64::max);
        let mut limits = Vec::<f64>::new();
        for rung in 0..learnt.len().min(self.rungs) {
            let limit = significant(widest(rung).max(self.least_sum / f64::from(1 << rung)).max(self.least_mean), 3);
            limits.push(limits.last().map_or(limit, |shorter| limit.max(LEAST_LASTING).min(*shorter)));
        }
        // The longest windows are of no use if they are no sharper.
        limits.truncate(limits.iter().position(|limit| Some(limit) == limits.last())? + 1);
        Some(Level { usual: significant(usual, 3), noise: significant(noise, 3), limits })
    }

    /// From the largest of so many windows that lie end to end, to what is passed with [`Self::chance`]. Windows that
    /// overlap count as about twice as many.
    fn margin(self, windows: f64) -> f64 {
        (-self.chance.ln() / (2.0 * windows).ln()).powf(self.tail).max(LEAST_MARGIN)
    }
}

/// The upper quartile of values with their weights, but for those that stray. It is 0 if there is none.
fn common(mut values: Vec<(f64, f64)>) -> f64 {
    values.sort_unstable_by_key(|(value, weight)| (value.to_bits(), weight.to_bits()));
    let quantile = |share: f64| {
        let mut rest = share * values.iter().map(|(_, weight)| weight).sum::<f64>();
        let found = values.iter().find(|(_, weight)| {
            rest -= weight;
            rest <= 0.0
        });
        found.map_or(0.0, |(value, _)| *value)
    };
    quantile(0.75).min(STRAYING * quantile(0.5))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limits(snapshots: usize, error: impl Fn(usize) -> f32) -> Vec<f64> {
        let samples = (0..snapshots).map(|at| Sample { error: error(at), traffic: 1000.0 }).collect_vec();
        let errors = Errors { noise: 1.0, leeway: 0.0, timing: Timing::Rates, has_partial_ends: false };
        let aim = Aim { chance: 1e-6, least_sum: 1e-5, least_mean: 0.0, tail: ANY_TAIL, rungs: RUNGS };
        let levels = aim.levels(&[Peaks::of(&samples, errors)]);
        levels[0].clone().unwrap().limits
    }

    #[test]
    fn limits_fall_with_the_window_for_late_readings_but_not_for_an_offset() {
        let late = limits(512, |at| if at % 2 == 0 { 100.0 } else { -100.0 });
        assert!(late[6] < late[0] / 25.0, "{late:?}");
        assert_eq!(limits(512, |_| 100.0).len(), 1);
    }

    #[test]
    fn a_shorter_history_gives_wider_limits_and_fewer_windows() {
        let [short, long] = [16, 512].map(|snapshots| limits(snapshots, |at| if at % 2 == 0 { 9.0 } else { -9.0 }));
        assert!(short[0] > 1.5 * long[0] && short.len() < long.len(), "{short:?} {long:?}");
    }
}

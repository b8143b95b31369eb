//! The one test: a rule's error, summed over each window of a ladder, against a limit that grows with the traffic.
//!
//! A counter loses nothing by being read late, so that error does not grow with the window, and noise grows only
//! with its square root. A loss grows with the window itself.

use std::collections::VecDeque;

use autogram_common::snapshots::BLOCK;
use autogram_common::task::profile::Probe;
use autogram_kernel::sweep::Points;

use crate::alarms::Level;

/// The windows are of 1, 2, 4 and so on up to 64 snapshots.
pub(crate) const RUNGS: usize = 7;
const LONGEST: usize = 1 << (RUNGS - 1);
/// Counters that are read at different instants agree again within so many snapshots.
pub(crate) const SETTLING: usize = 2;
/// An error is made up for if no more than this share of it is left.
const LEFT_OVER: f64 = 0.25;
/// A rate beside a gap may be taken from only half of its step, and so be off by this share.
const PARTIAL_STEP: f64 = 0.5;
/// An alarm ends on this share of the evidence that raises one, or on more than the history's noise ever gave.
const ENDING: f64 = 0.75;

/// One binding in one snapshot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Sample {
    /// The left side less the right.
    pub(crate) error: f32,
    /// The size of the smaller side.
    pub(crate) traffic: f32,
}

impl Sample {
    pub(crate) const MISSING: Self = Self { error: f32::NAN, traffic: 0.0 };
    pub(crate) const IDLE: Self = Self { error: 0.0, traffic: 0.0 };

    #[inline(always)]
    pub(crate) fn new(left: f64, right: f64) -> Self {
        let narrowed = |value: f64| (value as f32).clamp(f32::MIN, f32::MAX);
        Self { error: narrowed(left - right), traffic: narrowed(left.abs().min(right.abs())) }
    }

    #[inline(always)]
    pub(crate) fn if_known(left: f64, right: f64) -> Self {
        if left.is_finite() & right.is_finite() { Self::new(left, right) } else { Self::MISSING }
    }

    /// For each snapshot of a block.
    pub(crate) fn row(points: &Points) -> [Self; BLOCK] {
        std::array::from_fn(|at| {
            let (left, right) = (points.left[at], points.right[at]);
            let is_known = points.graded >> at & 1 == 1 || (left, right) == (0.0, 0.0);
            if is_known { Self::new(left, right) } else { Self::MISSING }
        })
    }

    pub(crate) fn is_missing(self) -> bool {
        self.error.is_nan()
    }

    pub(crate) fn is_idle(self) -> bool {
        self == Self::IDLE
    }
}

/// What is known of a rule's errors before any level is learnt.
#[derive(Clone, Copy)]
pub(crate) struct Errors {
    /// As [`Probe::noise`].
    pub(crate) noise: f64,
    /// As [`Probe::leeway`].
    pub(crate) leeway: f64,
    pub(crate) timing: Timing,
    /// Whether they are of rates on a grid, so that the first and the last of a series rest on part of a step.
    pub(crate) has_partial_ends: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Timing {
    /// Each snapshot stands alone.
    Gauges,
    /// What one snapshot lacks, the next may have.
    Rates,
    /// Rates with the devices' reading times taken out. That fails for a snapshot or two when a route changes.
    Aligned,
}

impl Errors {
    pub(crate) fn of(probe: &Probe, is_resampled: bool) -> Self {
        Self {
            noise: probe.noise,
            leeway: probe.leeway().unwrap_or(0.0),
            timing: if probe.of_rates { Timing::Rates } else { Timing::Gauges },
            has_partial_ends: probe.of_rates && is_resampled,
        }
    }

    pub(crate) fn aligned(self) -> Self {
        Self { timing: Timing::Aligned, ..self }
    }

    /// Those of the middle residual over all bindings, which has no unit.
    pub(crate) fn of_all(self) -> Self {
        Self { noise: 0.0, leeway: 0.0, ..self }
    }

    pub(crate) fn is_partial(self, samples: &[Sample], at: usize) -> bool {
        let lacks = |other: usize| samples.get(other).is_none_or(|sample| sample.is_missing());
        self.has_partial_ends && (lacks(at.wrapping_sub(1)) || lacks(at + 1))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Test<'a> {
    pub(crate) level: &'a Level,
    pub(crate) errors: Errors,
}

impl Test<'_> {
    /// What an error is a share of.
    fn scale(&self, traffic: f32) -> f64 {
        f64::from(traffic).max(self.level.usual) + self.errors.noise
    }

    pub(crate) fn gap(&self, sample: Sample) -> f64 {
        f64::from(sample.error.abs()) / self.scale(sample.traffic)
    }

    /// The most that the errors of one window may add up to, if `peak` is its highest traffic.
    fn allowed(&self, rung: usize, peak: f32) -> f64 {
        (self.level.limits[rung] * self.scale(peak)).max(self.errors.leeway) * f64::from(1 << rung)
    }

    /// Shortest first, from samples that are newest first.
    fn windows<'s>(&self, mut samples: impl Iterator<Item = &'s Sample>) -> impl Iterator<Item = Window> {
        let mut window = Window { rung: 0, length: 0, error: 0.0, scale: 0.0, peak: 0.0 };
        (0..self.level.limits.len()).map(move |rung| {
            for sample in samples.by_ref().take((1 << rung) - window.length) {
                window.error += f64::from(sample.error);
                window.scale += self.scale(sample.traffic);
                window.peak = window.peak.max(sample.traffic);
                window.length += 1;
            }
            Window { rung, ..window }
        })
    }

    /// Whether one snapshot is enough for an alarm.
    pub(crate) fn is_beyond(&self, sample: Sample) -> bool {
        !self.level.limits.is_empty() && f64::from(sample.error.abs()) > self.allowed(0, sample.traffic)
    }
}

/// What a track says of a snapshot in which it is in alarm.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Excess {
    /// The snapshots since the error seems to have begun, with this one.
    pub(crate) age: usize,
    /// Those since the alarm was raised, without this one.
    pub(crate) held: usize,
    /// Whether it took earlier snapshots to show it.
    pub(crate) is_lasting: bool,
    /// Whether the snapshots that were looked ahead to no longer have it.
    pub(crate) is_passing: bool,
    /// The error as a share of the traffic, with its sign: that of this snapshot, or if it is lasting the mean.
    pub(crate) gap: f64,
    /// The errors since it began as a share of the traffic that there was, however little, with their sign.
    pub(crate) share: f64,
    /// That of the window that showed it.
    pub(crate) limit: f64,
}

/// The test's memory of one series of errors.
#[derive(Clone, Default)]
pub(crate) struct Track {
    /// Newest first. It reaches back to no earlier alarm, and among rates to no gap.
    recent: VecDeque<Sample>,
    raised: Option<Raised>,
}

/// An alarm that has not ended.
#[derive(Clone, Copy, Default)]
struct Raised {
    /// The sums of the errors, of their scales and of the traffic, since they began.
    error: f64,
    scale: f64,
    traffic: f64,
    age: u32,
    /// The snapshots since the alarm was raised.
    held: u32,
    rung: u8,
}

/// The latest samples, for one rung of the ladder.
#[derive(Clone, Copy)]
struct Window {
    rung: usize,
    /// Fewer than the rung has, if the track is young.
    length: usize,
    /// The sums of the errors and of their scales.
    error: f64,
    scale: f64,
    /// The highest traffic.
    peak: f32,
}

impl Track {
    /// Takes the next snapshot, which is `samples[at]`. Up to [`SETTLING`] later samples are looked at.
    pub(crate) fn take(&mut self, test: &Test, samples: &[Sample], at: usize) -> Option<Excess> {
        let (sample, limits) = (samples[at], &test.level.limits);
        if sample.is_missing() && test.errors.timing != Timing::Gauges {
            self.recent.clear();
            self.raised = None;
        }
        // An exact law keeps no memory until it has an error.
        let is_spotless = sample.error == 0.0 && self.recent.is_empty();
        if limits.is_empty() || sample.is_missing() || sample.is_idle() || is_spotless {
            return None;
        }
        let ahead = match test.errors.timing {
            Timing::Gauges => &[],
            Timing::Rates | Timing::Aligned => &samples[at + 1..samples.len().min(at + 1 + SETTLING)],
        };
        let ahead = &ahead[..ahead.iter().take_while(|sample| !sample.is_missing()).count()];
        if !test.errors.is_partial(samples, at) || test.gap(sample) > limits[0] + PARTIAL_STEP {
            self.recent.truncate(LONGEST.min((1 << (limits.len() - 1)) + SETTLING) - 1);
            self.recent.push_front(sample);
            self.advance(test, ahead);
        }
        let raised = self.raised?;
        let is_lasting = test.errors.timing == Timing::Aligned || !test.is_beyond(sample);
        let (gap, rung) = match is_lasting {
            true => (raised.error / raised.scale, raised.rung.into()),
            false => (test.gap(sample).copysign(sample.error.into()), 0),
        };
        Some(Excess {
            age: raised.age as usize,
            held: raised.held as usize,
            is_lasting,
            is_passing: ahead.last().is_some_and(|later| !raised.shows_in(test, *later)),
            gap,
            share: raised.error / raised.traffic.max(raised.error.abs() * f64::EPSILON),
            limit: limits[rung.min(limits.len() - 1)],
        })
    }

    fn advance(&mut self, test: &Test, ahead: &[Sample]) {
        let sample = self.recent[0];
        if self.raised.is_some_and(|raised| self.has_ended(test, raised, ahead)) {
            self.raised = None;
            self.recent.truncate(1);
        }
        if let Some(raised) = &mut self.raised {
            raised.add(test, sample);
            raised.held += 1;
            return;
        }
        let is_beyond = |window: &Window| window.error.abs() > test.allowed(window.rung, window.peak);
        // An error that is already over raises nothing.
        let goes_on = |window: &Window| f64::from(sample.error) / window.error > 0.5 / window.length as f64;
        let mut beyond = test.windows(self.recent.iter()).filter(is_beyond).filter(goes_on);
        self.raised = beyond.find(|window| self.stands(test, *window, ahead)).map(|window| self.raise(test, window));
    }

    /// Whether a window is still beyond its limit when the times at which counters were read are allowed for.
    fn stands(&self, test: &Test, window: Window, ahead: &[Sample]) -> bool {
        let signed = |sample: &Sample| f64::from(sample.error) * window.error.signum();
        match test.errors.timing {
            Timing::Gauges => true,
            Timing::Rates => {
                let before: Vec<Sample> = self.recent.iter().skip(window.length).take(SETTLING).copied().collect();
                let made_up = |beside: &[Sample]| {
                    (1..=beside.len()).map(|count| beside[..count].iter().map(signed).sum()).fold(0.0, f64::min)
                };
                let left_over = window.error.abs() + made_up(&before) + made_up(ahead);
                // When traffic steps up, the side that is read first shows all of the step.
                let peak = before.iter().chain(ahead).map(|sample| sample.traffic).fold(window.peak, f32::max);
                left_over > test.allowed(window.rung, peak).max(LEFT_OVER * window.error.abs())
            }
            Timing::Aligned => {
                let mut errors: Vec<f64> = self.recent.iter().take(window.length).map(signed).collect();
                errors.sort_by(|a, b| b.total_cmp(a));
                // The two largest count as the third does.
                let capped = errors.get(SETTLING).map(|cap| errors.iter().map(|error| error.min(*cap)).sum::<f64>());
                capped > Some(test.allowed(window.rung, window.peak))
            }
        }
    }

    /// The error began where the sum of what the samples have over half of the window's mean is greatest.
    fn raise(&self, test: &Test, window: Window) -> Raised {
        let mut since = Raised { rung: window.rung as u8, ..Raised::default() };
        let half = window.error.abs() / window.length as f64 / 2.0;
        let evidence = |since: Raised| since.error * window.error.signum() - half * f64::from(since.age);
        let mut likeliest = since;
        for sample in self.recent.iter().take(window.length) {
            since.add(test, *sample);
            likeliest = if evidence(since) > evidence(likeliest) { since } else { likeliest };
        }
        likeliest
    }

    /// The same test turned round: whether some window since the alarm falls clearly short of the fault's error. It
    /// may end with the latest snapshot, or with those `ahead`.
    fn has_ended(&self, test: &Test, raised: Raised, ahead: &[Sample]) -> bool {
        let (level, size) = (test.level, raised.size());
        let ahead = if raised.shows_in(test, self.recent[0]) { &[] } else { ahead };
        let falls_short = |window: Window| {
            let (seen, expected) = (window.error * raised.error.signum(), size * window.scale);
            let allowed = test.allowed(window.rung, window.peak);
            let noise = level.noise * window.scale / (window.length as f64).sqrt();
            let is_clear = expected - seen > noise.min(ENDING * allowed);
            // With no longer window to wait for, the limit itself decides.
            let least = if window.rung == 0 { allowed } else { allowed / 2.0 };
            (seen < expected / 2.0 && is_clear) || (window.rung + 1 == level.limits.len() && seen <= least)
        };
        // A brief error leaves no trace in later windows, and is only thinned out by them.
        let has_faded = size < ENDING * level.limit((raised.age as usize).next_power_of_two());
        (has_faded && !raised.shows_in(test, self.recent[0]))
            || [&[], ahead].into_iter().any(|later| {
                let since = later.len() + 1..=later.len() + 1 + raised.held as usize;
                let windows = test.windows(later.iter().rev().chain(&self.recent));
                windows.filter(|window| since.contains(&(1 << window.rung))).any(falls_short)
            })
    }
}

impl Raised {
    fn add(&mut self, test: &Test, sample: Sample) {
        self.error += f64::from(sample.error);
        self.scale += test.scale(sample.traffic);
        self.traffic += f64::from(sample.traffic);
        self.age += 1;
    }

    /// The fault's error, as a share of the traffic.
    fn size(&self) -> f64 {
        self.error.abs() / self.scale
    }

    /// Whether a sample is nearer to the fault's error than to none.
    fn shows_in(&self, test: &Test, sample: Sample) -> bool {
        f64::from(sample.error) * self.error.signum() > self.size() * test.scale(sample.traffic) / 2.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For each error on a traffic of 100: `!` if it alone is an alarm, and `+` if it is part of one. A window may
    /// have 20 in all.
    fn alarms(timing: Timing, errors: &[f32]) -> String {
        let level = Level { usual: 100.0, noise: 0.2, limits: vec![0.2, 0.1, 0.05, 0.025, 0.0125] };
        let test = Test { level: &level, errors: Errors { noise: 0.0, leeway: 0.0, timing, has_partial_ends: false } };
        let samples: Vec<_> = errors.iter().map(|error| Sample { error: *error, traffic: 100.0 }).collect();
        let mut track = Track::default();
        let marks = (0..samples.len()).map(|at| match track.take(&test, &samples, at) {
            Some(excess) if excess.is_lasting => '+',
            Some(_) => '!',
            None => '.',
        });
        marks.collect()
    }

    #[test]
    fn a_large_fault_is_an_alarm_for_as_long_as_it_lasts() {
        assert_eq!(alarms(Timing::Gauges, &[1.0, 50.0, 50.0, 1.0, -1.0, 1.0]), ".!!...");
    }

    #[test]
    fn a_small_loss_adds_up_and_its_alarm_ends_with_it() {
        assert_eq!(alarms(Timing::Rates, &[[6.0; 8], [0.0; 8]].concat()), "...+++++........");
    }

    #[test]
    fn an_alarm_by_luck_ends_though_the_errors_after_it_are_never_clearly_smaller() {
        let level = Level { usual: 100.0, noise: 0.07, limits: vec![0.08, 0.06, 0.045, 0.035, 0.024, 0.02] };
        let errors = Errors { noise: 0.0, leeway: 0.0, timing: Timing::Gauges, has_partial_ends: false };
        let luck = [6.5, 6.5].into_iter().chain([2.0, 0.0].into_iter().cycle().take(40));
        let samples: Vec<_> = luck.map(|error| Sample { error, traffic: 100.0 }).collect();
        let (test, mut track) = (Test { level: &level, errors }, Track::default());
        let raised = (0..samples.len()).filter(|at| track.take(&test, &samples, *at).is_some()).count();
        // Waiting for the longest window would take 32.
        assert!((1..16).contains(&raised), "{raised}");
    }

    #[test]
    fn a_count_that_comes_late_is_no_alarm() {
        assert_eq!(alarms(Timing::Rates, &[1.0, 50.0, -20.0, -30.0, 1.0]), ".....");
    }

    #[test]
    fn errors_on_the_two_sides_of_a_gap_do_not_add_up_among_rates() {
        let errors = [15.0, f32::NAN, 15.0];
        assert_eq!([alarms(Timing::Rates, &errors), alarms(Timing::Gauges, &errors)], ["...", "..+"]);
    }

    #[test]
    fn two_snapshots_are_never_enough_once_reading_times_are_fitted() {
        assert_eq!(alarms(Timing::Aligned, &[50.0, 50.0, 0.0, 0.0]), "....");
        assert_eq!(alarms(Timing::Aligned, &[50.0; 4]), "..++");
    }
}

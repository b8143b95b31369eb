//! One pass over a band of series, which gives each a value at every snapshot.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use autogram_common::Result;
use autogram_common::task::survey::ReadOptions;
use itertools::{Itertools, izip};
use serde::{Deserialize, Serialize};

use super::blocks::{Band, Blocks};
use super::counters::{self, Fall, Rater, Trend};
use super::grid::{Grid, MISSED_POLLS};
use super::ingest::Timing;
use super::names::SeriesId;
use super::series::Series;
use super::spill::{Gathered, Polled, Spilled};
use super::states::{self, Codes};

/// What became of one series.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct SeriesSummary {
    pub(super) trend: Trend,
    pub(super) is_zero: bool,
    pub(super) codes: Codes,
    pub(super) polls: u32,
    /// The times of its first and last value.
    pub(super) life: (i64, i64),
    pub(super) blanks: u32,
    pub(super) repeats: u32,
    pub(super) conflicts: u32,
    pub(super) first_conflict: i64,
    pub(super) repeated_hour: Option<i64>,
    /// Snapshots with no value.
    pub(super) missing: u32,
    /// Whether it began late or ended early.
    pub(super) is_passing: bool,
    /// Whether it was written as a rate, or `None` if it was left in place.
    pub(super) as_rate: Option<bool>,
    pub(super) falls: Vec<Fall>,
}

impl SeriesSummary {
    fn of(series: &Series) -> Self {
        let repeated_hour = counters::repeated_hour(series);
        let trend = Trend::of(series, repeated_hour);
        Self {
            trend,
            is_zero: trend == Trend::Flat && series.values.first() == Some(&0.0),
            codes: states::codes(&series.values),
            polls: series.times.len() as u32,
            life: series.times.first().zip(series.times.last()).map_or((0, 0), |(first, last)| (*first, *last)),
            blanks: series.blanks.len() as u32,
            repeats: series.repeats as u32,
            conflicts: series.conflicts.len() as u32,
            first_conflict: series.conflicts.first().copied().unwrap_or(0),
            repeated_hour,
            ..Self::default()
        }
    }
}

/// What is known of the series so far. Each pass teaches more, and the series that it concerns are written again.
#[derive(Serialize, Deserialize)]
pub(super) struct Pass {
    pub(super) grid: Grid,
    absent_is_zero: bool,
    max_gap: Option<i64>,
    /// In the units of times.
    second: f64,
    /// Empty in the first pass, which guesses for each series alone.
    pub(super) is_counter: Vec<bool>,
    /// The series that must keep values that they had, and get none between those.
    pub(super) states: BTreeSet<SeriesId>,
    /// The series that continue one, in order.
    pub(super) successors: BTreeMap<SeriesId, Vec<SeriesId>>,
    /// The times at which a counter's device had rebooted.
    pub(super) reboots: BTreeMap<SeriesId, Vec<i64>>,
}

/// Whether a series' name [is of something counted](counters::is_counted).
type SoundsCounted<'a> = &'a (dyn Fn(SeriesId) -> bool + Sync);

impl Pass {
    pub(super) fn first(grid: Grid, options: &ReadOptions, timing: Timing) -> Self {
        let (is_counter, states, successors, reboots) = Default::default();
        let (absent_is_zero, max_gap) = (options.absent_is_zero, options.max_gap_ms);
        let second = if timing == Timing::Untimed { 1.0 } else { 1000.0 };
        Self { grid, absent_is_zero, max_gap, second, is_counter, states, successors, reboots }
    }

    /// The series whose polls these need, ascending, and the same pass where a series' number is its position among them.
    pub(super) fn narrowed(&self, own: Range<SeriesId>) -> (Vec<SeriesId>, Self) {
        let continuing = self.successors.range(own.clone()).flat_map(|own| own.1.iter().copied());
        let needed = own.clone().chain(continuing).sorted_unstable().dedup().collect_vec();
        let position = |id: &SeriesId| needed.partition_point(|other| other < id) as SeriesId;
        let successors = self.successors.range(own.clone());
        let narrowed = Self {
            grid: self.grid.clone(),
            is_counter: needed.iter().filter_map(|id| self.is_counter.get(*id as usize).copied()).collect(),
            states: self.states.range(own.clone()).map(position).collect(),
            successors: successors.map(|(id, later)| (position(id), later.iter().map(position).collect())).collect(),
            reboots: self.reboots.range(own).map(|(id, times)| (position(id), times.clone())).collect(),
            ..*self
        };
        (needed, narrowed)
    }

    pub(super) fn write(
        &self,
        spilled: &Spilled,
        sounds_counted: SoundsCounted,
        changed: &[bool],
        blocks: &mut Blocks,
        summaries: &mut [SeriesSummary],
    ) -> Result<()> {
        blocks.write(changed, summaries, |members, band, summaries, memory| {
            self.fill(spilled, sounds_counted, members, band, summaries, memory)
        })
    }

    fn fill(
        &self,
        spilled: &Spilled,
        sounds_counted: SoundsCounted,
        members: Range<SeriesId>,
        band: &mut Band,
        summaries: &mut [SeriesSummary],
        (gathered, history): &mut (Gathered, Vec<f64>),
    ) -> Result<()> {
        let (grid, Polled { series, in_place }) = (&self.grid, spilled.gather(members.clone(), gathered)?);
        let was_in_place = summaries.iter().all(|summary| summary.as_rate.is_none());
        let is_untouched = in_place && was_in_place && !grid.resampled && !self.absent_is_zero;
        let series: Vec<_> =
            members.clone().zip(series).map(|(id, series)| self.whole(spilled, id, series)).collect::<Result<_>>()?;
        summaries.iter_mut().zip(&series).for_each(|(summary, series)| *summary = SeriesSummary::of(series));
        let is_counter = |id: SeriesId, summary: &SeriesSummary| {
            // What can stay in place costs nothing until it is known to be a counter.
            let guess = || !is_untouched && counters::is_likely(summary.trend, || sounds_counted(id));
            self.is_counter.get(id as usize).copied().unwrap_or_else(guess)
        };
        let is_plain = |(id, series, summary): (SeriesId, &Cow<Series>, &SeriesSummary)| {
            !is_counter(id, summary) && matches!(series, Cow::Borrowed(series) if self.lasts_throughout(series))
        };

        if is_untouched && izip!(members.clone(), &series, &*summaries).all(is_plain) {
            band.leave_in_place();
            summaries.iter_mut().for_each(|summary| summary.missing = grid.times.len() as u32 - summary.polls);
            return Ok(());
        }

        let mut rater = Rater::new(grid, self.max_gap, self.second);
        band.reset(series.len(), grid.times.len());
        history.resize(grid.times.len(), 0.0);
        for (member, (id, series, summary)) in izip!(members, &series, summaries).enumerate() {
            let is_counter = is_counter(id, summary);
            if is_counter {
                rater.rates(series, history, &mut summary.falls);
            } else if self.states.contains(&id) {
                grid.states(series, history);
            } else {
                grid.levels(series, self.absent_is_zero, history);
            }
            (summary.is_passing, summary.as_rate) = (grid.mark_gone(series, is_counter, history), Some(is_counter));
            summary.missing = history.iter().map(|value| u32::from(!value.is_finite())).sum();
            band.set(member, history);
        }
        Ok(())
    }

    fn lasts_throughout(&self, series: &Series) -> bool {
        let (times, last) = (&self.grid.times, self.grid.times.len() - 1);
        series.times.first().is_none_or(|first| *first <= times[MISSED_POLLS.min(last)])
            && series.times.last().is_none_or(|end| *end >= times[last.saturating_sub(MISSED_POLLS)])
    }

    /// With its successors and its device's reboots.
    fn whole<'s>(&self, spilled: &Spilled, id: SeriesId, series: &'s Series) -> Result<Cow<'s, Series>> {
        let mut series = Cow::Borrowed(series);
        for later in self.successors.get(&id).into_iter().flatten() {
            series.to_mut().append(&spilled.gather(*later..later + 1, &mut Gathered::default())?.series[0]);
        }
        if let Some(reboots) = self.reboots.get(&id) {
            series.to_mut().restarts.extend(reboots);
        }
        Ok(series)
    }
}

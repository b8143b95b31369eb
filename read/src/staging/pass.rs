//! One pass over a band of series, which gives each a value at every snapshot.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use autogram_common::Result;
use autogram_common::task::survey::ReadOptions;
use itertools::{Itertools, izip};
use serde::{Deserialize, Serialize};

use super::blocks::{Band, Blocks};
use super::polls::{Gathered, Polled, StagedPolls};
use crate::names::SeriesId;
use crate::series::counters::{self, reboots};
use crate::series::grid::{Grid, MISSED_POLLS};
use crate::series::{Kind, Sampler, Series, SeriesSummary, Timing};

/// What is known of the series so far. Each pass teaches more, and the series that it concerns are written again.
#[derive(Serialize, Deserialize)]
pub(crate) struct Pass {
    pub(crate) grid: Grid,
    absent_is_zero: bool,
    max_gap: Option<i64>,
    /// In the units of times.
    second: f64,
    /// Empty in the first pass, which guesses for each series alone.
    pub(crate) is_counter: Vec<bool>,
    /// The series that must keep values that they had, and get none between those.
    pub(crate) states: BTreeSet<SeriesId>,
    /// The series that continue one, in order.
    pub(crate) successors: BTreeMap<SeriesId, Vec<SeriesId>>,
    /// The snapshots at which a counter's device had rebooted.
    pub(crate) reboots: BTreeMap<SeriesId, Vec<usize>>,
}

/// Whether a series' name [is of something counted](counters::is_counted).
type SoundsCounted<'a> = &'a (dyn Fn(SeriesId) -> bool + Sync);

impl Pass {
    pub(crate) fn first(grid: Grid, options: &ReadOptions, timing: Timing) -> Self {
        let (is_counter, states, successors, reboots) = Default::default();
        let (absent_is_zero, max_gap) = (options.absent_is_zero, options.max_gap_ms);
        let second = if timing == Timing::Untimed { 1.0 } else { 1000.0 };
        Self { grid, absent_is_zero, max_gap, second, is_counter, states, successors, reboots }
    }

    /// The series whose polls these need, ascending, and the same pass where a series' number is its position among them.
    pub(crate) fn narrowed(&self, own: Range<SeriesId>) -> (Vec<SeriesId>, Self) {
        let continuing = self.successors.range(own.clone()).flat_map(|own| own.1.iter().copied());
        let needed = own.clone().chain(continuing).sorted_unstable().dedup().collect_vec();
        let position = |id: &SeriesId| needed.partition_point(|other| other < id) as SeriesId;
        let successors = self.successors.range(own.clone());
        let narrowed = Self {
            grid: self.grid.clone(),
            is_counter: needed.iter().filter_map(|id| self.is_counter.get(*id as usize).copied()).collect(),
            states: self.states.range(own.clone()).map(position).collect(),
            successors: successors.map(|(id, later)| (position(id), later.iter().map(position).collect())).collect(),
            reboots: self.reboots.range(own).map(|(id, at)| (position(id), at.clone())).collect(),
            ..*self
        };
        (needed, narrowed)
    }

    pub(crate) fn write(
        &self,
        staged: &StagedPolls,
        sounds_counted: SoundsCounted,
        changed: &[bool],
        blocks: &mut Blocks,
        summaries: &mut [SeriesSummary],
    ) -> Result<()> {
        blocks.write(changed, summaries, |members, band, summaries, memory| {
            self.fill(staged, sounds_counted, members, band, summaries, memory)
        })
    }

    /// Gives the `members` their summaries, and their values in the `band`.
    pub(crate) fn fill(
        &self,
        staged: &StagedPolls,
        sounds_counted: SoundsCounted,
        members: Range<SeriesId>,
        band: &mut Band,
        summaries: &mut [SeriesSummary],
        (gathered, history): &mut (Gathered, Vec<f64>),
    ) -> Result<()> {
        let (grid, Polled { series, in_place }) = (&self.grid, staged.gather(members.clone(), gathered)?);
        let was_in_place = summaries.iter().all(|summary| summary.as_rate.is_none());
        let is_untouched = in_place && was_in_place && !grid.resampled && !self.absent_is_zero;
        let series: Vec<_> =
            members.clone().zip(series).map(|(id, series)| self.whole(staged, id, series)).collect::<Result<_>>()?;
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
            for (summary, series) in summaries.iter_mut().zip(&series) {
                (summary.missing, summary.is_idle) = (grid.times.len() as u32 - summary.polls, is_idle(&series.values));
            }
            return Ok(());
        }

        let mut sampler = Sampler::new(grid, self.absent_is_zero, self.max_gap, self.second);
        band.reset(series.len(), grid.times.len());
        history.resize(grid.times.len(), 0.0);
        for (member, (id, series, summary)) in izip!(members, &series, summaries).enumerate() {
            let is_counter = is_counter(id, summary);
            let level = if self.states.contains(&id) { Kind::State } else { Kind::Gauge };
            sampler.fill(series, if is_counter { Kind::Counter } else { level }, history);
            summary.falls = sampler.falls(&grid.times);
            (summary.is_passing, summary.as_rate) = (grid.mark_gone(series, is_counter, history), Some(is_counter));
            summary.missing = history.iter().map(|value| u32::from(!value.is_finite())).sum();
            summary.is_idle = is_idle(history);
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
    fn whole<'s>(&self, staged: &StagedPolls, id: SeriesId, series: &'s Series) -> Result<Cow<'s, Series>> {
        let mut series = Cow::Borrowed(series);
        for later in self.successors.get(&id).into_iter().flatten() {
            series.to_mut().append(&staged.gather(*later..later + 1, &mut Gathered::default())?.series[0]);
        }
        if let Some(rebooted) = self.reboots.get(&id) {
            reboots::mark(series.to_mut(), rebooted, &self.grid.times);
        }
        Ok(series)
    }
}

fn is_idle(values: &[f64]) -> bool {
    values.iter().all(|value| *value == 0.0 || !value.is_finite())
}

//! Turns what was read into one value a variable and snapshot: on a grid, and counters as rates.

use std::ops::Range;

use autogram_common::task::survey::{ReadOptions, Reading};
use autogram_common::text::{quoted, thousands};
use autogram_common::{Result, bad_input};
use chrono::DateTime;
use itertools::Itertools;
use rayon::prelude::*;

use super::blocks::{Band, Blocks};
use super::coarse::{Cause, Coarseness};
use super::counters::{self, Trend};
use super::grid::{Grid, Pace};
use super::ingest::{Ingested, Timing};
use super::limits;
use super::names::SeriesId;
use super::series::Series;
use super::spill::{Gathered, Polled};

/// The pace of polling is judged from about this many series, and at most this many values.
const PACED_SERIES: usize = 128;
const PACED_VALUES: usize = 1 << 17;

/// What became of one series.
#[derive(Clone, Copy, Default)]
pub(super) struct SeriesSummary {
    trend: Trend,
    pub(super) polls: u32,
    pub(super) blanks: u32,
    pub(super) repeats: u32,
    pub(super) conflicts: u32,
    first_conflict: i64,
    pub(super) repeated_hour: Option<i64>,
    /// Snapshots with no value.
    pub(super) missing: u32,
}

impl SeriesSummary {
    fn of(series: &Series, missing: u32) -> Self {
        Self {
            trend: Trend::of(series),
            polls: series.times.len() as u32,
            blanks: series.blanks.len() as u32,
            repeats: series.repeats as u32,
            conflicts: series.conflicts.len() as u32,
            first_conflict: series.conflicts.first().copied().unwrap_or(0),
            repeated_hour: counters::repeated_hour(series),
            missing,
        }
    }
}

pub(super) struct History {
    pub(super) grid: Grid,
    pub(super) coarse: Option<Cause>,
    pub(super) blocks: Blocks,
    /// The series of each variable, in the catalog's order.
    pub(super) ids: Vec<SeriesId>,
    /// Series with no value at all, which are no variables.
    pub(super) empty: Vec<SeriesId>,
    /// For each series.
    pub(super) tallies: Vec<SeriesSummary>,
    /// For each variable.
    pub(super) counters: Vec<bool>,
}

impl History {
    /// The inner error is for data in which too many values clash.
    pub(super) fn of(data: &Ingested, options: &ReadOptions, like: Option<&Reading>) -> Result<Result<Self>> {
        let series = data.names.len();
        let mut ids: Vec<SeriesId> = (0..series as SeriesId).collect();
        ids.par_sort_unstable_by_key(|id| &data.names[*id as usize]);
        let (grid, coarse) = grid(data, &ids, options, like)?;
        limits::check_grid(series, grid.times.len(), data.spilled.values)?;

        // Everything is first taken as a gauge, since only all series together show the counters.
        let mut is_counter = vec![false; series];
        let pass = Pass { data, grid: &grid, options };
        let mut blocks = Blocks::new(&data.spilled, series, grid.times.len())?;
        let mut tallies = vec![SeriesSummary::default(); series];
        blocks.write(&vec![true; series], &mut tallies, |members, band, tallies, memory| {
            pass.fill(&is_counter, members, band, tallies, memory)
        })?;
        if let Err(clash) = check_conflicts(data, &ids, &tallies) {
            return Ok(Err(clash));
        }
        let (ids, empty): (Vec<_>, Vec<_>) =
            ids.iter().partition(|id| like.is_some() || tallies[**id as usize].polls > 0);

        let names: Vec<&str> = ids.iter().map(|id: &SeriesId| data.names[*id as usize].as_str()).collect();
        let trends: Vec<Trend> = ids.iter().map(|id| tallies[*id as usize].trend).collect();
        let counters = counters::decide(&names, &trends, &data.found.declared, options, like);
        ids.iter().zip(&counters).for_each(|(id, counter)| is_counter[*id as usize] = *counter);
        blocks.write(&is_counter, &mut tallies, |members, band, tallies, memory| {
            pass.fill(&is_counter, members, band, tallies, memory)
        })?;
        Ok(Ok(Self { grid, coarse, blocks, ids, empty, tallies, counters }))
    }
}

/// `ids` are in the order of names, so that the same series are looked at on every run. With the grid
/// comes why its step is longer than that of the polls, if it is.
fn grid(
    data: &Ingested,
    ids: &[SeriesId],
    options: &ReadOptions,
    like: Option<&Reading>,
) -> Result<(Grid, Option<Cause>)> {
    let polls = &data.spilled.times;
    let known_step = like.and_then(|like| like.step_ms);
    if data.timing == Timing::Untimed {
        return Ok((Grid::exact(polls, None), None));
    }
    let wanted = (PACED_VALUES / polls.len()).clamp(PACED_SERIES / 8, PACED_SERIES);
    let sample: Vec<SeriesId> = ids.iter().copied().step_by(ids.len().div_ceil(wanted)).collect();
    let looked = sample.par_iter().map_init(Gathered::default, |gathered, id| {
        let series = &data.spilled.gather(*id..id + 1, gathered)?.series[0];
        Ok((Pace::of(series), Coarseness::of(series)))
    });
    let (paces, counters): (Vec<_>, Vec<_>) = looked.collect::<Result<Vec<_>>>()?.into_iter().unzip();
    let (pace, counters) =
        (Pace::typical(&paces.into_iter().flatten().collect_vec()), counters.into_iter().flatten().collect_vec());
    let in_turn =
        pace.filter(|_| 2 * counters.len() > sample.len() && !options.absent_is_zero).and_then(Pace::step_if_irregular);
    let scattered = pace.and_then(|pace| pace.step_if_scattered(polls, options.absent_is_zero)).or(in_turn);
    let coarse = Coarseness::shared(counters);
    let longer = coarse
        .as_ref()
        .zip(pace)
        .filter(|_| like.is_none())
        .map(|(coarse, pace)| coarse.polls as i64 * scattered.unwrap_or(pace.usual()));
    let as_before = known_step.filter(|_| scattered.is_some() || like.is_some_and(|like| like.resampled));
    let Some(step) = options.step_ms.or(as_before).or(longer).or(scattered) else {
        return Ok((Grid::exact(polls, known_step), None));
    };
    let bridged = (3 * pace.map_or(step, Pace::usual).max(step)).max(options.max_gap_ms.unwrap_or(0));
    let grid = Grid::even(polls, step, bridged, coarse.as_ref().map_or(polls, |coarse| &coarse.refreshes))?;
    Ok((grid, coarse.filter(|_| longer == Some(step)).map(|coarse| coarse.cause)))
}

struct Pass<'a> {
    data: &'a Ingested,
    grid: &'a Grid,
    options: &'a ReadOptions,
}

impl Pass<'_> {
    fn fill(
        &self,
        is_counter: &[bool],
        members: Range<SeriesId>,
        band: &mut Band,
        tallies: &mut [SeriesSummary],
        (gathered, history): &mut (Gathered, Vec<f64>),
    ) -> Result<()> {
        let Self { data, grid, options } = self;
        let is_counter = &is_counter[members.start as usize..members.end as usize];
        let Polled { series, in_place } = data.spilled.gather(members, gathered)?;
        if in_place && !grid.resampled && !options.absent_is_zero && !is_counter.contains(&true) {
            band.leave_in_place();
            for (tally, series) in tallies.iter_mut().zip(series) {
                *tally = SeriesSummary::of(series, (grid.times.len() - series.times.len()) as u32);
            }
            return Ok(());
        }
        let second = if data.timing == Timing::Untimed { 1.0 } else { 1000.0 };
        band.reset(series.len(), grid.times.len());
        history.resize(grid.times.len(), 0.0);
        for (member, series) in series.iter().enumerate() {
            if is_counter[member] {
                counters::rates(series, grid, options.max_gap_ms, second, history);
            } else {
                grid.levels(series, options.absent_is_zero, history);
            }
            band.set(member, history);
            tallies[member] =
                SeriesSummary::of(series, history.iter().map(|value| u32::from(!value.is_finite())).sum());
        }
        Ok(())
    }
}

/// A few clashes are a collector's retries or a clock's change. Many mean that the table was misread.
fn check_conflicts(data: &Ingested, ids: &[SeriesId], tallies: &[SeriesSummary]) -> Result<()> {
    let clashing = || {
        ids.iter()
            .map(|id| (&data.names[*id as usize], &tallies[*id as usize]))
            .filter(|(_, tally)| tally.conflicts > 0)
    };
    let conflicts: u64 = clashing().map(|(_, tally)| u64::from(tally.conflicts)).sum();
    let polls: u64 = tallies.iter().map(|tally| u64::from(tally.polls)).sum();
    let Some((name, tally)) = clashing().next().filter(|_| conflicts * 4 > polls) else { return Ok(()) };
    let time = DateTime::from_timestamp_millis(tally.first_conflict).filter(|_| data.timing == Timing::Dated);
    Err(bad_input!(
        "{} has different values at one time, {}, and so it goes {} times; give `label_column` for a column that tells \
         the rows apart, `file_label` if each file is one device, `time_column` for finer times, or `no_time`",
        quoted(name),
        time.map_or((tally.first_conflict as f64 / 1e3).to_string(), |time| time.to_string()),
        thousands(conflicts)
    ))
}

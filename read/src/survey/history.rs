//! Turns what was read into one value a variable and snapshot: on a grid, and counters as rates.

use std::collections::BTreeSet;

use autogram_common::catalog::Catalog;
use autogram_common::task::survey::{ReadOptions, Reading};
use autogram_common::text::{quoted, thousands};
use autogram_common::{Error, Result, bad_input};
use chrono::DateTime;
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::ingest::Ingested;
use super::keeper::Keeper;
use super::step;
use crate::limits;
use crate::names::{SeriesId, measure};
use crate::series::coarse::Cause;
use crate::series::counters::{self, Earlier, Trend, reboots};
use crate::series::grid::Grid;
use crate::series::successions::{self, Life, Succession};
use crate::series::{SeriesSummary, Timing, states};
use crate::staging::pass::Pass;

pub(super) struct History {
    pub(super) grid: Grid,
    pub(super) coarse: Option<Cause>,

    /// The series of each variable, in the catalog's order.
    pub(super) ids: Vec<SeriesId>,
    /// Series with no value at all, which are no variables.
    pub(super) empty: Vec<SeriesId>,
    /// For each series.
    pub(super) tallies: Vec<SeriesSummary>,
    /// For each variable.
    pub(super) counters: Vec<bool>,
    /// For each variable.
    pub(super) names: Vec<String>,
    /// As [`Reading`] has them.
    pub(super) states: Vec<String>,
    pub(super) successions: Vec<Succession>,
    /// How many falls were taken for a reboot, though each could be a wrap.
    pub(super) reboots: usize,
}

pub(super) enum Unread {
    /// Too many values clash, which another label may mend, such as one of the columns that were read as `states`.
    Clashes {
        error: Error,
        states: Vec<String>,
    },
    Other(Error),
}

impl From<Error> for Unread {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

impl History {
    /// It takes the names of its variables out of `data`.
    pub(super) fn of(
        keeper: &mut dyn Keeper,
        data: &mut Ingested,
        options: &ReadOptions,
        like: Option<&Reading>,
        earlier: Option<&Catalog>,
    ) -> Result<Self, Unread> {
        let series = data.names.len();
        let mut ids: Vec<SeriesId> = (0..series as SeriesId).collect();
        ids.par_sort_unstable_by_key(|id| &data.names[*id as usize]);
        let (grid, coarse) = step::grid(keeper, data, &ids, options, like)?;
        limits::check_grid(series, grid.times.len(), data.values)?;

        // Only all series together show the counters, so the first pass is a guess.
        let (mut pass, mut tallies) = (Pass::first(grid, options, data.timing), vec![SeriesSummary::default(); series]);
        let mut write = |pass: &Pass, changed: Vec<SeriesId>, tallies: &mut [SeriesSummary]| {
            let mut flags = vec![false; series];
            changed.into_iter().for_each(|id| flags[id as usize] = true);
            keeper.write(pass, &data.names, &flags, tallies)
        };
        write(&pass, ids.clone(), &mut tallies)?;
        check_conflicts(data, &ids, &tallies)
            .map_err(|error| Unread::Clashes { error, states: data.layout.states.keys().cloned().collect() })?;
        let was_known =
            |id: &SeriesId| earlier.map_or(like.is_some(), |earlier| earlier.find(&data.names[*id as usize]).is_some());
        let (mut ids, empty): (Vec<_>, Vec<_>) =
            ids.iter().partition(|id| tallies[**id as usize].polls > 0 || was_known(id));

        let successions = successions::find(&lives(data, &ids, &tallies, earlier));
        let mut names: Vec<&str> = data.names.iter().map(String::as_str).collect();
        if !successions.is_empty() {
            for Succession { name, series, .. } in &successions {
                names[series[0] as usize] = name;
                pass.successors.insert(series[0], series[1..].into());
            }
            let continuing: FxHashSet<SeriesId> = pass.successors.values().flatten().copied().collect();
            ids.retain(|id| !continuing.contains(id));
            ids.sort_by_key(|id| names[*id as usize]);
            write(&pass, pass.successors.keys().copied().collect(), &mut tallies)?;
        }

        let names: Vec<&str> = ids.iter().map(|id| names[*id as usize]).collect();
        let mut trends: Vec<Trend> = ids.iter().map(|id| tallies[*id as usize].trend).collect();
        if like.is_none() {
            counters::settle_by_sums(&names, &mut trends, |variable| tallies[ids[variable] as usize].moves);
        }
        let run = like.map(|reading| Earlier { reading, catalog: earlier });
        let codes = ids.iter().map(|id| tallies[*id as usize].codes);
        let states = find_states(data, names.iter().copied().zip(codes), options, like);
        let mut declared = data.description.declared.clone();
        declared.extend(states.iter().map(|state| (state.clone(), false)));
        let counters = counters::decide(&names, &trends, &declared, options, run);
        // Only where values are averaged or filled in is a state written otherwise than a gauge.
        let is_written = !states.is_empty() && (pass.grid.resampled || options.absent_is_zero);
        let is_held = |name: &str| is_written && states.contains(measure(name));
        pass.states = ids.iter().zip(&names).filter(|(_, name)| is_held(name)).map(|(id, _)| *id).collect();
        let counted = || ids.iter().zip(&counters).filter(|own| *own.1).map(|own| *own.0);
        pass.is_counter = vec![false; series];
        counted().for_each(|id| pass.is_counter[id as usize] = true);
        let misread = ids
            .iter()
            .zip(&counters)
            .filter(|(id, counter)| tallies[**id as usize].as_rate.unwrap_or(false) != **counter);
        write(&pass, misread.map(|(id, _)| id).chain(&pass.states).copied().collect(), &mut tallies)?;

        let moving = counted().filter(|id| tallies[*id as usize].trend != Trend::Flat).collect_vec();
        let rebooted = rebooted(data, &moving, &tallies, &pass.grid);
        pass.reboots = rebooted.iter().copied().into_group_map().into_iter().collect();
        write(&pass, pass.reboots.keys().copied().collect(), &mut tallies)?;

        successions.iter().for_each(|own| data.names[own.series[0] as usize].clone_from(&own.name));
        let names = ids.iter().map(|id| std::mem::take(&mut data.names[*id as usize])).collect();
        let (reboots, states) = (rebooted.len(), states.into_iter().collect());
        Ok(Self { grid: pass.grid, coarse, ids, empty, tallies, counters, names, states, successions, reboots })
    }

    pub(super) fn is_state(&self, name: &str) -> bool {
        self.states.binary_search_by_key(&measure(name), String::as_str).is_ok()
    }

    /// For each variable.
    pub(super) fn summaries(&self) -> impl Iterator<Item = &SeriesSummary> {
        self.ids.iter().map(|id| &self.tallies[*id as usize])
    }
}

/// The measures that are states: those that were text, and those of the run or else of the numbers.
fn find_states<'a>(
    data: &Ingested,
    variables: impl Iterator<Item = (&'a str, states::Codes)>,
    options: &ReadOptions,
    like: Option<&Reading>,
) -> BTreeSet<String> {
    let is_free = |measure: &&str| {
        !options.gauges.iter().chain(&options.counters).any(|pattern| counters::is_meant(pattern, measure))
            && data.description.declared.get(*measure) != Some(&true)
    };
    let numbers = match like {
        Some(run) => run.states.clone(),
        None => states::among_numbers(variables).filter(is_free).map(String::from).collect(),
    };
    data.layout.states.keys().cloned().chain(numbers).collect()
}

/// Of the series that have values, and of the names that only the `earlier` run had.
fn lives<'a>(
    data: &'a Ingested,
    ids: &[SeriesId],
    tallies: &[SeriesSummary],
    earlier: Option<&'a Catalog>,
) -> Vec<Life<'a>> {
    let name = |id: &SeriesId| data.names[*id as usize].as_str();
    let own = ids.iter().filter(|id| tallies[**id as usize].polls > 0).map(|id| {
        let (first, last) = tallies[*id as usize].life;
        let was_known = earlier.is_some_and(|earlier| earlier.find(name(id)).is_some());
        Life { name: name(id), series: Some(*id), first: if was_known { Life::EARLIER } else { first }, last }
    });
    let before = earlier.iter().flat_map(|earlier| &earlier.variables).map(String::as_str);
    own.chain(before.filter(|old| ids.binary_search_by_key(old, name).is_err()).map(Life::of_earlier_run)).collect()
}

/// The counters, among those that are `moving`, and the snapshots at which they seemed to wrap but had started again.
fn rebooted(data: &Ingested, moving: &[SeriesId], tallies: &[SeriesSummary], grid: &Grid) -> Vec<(SeriesId, usize)> {
    let counters = moving.iter().map(|id| {
        let SeriesSummary { polls, falls, .. } = &tallies[*id as usize];
        reboots::Counter { name: &data.names[*id as usize], polls: *polls, falls }
    });
    let found = reboots::find(&counters.collect_vec(), grid.times.len());
    found.into_iter().map(|(counter, at)| (moving[counter], at)).collect()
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

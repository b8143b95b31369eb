//! Reads all files into the spill, and settles what only all of them together can show.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use autogram_common::task::survey::{DateOrder, Layout, Period, ReadOptions, Reading, SurveyTask};
use autogram_common::{Result, bad_input, labels};
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::intake::{File, Found, Intake};
use super::source::{Source, at_all};
use super::spill::Spilled;
use super::{parquet, text};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Timing {
    Dated,
    /// Seconds or snapshots from an unknown start.
    Undated,
    /// Rows have only their order.
    Untimed,
}

pub(super) struct Ingested {
    /// For each series.
    pub(super) names: Vec<String>,
    pub(super) spilled: Arc<Spilled>,
    pub(super) timing: Timing,
    pub(super) layout: Layout,
    pub(super) date_order: Option<DateOrder>,
    pub(super) found: Found,
}

/// The files are read a second time if the first showed that days come before months, or that files
/// without times follow one another.
pub(super) fn ingest(sources: &[Source], options: &ReadOptions, task: &SurveyTask) -> Result<Ingested> {
    let (like, period) = (task.like.as_deref(), task.period);
    let earlier = like.map(|like| like.layout.clone()).unwrap_or_default();
    let first = read(sources, &vec![0; sources.len()], options, period, &earlier)?;
    let shown = date_order(&first, like)?;
    let turns = turns(&first.found(), sources)?;
    let misread = shown == Some(DateOrder::DayFirst) && first.seen.ambiguous.load(Relaxed);
    let settled = ReadOptions { date_order: options.date_order.or(shown), ..options.clone() };
    let intake = if misread || turns.iter().any(|turn| *turn > 0) {
        drop(first);
        read(sources, &turns, &settled, period, &earlier)?
    } else {
        first
    };
    let (mut names, spilled) = (intake.names.into_list(), Arc::new(intake.spill.finish()));
    let mut found = intake.found.into_inner().expect("no holder panics");
    found.declared.extend(task.declared.clone());
    if period != Period::default() && !found.untimed.is_empty() {
        return Err(at_all(sources, bad_input!("`since` and `until` need a time in each row; give `time_column`")));
    }
    if spilled.times.is_empty() {
        let cause = if period != Period::default() {
            "no row is from the time between `since` and `until`; a duration counts back from `until`, or from now"
        } else if found.rows_without_time > 0 {
            "no row has a time; give `time_column` or `no_time`"
        } else {
            "empty: there is no row of data"
        };
        return Err(at_all(sources, bad_input!("{cause}")));
    }
    let asked_for = !options.label_columns.is_empty() || options.shape.is_some();
    if !asked_for && earlier.labels.is_empty() {
        drop_idle_labels(&mut names, &mut found);
    }
    let timing = match (found.untimed.is_empty(), intake.seen.undated.into_inner()) {
        (false, _) => Timing::Untimed,
        (true, true) => Timing::Undated,
        (true, false) => Timing::Dated,
    };
    Ok(Ingested { names, spilled, timing, layout: layout(&found), date_order: settled.date_order, found })
}

fn read<'a>(
    sources: &[Source],
    turns: &[usize],
    options: &'a ReadOptions,
    period: Period,
    earlier: &'a Layout,
) -> Result<Intake<'a>> {
    let intake = Intake::new(options, period, earlier)?;
    let fault = sources.par_iter().zip(turns).enumerate().find_map_first(|(position, (source, turn))| {
        let file = File { source, position, turn: *turn };
        let read = |is_parquet| if is_parquet { parquet::read(file, &intake) } else { text::read(file, &intake) };
        source.is_parquet().and_then(read).err()
    });
    fault.map_or(Ok(intake), Err)
}

/// The order of day and month, where some date needed one.
fn date_order(intake: &Intake, like: Option<&Reading>) -> Result<Option<DateOrder>> {
    let seen = &intake.seen;
    let cause = match (seen.day_first.load(Relaxed), seen.month_first.load(Relaxed)) {
        (true, false) => return Ok(Some(DateOrder::DayFirst)),
        (false, true) => return Ok(Some(DateOrder::MonthFirst)),
        _ if !seen.ambiguous.load(Relaxed) => return Ok(None),
        (false, false) if let Some(order) = like.and_then(|like| like.options.date_order) => return Ok(Some(order)),
        (false, false) => "no date shows whether the day or the month comes first",
        (true, true) => "some dates have the day first and some the month",
    };
    let place = intake.found().first_date.take().map(|(_, place)| place).unwrap_or_default();
    Err(bad_input!("{place} is ambiguous: {cause}; give `date_order` dmy or `date_order` mdy"))
}

/// Files without times lie side by side, unless they have a variable in common.
fn turns(found: &Found, sources: &[Source]) -> Result<Vec<usize>> {
    if let (Some((position, _)), false) = (found.untimed.iter().min(), found.times.is_empty()) {
        let file = &sources[*position].location;
        return Err(bad_input!(
            "{file}: this file has no time column, but others do; leave it out, or give `time_column`"
        ));
    }
    let (mut turns, mut next) = (vec![0; sources.len()], FxHashMap::default());
    for (position, ids) in found.untimed.iter().sorted() {
        turns[*position] = ids.iter().filter_map(|id| next.get(id).copied()).max().unwrap_or(0);
        next.extend(ids.iter().map(|id| (*id, turns[*position] + 1)));
    }
    Ok(turns)
}

/// Text that is the same in every row does not make a table long.
fn drop_idle_labels(names: &mut [String], found: &mut Found) {
    let Some(first) = names.first().and_then(|name| labels::parse(name)) else { return };
    let from_columns = first.labels.iter().all(|(label, _)| found.labels.contains(*label));
    let suffix = names[0][first.measure.len()..].to_owned();
    if from_columns && names.iter().all(|name| name.ends_with(&suffix)) {
        names.iter_mut().for_each(|name| name.truncate(name.len() - suffix.len()));
        found.ignored.append(&mut found.labels);
        if found.series.is_empty() {
            found.values.clear();
        }
    }
}

fn layout(found: &Found) -> Layout {
    let used = |name: &String| [&found.times, &found.labels, &found.values].iter().any(|used| used.contains(name));
    Layout {
        time: found.times.first().cloned(),
        series: found.series.first().cloned(),
        labels: found.labels.iter().cloned().collect(),
        values: found.values.iter().cloned().collect(),
        ignored: found.ignored.iter().filter(|name| !used(name)).cloned().collect(),
    }
}

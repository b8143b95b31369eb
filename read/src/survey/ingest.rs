//! Has all files read, and settles what only all of them together can show.

use std::sync::atomic::Ordering::Relaxed;

use autogram_common::catalog::Catalog;
use autogram_common::task::survey::{DateOrder, Layout, Period, ReadOptions, Reading, SurveyTask};
use autogram_common::{Result, bad_input, labels};
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::keeper::Keeper;
use super::listing::{Entry, at_all};
use super::scan::Scanned;
use crate::names::measure;
use crate::series::Timing;
use crate::series::states::MOST_VALUES;
use crate::table::description::Description;
use crate::table::request::Request;

pub(super) struct Ingested {
    /// For each series.
    pub(super) names: Vec<String>,
    /// As [`Scanned`] has them.
    pub(super) times: Vec<i64>,
    pub(super) values: u64,
    pub(super) timing: Timing,
    pub(super) layout: Layout,
    pub(super) date_order: Option<DateOrder>,
    pub(super) description: Description,
}

/// The files are read a second time if the first showed that days come before months, that files
/// without times follow one another, or that a state has more values than their first rows have.
pub(super) fn ingest(
    keeper: &mut dyn Keeper,
    files: &[Entry],
    options: &ReadOptions,
    task: &SurveyTask,
) -> Result<Ingested> {
    let (like, period) = (task.like.as_deref(), task.period);
    let earlier = like.map(|like| layout_of_run(like, task.earlier.as_deref())).unwrap_or_default();
    let mut request = Request { options: options.clone(), period, condition: task.condition.clone(), earlier };
    let mut scanned = keeper.scan(&request, &vec![0; files.len()])?;
    let (shown, turns) = (date_order(&scanned, like)?, turns(&scanned.description, files)?);
    let misread = shown == Some(DateOrder::DayFirst) && scanned.seen.ambiguous.load(Relaxed);
    request.options.date_order = options.date_order.or(shown);
    let mut is_misread = misread || turns.iter().any(|turn| *turn > 0);
    while learn_states(&scanned.description, &mut request.earlier) | std::mem::take(&mut is_misread) {
        drop(scanned);
        scanned = keeper.scan(&request, &turns)?;
    }
    let Scanned { mut names, times, values, mut description, seen } = scanned;
    description.declared.extend(task.declared.clone());
    if period != Period::default() && !description.untimed.is_empty() {
        return Err(at_all(files, bad_input!("`since` and `until` need a time in each row; give `time_column`")));
    }
    if times.is_empty() {
        let cause = if task.condition.is_some() {
            "no row meets `where`, or none that does is between `since` and `until`"
        } else if period != Period::default() {
            "no row is from the time between `since` and `until`; a duration counts back from `until`, or from now"
        } else if description.rows_without_time > 0 {
            "no row has a time; give `time_column` or `no_time`"
        } else {
            "empty: there is no row of data"
        };
        return Err(at_all(files, bad_input!("{cause}")));
    }
    let asked_for = !options.label_columns.is_empty() || options.shape.is_some();
    if !asked_for && request.earlier.labels.is_empty() {
        drop_idle_labels(&mut names, &mut description);
    }
    let timing = match (description.untimed.is_empty(), seen.undated.into_inner()) {
        (false, _) => Timing::Untimed,
        (true, true) => Timing::Undated,
        (true, false) => Timing::Dated,
    };
    Ok(Ingested {
        names,
        times,
        values,
        timing,
        layout: layout(&description),
        date_order: request.options.date_order,
        description,
    })
}

/// With the columns of a wide table as its values.
fn layout_of_run(run: &Reading, catalog: Option<&Catalog>) -> Layout {
    let mut layout = run.layout.clone();
    if layout.values.is_empty() {
        let names = catalog.iter().flat_map(|catalog| &catalog.variables);
        let columns = names.map(|name| if run.options.file_label.is_some() { measure(name) } else { name });
        layout.values = columns.sorted().dedup().map(String::from).collect();
    }
    layout
}

/// Puts the states that were found in the `layout` of the next scan. Returns whether that would read more of them.
fn learn_states(description: &Description, layout: &mut Layout) -> bool {
    let mut has_learnt = false;
    for (name, met) in &description.states {
        let values = Vec::from_iter(met.values.iter().cloned());
        let is_misread = !met.is_complete() || description.labels.contains(name);
        if values.len() > MOST_VALUES {
            layout.states.remove(name);
            if let Err(place) = layout.ignored.binary_search(name) {
                layout.ignored.insert(place, name.clone());
                has_learnt = true;
            }
        } else {
            has_learnt |= layout.states.insert(name.clone(), values.clone()) != Some(values) && is_misread;
        }
    }
    has_learnt
}

/// The order of day and month, where some date needed one.
fn date_order(Scanned { seen, description, .. }: &Scanned, like: Option<&Reading>) -> Result<Option<DateOrder>> {
    let cause = match (seen.day_first.load(Relaxed), seen.month_first.load(Relaxed)) {
        (true, false) => return Ok(Some(DateOrder::DayFirst)),
        (false, true) => return Ok(Some(DateOrder::MonthFirst)),
        _ if !seen.ambiguous.load(Relaxed) => return Ok(None),
        (false, false) if let Some(order) = like.and_then(|like| like.options.date_order) => return Ok(Some(order)),
        (false, false) => "no date shows whether the day or the month comes first",
        (true, true) => "some dates have the day first and some the month",
    };
    let place = description.first_date.as_ref().map_or("", |(_, place)| place);
    Err(bad_input!("{place} is ambiguous: {cause}; give `date_order` dmy or `date_order` mdy"))
}

/// Files without times lie side by side, unless they have a variable in common.
fn turns(description: &Description, files: &[Entry]) -> Result<Vec<usize>> {
    if let (Some((position, _)), false) = (description.untimed.first_key_value(), description.times.is_empty()) {
        let file = files[*position].name();
        return Err(bad_input!(
            "{file}: this file has no time column, but others do; leave it out, or give `time_column`"
        ));
    }
    let (mut turns, mut next) = (vec![0; files.len()], FxHashMap::default());
    for (position, ids) in &description.untimed {
        turns[*position] = ids.iter().filter_map(|id| next.get(id).copied()).max().unwrap_or(0);
        next.extend(ids.iter().map(|id| (*id, turns[*position] + 1)));
    }
    Ok(turns)
}

/// Text that is the same in every row does not make a table long.
fn drop_idle_labels(names: &mut [String], description: &mut Description) {
    // The name with only the label that a state brings, and the name with only the others.
    let split = |name: &str| {
        let labels::Labelled { measure, labels } = labels::parse(name)?;
        let pairs = labels.iter().map(|(label, value)| (*label, &**value));
        let (own, others): (Vec<_>, Vec<_>) = pairs.partition(|(label, _)| description.states.contains_key(*label));
        let are_columns = others.iter().all(|(label, _)| description.labels.contains(*label));
        are_columns.then(|| (labels::spell(measure, own), labels::spell("", others)))
    };
    let Some((_, entity)) = names.first().and_then(|name| split(name)) else { return };
    let bare = names.iter().map(|name| split(name).filter(|(_, labels)| *labels == entity).map(|(bare, _)| bare));
    if let Some(bare) = bare.collect::<Option<Vec<String>>>() {
        names.iter_mut().zip(bare).for_each(|(name, bare)| *name = bare);
        description.ignored.append(&mut description.labels);
        if description.series.is_empty() {
            description.values.clear();
        }
    }
}

fn layout(description: &Description) -> Layout {
    let used = |name: &String| {
        [&description.times, &description.labels, &description.values].iter().any(|used| used.contains(name))
            || description.states.contains_key(name)
    };
    Layout {
        time: description.times.first().cloned(),
        series: description.series.first().cloned(),
        labels: description.labels.iter().cloned().collect(),
        values: description.values.iter().cloned().collect(),
        states: description
            .states
            .iter()
            .map(|(name, met)| (name.clone(), met.values.iter().cloned().collect()))
            .collect(),
        ignored: description.ignored.iter().filter(|name| !used(name)).cloned().collect(),
    }
}

//! The few lines that tell the user what was decided about their data, and what was found in it.

use autogram_common::task::survey::{DateOrder, Orientation, Reading};
use autogram_common::text::{counted, some_of, thousands, time};
use itertools::Itertools;

use super::history::History;
use super::ingest::Ingested;
use crate::names::{lookalikes, measure};
use crate::series::coarse::Cause;
use crate::series::counters::{is_doubtful, is_meant};
use crate::series::{SeriesSummary, Timing};

/// A folder may have the same fault in each of many files.
const MOST_WARNINGS: usize = 5;

pub(super) fn notes(data: &Ingested, history: &History, names: &[&str], reading: &Reading) -> Vec<String> {
    let named = |what: &str, names: Vec<&str>| (!names.is_empty()).then(|| format!("{what}: {}", some_of(names)));
    let description = &data.description;
    let order = data.date_order.map(|order| match order {
        DateOrder::DayFirst => "the day before the month (`date_order`)",
        DateOrder::MonthFirst => "the month before the day (`date_order`)",
    });
    let manners = description.manners.iter().map(String::as_str).chain(order).join("; ");
    let patterns = reading.options.counters.iter().chain(&reading.options.gauges);
    let unmet = patterns.filter(|pattern| !names.iter().any(|name| is_meant(pattern, name)));
    let left_out = |clashes: bool| {
        let own =
            history.empty.iter().map(|id| *id as usize).filter(|id| (history.tallies[*id].conflicts > 0) == clashes);
        own.map(|id| &*data.names[id]).collect()
    };
    let coarse = history.coarse.map(|cause| match cause {
        Cause::Repeated => {
            "The step is longer than that of the polls, since counters were refreshed less often than they were read"
                .into()
        }
        Cause::Rounded => {
            "The step is longer than that of the polls, since counters were rounded to six digits, as by a spreadsheet"
                .into()
        }
    });
    let lines = [
        (!manners.is_empty()).then(|| format!("Format: {manners}")),
        layout(data, reading),
        named("Columns not read as measurements", reading.layout.ignored.iter().map(String::as_str).collect()),
        named("Files with no rows", description.empty_files.iter().map(String::as_str).collect()),
        of_measures("Left out for having no values", left_out(false)),
        named(
            "Warning: left out, since several rows give each different values at every time (`label_column`)",
            left_out(true),
        ),
        history
            .grid
            .resampled
            .then(|| format!("Polls were brought to a common grid of {} (`step`)", span(history.grid.step))),
        coarse,
        reading
            .window_ms
            .map(|window| format!("Each rate is taken over {}, so neighbouring snapshots overlap", span(window))),
        successions(history),
        passing(history),
        lookalikes(names),
        clock(history),
        counters(history, reading, data.timing),
        states(reading),
        doubtful(data, history, names, reading),
        (history.reboots > 0).then(|| {
            format!(
                "Read {} as a reboot and not as a wrap, since a device's counters fell together",
                counted(history.reboots, "fall")
            )
        }),
        named("Warning: no variable fits `counter` or `gauge`", unmet.map(String::as_str).collect()),
        repeats(history),
        missing(history, description.rows_without_time, reading.options.absent_is_zero),
    ];
    lines
        .into_iter()
        .flatten()
        .chain(description.warnings.iter().take(MOST_WARNINGS).map(|warning| format!("Warning: {warning}")))
        .collect()
}

/// Names some variables by their measures, since one line cannot hold their labels.
fn of_measures(what: &str, names: Vec<&str>) -> Option<String> {
    let measures = names.iter().copied().map(measure).unique().collect_vec();
    let is_labelled = names.iter().any(|name| measure(name) != *name);
    let count = if is_labelled { format!("{} series of ", thousands(names.len() as u64)) } else { String::new() };
    (!names.is_empty()).then(|| format!("{what}: {count}{}", some_of(measures)))
}

fn layout(data: &Ingested, Reading { layout, .. }: &Reading) -> Option<String> {
    let time = match layout.time.as_deref() {
        None if data.timing == Timing::Untimed => "no time column, so each row is the next snapshot".into(),
        None => return None,
        Some("") => "time in the unnamed column".into(),
        Some(name) => format!("time in {name:?}"),
    };
    if layout.shape() == Orientation::Wide {
        return Some(format!("Layout: wide; {time} (`layout`, `time_column`)"));
    }
    let all = |names: &[String]| some_of(names.iter().map(String::as_str));
    let parts = [
        Some(time),
        layout.series.as_ref().map(|name| format!("names in {name:?}")),
        (!layout.labels.is_empty()).then(|| format!("labels {}", all(&layout.labels))),
        Some(match &layout.values[..] {
            [only] => format!("values in {only:?}"),
            values => counted(values.len(), "measure"),
        }),
    ];
    Some(format!("Layout: long; {} (`layout`, `time_column`, `label_column`)", parts.into_iter().flatten().join("; ")))
}

fn counters(history: &History, reading: &Reading, timing: Timing) -> Option<String> {
    let count = history.counters.iter().filter(|counter| **counter).count();
    let per = if timing == Timing::Untimed { "snapshot" } else { "second" };
    let which = some_of(reading.counters.iter().map(|name| measure(name)).dedup());
    (count > 0).then(|| format!("Read {} as rates a {per}: {which} (`counter`, `gauge`)", counted(count, "counter")))
}

/// `up`, which every Prometheus has, goes without saying.
fn states(reading: &Reading) -> Option<String> {
    let states = reading.states.iter().map(String::as_str);
    (reading.states.iter().any(|state| state != "up"))
        .then(|| format!("Read as states: {} (`label_column`, `gauge`)", some_of(states)))
}

fn doubtful(data: &Ingested, history: &History, names: &[&str], reading: &Reading) -> Option<String> {
    let is_settled = |name: &str| {
        data.description.declared.contains_key(measure(name))
            || reading.options.gauges.iter().any(|pattern| is_meant(pattern, name))
    };
    let gauges = itertools::izip!(names, history.summaries(), &history.counters)
        .filter(|(name, _, counter)| !**counter && !is_settled(name))
        .chunk_by(|(name, ..)| measure(name));
    let trends = gauges.into_iter().map(|(measure, all)| (measure, all.map(|variable| variable.1.trend).collect_vec()));
    let which =
        trends.filter(|(measure, trends)| is_doubtful(measure, trends)).map(|(measure, _)| measure).collect_vec();
    (!which.is_empty()).then(|| format!("Read as gauges, though they hardly ever fall: {} (`counter`)", some_of(which)))
}

fn successions(history: &History) -> Option<String> {
    let changed = history.successions.iter().flat_map(|own| &own.labels).map(String::as_str).sorted().dedup();
    let count = thousands(history.successions.len() as u64);
    (!history.successions.is_empty()).then(|| {
        format!("Followed {count} series through a change of {}, each under its earlier name", some_of(changed))
    })
}

fn passing(history: &History) -> Option<String> {
    let own = history.names.iter().zip(history.summaries()).filter(|own| own.1.is_passing);
    of_measures(
        "Some begin late or end early, and add nothing to a sum meanwhile",
        own.map(|own| own.0.as_str()).collect(),
    )
}

fn lookalikes(names: &[&str]) -> Option<String> {
    let pairs = lookalikes::find(names);
    let shown = pairs.iter().take(MOST_WARNINGS).map(|(a, b)| format!("{a:?} and {b:?}")).join("; ");
    let more = if pairs.len() > MOST_WARNINGS { "; ..." } else { "" };
    (!pairs.is_empty())
        .then(|| format!("Warning: read as different, though only case or accents differ: {shown}{more}"))
}

fn clock(history: &History) -> Option<String> {
    let counters = history.ids.iter().zip(&history.counters).filter(|own| *own.1);
    let hour = counters.filter_map(|(id, _)| history.tallies[*id as usize].repeated_hour).min()?;
    Some(format!(
        "Warning: the hour from {} comes twice, as when the clocks go back, and counters have no rate in it",
        time(hour)
    ))
}

fn total(history: &History, of: fn(&SeriesSummary) -> u32) -> u64 {
    history.ids.iter().map(|id| u64::from(of(&history.tallies[*id as usize]))).sum()
}

/// Joins the counts that are not zero.
fn counts(title: &str, counts: &[(u64, &str)]) -> Option<String> {
    let parts =
        counts.iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!("{} {what}", thousands(*count)));
    Some(parts.collect_vec().join("; ")).filter(|parts| !parts.is_empty()).map(|parts| format!("{title}: {parts}"))
}

fn repeats(history: &History) -> Option<String> {
    // Where each measure has a row, each of those has its entity's state.
    let amounts = history.names.iter().zip(history.summaries()).filter(|(name, _)| !history.is_state(name));
    let same = amounts.map(|(_, tally)| u64::from(tally.repeats)).sum();
    let different = total(history, |tally| tally.conflicts);
    counts(
        "Repeated times",
        &[(same, "with the same value, read once"), (different, "with different values, read as missing")],
    )
}

fn missing(history: &History, rows_without_time: usize, absent_is_zero: bool) -> Option<String> {
    let blanks = total(history, |tally| tally.blanks - tally.conflicts);
    let (mut absent, mut unrated) = (0, 0);
    for (id, counter) in history.ids.iter().zip(&history.counters) {
        let tally = &history.tallies[*id as usize];
        // No counter has a rate at its first poll.
        let beyond = tally.missing.saturating_sub(tally.blanks + u32::from(*counter));
        *if *counter { &mut unrated } else { &mut absent } += u64::from(beyond);
    }
    let parts = [
        (blanks, "empty, NaN, infinite or N/A"),
        (absent, if absent_is_zero { "with no row" } else { "with no row (`absent_is_zero`)" }),
        (unrated, "at a counter's reset or gap (`max_gap`)"),
        (rows_without_time as u64, "whole rows with no time"),
    ];
    counts("Missing values", &parts)
}

fn span(milliseconds: i64) -> String {
    let units = [(3_600_000, "h"), (60_000, "min"), (1000, "s")];
    let (size, unit) = units.into_iter().find(|(size, _)| milliseconds % size == 0).unwrap_or((1, "ms"));
    format!("{} {unit}", milliseconds / size)
}

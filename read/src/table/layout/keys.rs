//! Tells a long table from a wide one, by finding the columns that say what a row is about.

use autogram_common::task::survey::Orientation;
use autogram_common::{Result, bad_input};
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::rows::{distinct, keys, times};
use super::sample::{Roles, Sample};
use super::states;
use crate::names::words;

/// A table with more measures than this is long only if its rows prove it.
const MOST_MEASURES: usize = 256;

/// So many polls of each entity show a pattern.
const FEWEST_POLLS: usize = 4;

/// The label columns among `texts` and `numbers`, and the columns of states. A wide table has neither.
pub(super) fn columns(
    sample: &Sample,
    roles: &Roles,
    texts: &[usize],
    numbers: &[usize],
) -> Result<(Vec<usize>, Vec<usize>)> {
    if sample.options.shape == Some(Orientation::Wide) {
        return Ok(Default::default());
    }
    let name = |column: &usize| sample.header[*column].as_str();
    let told = sample.options.shape.is_some() || texts.iter().any(|column| sample.is_named_key(*column));
    let was_wide = sample.earlier.labels.is_empty() && sample.earlier.series.is_none();
    if was_wide && !told && numbers.iter().any(|column| sample.was_value(*column)) {
        return Ok(Default::default());
    }
    let named_pair = texts.iter().any(|column| words::series_rank(name(column)).is_some())
        && matches!(numbers, [only] if words::is_value(name(only)));
    if roles.time.is_empty() {
        if told || named_pair {
            return Err(bad_input!("a long table needs a time in each row, and none was found; give `time_column`"));
        }
        return Ok(Default::default());
    }
    let told_apart = |labels: &[usize]| distinct(sample, roles.time.iter().chain(labels));
    let mut labels = texts.to_vec();
    for column in numbers.iter().filter(|_| numbers.len() <= MOST_MEASURES).sorted_by_key(|column| name(column)) {
        if words::may_be_label(name(column)) && sample.may_be_key(*column) {
            let values = distinct(sample, [column]);
            let recurs = values * 2 <= sample.rows.rows() || told_apart(&[]) == 1;
            let tells_apart = recurs && told_apart(&[&labels[..], &[*column]].concat()) > told_apart(&labels);
            // The sample may have ended before a second value came.
            let beside_value = numbers.iter().any(|other| words::is_value(name(other)));
            if tells_apart || values == 1 && (beside_value || labels.is_empty() && words::is_identifier(name(column))) {
                labels.push(*column);
            }
        }
    }
    labels.extend(unnamed_key(sample, roles, &labels, numbers));
    // An id on every row would cut each series into single polls.
    for id in texts
        .iter()
        .filter(|column| !sample.is_named_key(**column) && distinct(sample, [*column]) == sample.rows.rows())
    {
        let others: Vec<usize> = labels.iter().copied().filter(|column| column != id).collect();
        if told_apart(&others) == sample.rows.rows()
            && distinct(sample, &others) * FEWEST_POLLS <= sample.rows.rows()
            && !others.is_empty()
        {
            labels = others;
        }
    }
    let (labels, states) = states::split(sample, roles, labels);
    let labels = split_key(sample, labels, numbers);
    if labels.is_empty() {
        return Ok(Default::default());
    }
    let entities = keys(sample, &labels);
    let shares_times = told_apart(&labels) * 10 > told_apart(&[]) * 11;
    // The sample may have ended within the first series. If no other follows, the labels are dropped.
    let one_so_far = distinct(sample, &labels) == 1 && numbers.len() <= MOST_MEASURES;
    // Devices that report in no fixed order still come again and again, each after some other.
    let turns = entities.iter().dedup().count();
    let interleave = labels.iter().any(|column| words::may_be_label(name(column)))
        && 2 * turns > entities.len()
        && distinct(sample, &labels) * FEWEST_POLLS <= turns;
    let long =
        interleave || told || named_pair || shares_times || one_so_far || take_turns(&entities, &times(sample, roles));
    Ok(if long { (labels, states) } else { Default::default() })
}

/// Where rows of one time are still alike, a column of whole numbers that has the same few values at every time.
fn unnamed_key(sample: &Sample, roles: &Roles, labels: &[usize], numbers: &[usize]) -> Option<usize> {
    let (rows, known) = (sample.rows.rows(), || roles.time.iter().chain(labels));
    if numbers.len() > MOST_MEASURES || distinct(sample, known()) * 3 > rows * 2 {
        return None;
    }
    numbers.iter().copied().filter(|column| !labels.contains(column) && sample.may_be_key(*column)).find(|column| {
        let (entities, times) = (distinct(sample, labels.iter().chain([column])), distinct(sample, &roles.time));
        let is_whole = sample.rows.texts(*column).iter().all(|text| text.bytes().all(|digit| digit.is_ascii_digit()));
        is_whole
            && times >= FEWEST_POLLS
            && entities * (times - 1) <= rows
            && distinct(sample, known().chain([column])) == rows
    })
}

/// One name such as `s1:p2` hides the switch. Numbered columns that together say the same take its place.
fn split_key(sample: &Sample, labels: Vec<usize>, numbers: &[usize]) -> Vec<usize> {
    let [only] = labels[..] else { return labels };
    let entities = distinct(sample, [&only]);
    let is_part = |column: &usize| {
        let is_named =
            words::may_be_label(&sample.header[*column]) && sample.may_be_key(*column) && !sample.is_ignored(*column);
        is_named && distinct(sample, [&only, column]) == entities && distinct(sample, [column]) < entities
    };
    let parts = numbers.iter().copied().filter(is_part).collect_vec();
    if parts.len() > 1 && distinct(sample, &parts) == entities && !sample.is_named_key(only) { parts } else { labels }
}

/// Whether the entities are polled side by side, each at a steady pace, though never at one instant.
fn take_turns(entities: &[u64], times: &[i64]) -> bool {
    let mut polls: FxHashMap<u64, Vec<i64>> = FxHashMap::default();
    for (entity, time) in entities.iter().zip(times).filter(|(_, time)| **time > i64::MIN / 2) {
        polls.entry(*entity).or_default().push(*time);
    }
    let Some((first, last)) = polls.values().flatten().copied().minmax().into_option() else { return false };
    let (mut steady, mut covered) = (0, 0.0);
    for times in polls.values() {
        let gaps: Vec<i64> = times.iter().sorted().dedup().tuple_windows().map(|(a, b)| b - a).sorted().collect();
        let Some(usual) = gaps.get(gaps.len() / 2) else { continue };
        let near = gaps.iter().filter(|gap| (*gap - usual).abs() * 2 < *usual).count();
        steady += usize::from(near * 4 >= gaps.len() * 3);
        covered += (usual * gaps.len() as i64) as f64;
    }
    steady * 10 >= polls.len() * 8 && covered > 1.1 * (last - first) as f64
}

//! Tells the text that says what state an entity is in from the text that says which entity it is.

use itertools::{Itertools, izip};
use rustc_hash::FxHashSet;

use super::rows::{distinct, keys, times};
use super::sample::{Content, Roles, Sample};
use crate::names::words;
use crate::series::states::{MOST_VALUES, State, is_state_word, truth, value};

/// Parts the `columns` that may be keys into those that are, and states. A remark is neither.
pub(super) fn split(sample: &Sample, roles: &Roles, columns: Vec<usize>) -> (Vec<usize>, Vec<usize>) {
    let (mut states, mut labels): (Vec<_>, Vec<_>) = columns.into_iter().partition(|column| sample.was_state(*column));
    let rows_told_apart = |labels: &[usize]| distinct(sample, roles.time.iter().chain(labels));
    let all = rows_told_apart(&labels);
    let is_free = |column: &usize| sample.contents[*column] == Content::Words && !sample.is_named_key(*column);
    let free = labels.iter().copied().filter(is_free).map(|column| (column, values(sample, column))).collect_vec();

    let mut doubtful = Vec::new();
    for (column, values) in free {
        let name = &sample.header[column];
        let is_state = words::is_state(name) || values.iter().all(|text| truth(text).is_some());
        if (is_state || words::is_remark(name)) && rows_told_apart(&without(&labels, column)) == all {
            labels = without(&labels, column);
            states.extend(is_state.then_some(column));
        } else if values.len() <= MOST_VALUES && !words::may_be_label(name) && words::series_rank(name).is_none() {
            doubtful.push((column, values));
        }
    }

    // Two states that change together each seem fixed beside the other, so they are also tried against the fewest keys.
    doubtful.sort_by_key(|(column, values)| (values.len(), &sample.header[*column]));
    let fewest = doubtful.iter().fold(labels.clone(), |kept, (column, _)| {
        let rest = without(&kept, *column);
        if !rest.is_empty() && rows_told_apart(&rest) == all { rest } else { kept }
    });
    for (column, values) in doubtful.into_iter().filter(|(column, _)| !fewest.contains(column)) {
        let others = without(&labels, column);
        let is_worded = values.iter().all(|text| is_state_word(text));
        let fits = |entity: &[usize]| Changes::of(sample, roles, entity, column).show_a_state(is_worded);
        if fits(&fewest) || fits(&others) {
            labels = others;
            states.push(column);
        }
    }
    (labels, states)
}

/// Those of the `columns` that are wanted and have few enough values, in the order of their names.
pub(super) fn read(sample: &Sample, columns: &[usize]) -> Vec<(usize, State)> {
    let state = |column: &usize| {
        let name = &sample.header[*column];
        let known = sample.earlier.states.get(name).map_or(&[][..], Vec::as_slice);
        let state = State::new(name, known, sample.rows.texts(*column))?;
        words::is_read(sample.options, name).then_some((*column, state))
    };
    columns.iter().sorted_by_key(|column| &sample.header[**column]).filter_map(state).collect()
}

/// Where each measure has a row of its own, a state that differs among those rows is none of their entity.
pub(super) fn keep_those_of_entities(sample: &Sample, roles: &mut Roles) {
    if roles.series.is_none() {
        return;
    }
    let polls = |more: Option<&usize>| distinct(sample, roles.time.iter().chain(&roles.labels).chain(more));
    let is_of_entity = |column: &usize| !roles.labels.is_empty() && polls(Some(column)) == polls(None);
    let others = roles.states.iter().map(|(column, _)| *column).filter(|column| !is_of_entity(column)).collect_vec();
    roles.states.retain(|(column, _)| !others.contains(column));
    roles.ignored.extend(others);
}

fn without(columns: &[usize], column: usize) -> Vec<usize> {
    columns.iter().copied().filter(|other| *other != column).collect()
}

/// The different ones, up to one more than a state may have.
fn values<'a>(sample: &Sample<'a>, column: usize) -> Vec<&'a str> {
    let mut seen = FxHashSet::default();
    let cells = sample.rows.texts(column).into_iter().filter(|cell| seen.insert(*cell));
    cells.filter_map(value).unique().take(MOST_VALUES + 1).collect()
}

/// How a column moves from each poll of an entity to the next.
#[derive(Default)]
struct Changes {
    entities: usize,
    steps: usize,
    changes: usize,
    /// Changes that came after less than half of the entity's usual interval.
    early: usize,
    /// Whether some entity came back to a value, or most entities had the same one. A renamed port does neither.
    has_common_values: bool,
    /// Whether the entities are polled together, and are not all alike at each poll.
    differs_at_one_time: bool,
}

impl Changes {
    /// `entity` are the columns that would say what a row is about.
    fn of(sample: &Sample, roles: &Roles, entity: &[usize], column: usize) -> Self {
        let rows = izip!(keys(sample, entity), times(sample, roles), sample.rows.texts(column));
        let polls = rows.filter_map(|(entity, time, cell)| Some((entity, (time, value(cell)?)))).into_group_map();
        let (mut all, mut held) = (Self { entities: polls.len(), ..Self::default() }, Vec::new());
        for polls in polls.into_values() {
            let polls = polls.into_iter().sorted_unstable().dedup().collect_vec();
            let gap = |pair: &[(i64, &str)]| pair[1].0.saturating_sub(pair[0].0);
            // Keys that are polled in one burst have many short gaps, so the usual one is taken from near the top.
            let usual = polls.windows(2).map(gap).sorted_unstable().nth(polls.len().saturating_sub(2) * 9 / 10);
            let changes = polls.windows(2).filter(|pair| pair[0].1 != pair[1].1).map(gap).collect_vec();
            let values = polls.iter().map(|poll| poll.1).unique().collect_vec();
            all.steps += polls.len() - 1;
            all.changes += changes.len();
            all.early += changes.iter().filter(|gap| Some(gap.saturating_mul(2)) < usual).count();
            all.has_common_values |= changes.len() >= values.len();
            held.extend(values);
        }
        all.has_common_values |= held.into_iter().counts().into_values().any(|holders| 2 * holders > all.entities);
        let (rows, instants) = (sample.rows.rows(), distinct(sample, &roles.time));
        all.differs_at_one_time = all.entities * instants.saturating_sub(1) <= rows
            && distinct(sample, roles.time.iter().chain([&column])) > instants;
        all
    }

    /// Keys that are polled one after the other change too, but at nearly every row, or between the polls of another.
    /// A column whose values `are_state_words` need not have changed yet.
    fn show_a_state(&self, are_state_words: bool) -> bool {
        if self.changes == 0 {
            return are_state_words;
        }
        let lasts = self.changes * 4 <= self.steps * 3 && self.early * 4 < self.changes;
        self.entities > 1 && self.has_common_values && (lasts || self.differs_at_one_time)
    }
}

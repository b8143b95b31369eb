//! States, such as a port being up or down, as variables.
//!
//! A Boolean is one variable, which is 0 or 1. Other text is a state set, as in OpenMetrics: `mode{mode="busy"}` is 1
//! while the column `mode` says `busy`, and 0 while it says anything else. A number such as `ifOperStatus` stays as it is.

use std::collections::{BTreeMap, BTreeSet};

use autogram_common::labels;
use autogram_common::words::vocabulary::STATE_VALUES;
use autogram_common::words::{among, lower_words};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::cells::number::is_missing;
use crate::names::{measure, words};

/// Text with more values than this is no state, since each would be a variable of every entity.
pub(crate) const MOST_VALUES: usize = 16;
const BOOLEAN: [&str; 2] = ["false", "true"];

/// A column or field of text that is read as a state.
#[derive(Clone)]
pub(crate) struct State {
    pub(crate) name: String,
    /// Sorted. A Boolean has [`BOOLEAN`].
    pub(crate) values: Vec<String>,
}

pub(crate) fn truth(text: &str) -> Option<bool> {
    match () {
        () if among(text, &["true", "yes", "t", "y"]) => Some(true),
        () if among(text, &["false", "no", "f", "n"]) => Some(false),
        () => None,
    }
}

/// `None` for a cell that says nothing. Among states, `none` does say something.
pub(crate) fn value(cell: &str) -> Option<&str> {
    Some(cell.trim()).filter(|text| !is_missing(text) || text.eq_ignore_ascii_case("none"))
}

/// Whether a value is a word for a state, as `up` is.
pub(crate) fn is_state_word(text: &str) -> bool {
    among(text, STATE_VALUES)
}

impl State {
    /// With the values that are `known` and those of some cells. `None` if there are none, or too many.
    pub(crate) fn new<'a>(name: &str, known: &'a [String], cells: impl IntoIterator<Item = &'a str>) -> Option<Self> {
        let values: BTreeSet<&str> =
            known.iter().map(String::as_str).chain(cells.into_iter().filter_map(value)).collect();
        let is_boolean = known == BOOLEAN || values.iter().all(|text| truth(text).is_some());
        let listed = if is_boolean { BOOLEAN.into() } else { Vec::from_iter(values.iter().copied()) };
        let state = Self { name: name.into(), values: listed.into_iter().map(Into::into).collect() };
        (!values.is_empty() && state.values.len() <= MOST_VALUES).then_some(state)
    }

    pub(crate) fn is_boolean(&self) -> bool {
        self.values == BOOLEAN
    }

    /// The names of its variables, without an entity's labels.
    pub(crate) fn variables(&self) -> Vec<String> {
        if self.is_boolean() {
            return vec![self.name.clone()];
        }
        self.values.iter().map(|value| labels::spell(&self.name, [(self.name.as_str(), value.as_str())])).collect()
    }

    pub(crate) fn width(&self) -> usize {
        if self.is_boolean() { 1 } else { self.values.len() }
    }

    /// What a cell gives one of its [`Self::variables`].
    pub(crate) fn number(&self, variable: usize, cell: &str) -> f64 {
        let holds = match value(cell) {
            Some(text) if self.is_boolean() => truth(text),
            text => text.map(|text| text == self.values[variable]),
        };
        holds.map_or(f64::NAN, f64::from)
    }

    /// Whether a cell has a value for which there is no variable.
    pub(crate) fn lacks(&self, cell: &str) -> bool {
        !self.is_boolean() && value(cell).is_some_and(|text| !self.values.iter().any(|known| known == text))
    }
}

/// The values that a scan met in one state.
#[derive(Serialize, Deserialize)]
pub(crate) struct Met {
    /// Only one more than [`MOST_VALUES`] are kept.
    pub(crate) values: BTreeSet<String>,
    /// The fewest that any file was read with.
    fewest_read: usize,
}

impl Met {
    pub(crate) fn of(state: &State) -> Self {
        Self { values: state.values.iter().cloned().collect(), fewest_read: state.values.len() }
    }

    pub(crate) fn add(&mut self, cell: &str) {
        self.values.extend(value(cell).map(String::from));
        if self.values.len() > MOST_VALUES + 1 {
            self.values.pop_last();
        }
    }

    pub(crate) fn absorb(&mut self, other: Self) {
        other.values.iter().for_each(|text| self.add(text));
        self.fewest_read = self.fewest_read.min(other.fewest_read);
    }

    /// Whether every file gave a variable to every value.
    pub(crate) fn is_complete(&self) -> bool {
        self.fewest_read == self.values.len()
    }
}

/// Which small whole numbers a series has, a bit for each. `None` if it has any other value.
pub(crate) type Codes = Option<u32>;

pub(crate) fn codes(values: &[f64]) -> Codes {
    values.iter().try_fold(0, |codes, value| {
        let code = *value as u32;
        (f64::from(code) == *value && code < u32::BITS).then(|| codes | 1 << code)
    })
}

/// The measures whose names and values both say that they are states. Each variable comes with its codes.
pub(crate) fn among_numbers<'a>(variables: impl Iterator<Item = (&'a str, Codes)>) -> impl Iterator<Item = &'a str> {
    let mut measures: BTreeMap<&str, (&str, Codes)> = BTreeMap::new();
    let both = |a: Codes, b: Codes| a.zip(b).map(|(a, b)| a | b);
    // Names are sorted, so those of one measure are nearly always neighbours.
    let each = variables.map(|(name, codes)| (measure(name), name, codes));
    for (measure, name, codes) in
        each.coalesce(|a, b| if a.0 == b.0 { Ok((a.0, a.1, both(a.2, b.2))) } else { Err((a, b)) })
    {
        let all = &mut measures.entry(measure).or_insert((name, codes)).1;
        *all = both(*all, codes);
    }
    measures.into_iter().filter_map(|(measure, (example, codes))| {
        let (codes, words) = (codes?, lower_words(measure));
        let is_set = || labels::parse(example).is_some_and(|name| name.get(measure).is_some());
        let is_flag = measure == "up" || words.iter().rev().skip(1).any(|word| word == "is") || is_set();
        let is_enumerated = words::is_state(measure) && codes.count_ones() as usize <= MOST_VALUES / 2;
        (is_enumerated || is_flag && codes <= 0b11).then_some(measure)
    })
}

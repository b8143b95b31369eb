//! A table's start, and the roles that its columns may have.

use autogram_common::task::survey::{Layout, ReadOptions};
use autogram_common::text::{some_of, suggestion};
use autogram_common::{Result, bad_input};

use super::rows::Answers;
use crate::cells::Batch;
use crate::names::words;
use crate::series::states::State;

/// Columns by their position in the header.
#[derive(Default)]
pub(crate) struct Roles {
    /// None, one, or a date and then a time of day.
    pub(crate) time: Vec<usize>,
    pub(crate) serial_days: bool,
    pub(crate) series: Option<usize>,
    /// In the order of their names.
    pub(crate) labels: Vec<usize>,
    pub(crate) values: Vec<usize>,
    pub(crate) states: Vec<(usize, State)>,
    pub(crate) ignored: Vec<usize>,
    /// Those of the ignored that seem to hold measurements, but cannot be read.
    pub(crate) unreadable: Vec<usize>,
}

/// What most of a column's first cells are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Content {
    Empty,
    Numbers,
    Dates,
    TimesOfDay,
    Words,
    /// Neither a measurement that can be read nor a label: a list, or `12 furlongs`.
    Unusable,
}

/// A table's start, with what the user said and what an earlier run decided.
pub(super) struct Sample<'a> {
    pub(super) header: &'a [String],
    pub(super) rows: &'a dyn Batch,
    pub(super) contents: Vec<Content>,
    pub(super) options: &'a ReadOptions,
    pub(super) earlier: &'a Layout,
    pub(super) answers: Answers,
}

impl Sample<'_> {
    pub(super) fn find(&self, name: &str, flag: &str) -> Result<usize> {
        self.header.iter().position(|other| other == name).ok_or_else(|| {
            let names = || self.header.iter().map(String::as_str);
            bad_input!("{flag}: there is no column {name:?} among {}{}", some_of(names()), suggestion(name, names()))
        })
    }

    pub(super) fn is_named_key(&self, column: usize) -> bool {
        let name = &self.header[column];
        let keyed_before = self.earlier.labels.contains(name) || self.earlier.series.as_ref() == Some(name);
        self.options.label_columns.contains(name)
            || self.options.series_column.as_ref() == Some(name)
            || keyed_before && !self.is_ignored(column)
    }

    /// Whether an earlier run, or an earlier scan of these files, read it as a state.
    pub(super) fn was_state(&self, column: usize) -> bool {
        self.earlier.states.contains_key(&self.header[column]) && !self.is_named_key(column) && !self.is_ignored(column)
    }

    /// Whether the run that the data is read for took it for measurements.
    pub(super) fn was_value(&self, column: usize) -> bool {
        self.earlier.values.binary_search(&self.header[column]).is_ok()
    }

    /// Of a column of numbers.
    pub(super) fn may_be_key(&self, column: usize) -> bool {
        !self.is_named_value(column) && !self.was_value(column)
    }

    pub(super) fn is_ignored(&self, column: usize) -> bool {
        words::is_ignored(self.options, &self.header[column])
    }

    /// PRTG writes each column twice: rounded and in the user's locale, and then raw.
    pub(super) fn has_raw_twin(&self, column: usize) -> bool {
        self.header.get(column + 1).and_then(|next| next.strip_suffix("(RAW)")) == Some(&self.header[column])
    }

    pub(super) fn is_named_value(&self, column: usize) -> bool {
        self.options.value_columns.iter().any(|pattern| words::fits(pattern, &self.header[column]))
            && !self.is_ignored(column)
    }
}

impl Roles {
    pub(crate) fn is_long(&self) -> bool {
        self.series.is_some() || !self.labels.is_empty()
    }

    /// The columns that give values: the numbers, then the states.
    pub(crate) fn measured(&self) -> impl Iterator<Item = usize> {
        self.values.iter().copied().chain(self.states.iter().map(|(column, _)| *column))
    }

    /// The columns that say which variables a row holds: the series, then the labels.
    pub(crate) fn keys(&self) -> impl Iterator<Item = usize> {
        self.series.into_iter().chain(self.labels.iter().copied())
    }
}

//! The survey: reads the user's files once, and stages them as blocks.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::catalog::Catalog;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SurveyTask {
    /// Files, folders and URLs, as the user gave them.
    pub inputs: Vec<String>,
    /// In place of `inputs`. Whoever hands out the task fetches the samples, so no worker sees it.
    #[serde(default)]
    pub prometheus: Option<Box<Prometheus>>,
    /// Only values in this time are read.
    #[serde(default)]
    pub period: Period,
    /// Only the rows for which this SQL condition is true are read.
    #[serde(default)]
    pub condition: Option<String>,
    /// The measures whose source says what they are, and whether that is a counter.
    #[serde(default)]
    pub declared: BTreeMap<String, bool>,
    pub topology: Option<String>,
    pub annotations: Option<String>,
    pub options: Box<ReadOptions>,
    /// How an earlier run read its data. Given when new data must be read the same way, even if it
    /// is too short to tell a counter from a gauge.
    pub like: Option<Box<Reading>>,
    /// That run's names, which new series are matched to. They reach only a worker in the same process.
    #[serde(skip)]
    pub earlier: Option<Arc<Catalog>>,
    /// A folder that all workers can reach, for the staged blocks. Without it they stay with the
    /// worker that surveyed.
    pub stage: Option<String>,
}

/// In milliseconds since 1970. Both ends are part of it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Period {
    pub since: Option<i64>,
    pub until: Option<i64>,
}

impl Period {
    #[inline]
    pub fn contains(self, time: i64) -> bool {
        self.since.is_none_or(|since| since <= time) && self.until.is_none_or(|until| time <= until)
    }
}

/// A server that speaks the HTTP API of Prometheus, and what to ask it for.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Prometheus {
    pub url: String,
    pub selectors: Vec<String>,
    #[serde(skip)]
    pub access: Access,
}

/// Where the secrets for a server are. Those that no file has may be in the environment.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Access {
    pub token_file: Option<PathBuf>,
    pub user: Option<String>,
    pub password_file: Option<PathBuf>,
    /// Certificates of a private authority, as PEM.
    pub ca_file: Option<PathBuf>,
    /// A `Name: value` on each line.
    pub headers_file: Option<PathBuf>,
}

/// Flags that overrule a guess about the input.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ReadOptions {
    pub shape: Option<Orientation>,
    /// One column, or a date's and then a time of day's.
    pub time_columns: Vec<String>,
    pub no_time: bool,
    /// As for `strftime`.
    pub time_format: Option<String>,
    pub date_order: Option<DateOrder>,
    pub series_column: Option<String>,
    pub label_columns: Vec<String>,
    pub value_columns: Vec<String>,
    pub ignored_columns: Vec<String>,
    /// A label whose value is each file's name.
    pub file_label: Option<String>,
    /// The label that tells replicas of Prometheus apart, and its value for the one that is read.
    pub replica: Option<(String, String)>,
    pub delimiter: Option<u8>,
    pub decimal: Option<Decimal>,
    pub encoding: Option<String>,
    /// Counted from 1.
    pub header_line: Option<u64>,
    /// More spellings of a missing value.
    pub missing: Vec<String>,
    pub absent_is_zero: bool,
    /// Names or measures, in which `*` stands for any text.
    pub counters: Vec<String>,
    /// As `counters`, which take precedence.
    pub gauges: Vec<String>,
    pub step_ms: Option<i64>,
    pub max_gap_ms: Option<i64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Orientation {
    /// A row is a snapshot.
    Wide,
    /// A row is one series or entity at one time.
    Long,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

/// The mark before a number's fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Decimal {
    Point,
    Comma,
}

/// What was decided about the data from its values. A run stores it as JSON.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Reading {
    pub layout: Layout,
    /// Sorted. Each is a variable's name, or a measure all of whose variables are counters.
    pub counters: Vec<String>,
    /// As `counters`, those read as gauges that were always zero among counters, and so may be quiet ones.
    pub zeros: Vec<String>,
    /// Sorted. The measures that say what state an entity is in, and so are no amounts: a Boolean as 0 or 1, a number
    /// such as `ifOperStatus`, or text as a variable for each value, such as `state{state="up"}`, which is 0 or 1.
    pub states: Vec<String>,
    /// The columns that were left out though they seem to hold numbers, such as `12 furlongs`.
    pub unreadable: Vec<String>,
    /// The usual time from one snapshot to the next. `None` without times, or with one snapshot.
    pub step_ms: Option<i64>,
    /// Whether the polls were brought to a grid of that step.
    pub resampled: bool,
    /// The time that a rate is taken over, where that is longer than the step.
    pub window_ms: Option<i64>,
    /// The usual time from one new value of a series to the next, if that is longer than the step.
    pub refresh_ms: Option<i64>,
    /// The same for the slowest of a sample of counters, if that is longer than the step.
    pub slowest_ms: Option<i64>,
    /// Whether the names are those of a Prometheus server, and so need no respelling for one.
    pub from_prometheus: bool,
    /// The measures that had no name in Prometheus, and took their file's.
    pub unnamed: Vec<String>,
    /// The flags that were given, and the order of day and month if the data settled it.
    pub options: Box<ReadOptions>,
}

impl Reading {
    /// Whether the variable, or every variable of the measure, is read as a rate a second.
    pub fn is_counter(&self, name: &str) -> bool {
        lists(&self.counters, name)
    }

    /// Whether the variable or measure is among [`Self::states`].
    pub fn is_state(&self, name: &str) -> bool {
        lists(&self.states, name)
    }

    /// Whether it is among [`Self::zeros`].
    pub fn was_zero(&self, name: &str) -> bool {
        lists(&self.zeros, name)
    }
}

fn lists(sorted: &[String], name: &str) -> bool {
    let listed = |name: &str| sorted.binary_search_by(|other| other.as_str().cmp(name)).is_ok();
    let measure =
        || name.bytes().position(|byte| byte == b'{').filter(|_| name.ends_with("\"}")).map(|end| &name[..end]);
    !sorted.is_empty() && (measure().is_some_and(listed) || listed(name))
}

/// The columns of the user's table, or of all its files together.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Layout {
    /// The time column's name, which may be empty.
    pub time: Option<String>,
    /// The column that holds a variable's name or measure. There is then one value column.
    pub series: Option<String>,
    /// Sorted.
    pub labels: Vec<String>,
    /// Sorted. Empty for a wide table, in which each variable is a column.
    pub values: Vec<String>,
    /// The columns of text that hold a state, each with its values, sorted. A Boolean has `false` and `true`.
    pub states: BTreeMap<String, Vec<String>>,
    /// Columns that were not read, sorted.
    pub ignored: Vec<String>,
}

impl Layout {
    pub fn shape(&self) -> Orientation {
        if self.values.is_empty() { Orientation::Wide } else { Orientation::Long }
    }
}

/// Staged data.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Dataset {
    /// Changes whenever the input or the way of reading it does.
    pub key: String,
    /// As in the survey's task.
    pub stage: Option<String>,
    pub snapshots: usize,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Survey {
    pub dataset: Dataset,
    pub catalog: Arc<Catalog>,
    /// Each snapshot's time in milliseconds since 1970, UTC. Empty if the data has no times.
    pub times: Vec<i64>,
    /// For each variable, the snapshots at which it has no value.
    pub missing: Vec<u32>,
    pub reading: Reading,
    /// A few lines for the user on what was decided and found.
    pub notes: Vec<String>,
}

impl ReadOptions {
    /// With `earlier` wherever these say nothing. What to leave out, and what is missing, adds up.
    pub fn or(&self, earlier: &Self) -> Self {
        let list = |of: fn(&Self) -> &Vec<String>| of(if of(self).is_empty() { earlier } else { self }).clone();
        let text = |of: fn(&Self) -> &Option<String>| of(self).clone().or_else(|| of(earlier).clone());
        Self {
            shape: self.shape.or(earlier.shape),
            time_columns: if self.no_time { Vec::new() } else { list(|own| &own.time_columns) },
            no_time: self.no_time || (earlier.no_time && self.time_columns.is_empty()),
            time_format: text(|own| &own.time_format),
            date_order: self.date_order.or(earlier.date_order),
            series_column: text(|own| &own.series_column),
            label_columns: list(|own| &own.label_columns),
            value_columns: list(|own| &own.value_columns),
            ignored_columns: [&self.ignored_columns[..], &earlier.ignored_columns].concat(),
            file_label: text(|own| &own.file_label),
            replica: None,
            delimiter: self.delimiter.or(earlier.delimiter),
            decimal: self.decimal.or(earlier.decimal),
            encoding: text(|own| &own.encoding),
            header_line: self.header_line.or(earlier.header_line),
            missing: [&self.missing[..], &earlier.missing].concat(),
            absent_is_zero: self.absent_is_zero || earlier.absent_is_zero,
            counters: list(|own| &own.counters),
            gauges: list(|own| &own.gauges),
            step_ms: self.step_ms.or(earlier.step_ms),
            max_gap_ms: self.max_gap_ms.or(earlier.max_gap_ms),
        }
    }
}

/// Some polls of one series.
pub trait Polls {
    /// Its labels as a JSON object, with its measure under `__name__`.
    fn labels(&self) -> &str;

    /// Each time in milliseconds, ascending, with its value.
    fn polls(&self) -> impl Iterator<Item = (i64, &str)>;
}

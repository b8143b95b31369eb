//! What a scan learns about its files, besides their values.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::names::SeriesId;
use crate::series::states::{Met, State};

/// What the files turned out to be. Sets keep it free of the order in which threads got there.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Description {
    pub(crate) times: BTreeSet<String>,
    pub(crate) series: BTreeSet<String>,
    pub(crate) labels: BTreeSet<String>,
    pub(crate) values: BTreeSet<String>,
    pub(crate) states: BTreeMap<String, Met>,
    pub(crate) ignored: BTreeSet<String>,
    /// As [`Reading`](autogram_common::task::survey::Reading) has them.
    pub(crate) unreadable: BTreeSet<String>,
    /// How the files were saved, where that is not the plainest way.
    pub(crate) manners: BTreeSet<String>,
    pub(crate) warnings: BTreeSet<String>,
    /// The measures whose source says what they are, and whether that is a counter.
    pub(crate) declared: BTreeMap<String, bool>,
    /// As [`Reading`](autogram_common::task::survey::Reading) has them.
    pub(crate) from_prometheus: bool,
    pub(crate) unnamed: BTreeSet<String>,
    pub(crate) empty_files: BTreeSet<String>,
    /// For each file without times, its position among the files, and its variables.
    pub(crate) untimed: BTreeMap<usize, Vec<SeriesId>>,
    /// The positions of files that were cut, but can only be read whole.
    pub(crate) uncut: BTreeSet<usize>,
    pub(crate) rows_without_time: usize,
    /// The first file with a date, and where that is, for a message.
    pub(crate) first_date: Option<(usize, String)>,
}

impl Description {
    /// Adds what another scan found. Its series must be numbered as these are.
    pub(crate) fn absorb(&mut self, other: Self) {
        self.times.extend(other.times);
        self.series.extend(other.series);
        self.labels.extend(other.labels);
        self.values.extend(other.values);
        other.states.into_iter().for_each(|(name, met)| self.add_met(name, met));
        self.ignored.extend(other.ignored);
        self.unreadable.extend(other.unreadable);
        self.manners.extend(other.manners);
        self.warnings.extend(other.warnings);
        self.declared.extend(other.declared);
        self.from_prometheus |= other.from_prometheus;
        self.unnamed.extend(other.unnamed);
        self.empty_files.extend(other.empty_files);
        self.untimed.extend(other.untimed);
        self.uncut.extend(other.uncut);
        self.rows_without_time += other.rows_without_time;
        self.first_date = self.first_date.take().into_iter().chain(other.first_date).min();
    }

    /// Notes how a state was read, and some of its cells.
    pub(crate) fn add_state<'a>(&mut self, state: &State, cells: impl IntoIterator<Item = &'a str>) {
        let mut met = Met::of(state);
        cells.into_iter().for_each(|cell| met.add(cell));
        self.add_met(state.name.clone(), met);
    }

    fn add_met(&mut self, name: String, met: Met) {
        match self.states.get_mut(&name) {
            Some(known) => known.absorb(met),
            None => _ = self.states.insert(name, met),
        }
    }

    pub(crate) fn renumber(&mut self, ids: &[SeriesId]) {
        self.untimed.values_mut().flatten().for_each(|id| *id = ids[*id as usize]);
    }
}

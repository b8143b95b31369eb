//! Series that continue one another under new labels, as when ports are renumbered or a label is added.

use std::collections::BTreeMap;

use autogram_common::labels::{self, Labelled};
use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::names::SeriesId;
use crate::names::words::{is_identifier, may_be_label};

/// Prometheus repeats the last sample of a series that has ended for this long.
const LINGERING: i64 = 300_000;

/// One name, and the times of its first and last value.
#[derive(Clone, Copy)]
pub(crate) struct Life<'a> {
    pub(crate) name: &'a str,
    /// `None` for a name that only an earlier run had.
    pub(crate) series: Option<SeriesId>,
    pub(crate) first: i64,
    pub(crate) last: i64,
}

/// Several names for one thing.
pub(crate) struct Succession {
    /// The earliest, which they all go by.
    pub(crate) name: String,
    /// In order of time.
    pub(crate) series: Vec<SeriesId>,
    /// The labels that changed.
    pub(crate) labels: Vec<String>,
}

impl<'a> Life<'a> {
    /// The time at which all variables of an earlier run lived.
    pub(crate) const EARLIER: i64 = i64::MIN / 2;

    pub(crate) fn of_earlier_run(name: &'a str) -> Self {
        Self { name, series: None, first: Self::EARLIER, last: Self::EARLIER }
    }

    fn precedes(&self, next: &Self) -> bool {
        let shorter = (self.last - self.first).min(next.last - next.first);
        self.first < next.first && self.last < next.first + LINGERING.min(shorter / 4)
    }
}

pub(crate) fn find(lives: &[Life]) -> Vec<Succession> {
    if !have_turnover(lives.iter()) {
        return Vec::new();
    }
    let mut measures: BTreeMap<&str, Vec<&Life>> = BTreeMap::new();
    for life in lives {
        measures.entry(life.name.split('{').next().unwrap_or_default()).or_default().push(life);
    }
    measures.into_values().filter(|lives| have_turnover(lives.iter().copied())).flat_map(of_measure).collect()
}

/// Whether any series could follow another.
fn have_turnover<'a>(lives: impl Iterator<Item = &'a Life<'a>> + Clone) -> bool {
    let (early, late) = (lives.clone().min_by_key(|life| life.last), lives.max_by_key(|life| life.first));
    early.zip(late).is_some_and(|(early, late)| early.precedes(late))
}

/// Leaves out one label after another, wherever that makes no two series of one time alike.
fn of_measure(mut lives: Vec<&Life>) -> Vec<Succession> {
    lives.sort_by_key(|life| (life.first, life.name));
    let unlabelled = || Labelled { measure: "", labels: Vec::new() };
    let names = lives.iter().map(|life| labels::parse(life.name).unwrap_or_else(unlabelled)).collect_vec();
    let counts = names.iter().flat_map(|name| &name.labels).map(|label| label.0).counts();
    // An index is tried before the name that it stands beside, and so is a label that some series lack.
    let mut keys =
        counts.keys().copied().sorted_by_key(|label| (!is_identifier(label), counts[label], *label)).collect_vec();
    let groups = |keys: &[&str]| {
        let mut groups: FxHashMap<Vec<Option<&str>>, Vec<usize>> = FxHashMap::default();
        for (position, name) in names.iter().enumerate() {
            groups.entry(keys.iter().map(|key| name.get(key)).collect()).or_default().push(position);
        }
        groups.into_values()
    };
    for label in keys.clone() {
        // Another device is another thing, even if it came just as the first one went.
        let is_entity = may_be_label(label) && !is_identifier(label) || keys.len() == 1;
        let rest = keys.iter().copied().filter(|other| *other != label).collect_vec();
        let follows = |(a, b): (&usize, &usize)| {
            let differs = names[*a].get(label).zip(names[*b].get(label)).is_some_and(|(a, b)| a != b);
            lives[*a].precedes(lives[*b]) && !(is_entity && differs)
        };
        let is_spare = !is_entity || counts[label] < lives.len();
        if is_spare && groups(&rest).all(|group| group.iter().tuple_windows().all(follows)) {
            keys = rest;
        }
    }
    let succession = |group: Vec<usize>| {
        let changed = counts.keys().filter(|label| !group.iter().map(|at| names[*at].get(label)).all_equal());
        Succession {
            name: lives[group[0]].name.into(),
            series: group.iter().filter_map(|at| lives[*at].series).collect(),
            labels: changed.map(|label| label.to_string()).collect(),
        }
    };
    groups(&keys).filter(|group| group.len() > 1).sorted().map(succession).collect()
}

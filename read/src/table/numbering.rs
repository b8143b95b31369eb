//! Gives each variable a number as it is first met, on whichever thread.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, RwLock};

use autogram_common::text::{quoted, thousands};
use autogram_common::{Result, bad_input, labels};
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::limits;
use crate::names::{SeriesId, spell};

/// Parts a row's labels within its key.
pub(crate) const BETWEEN_LABELS: char = '\0';
/// The value columns of a long table are taken together, unless so many would take too much memory.
const MOST_TOGETHER: usize = 64;

/// The numbers given so far. Later scans of the same job may go on with them, since most files have the same variables.
#[derive(Default)]
pub(crate) struct Numbering {
    pub(crate) names: Names,
    entities: Mutex<FxHashMap<Columns, Arc<Entities>>>,
}

impl Numbering {
    pub(super) fn entities(&self, columns: Columns) -> Arc<Entities> {
        let mut known = self.entities.lock().expect("no holder panics");
        Arc::clone(known.entry(columns.clone()).or_insert_with(|| Entities::new(columns).into()))
    }
}

#[derive(Default)]
pub(crate) struct Names {
    ids: Mutex<FxHashMap<String, SeriesId>>,
    bytes: AtomicUsize,
    /// The values of each label.
    labels: Mutex<FxHashMap<Box<str>, FxHashSet<Box<str>>>>,
}

impl Names {
    pub(crate) fn ids(&self, names: impl IntoIterator<Item = String>) -> Result<Vec<SeriesId>> {
        let mut known = self.ids.lock().expect("no holder panics");
        let id = |name: String| {
            if name.len() > limits::NAME_BYTES {
                let longest = labels::parse(&name).and_then(|own| own.labels.into_iter().max_by_key(|own| own.1.len()));
                let remedy = longest.filter(|(_, value)| 2 * value.len() > name.len()).map_or_else(
                    || "shorten it".into(),
                    |(label, _)| format!("leave out its label {} with `ignore_column`", quoted(label)),
                );
                let (name, limit) = (quoted(&name), limits::NAME_BYTES);
                return Err(bad_input!("the name {name} is over the limit of {limit} bytes; {remedy}"));
            }
            let (next, bytes) = (known.len(), name.len());
            let id = *known.entry(name).or_insert(next as SeriesId);
            if known.len() > next && self.bytes.fetch_add(bytes, Ordering::Relaxed) > limits::NAMES_BYTES {
                let limit = limits::NAMES_BYTES >> 20;
                return Err(bad_input!(
                    "the names are over the limit of {limit} MiB; leave out long labels with `ignore_column`"
                ));
            }
            limits::check_variables(known.len())?;
            Ok(id)
        };
        names.into_iter().map(id).collect()
    }

    /// Counts the values of a new series' labels against their limit.
    pub(crate) fn count_labels(&self, pairs: &[(&str, &str)]) -> Result<()> {
        let mut labels = self.labels.lock().expect("no holder panics");
        for (label, value) in pairs {
            if labels.get(*label).is_some_and(|values| values.contains(*value)) {
                continue;
            }
            let values = labels.entry((*label).into()).or_default();
            values.insert((*value).into());
            if values.len() > limits::LABEL_VALUES {
                let limit = thousands(limits::LABEL_VALUES as u64);
                return Err(bad_input!("label {label:?} is over the limit of {limit} values; give `ignore_column`"));
            }
        }
        Ok(())
    }

    pub(crate) fn count(&self) -> usize {
        self.ids.lock().expect("no holder panics").len()
    }

    /// Hands over the names in order, each with its number.
    pub(crate) fn sorted<T>(&self, take: impl FnOnce(&[(&String, &SeriesId)]) -> T) -> T {
        let known = self.ids.lock().expect("no holder panics");
        let mut sorted: Vec<_> = known.iter().collect();
        sorted.par_sort_unstable();
        take(&sorted)
    }

    /// In the order of their numbers.
    pub(crate) fn into_list(self) -> Vec<String> {
        let known = self.ids.into_inner().expect("no holder panics");
        let mut list = vec![String::new(); known.len()];
        known.into_iter().for_each(|(name, id)| list[id as usize] = name);
        list
    }
}

/// What the rows of long tables with the same columns are about.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Columns {
    /// Whether a key starts with the variable's name.
    pub(crate) series: bool,
    pub(crate) labels: Vec<String>,
    pub(crate) measures: Vec<String>,
    /// The [variables](crate::series::states::State::variables) of all states, which follow the measures.
    pub(crate) states: Vec<String>,
    /// Labels that come from the file's path.
    pub(crate) fixed: Vec<(String, String)>,
}

/// Finds the variables of a row from its key: its series and labels, joined.
pub(crate) struct Entities {
    columns: Columns,
    known: RwLock<Known>,
    latest: Mutex<Option<Arc<Roster>>>,
}

/// The variables of some rows, for other rows whose keys are stored in the very same way.
pub(crate) struct Roster {
    /// Of the stored keys.
    pub(crate) digest: blake3::Hash,
    /// As [`Entities::ids`] gives them.
    pub(crate) ids: Vec<Vec<SeriesId>>,
}

#[derive(Default)]
struct Known {
    /// The keys end to end, in the order first met, which is usually their order in every snapshot.
    text: String,
    ends: Vec<usize>,
    positions: FxHashMap<Box<str>, u32>,
    /// For each key, a variable for each measure.
    ids: Vec<SeriesId>,
    /// Whether some key's variables are not neighbours, as when a table with other columns has named one before.
    is_scattered: bool,
}

impl Known {
    #[inline(always)]
    fn is_at(&self, position: usize, key: &str) -> bool {
        matches!(self.ends.get(position..position + 2), Some(&[start, end]) if same(&self.text.as_bytes()[start..end], key.as_bytes()))
    }

    /// Tries the key after the last one and the last one itself, before it hashes.
    #[inline(always)]
    fn find(&self, key: &str, last: usize) -> Option<usize> {
        if self.is_at(last + 1, key) {
            Some(last + 1)
        } else if self.is_at(last, key) {
            Some(last)
        } else {
            self.positions.get(key).map(|position| *position as usize)
        }
    }
}

/// `a == b`. Most keys are short enough for two overlapping loads, which beat a call to `memcmp`.
#[inline(always)]
fn same(a: &[u8], b: &[u8]) -> bool {
    fn ends<const N: usize>(a: &[u8], b: &[u8]) -> bool {
        a.first_chunk::<N>() == b.first_chunk::<N>() && a.last_chunk::<N>() == b.last_chunk::<N>()
    }
    match a.len() {
        length if length != b.len() => false,
        8..16 => ends::<8>(a, b),
        16..=32 => ends::<16>(a, b),
        _ => a == b,
    }
}

impl Entities {
    pub(crate) fn new(columns: Columns) -> Self {
        let known = Known { ends: vec![0], ..Known::default() };
        Self { columns, known: RwLock::new(known), latest: Mutex::default() }
    }

    /// The one last remembered, if it has this digest.
    pub(crate) fn roster(&self, digest: blake3::Hash) -> Option<Arc<Roster>> {
        self.latest.lock().expect("no holder panics").clone().filter(|roster| roster.digest == digest)
    }

    pub(crate) fn remember(&self, roster: Roster) {
        *self.latest.lock().expect("no holder panics") = Some(roster.into());
    }

    /// For each measure in turn, the variable of each row. Where each measure's is the next after the one before,
    /// only the first measure is listed.
    pub(crate) fn ids(&self, keys: &[&str], names: &Names) -> Result<Vec<Vec<SeriesId>>> {
        let measures = self.columns.measures.len() + self.columns.states.len();
        let mut positions = Vec::with_capacity(keys.len());
        let mut known = self.known.read().expect("no holder panics");
        let mut last = 0;
        for key in keys {
            let Some(position) = known.find(key, last) else { break };
            positions.push(position);
            last = position;
        }
        if positions.len() < keys.len() {
            drop(known);
            let mut growing = self.known.write().expect("no holder panics");
            // Growing a map of long names by steps takes as long as filling it, while other threads wait.
            let new =
                keys[positions.len()..].iter().filter(|key| !growing.positions.contains_key(**key)).dedup().count();
            names.ids.lock().expect("no holder panics").reserve(new * measures.min(MOST_TOGETHER));
            for key in &keys[positions.len()..] {
                last = growing.find(key, last).map_or_else(|| self.add(&mut growing, key, names), Ok)?;
                positions.push(last);
            }
            drop(growing);
            known = self.known.read().expect("no holder panics");
        }
        let ids = |measure| positions.iter().map(|position| known.ids[position * measures + measure]).collect();
        Ok((0..if known.is_scattered || measures > MOST_TOGETHER { measures } else { 1 }).map(ids).collect())
    }

    fn add(&self, known: &mut Known, key: &str, names: &Names) -> Result<usize> {
        let Columns { series, labels, measures, states, fixed } = &self.columns;
        let mut cells = key.splitn(labels.len() + usize::from(*series), BETWEEN_LABELS).map(str::trim);
        let series = if *series { cells.next() } else { None };
        let mut pairs: Vec<(&str, &str)> = labels.iter().map(String::as_str).zip(cells).collect();
        names.count_labels(&pairs)?;
        pairs.extend(fixed.iter().map(|(label, value)| (label.as_str(), value.as_str())));
        let named = series.filter(|series| !series.is_empty());
        // All measures have the same labels, unless one brings some of its own.
        let labels = spell("", &pairs);
        let measures = measures.iter().map(|measure| named.unwrap_or(measure)).chain(states.iter().map(String::as_str));
        let ids = names.ids(measures.map(|own| {
            if own.trim_end().ends_with('}') { spell(own, &pairs) } else { [own.trim(), &labels].concat() }
        }))?;
        known.is_scattered |= ids.windows(2).any(|pair| pair[0] + 1 != pair[1]);
        known.ids.extend(ids);
        let position = known.positions.len();
        known.positions.insert(key.into(), position as u32);
        known.text.push_str(key);
        known.ends.push(known.text.len());
        Ok(position)
    }
}

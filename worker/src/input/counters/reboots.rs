//! Tells a reboot from wraps. Alone, a counter that starts again may look just like one that wrapped.

use autogram_common::labels;
use autogram_common::words::fields;
use itertools::Itertools;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// Counters do not fall together by chance, if that is expected this seldom in the whole history.
const COINCIDENCE: f64 = 0.05;
/// Unless one of them surely started again. Two counters may be copies, and wrap together every time.
const FEWEST_TOGETHER: usize = 3;

/// A poll at which a counter is lower than at the one before.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Fall {
    pub(crate) time: i64,
    pub(crate) may_be_wrap: bool,
}

/// A counter that moves.
pub(crate) struct Counter<'a> {
    pub(crate) name: &'a str,
    pub(crate) polls: u32,
    pub(crate) falls: &'a [Fall],
}

/// The falls that pass for wraps but came with a reboot: each a position in `counters`, and a time.
/// `snapshot` says which times count as one.
pub(crate) fn find(counters: &[Counter], snapshot: impl Fn(i64) -> usize) -> Vec<(usize, i64)> {
    if !counters.iter().flat_map(|counter| counter.falls).any(|fall| fall.may_be_wrap) {
        return Vec::new();
    }
    let mut found = Vec::new();
    for members in devices(counters) {
        let falls = members.iter().flat_map(|member| counters[*member].falls.iter().map(|fall| (*member, *fall)));
        for together in falls.into_group_map_by(|(_, fall)| snapshot(fall.time)).into_values() {
            let often = |member: usize| counters[member].falls.len() as f64 / f64::from(counters[member].polls);
            let expected = together.iter().map(|(member, _)| often(*member)).product::<f64>()
                * f64::from(counters[members[0]].polls);
            let is_sure = together.iter().any(|own| !own.1.may_be_wrap);
            let fewest = if is_sure { members.len() / 2 + 1 } else { members.len().max(FEWEST_TOGETHER) };
            if together.len() >= fewest && expected < COINCIDENCE {
                found
                    .extend(together.iter().filter(|own| own.1.may_be_wrap).map(|(member, fall)| (*member, fall.time)));
            }
        }
    }
    found.into_iter().sorted_unstable().dedup().collect()
}

/// The sets of counters that may be one device's: all of them, and those that share a label or a part of a name.
fn devices(counters: &[Counter]) -> Vec<Vec<usize>> {
    let mut sets: FxHashMap<String, Vec<usize>> = FxHashMap::default();
    for (position, Counter { name, .. }) in counters.iter().enumerate() {
        let parts = match labels::parse(name) {
            Some(name) => name.labels.iter().map(|(label, value)| format!("{label}={value}")).collect_vec(),
            None => fields(name).enumerate().map(|(place, field)| format!("{place} {field}")).collect(),
        };
        parts.into_iter().for_each(|part| sets.entry(part).or_default().push(position));
    }
    sets.into_values().chain([(0..counters.len()).collect()]).filter(|members| members.len() > 1).collect()
}

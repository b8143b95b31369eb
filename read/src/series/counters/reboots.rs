//! Tells a reboot from wraps. Alone, a counter that starts again may look just like one that wrapped.

use autogram_common::labels;
use autogram_common::words::fields;
use autogram_kernel::bits;
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::series::Series;

/// Counters do not fall together by chance, if that is expected this seldom in the whole history.
const COINCIDENCE: f64 = 0.05;
/// Unless one of them surely started again. Two counters may be copies, and wrap together every time.
const FEWEST_TOGETHER: usize = 3;

/// A poll at which a counter is lower than at the one before.
#[derive(Clone, Copy)]
pub(crate) struct Fall {
    pub(crate) time: i64,
    pub(crate) may_be_wrap: bool,
}

/// The snapshots at which a counter fell. A fall belongs to the first snapshot that is not before it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Falls {
    /// A bit for each snapshot, since a short counter may wrap at most of them. Empty if it never does.
    wraps: Box<[u64]>,
    /// The falls that were no wrap.
    resets: Box<[usize]>,
}

/// A counter that moves.
pub(crate) struct Counter<'a> {
    pub(crate) name: &'a str,
    pub(crate) polls: u32,
    pub(crate) falls: &'a Falls,
}

/// The counters of one device that fell at one snapshot.
#[derive(Clone, Copy, Default)]
struct Together {
    count: usize,
    /// The logarithm of the chance of that, if each falls by itself.
    chance: f64,
    has_reset: bool,
}

fn snapshot(snapshots: &[i64], time: i64) -> usize {
    snapshots.partition_point(|other| *other < time)
}

impl Falls {
    /// `falls` ascend, as do the times of the `snapshots`.
    pub(crate) fn new(falls: &[Fall], snapshots: &[i64]) -> Self {
        let (mut wraps, mut resets) = (Vec::new(), Vec::new());
        for fall in falls {
            let at = snapshot(snapshots, fall.time);
            if fall.may_be_wrap {
                wraps.resize(snapshots.len() / 64 + 1, 0);
                wraps[at / 64] |= 1 << (at % 64);
            } else {
                resets.push(at);
            }
        }
        Self { wraps: wraps.into(), resets: resets.into() }
    }

    fn wraps(&self) -> impl Iterator<Item = usize> {
        self.wraps.iter().enumerate().flat_map(|(word, set)| bits(*set).map(move |bit| 64 * word + bit))
    }

    fn is_wrap(&self, at: usize) -> bool {
        self.wraps.get(at / 64).is_some_and(|set| set >> (at % 64) & 1 == 1)
    }

    fn count(&self) -> usize {
        self.wraps.iter().map(|set| set.count_ones() as usize).sum::<usize>() + self.resets.len()
    }
}

/// The falls that pass for wraps but came with a reboot: each a position in `counters`, and one of so many `snapshots`.
pub(crate) fn find(counters: &[Counter], snapshots: usize) -> Vec<(usize, usize)> {
    if counters.iter().all(|counter| counter.falls.wraps.is_empty()) {
        return Vec::new();
    }
    let may_wrap = |members: &Vec<usize>| members.iter().any(|member| !counters[*member].falls.wraps.is_empty());
    let found = devices(counters).into_par_iter().filter(may_wrap).flat_map_iter(|members| {
        let mut all = vec![Together::default(); snapshots + 1];
        for Counter { polls, falls, .. } in members.iter().map(|member| &counters[*member]) {
            let chance = libm::log(falls.count() as f64 / f64::from(*polls));
            for at in falls.wraps().chain(falls.resets.iter().copied()) {
                all[at].count += 1;
                all[at].chance += chance;
            }
            falls.resets.iter().for_each(|at| all[*at].has_reset = true);
        }
        let least_chance = libm::log(COINCIDENCE / f64::from(counters[members[0]].polls));
        let is_reboot = |fell: &Together| {
            let fewest = if fell.has_reset { members.len() / 2 + 1 } else { members.len().max(FEWEST_TOGETHER) };
            fell.count >= fewest && fell.chance < least_chance
        };
        let reboots = all.iter().positions(is_reboot).collect_vec();
        members.into_iter().cartesian_product(reboots).filter(|(member, at)| counters[*member].falls.is_wrap(*at))
    });
    found.collect::<Vec<_>>().into_iter().sorted_unstable().dedup().collect()
}

/// Marks a series' falls at the `rebooted` among the `snapshots` as restarts.
pub(crate) fn mark(series: &mut Series, rebooted: &[usize], snapshots: &[i64]) {
    let falls = (1..series.times.len()).filter(|poll| series.values[*poll] < series.values[poll - 1]);
    let times = falls.map(|poll| series.times[poll]).filter(|time| rebooted.contains(&snapshot(snapshots, *time)));
    series.restarts.extend(times.collect_vec());
}

/// The sets of counters that may be one device's: all of them, and those that share a label or a part of a name.
fn devices(counters: &[Counter]) -> Vec<Vec<usize>> {
    let (mut by_label, mut by_field) = (FxHashMap::<_, Vec<usize>>::default(), FxHashMap::<_, Vec<usize>>::default());
    for (position, Counter { name, .. }) in counters.iter().enumerate() {
        match labels::parse(name) {
            Some(name) => name.labels.into_iter().for_each(|label| by_label.entry(label).or_default().push(position)),
            None => fields(name).enumerate().for_each(|field| by_field.entry(field).or_default().push(position)),
        }
    }
    let sets = by_label.into_values().chain(by_field.into_values()).chain([(0..counters.len()).collect()]);
    sets.filter(|members| members.len() > 1).collect()
}

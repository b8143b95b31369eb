//! Decides which variables are cumulative counters, so that siblings agree.

mod family;
mod rate;
pub(super) mod reboots;
mod spread;
mod trend;

use std::collections::BTreeMap;

use autogram_common::catalog::Catalog;
use autogram_common::task::survey::{ReadOptions, Reading};
use autogram_common::words::lower_words;
use autogram_common::words::vocabulary::{COUNTED, EVENTS, FLOWS, LEVELS, NEVER, SETTINGS};
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

pub(super) use self::family::ByMeasure;
pub(super) use self::rate::{NEIGHBOURS, Rater, repeated_hour};
pub(super) use self::reboots::Fall;
use self::trend::CLEAR;
pub(super) use self::trend::Trend;
use super::layout::words::fits;

/// A rate or a temperature does not rise so many times without falling, whatever its name says.
const CERTAIN: u32 = 100;

#[derive(Default)]
struct Votes {
    rising: usize,
    wandering: usize,
    clocks: usize,
    most_rises: u32,
    /// The words that all members' names have.
    words: Option<Vec<String>>,
}

impl Votes {
    fn add(&mut self, name: &str, trend: Trend) {
        match trend {
            Trend::Flat => {}
            Trend::Rising(rises) => (self.rising, self.most_rises) = (self.rising + 1, self.most_rises.max(rises)),
            Trend::Wandering(_) => self.wandering += 1,
            Trend::Clock => self.clocks += 1,
        }
        match (&mut self.words, family::measure(name)) {
            (None, measure) => self.words = Some(lower_words(measure.unwrap_or(name))),
            (Some(_), Some(_)) => {}
            (Some(shared), None) => {
                let own = lower_words(name);
                shared.retain(|word| own.contains(word));
            }
        }
    }

    fn is_named(&self, list: &[&str]) -> bool {
        self.words.iter().flatten().any(|word| list.contains(&word.as_str()))
    }

    fn is_idle(&self) -> bool {
        let still = self.rising + self.wandering + self.clocks == 0;
        still && self.is_named(EVENTS) && !self.is_named(SETTINGS) && !self.is_named(NEVER)
    }

    /// A member follows its family, unless it is clearly different and far from alone in that.
    fn is_counter(&self, name: &str, trend: Trend) -> bool {
        let voters = self.rising + self.wandering + self.clocks;
        if self.wandering == 0 && family::measure(name).is_some_and(is_marked) {
            return true;
        }
        match trend {
            _ if self.is_named(NEVER) && (self.most_rises < CERTAIN || self.rising < voters) => false,
            Trend::Wandering(CLEAR..) if self.wandering * 10 > voters => false,
            Trend::Rising(rises) if rises >= 2 * CLEAR && self.clocks == 0 && self.rising * 10 > voters => true,
            // Steady traffic can keep pace with a clock.
            _ if self.is_named(COUNTED) || (self.clocks > 0 && self.words.as_deref().is_some_and(ends_in_things)) => {
                self.rising + self.clocks > self.wandering
            }
            _ => self.rising * 2 > voters && self.most_rises >= CLEAR,
        }
    }
}

/// The run that new data is read for.
#[derive(Clone, Copy)]
pub(super) struct Earlier<'a> {
    pub(super) reading: &'a Reading,
    pub(super) catalog: Option<&'a Catalog>,
}

impl Earlier<'_> {
    fn lacks(&self, name: &str) -> bool {
        self.catalog.is_some_and(|catalog| catalog.find(name).is_none())
    }

    /// A variable is what it was, and a new one is what most of its siblings were. One that was always zero
    /// among counters is a counter too, unless it now shows that it is none.
    fn follow(&self, names: &[&str], trends: &[Trend]) -> Vec<bool> {
        let was_counter = |(name, trend): (&&str, &Trend)| {
            let may_count = match trend {
                Trend::Rising(_) => true,
                Trend::Flat => is_counted(name),
                Trend::Wandering(_) | Trend::Clock => false,
            };
            self.reading.is_counter(name) || may_count && self.reading.was_zero(name)
        };
        let mut counters: Vec<bool> = names.iter().zip(trends).map(was_counter).collect();
        let new: Vec<usize> = (0..names.len()).filter(|at| !counters[*at] && self.lacks(names[*at])).collect();
        let Some(Catalog { variables, .. }) = self.catalog.filter(|_| !new.is_empty()) else { return counters };
        let all: Vec<&str> = variables.iter().map(String::as_str).chain(new.iter().map(|at| names[*at])).collect();
        let families = family::families(&all);
        let mut lead: FxHashMap<u64, i64> = FxHashMap::default();
        for (name, family) in variables.iter().zip(&families) {
            *lead.entry(*family).or_default() += if self.reading.is_counter(name) { 1 } else { -1 };
        }
        for (at, family) in new.into_iter().zip(&families[variables.len()..]) {
            counters[at] = lead.get(family).is_some_and(|lead| *lead > 0);
        }
        counters
    }
}

/// For each variable, whether it is a counter. The user's word comes first, then the source's, which is `declared`.
pub(super) fn decide(
    names: &[&str],
    trends: &[Trend],
    declared: &BTreeMap<String, bool>,
    options: &ReadOptions,
    like: Option<Earlier>,
) -> Vec<bool> {
    let mut counters = match like {
        Some(run) => run.follow(names, trends),
        None => vote(names, trends),
    };
    for (name, counter) in names.iter().zip(&mut counters).filter(|(name, _)| like.is_none_or(|run| run.lacks(name))) {
        *counter = declared.get(family::measure(name).unwrap_or(name)).copied().unwrap_or(*counter);
    }
    for (patterns, verdict) in [(&options.gauges, false), (&options.counters, true)] {
        for (name, counter) in names.iter().zip(&mut counters) {
            if patterns.iter().any(|pattern| is_meant(pattern, name)) {
                *counter = verdict;
            }
        }
    }
    counters
}

pub(super) fn is_meant(pattern: &str, name: &str) -> bool {
    fits(pattern, name) || family::measure(name).is_some_and(|measure| fits(pattern, measure))
}

fn vote(names: &[&str], trends: &[Trend]) -> Vec<bool> {
    // Among very many gauges, a few rise once by chance. That is not worth finding families for.
    let rises = || trends.iter().filter_map(|trend| if let Trend::Rising(rises) = trend { Some(*rises) } else { None });
    if names.len() > 10_000 && rises().all(|rises| rises < CLEAR) && rises().count() * 1000 < names.len() {
        return vec![false; names.len()];
    }
    let families = family::families(names);
    let mut votes: FxHashMap<u64, Votes> = FxHashMap::default();
    let members = || itertools::izip!(names, trends, &families);
    members().for_each(|(name, trend, family)| votes.entry(*family).or_default().add(name, *trend));
    let marks_counters = names.iter().any(|name| is_marked(name));
    let moving =
        (names, trends, &families).into_par_iter().map_init(ByMeasure::default, |levels, (name, trend, family)| {
            votes[family].is_counter(name, *trend) && !levels.get(name, |name| is_level(name, marks_counters))
        });
    let moving: Vec<bool> = moving.collect();
    let cumulative = moving.contains(&true);
    (moving, &families)
        .into_par_iter()
        .map(|(moving, family)| moving || cumulative && votes[family].is_idle())
        .collect()
}

/// Prometheus's convention for a counter.
fn is_marked(name: &str) -> bool {
    family::measure(name).unwrap_or(name).ends_with("_total")
}

/// Whether a name is of an amount that is held, such as a cache's size. Where the source `marks_counters`,
/// so is any other number of bytes that does not flow.
fn is_level(name: &str, marks_counters: bool) -> bool {
    let words = lower_words(family::measure(name).unwrap_or(name));
    let is_held = words.iter().any(|word| LEVELS.contains(&word.as_str()));
    (is_held || (marks_counters && words.last().is_some_and(|last| last == "bytes"))) && !is_counted(name)
}

/// Whether a name is of something that flows or happens.
pub(super) fn is_counted(name: &str) -> bool {
    let words = lower_words(family::measure(name).unwrap_or(name));
    let has = |list: &[&str]| words.iter().any(|word| list.contains(&word.as_str()));
    is_marked(name) || has(FLOWS) || has(EVENTS) || ends_in_things(&words)
}

/// A guess at what [`decide`] will say, from one series alone and whether its name [`is_counted`].
pub(super) fn is_likely(trend: Trend, sounds_counted: impl FnOnce() -> bool) -> bool {
    matches!(trend, Trend::Rising(_)) || trend == Trend::Flat && sounds_counted()
}

/// Whether a variable's values and name leave it open that it is a counter, though it was read as a gauge.
pub(super) fn is_doubtful(name: &str, trend: Trend, declared: &BTreeMap<String, bool>, options: &ReadOptions) -> bool {
    matches!(trend, Trend::Rising(CLEAR..))
        && !declared.contains_key(family::measure(name).unwrap_or(name))
        && !options.gauges.iter().any(|pattern| is_meant(pattern, name))
}

/// Whether the last word is a plural and no unit, as in `cache_hits`, and so is what is counted.
fn ends_in_things(words: &[String]) -> bool {
    let is_unit = |word: &str| ["bytes", "seconds", "secs", "ms", "ticks"].contains(&word);
    words.last().is_some_and(|last| last.ends_with('s') && !last.ends_with("ss") && !is_unit(last))
}

/// The variables that are marked, as [`Reading::counters`] has them.
pub(super) fn listed(names: &[&str], counters: &[bool]) -> Vec<String> {
    if !counters.contains(&true) {
        return Vec::new();
    }
    // Names are sorted, so those of one measure are nearly always neighbours.
    let measures = names.iter().map(|name| family::measure(name).unwrap_or(name)).zip(counters);
    let mixed: FxHashSet<&str> = measures.clone().filter(|own| !own.1).map(|own| own.0).dedup().collect();
    let counted = measures.zip(names).filter(|own| *own.0.1);
    let mut listed =
        counted.map(|((measure, _), name)| if mixed.contains(measure) { *name } else { measure }).dedup().collect_vec();
    listed.sort_unstable();
    listed.dedup();
    listed.into_iter().map(Into::into).collect()
}

//! Decides which variables are cumulative counters, so that siblings agree.

mod family;
mod rate;
mod trend;

use std::collections::BTreeMap;

use autogram_common::task::survey::{ReadOptions, Reading};
use autogram_common::words::lower_words;
use autogram_common::words::vocabulary::{COUNTED, EVENTS, FLOWS, LEVELS, NEVER, SETTINGS};
use rustc_hash::FxHashMap;

pub(super) use self::rate::{rates, repeated_hour};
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
        if self.wandering == 0 && family::measure(name).is_some_and(|measure| measure.ends_with("_total")) {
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

/// For each variable, whether it is a counter. The user's word comes first, then the source's, which is `declared`.
pub(super) fn decide(
    names: &[&str],
    trends: &[Trend],
    declared: &BTreeMap<String, bool>,
    options: &ReadOptions,
    like: Option<&Reading>,
) -> Vec<bool> {
    let mut counters = match like {
        Some(reading) => names.iter().map(|name| reading.is_counter(name)).collect(),
        None => vote(names, trends),
    };
    for (name, counter) in names.iter().zip(&mut counters).filter(|_| like.is_none()) {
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
    let moving = |(name, trend, family): (&&str, &Trend, &u64)| {
        votes[family].is_counter(name, *trend) && !is_level(name, marks_counters)
    };
    let cumulative = members().any(moving);
    members().map(|member| moving(member) || cumulative && votes[member.2].is_idle()).collect()
}

/// Prometheus's convention for a counter.
fn is_marked(name: &str) -> bool {
    family::measure(name).unwrap_or(name).ends_with("_total")
}

/// Whether a name is of an amount that is held, such as a cache's size. Where the source `marks_counters`,
/// so is any other number of bytes that does not flow.
fn is_level(name: &str, marks_counters: bool) -> bool {
    let words = lower_words(family::measure(name).unwrap_or(name));
    let has = |list: &[&str]| words.iter().any(|word| list.contains(&word.as_str()));
    let counts = is_marked(name) || has(FLOWS) || has(EVENTS) || ends_in_things(&words);
    !counts && (has(LEVELS) || (marks_counters && words.last().is_some_and(|last| last == "bytes")))
}

/// Whether the last word is a plural and no unit, as in `cache_hits`, and so is what is counted.
fn ends_in_things(words: &[String]) -> bool {
    let is_unit = |word: &str| ["bytes", "seconds", "secs", "ms", "ticks"].contains(&word);
    words.last().is_some_and(|last| last.ends_with('s') && !last.ends_with("ss") && !is_unit(last))
}

/// As [`Reading::counters`] has them.
pub(super) fn listed(names: &[&str], counters: &[bool]) -> Vec<String> {
    if !counters.contains(&true) {
        return Vec::new();
    }
    let mut whole: FxHashMap<&str, bool> = FxHashMap::default();
    for (name, counter) in names.iter().zip(counters) {
        *whole.entry(family::measure(name).unwrap_or(name)).or_insert(true) &= counter;
    }
    let counted = names.iter().zip(counters).filter(|(_, counter)| **counter);
    let mut listed: Vec<&str> =
        counted.map(|(name, _)| family::measure(name).filter(|measure| whole[measure]).unwrap_or(name)).collect();
    listed.sort_unstable();
    listed.dedup();
    listed.into_iter().map(Into::into).collect()
}

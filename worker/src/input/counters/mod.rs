//! Decides which variables are cumulative counters, so that siblings agree.

mod family;
mod name;
mod rate;
pub(super) mod reboots;
mod spread;
mod trend;

use std::collections::BTreeMap;

use autogram_common::catalog::Catalog;
use autogram_common::task::survey::{ReadOptions, Reading};
use autogram_common::words::lower_words;
use autogram_common::words::vocabulary::{COUNTED, EVENTS, MOMENTS, NEVER, SETTINGS};
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

pub(super) use self::family::ByMeasure;
use self::name::{ends_in_things, has, is_level, is_marked, is_total_of_level};
pub(super) use self::name::{is_counted, never_counts};
pub(super) use self::rate::{NEIGHBOURS, Rater, repeated_hour};
pub(super) use self::reboots::Fall;
use self::trend::CLEAR;
pub(super) use self::trend::Trend;
use super::layout::words::{fits, is_identifier};
use super::names::measure;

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
    /// Whether all of their names end as that of an id does.
    is_id: bool,
}

impl Votes {
    fn add(&mut self, name: &str, trend: Trend) {
        match trend {
            Trend::Flat => {}
            Trend::Rising(rises) => (self.rising, self.most_rises) = (self.rising + 1, self.most_rises.max(rises)),
            Trend::Slipping(_) | Trend::Wandering(_) | Trend::Date => self.wandering += 1,
            Trend::Clock => self.clocks += 1,
        }
        match (&mut self.words, family::measure(name)) {
            (None, _) => (self.words, self.is_id) = (Some(lower_words(measure(name))), is_identifier(measure(name))),
            (Some(_), Some(_)) => {}
            (Some(shared), None) => {
                let own = lower_words(name);
                shared.retain(|word| own.contains(word));
                self.is_id = self.is_id && is_identifier(name);
            }
        }
    }

    fn is_named(&self, list: &[&str]) -> bool {
        has(self.words.as_deref().unwrap_or_default(), list)
    }

    fn last_word(&self) -> &str {
        self.words.iter().flatten().last().map_or("", String::as_str)
    }

    /// Whether only many rises can show that it counts. `packets_created` is a date in OpenMetrics.
    fn needs_rises(&self) -> bool {
        self.last_word() == "created"
    }

    /// Whether its name is of a rate, a share or an id.
    fn sounds_uncounted(&self) -> bool {
        self.is_named(NEVER) || self.is_id
    }

    fn is_idle(&self) -> bool {
        let still = self.rising + self.wandering + self.clocks == 0;
        let is_other = || self.is_named(SETTINGS) || self.is_named(MOMENTS) || self.sounds_uncounted();
        still && self.is_named(EVENTS) && !is_other() && !self.needs_rises()
    }

    /// A member follows its family, unless it is clearly different and far from alone in that.
    fn is_counter(&self, name: &str, trend: Trend) -> bool {
        let voters = self.rising + self.wandering + self.clocks;
        if self.wandering == 0 && family::measure(name).is_some_and(is_marked) {
            return voters > 0 || !is_total_of_level(name);
        }
        match trend {
            _ if (self.most_rises < CERTAIN || self.rising < voters) && self.sounds_uncounted() => false,
            Trend::Wandering(CLEAR..) | Trend::Date if self.wandering * 10 > voters => false,
            Trend::Rising(rises) if rises >= 2 * CLEAR && self.clocks == 0 && self.rising * 10 > voters => true,
            _ if self.needs_rises() => self.rising * 2 > voters && self.most_rises >= CLEAR,
            // Steady traffic can keep pace with a clock.
            _ if self.is_named(COUNTED) || (self.clocks > 0 && self.words.as_deref().is_some_and(ends_in_things)) => {
                self.rising + self.clocks > self.wandering
            }
            _ => self.rising * 2 > voters && self.most_rises >= CLEAR,
        }
    }
}

/// A series that slips is a gauge that grows, unless its name is that of a counter.
fn without_slips(name: &str, trend: Trend) -> Trend {
    let Trend::Slipping(rises) = trend else { return trend };
    let is_event = rises >= CERTAIN && has(&lower_words(measure(name)), EVENTS);
    if is_event || is_marked(name) && !is_total_of_level(name) { Trend::Rising(rises) } else { trend }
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
                Trend::Flat | Trend::Slipping(_) => is_counted(name),
                Trend::Wandering(_) | Trend::Clock | Trend::Date => false,
            };
            self.reading.is_counter(name) || may_count && self.reading.was_zero(name) && !never_counts(name)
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
    // OpenMetrics declares the counter `x_total` under the name `x`, which a gauge may have too.
    let known = like.and_then(|run| run.catalog).into_iter().flat_map(|run| &run.variables).map(String::as_str);
    let all = names.iter().copied().chain(known).filter(|_| !declared.is_empty());
    let stems: FxHashSet<&str> = all.filter_map(|name| measure(name).strip_suffix("_total")).collect();
    for (name, counter) in names.iter().zip(&mut counters).filter(|(name, _)| like.is_none_or(|run| run.lacks(name))) {
        let said = declared.get(measure(name)).filter(|is_counter| !**is_counter || !stems.contains(measure(name)));
        *counter = said.copied().unwrap_or(*counter);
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
    let trends = &names.iter().zip(trends).map(|(name, trend)| without_slips(name, *trend)).collect_vec();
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
    // The parts of a histogram count, whatever it is a histogram of.
    let histograms: FxHashSet<&str> = names.iter().filter_map(|name| measure(name).strip_suffix("_bucket")).collect();
    let is_of_histogram = |name: &str| {
        ["_bucket", "_sum", "_count"]
            .iter()
            .any(|part| measure(name).strip_suffix(part).is_some_and(|stem| histograms.contains(stem)))
    };
    let moving =
        (names, trends, &families).into_par_iter().map_init(ByMeasure::default, |levels, (name, trend, family)| {
            let is_gauge =
                |name: &str| (is_level(name, marks_counters) || never_counts(name)) && !is_of_histogram(name);
            votes[family].is_counter(name, *trend) && !levels.get(name, is_gauge)
        });
    let moving: Vec<bool> = moving.collect();
    let cumulative = moving.contains(&true);
    (moving, &families)
        .into_par_iter()
        .map(|(moving, family)| moving || cumulative && votes[family].is_idle())
        .collect()
}

/// A guess at what [`decide`] will say, from one series alone and whether its name [`is_counted`].
pub(super) fn is_likely(trend: Trend, sounds_counted: impl FnOnce() -> bool) -> bool {
    matches!(trend, Trend::Rising(_)) || matches!(trend, Trend::Flat | Trend::Slipping(_)) && sounds_counted()
}

/// Whether the values and name of a measure's variables leave it open that they are counters, though they were read
/// as gauges.
pub(super) fn is_doubtful(measure: &str, trends: &[Trend]) -> bool {
    let rises = |trend: &Trend| matches!(trend, Trend::Rising(CLEAR..) | Trend::Slipping(CERTAIN..));
    trends.iter().any(rises)
        && !trends.iter().any(|trend| matches!(trend, Trend::Wandering(_)))
        && !never_counts(measure)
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

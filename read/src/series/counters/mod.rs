//! Decides which variables are cumulative counters, so that siblings agree.

mod family;
mod name;
mod rate;
pub(crate) mod reboots;
mod spread;
mod sums;
mod trend;

use std::collections::BTreeMap;

use autogram_common::catalog::Catalog;
use autogram_common::task::survey::{ReadOptions, Reading};
use autogram_common::words::lower_words;
use autogram_common::words::vocabulary::{COUNTED, EVENTS, MOMENTS, NEVER, SETTINGS};
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use self::family::ByMeasure;
use self::name::{ends_in_things, flows_or_happens, has, is_level, is_marked, is_total_of_level};
pub(crate) use self::name::{is_counted, never_counts};
pub(crate) use self::rate::{NEIGHBOURS, Rater, repeated_hour};
pub(crate) use self::reboots::{Fall, Falls};
pub(crate) use self::sums::{Moves, settle as settle_by_sums};
use self::trend::CLEAR;
pub(crate) use self::trend::Trend;
use crate::names::measure;
use crate::names::words::{fits, is_identifier};

/// A rate or a temperature does not rise so many times without falling, whatever its name says.
const CERTAIN: u32 = 100;
/// With so many marked counters for each other measure that rises, a source marks all of its counters.
const MARKED_TO_ONE: usize = 3;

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
        match (&mut self.words, name.ends_with("\"}")) {
            (None, _) => (self.words, self.is_id) = (Some(lower_words(measure(name))), is_identifier(measure(name))),
            (Some(_), true) => {}
            (Some(shared), false) => {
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
pub(crate) struct Earlier<'a> {
    pub(crate) reading: &'a Reading,
    pub(crate) catalog: Option<&'a Catalog>,
}

impl Earlier<'_> {
    pub(crate) fn lacks(&self, name: &str) -> bool {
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
pub(crate) fn decide(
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

pub(crate) fn is_meant(pattern: &str, name: &str) -> bool {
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
    let measures = names.iter().map(|name| measure(name)).dedup().collect_vec();
    let marks_counters = measures.iter().any(|measure| is_marked(measure));
    // The parts of a histogram count, whatever it is a histogram of.
    let histograms: FxHashSet<&str> = measures.iter().filter_map(|measure| measure.strip_suffix("_bucket")).collect();
    let is_of_histogram = |name: &str| {
        ["_bucket", "_sum", "_count"]
            .iter()
            .any(|part| measure(name).strip_suffix(part).is_some_and(|stem| histograms.contains(stem)))
    };
    let unmarked = unmarked_among_marked(names, trends);
    let moving =
        (names, trends, &families).into_par_iter().map_init(ByMeasure::default, |levels, (name, trend, family)| {
            let is_gauge = |name: &str| {
                (is_level(name, marks_counters) || never_counts(name) || unmarked.contains(measure(name)))
                    && !is_of_histogram(name)
            };
            votes[family].is_counter(name, *trend) && !levels.get(name, is_gauge)
        });
    let moving: Vec<bool> = moving.collect();
    let cumulative = moving.contains(&true);
    (moving, &families)
        .into_par_iter()
        .map(|(moving, family)| moving || cumulative && votes[family].is_idle())
        .collect()
}

/// The plurals that rise without ending in `_total`, in a subsystem where nearly all that could be counters do end so.
/// A subsystem is the first two words of a name, as in `prometheus_tsdb_head_chunks`.
fn unmarked_among_marked<'a>(names: &[&'a str], trends: &[Trend]) -> FxHashSet<&'a str> {
    let all = names.iter().zip(trends).map(|(name, trend)| (measure(name), matches!(trend, Trend::Rising(_)))).dedup();
    let is_part = |measure: &str| ["_bucket", "_sum", "_count"].iter().any(|part| measure.ends_with(part));
    let may_count =
        |(measure, rises): &(&str, bool)| is_marked(measure) || *rises && !is_part(measure) && !is_level(measure, true);
    let subsystem = |(measure, _): (&'a str, _)| Some((&measure[..measure.match_indices('_').nth(1)?.0], measure));
    let subsystems = all.filter(may_count).filter_map(subsystem).unique().into_group_map();
    let unmarked = subsystems.into_values().flat_map(|measures| {
        let (marked, others): (Vec<_>, Vec<_>) = measures.into_iter().partition(|measure| is_marked(measure));
        if marked.len() >= MARKED_TO_ONE * others.len() { others } else { Vec::new() }
    });
    unmarked.filter(|measure| is_counted(measure) && !flows_or_happens(measure)).collect()
}

/// A guess at what [`decide`] will say, from one series alone and whether its name [`is_counted`].
pub(crate) fn is_likely(trend: Trend, sounds_counted: impl FnOnce() -> bool) -> bool {
    matches!(trend, Trend::Rising(_)) || matches!(trend, Trend::Flat | Trend::Slipping(_)) && sounds_counted()
}

/// Whether the values and name of a measure's variables leave it open that they are counters, though they were read
/// as gauges.
pub(crate) fn is_doubtful(measure: &str, trends: &[Trend]) -> bool {
    let rises = |trend: &Trend| matches!(trend, Trend::Rising(CLEAR..) | Trend::Slipping(CERTAIN..));
    trends.iter().any(rises)
        && !trends.iter().any(|trend| matches!(trend, Trend::Wandering(_)))
        && !never_counts(measure)
}

/// The variables that are marked, as [`Reading::counters`] has them.
pub(crate) fn listed(names: &[&str], counters: &[bool]) -> Vec<String> {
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

//! What a variable's name says about whether it is a counter.

use autogram_common::words::lower_words;
use autogram_common::words::vocabulary::{EVENTS, FLOWS, LEVELS, MOMENTS, SIZES, UNITS};

use crate::names::measure;
use crate::names::words::is_state;

pub(super) fn has(words: &[String], list: &[&str]) -> bool {
    words.iter().any(|word| list.contains(&word.as_str()))
}

/// Prometheus's convention for a counter.
pub(super) fn is_marked(name: &str) -> bool {
    measure(name).ends_with("_total")
}

/// Whether a name is of a moment or a state, as `ifLastChange` and `ifOperStatus` are.
pub(crate) fn never_counts(name: &str) -> bool {
    !is_marked(name) && (has(&lower_words(measure(name)), MOMENTS) || is_state(measure(name)))
}

/// Whether a name is of an amount that is held, such as a cache's size. Where the source `marks_counters`,
/// so is any other number of bytes that does not flow.
pub(super) fn is_level(name: &str, marks_counters: bool) -> bool {
    let words = lower_words(measure(name));
    let is_bytes = || words.last().and_then(|last| unit(last)).is_some_and(|unit| unit.ends_with("bytes"));
    (has(&words, LEVELS) || marks_counters && is_bytes()) && !is_counted(name)
}

/// Whether a name is marked, but may as well be the whole of an amount that is held, as `memory_total` is.
pub(super) fn is_total_of_level(name: &str) -> bool {
    measure(name).strip_suffix("_total").is_some_and(|stem| is_level(stem, false))
}

/// Whether anything in a name suggests a counter.
pub(crate) fn is_counted(name: &str) -> bool {
    is_marked(name) || flows_or_happens(name) || ends_in_things(&lower_words(measure(name)))
}

pub(super) fn flows_or_happens(name: &str) -> bool {
    let mut words = lower_words(measure(name));
    // In `size_in_bytes` the word is no direction.
    if let [.., held, within, last] = &words[..]
        && LEVELS.contains(&held.as_str())
        && within == "in"
        && unit(last).is_some()
    {
        words.remove(words.len() - 2);
    }
    has(&words, FLOWS) || has(&words, EVENTS)
}

/// Whether the last word is a plural and no unit, as in `cache_hits`, and so is what is counted.
pub(super) fn ends_in_things(words: &[String]) -> bool {
    let is_unit = |word: &str| SIZES.contains(&word) || unit(word).is_some() && !EVENTS.contains(&word);
    words.last().is_some_and(|last| last.ends_with('s') && !last.ends_with("ss") && !is_unit(last))
}

/// The usual name of the unit that a word is.
fn unit(word: &str) -> Option<&'static str> {
    UNITS.iter().find(|spellings| spellings.contains(&word)).map(|spellings| spellings[0])
}

//! What a column's or a variable's name suggests about it.

use autogram_common::task::survey::ReadOptions;
use autogram_common::words::lower_words;
use autogram_common::words::vocabulary::{
    BESIDE_TIME, ENTITY, IDENTIFIER, PARTITION, REMARKS, SERIES, STATE, TIME, VALUE,
};
use wildmatch::WildMatchPattern;

fn ends_in(name: &str, list: &[&str]) -> bool {
    lower_words(name).last().is_some_and(|word| list.contains(&word.as_str()))
}

/// For a name that says "time" and nothing else, how plainly it does: 0 is plainest.
pub(crate) fn time_rank(name: &str) -> Option<usize> {
    let words = lower_words(name);
    let mut ranks = Vec::new();
    for word in words.iter().filter(|word| !BESIDE_TIME.contains(&word.as_str())) {
        ranks.push(TIME.iter().position(|known| known == word)?);
    }
    Some(ranks.into_iter().min()? + TIME.len() * (words.len() - 1))
}

/// No name, or the one that pandas gives to a row's number.
pub(crate) fn is_unnamed(name: &str) -> bool {
    name.is_empty() || name == "#" || name.starts_with("Unnamed: ") || name.starts_with("__index_level_")
}

pub(crate) fn is_identifier(name: &str) -> bool {
    let is_id_of = |word: &str| word.strip_suffix("id").is_some_and(|of| of == "item" || ENTITY.contains(&of));
    lower_words(name).last().is_some_and(|word| IDENTIFIER.contains(&word.as_str()) || is_id_of(word))
}

/// Numbers under such a name may say which entity a row is about.
pub(crate) fn may_be_label(name: &str) -> bool {
    is_identifier(name) || ends_in(name, ENTITY) || name.eq_ignore_ascii_case("to")
}

pub(crate) fn is_state(name: &str) -> bool {
    match &lower_words(name)[..] {
        // `connections_by_state` counts something.
        [.., before, _] if before == "by" || before == "per" => false,
        [.., last, code] if code == "code" => STATE.contains(&last.as_str()),
        _ => ends_in(name, STATE),
    }
}

pub(crate) fn is_remark(name: &str) -> bool {
    ends_in(name, REMARKS)
}

pub(crate) fn series_rank(name: &str) -> Option<usize> {
    let word = lower_words(name).concat();
    if name == "__name__" { Some(0) } else { SERIES.iter().position(|known| *known == word).map(|rank| rank + 1) }
}

pub(crate) fn is_value(name: &str) -> bool {
    VALUE.contains(&lower_words(name).concat().as_str())
}

/// Whether folders named `name=...` cut the history, as opposed to the network.
pub(crate) fn cuts_history(name: &str) -> bool {
    time_rank(name).is_some() || ends_in(name, PARTITION)
}

/// Whether `text` fits `pattern`, in which `*` stands for any text.
pub(crate) fn fits(pattern: &str, text: &str) -> bool {
    // A question mark is only text, so a character that no name has takes its place.
    WildMatchPattern::<'*', '\0'>::new(pattern).matches(text)
}

/// Whether the user leaves out a column, a label or a measure.
pub(crate) fn is_ignored(options: &ReadOptions, name: &str) -> bool {
    options.ignored_columns.iter().any(|pattern| fits(pattern, name))
        || options.replica.as_ref().is_some_and(|(label, _)| label == name)
}

/// Whether the user wants a measure.
pub(crate) fn is_read(options: &ReadOptions, measure: &str) -> bool {
    let wanted = &options.value_columns;
    !is_ignored(options, measure) && (wanted.is_empty() || wanted.iter().any(|pattern| fits(pattern, measure)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_measured_time_is_not_the_time_of_a_row() {
        assert!(["Timestamp", "time (UTC)", "_time", "epochMillis"].iter().all(|name| time_rank(name).is_some()));
        assert!(["response_time", "last-data-time", "ms", ""].iter().all(|name| time_rank(name).is_none()));
    }

    #[test]
    fn a_star_stands_for_any_text() {
        assert!(fits("*", "") && fits("bytes-*", "bytes-sent") && fits("a*b*c", "a-b-c") && fits("a", "a"));
        assert!(!fits("a*a", "a") && !fits("a*b*c", "a-c") && !fits("a", "ab"));
    }
}

//! Short names for signals, from the words that their variables share.

use std::collections::BTreeSet;

use autogram_common::rule::is_name;
use autogram_common::words::vocabulary::CONNECTIVES;
use autogram_common::words::{Grain, among, words_at};
use itertools::Itertools;

use super::family::{Family, Source};
use super::hints::Look;

/// A text as the rule language can write it.
pub(super) fn identifier(text: &str) -> String {
    let joined = parts(&text.replace(|c: char| !c.is_alphanumeric(), " ")).join("_");
    match joined.as_str() {
        "" => "value".into(),
        name if is_name(name) => joined,
        _ => format!("_{joined}"),
    }
}

fn parts(text: &str) -> Vec<&str> {
    words_at(text, Grain::Separators).collect()
}

/// Numbers each name that is taken already.
pub(super) fn unique(names: impl Iterator<Item = String>, reserved: &[&str]) -> Vec<String> {
    let mut taken: BTreeSet<String> = reserved.iter().map(|name| (*name).into()).collect();
    let free = |name: String| {
        let choices = std::iter::once(name.clone()).chain((2..).map(|number| format!("{name}_{number}")));
        choices.into_iter().find(|choice| taken.insert(choice.clone())).unwrap_or_default()
    };
    names.map(free).collect()
}

/// A lone column and a measure keep their whole names. A template loses the words that tell it from no other.
pub(super) fn signals(families: &[Family]) -> Vec<String> {
    let texts = families.iter().map(|family| family.source.text()).collect_vec();
    let mut names = texts.iter().map(|text| parts(text)).collect_vec();
    let is_template = |family: &Family| matches!(family.source, Source::Template(_)) && !family.slots.is_empty();
    let templates = families.iter().positions(is_template).collect_vec();
    let counts = templates.iter().flat_map(|family| names[*family].iter().copied().unique()).counts();
    let idle = |word: &str| {
        let at_edge = |family: &usize| parts(&texts[*family]).first() == Some(&word);
        let everywhere = counts[word] == templates.len();
        let prefix = 2 * templates.iter().filter(|family| at_edge(family)).count() > templates.len();
        among(word, CONNECTIVES) || (counts[word] > 1 && (everywhere || (prefix && !Look::of(word).is_measure())))
    };
    for word in counts.keys().copied().filter(|word| idle(word)).sorted() {
        let mut shorter = names.clone();
        for family in templates.iter().filter(|family| names[**family].iter().any(|other| *other != word)) {
            shorter[*family].retain(|other| *other != word);
        }
        if shorter.iter().unique().count() == names.iter().unique().count() {
            names = shorter;
        }
    }
    let named = names.iter().zip(families).map(|(words, family)| match (words.is_empty(), &family.slots[..]) {
        (true, [a, b]) if a.origin == b.origin => "flow".into(),
        _ => identifier(&words.join("_")),
    });
    unique(parts_marked(&named.collect_vec(), families), &[])
}

/// Of two signals with one name, that with more keys is the other's `_part`.
fn parts_marked(names: &[String], families: &[Family]) -> impl Iterator<Item = String> {
    let keys = families.iter().map(|family| family.key_places().count()).collect_vec();
    let fewest = names.iter().zip(keys.iter().copied()).into_grouping_map().min();
    names
        .iter()
        .zip(keys)
        .map(move |(name, keys)| if keys > fewest[name] { format!("{name}_part") } else { name.clone() })
}

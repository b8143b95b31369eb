//! Entities whose names differ only in case or accents, and so may be one that was typed in two ways.

use autogram_common::labels;
use icu_normalizer::DecomposingNormalizerBorrowed;
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

/// Unicode's block of the accents that a decomposed letter leaves.
const ACCENTS: std::ops::RangeInclusive<char> = '\u{300}'..='\u{36f}';

/// Sorted pairs, among the values of each label and among the names that have no labels.
pub(crate) fn find<'a>(names: &[&'a str]) -> Vec<(String, String)> {
    let is_plain = |text: &str| text.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase());
    if names.par_iter().all(|name| is_plain(name)) {
        return Vec::new();
    }
    // Most measures have the same entities.
    let own = |name: &&'a str| &name[Some(super::measure(name).len()).filter(|end| *end < name.len()).unwrap_or(0)..];
    let entities: FxHashSet<&str> = names.iter().map(own).collect();
    let each = entities
        .into_par_iter()
        .flat_map_iter(|name| labels::parse(name).map_or_else(|| vec![("", name.into())], |name| name.labels));
    let spellings = each.fold(FxHashSet::default, |mut seen, spelling| {
        seen.insert(spelling);
        seen
    });
    let spellings: FxHashSet<_> = spellings.collect::<Vec<_>>().into_iter().flatten().collect();
    let mut alike: FxHashMap<(&str, String), Vec<&str>> = FxHashMap::default();
    spellings.iter().for_each(|(label, text)| alike.entry((label, folded(text))).or_default().push(text));
    let pairs = alike.into_values().flat_map(|texts| texts.into_iter().sorted().tuple_windows::<(_, _)>());
    pairs.map(|(a, b)| (a.into(), b.into())).sorted().dedup().collect()
}

fn folded(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    let letters = DecomposingNormalizerBorrowed::new_nfd().normalize(text);
    letters.chars().filter(|letter| !ACCENTS.contains(letter)).flat_map(char::to_lowercase).collect()
}

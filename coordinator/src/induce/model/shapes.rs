//! Groups names by their shape: the punctuation that is left when the words are taken out.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use autogram_common::words::{Grain, words_at};
use itertools::Itertools;
use serde_json::{Value, json};

/// Bytes. No one name may use up the prompt.
pub(super) const MAX_NAME: usize = 300;

/// At most `limit` bytes of the text, and an ellipsis if there was more.
pub(super) fn clipped(text: &str, limit: usize) -> String {
    if text.len() <= limit { text.to_owned() } else { format!("{}…", &text[..text.floor_char_boundary(limit)]) }
}

/// All of the items, or `limit` of them spread evenly and how many there are.
pub(super) fn sample(items: &[&str], limit: usize) -> Value {
    let shown = items.len().min(limit);
    let some: Vec<_> = (0..shown).map(|place| clipped(items[place * items.len() / shown], MAX_NAME)).collect();
    if shown == items.len() { json!(some) } else { json!({"count": items.len(), "some": some}) }
}

pub(super) struct NameGroup<'a> {
    /// The text before each word, and after the last.
    punctuation: Vec<&'a str>,
    /// For each place, the words seen there, sorted.
    words: Vec<Vec<&'a str>>,
    members: Vec<&'a str>,
}

/// The commonest shape comes first.
pub(super) fn group<'a>(names: impl Iterator<Item = &'a str>) -> Vec<NameGroup<'a>> {
    let mut members: BTreeMap<Vec<&str>, Vec<&str>> = BTreeMap::new();
    for name in names {
        let mut punctuation = Vec::new();
        let mut rest = name;
        for word in words(name) {
            let (before, after) = rest.split_once(word).unwrap_or_default();
            punctuation.push(before);
            rest = after;
        }
        punctuation.push(rest);
        members.entry(punctuation).or_default().push(name);
    }
    let shapes = members.into_iter().map(|(punctuation, members)| {
        let mut seen = vec![BTreeSet::new(); punctuation.len() - 1];
        for name in &members {
            seen.iter_mut().zip(words(name)).for_each(|(seen, word)| _ = seen.insert(word));
        }
        NameGroup { punctuation, words: seen.into_iter().map(Vec::from_iter).collect(), members }
    });
    shapes.sorted_by_key(|shape| Reverse(shape.members.len())).collect()
}

fn words(name: &str) -> impl Iterator<Item = &str> {
    words_at(name, Grain::Separators)
}

impl NameGroup<'_> {
    /// Whether `describe` would name every word.
    pub(super) fn fits(&self, words: usize) -> bool {
        self.words.iter().all(|seen| seen.len() <= words)
    }

    /// `if_<1>_errors`, with up to `words` of the words at each numbered place.
    pub(super) fn describe(&self, words: usize, examples: usize) -> Value {
        let (mut shape, mut line) = (self.punctuation[0].to_owned(), json!({"count": self.members.len()}));
        let mut places = 1..;
        for (seen, after) in self.words.iter().zip(&self.punctuation[1..]) {
            if let [only] = seen[..] {
                shape += only;
            } else {
                let place = format!("<{}>", places.next().unwrap_or_default());
                line[&place] = sample(seen, words);
                shape += &place;
            }
            shape += after;
        }
        line["shape"] = clipped(&shape, MAX_NAME).into();
        if examples > 0 && self.members.len() > 1 {
            line["members"] = sample(&self.members, examples);
        }
        line
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_of_one_shape_are_told_by_the_words_that_differ() {
        let shapes = group(["up", "if_a.in", "if_é.in", "if_é.out"].into_iter());
        let told: Vec<_> = shapes.iter().map(|shape| shape.describe(9, 0)).collect();
        let common = json!({"shape": "if_<1>.<2>", "count": 3, "<1>": ["a", "é"], "<2>": ["in", "out"]});
        assert_eq!(told, [common, json!({"shape": "up", "count": 1})]);
    }
}

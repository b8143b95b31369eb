//! Proposes sets of values that may be a class. Most are wrong; their description length tells.

use std::collections::BTreeMap;

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::tokens::{Lexicon, Runs, Token};

/// Each probe costs a pass over the names, so large catalogs get few.
const PROBES: std::ops::RangeInclusive<usize> = 4..=24;
const PROBED_NAMES: usize = 100_000;
/// Names looked at to choose probes, and to find what stands in one position.
const SAMPLE: usize = 1024;
/// The most tokens in a value, separators included.
pub(super) const MAX_VALUE: usize = 24;
/// A longer name is a sentence, whose many spans would take long to try.
const MAX_PROBE: usize = 96;

pub(super) type Values<'a> = Vec<&'a [Token]>;

/// Sorted sets of at least two values and at most `most`, smallest first.
pub(super) fn propose<'a>(lexicon: &Lexicon, names: &'a Runs, most: usize) -> Vec<Values<'a>> {
    let groups = skeletons(lexicon, names);
    let count = (PROBED_NAMES / names.len().max(1)).clamp(*PROBES.start(), *PROBES.end());
    let mut sets = Vec::new();
    let probes = probes(&groups, count);
    for probe in &probes {
        sets.extend(substitutes(lexicon, names, probe, most));
    }
    for group in groups.iter().take(count) {
        sets.extend(positions(lexicon, group));
    }
    // Where every name has the same separators, positions have found any pair.
    if groups.len() > 1 && names.len() <= PROBED_NAMES {
        sets.extend(exchanges(lexicon, names, &probes));
    }
    let numbered =
        |set: &Values<'a>| set.iter().copied().filter(|value| lexicon.look(value).is_numbered()).collect::<Values>();
    sets.extend(sets.iter().map(numbered).collect_vec());
    sets.retain(|set| (2..=most).contains(&set.len()));
    sets.iter_mut().for_each(|set| set.sort_unstable());
    sets.sort_unstable_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
    sets.dedup();
    sets
}

/// A sample of the names, grouped by their separators, the largest group first.
fn skeletons<'a>(lexicon: &Lexicon, names: &'a Runs) -> Vec<Values<'a>> {
    let mut groups: BTreeMap<Vec<Option<Token>>, Values> = BTreeMap::new();
    let sample = spread(names.len()).take(SAMPLE).map(|index| names.get(index));
    for name in sample.filter(|name| name.len() <= MAX_PROBE) {
        let skeleton = name.iter().map(|token| (!lexicon.is_word(*token)).then_some(*token));
        groups.entry(skeleton.collect()).or_default().push(name);
    }
    groups.into_values().sorted_by_key(|group| std::cmp::Reverse(group.len())).collect()
}

/// Each number below `count` once, in an order that does not fall into step with a grid of names.
fn spread(count: usize) -> impl Iterator<Item = usize> {
    const PRIME: u64 = 2_654_435_761;
    (0..count as u64).map(move |step| (step * PRIME % count as u64) as usize)
}

/// Takes from each group in turn.
fn probes<'a>(groups: &[Values<'a>], count: usize) -> Values<'a> {
    let turns = (0..count).flat_map(|turn| groups.iter().filter_map(move |group| group.get(turn).copied()));
    turns.take(count).collect()
}

/// The spans of a name that could be a value.
fn spans<'a>(lexicon: &'a Lexicon, name: &'a [Token]) -> impl Iterator<Item = (usize, usize)> + 'a {
    let ends = move |start: usize| (start + 1..=name.len().min(start + MAX_VALUE)).map(move |end| (start, end));
    (0..name.len()).flat_map(ends).filter(|(start, end)| lexicon.is_whole(&name[*start..*end]))
}

/// For each span of the probe, what other names have in its place.
fn substitutes<'a>(lexicon: &Lexicon, names: &'a Runs, probe: &[Token], most: usize) -> Vec<Values<'a>> {
    // Names, by how many tokens they share with the probe's start and with its end.
    let width = probe.len() + 1;
    let mut alike: Vec<Vec<u32>> = vec![Vec::new(); width * width];
    for (name, index) in names.iter().zip(0..) {
        let before = name.iter().zip(probe).take_while(|(a, b)| a == b).count();
        let after = name.iter().rev().zip(probe.iter().rev()).take_while(|(a, b)| a == b).count();
        alike[before * width + after].push(index);
    }
    let alike = alike.iter().enumerate().filter(|(_, names)| !names.is_empty());
    let alike = alike.map(|(place, names)| (place / width, place % width, names)).collect_vec();
    let sets = spans(lexicon, probe).filter_map(|(start, end)| {
        let tail = probe.len() - end;
        let sharing = || alike.iter().filter(move |group| group.0 >= start && group.1 >= tail).map(|group| group.2);
        if start + tail == 0 || sharing().map(Vec::len).sum::<usize>() > most {
            return None;
        }
        let middle = |index: &u32| {
            let name = names.get(*index as usize);
            name.get(start..name.len().checked_sub(tail)?)
        };
        Some(sharing().flatten().filter_map(middle).filter(|value| lexicon.is_whole(value)).collect())
    });
    sets.collect()
}

/// What stands in each position of names with the same separators, and in two positions that share
/// values. This finds the nodes of a sparse graph, where no one node has all others for neighbours.
fn positions<'a>(lexicon: &Lexicon, group: &[&'a [Token]]) -> Vec<Values<'a>> {
    const WIDEST: usize = 7;
    let spans = spans(lexicon, group[0]).filter(|(start, end)| end - start <= WIDEST.min(group[0].len() - 1));
    let at = |(start, end): (usize, usize)| (start, end, group.iter().map(|name| &name[start..end]).collect());
    let sets: Vec<(usize, usize, FxHashSet<&[Token]>)> = spans.map(at).collect();
    let mut found: Vec<Values> = sets.iter().map(|set| set.2.iter().copied().collect()).collect();
    for (a, b) in sets.iter().cartesian_product(&sets).filter(|(a, b)| a.1 <= b.0 && a.1 - a.0 == b.1 - b.0) {
        if !a.2.is_disjoint(&b.2) {
            found.push(a.2.union(&b.2).copied().collect());
        }
    }
    found
}

/// The values that change places between two names, as in `new_york_paris` and `paris_new_york`.
fn exchanges<'a>(lexicon: &Lexicon, names: &'a Runs, probes: &[&'a [Token]]) -> Vec<Values<'a>> {
    const FRAMES: usize = 4;
    let known: FxHashSet<&[Token]> = names.iter().collect();
    let mut turned = Vec::new();
    let mut exchanged = |[before, a, between, b, after]: [&[Token]; 5]| {
        turned.clear();
        [before, b, between, a, after].iter().for_each(|part| turned.extend_from_slice(part));
        a != b && known.contains(&turned[..])
    };
    let mut frames = Vec::new();
    for probe in probes.iter().filter(|probe| probe.len() <= MAX_VALUE) {
        let spans = spans(lexicon, probe).collect_vec();
        let pairs = spans.iter().cartesian_product(&spans).filter(|(a, b)| a.1 <= b.0);
        let parts =
            pairs.map(|(a, b)| [&probe[..a.0], &probe[a.0..a.1], &probe[a.1..b.0], &probe[b.0..b.1], &probe[b.1..]]);
        frames.extend(parts.filter(|parts| exchanged(*parts)).map(|parts| (parts[0], parts[2], parts[4])));
    }
    let sets = frames.into_iter().unique().take(FRAMES).map(|(before, between, after)| {
        let mut values = FxHashSet::default();
        let sample = spread(names.len()).take(4 * SAMPLE).map(|index| names.get(index));
        for middle in sample.filter_map(|name| name.strip_prefix(before)?.strip_suffix(after)) {
            let cuts = (1..middle.len()).filter_map(|at| Some((&middle[..at], middle[at..].strip_prefix(between)?)));
            let cuts = cuts.filter(|(a, b)| exchanged([before, a, between, b, after]));
            values.extend(cuts.flat_map(|(a, b)| [a, b]).filter(|value| lexicon.is_whole(value)));
        }
        values.into_iter().collect()
    });
    sets.collect()
}

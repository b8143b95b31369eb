//! Settles where entities begin and end, once it is known which slots hold them.

use std::collections::BTreeSet;

use autogram_common::catalog::Catalog;
use autogram_common::grammar::Pattern;
use autogram_common::words::{Grain, in_word, pieces};
use itertools::Itertools;

use super::family::{Families, Family, Origin, Slot, Source};
use super::metadata::Metadata;

/// Only families this small are suspected of being misread, and only this many large ones are tried.
const FEW: usize = 32;

pub(super) fn tidy(layout: &mut Families, catalog: &Catalog, metadata: &Metadata) {
    reread(layout, catalog);
    let origins: BTreeSet<Origin> = layout.slots().map(|slot| slot.origin.clone()).collect();
    for origin in origins {
        take_in_affixes(layout, &origin, metadata);
    }
}

/// Beside `new` and `york`, taking the longest entity reads `d_new_york` as a family with one key.
/// Such names move to a larger family that reads them with its own entities.
fn reread(layout: &mut Families, catalog: &Catalog) {
    let mut families = std::mem::take(&mut layout.families);
    families.sort_by_key(|family| std::cmp::Reverse(family.variables.len()));
    let mut kept: Vec<Family> = Vec::new();
    for family in families {
        let suspect = !family.slots.is_empty() && family.variables.len() <= FEW;
        let larger = kept
            .iter()
            .take(FEW)
            .enumerate()
            .filter(|(_, other)| suspect && other.variables.len() > family.variables.len());
        match larger.filter_map(|(place, other)| Some((place, read_as(layout, catalog, &family, other)?))).next() {
            Some((place, read)) => kept[place].append(read),
            None => kept.push(family),
        }
    }
    layout.set(kept);
}

fn read_as(layout: &Families, catalog: &Catalog, family: &Family, other: &Family) -> Option<Family> {
    let Source::Template(texts) = &other.source else { return None };
    let keys = (0..other.slots.len()).map(|key| format!("k{key}")).collect_vec();
    let keys = keys.iter().map(String::as_str).collect_vec();
    let pattern = Pattern::new(&template(texts, &keys), &keys);
    let mut columns = vec![Vec::new(); keys.len()];
    for variable in &family.variables {
        let mut read: Option<Vec<_>> = None;
        pattern.splits(catalog.name(*variable), |split| {
            let known = |(text, slot): (&&str, &Slot)| {
                layout.find(text).filter(|value| slot.values.binary_search(value).is_ok())
            };
            read = read.take().or_else(|| split.iter().zip(&other.slots).map(known).collect());
        });
        columns.iter_mut().zip(read?).for_each(|(column, value)| column.push(value));
    }
    let slots = other.slots.iter().zip(columns).map(|(slot, column)| Slot::new(slot.origin.clone(), column)).collect();
    Some(Family { source: other.source.clone(), slots, variables: family.variables.clone() })
}

/// The texts with `{key}` between them.
pub(super) fn template(texts: &[String], keys: &[&str]) -> String {
    texts.iter().cloned().interleave(keys.iter().map(|key| format!("{{{key}}}"))).collect()
}

/// `.example.net` after both entities of a pair belongs to them, as does whatever makes them the
/// names that the metadata has.
fn take_in_affixes(layout: &mut Families, origin: &Origin, metadata: &Metadata) {
    let own = |family: &Family| family.slots.iter().positions(|slot| slot.origin == *origin).collect_vec();
    let mut sides = Vec::new();
    for family in &layout.families {
        if let Source::Template(texts) = &family.source {
            sides.extend(own(family).into_iter().map(|place| (texts[place].as_str(), texts[place + 1].as_str())));
        }
    }
    let prefixes =
        common(sides.iter().map(|side| pieces(side.0, Grain::Digits).collect_vec().into_iter().rev().collect()));
    let prefixes = prefixes.into_iter().map(|pieces| pieces.into_iter().rev().collect::<String>()).collect_vec();
    let suffixes = common(sides.iter().map(|side| pieces(side.1, Grain::Digits).collect()));
    let suffixes = suffixes.into_iter().map(|pieces| pieces.concat()).collect_vec();
    let values = layout.values_of(origin);
    // The text between two slots cannot go to both.
    let room = |(prefix, suffix): &(&String, &String)| {
        layout.families.iter().all(|family| match &family.source {
            Source::Template(texts) => own(family)
                .windows(2)
                .all(|two| two[0] + 1 < two[1] || prefix.len() + suffix.len() <= texts[two[1]].len()),
            Source::Measure { .. } => true,
        })
    };
    let choices = prefixes.iter().cartesian_product(&suffixes).filter(room).collect_vec();
    let listed = choices.iter().find(|(prefix, suffix)| {
        metadata.names_most(layout.texts(&values).map(|text| format!("{prefix}{text}{suffix}")))
    });
    let paired = layout.families.iter().any(|family| own(family).len() > 1);
    let Some((prefix, suffix)) = listed.or(choices.last().filter(|_| paired)).copied() else { return };
    if prefix.is_empty() && suffix.is_empty() {
        return;
    }
    let whole =
        values.iter().map(|value| layout.value(&format!("{prefix}{}{suffix}", layout.text(*value)))).collect_vec();
    for family in &mut layout.families {
        for place in own(family) {
            let column =
                family.slots[place].column.iter().map(|value| whole[values.partition_point(|other| other < value)]);
            family.slots[place] = Slot::new(origin.clone(), column.collect());
            if let Source::Template(texts) = &mut family.source {
                let kept = texts[place].len() - prefix.len();
                texts[place].truncate(kept);
                texts[place + 1].drain(..suffix.len());
            }
        }
    }
}

/// The starts that all lists share and that end with a word, the empty one first.
fn common<'a>(lists: impl Iterator<Item = Vec<&'a str>>) -> Vec<Vec<&'a str>> {
    let shared = lists.reduce(|a, b| a.into_iter().zip(b).take_while(|(a, b)| a == b).map(|(a, _)| a).collect());
    let shared = shared.unwrap_or_default();
    let ends = (0..=shared.len()).filter(|end| *end == 0 || shared[end - 1].starts_with(in_word));
    ends.map(|end| shared[..end].to_vec()).collect()
}

//! Gives slots that draw on the same entities one kind, and puts each family's keys in one order.

use std::cmp::Reverse;

use autogram_common::words::vocabulary::{CONNECTIVES, DEVICES, FAR_ENDS};
use autogram_common::words::{among, mentions, words};
use itertools::Itertools;

use super::family::{Families, Family, Origin, Source, Value, shared};
use super::hints::{Look, is_part, is_port};
use super::metadata::Metadata;
use super::naming::{identifier, unique};

pub(super) struct Kind {
    pub(super) name: String,
    /// Sorted.
    pub(super) values: Vec<Value>,
    /// Its entities, like ports, mean something only together with another key.
    pub(super) local: bool,
}

pub(super) struct Kinds {
    /// Owners come before what they own.
    pub(super) all: Vec<Kind>,
    /// For each family, its slots in the order of the signal's keys, each with its kind.
    pub(super) keys: Vec<Vec<(usize, usize)>>,
}

/// A family and one of its slots.
type Place = (usize, usize);

struct Group {
    places: Vec<Place>,
    values: Vec<Value>,
}

pub(super) fn assign(layout: &Families, metadata: &Metadata) -> Kinds {
    let mut groups = groups(layout);
    let local = |group: &Group| is_local(layout, group, metadata);
    groups.sort_by_cached_key(|group| {
        let alone = group.places.iter().any(|place| layout.families[place.0].key_places().count() == 1);
        let device = labels(layout, group).any(|label| mentions(label, DEVICES));
        (local(group), !alone, !device, group.places.iter().map(|place| place.1).min(), Reverse(group.values.len()))
    });
    let mut keys = vec![Vec::new(); layout.families.len()];
    for (kind, group) in groups.iter().enumerate() {
        group.places.iter().for_each(|(family, slot)| keys[*family].push((*slot, kind)));
    }
    for (keys, family) in keys.iter_mut().zip(&layout.families) {
        keys.sort_by_key(|(slot, kind)| {
            (*kind, family.slots[*slot].label().is_some_and(|label| mentions(label, FAR_ENDS)), *slot)
        });
    }
    // What comes first in some signal has no owner.
    let owned = |kind: usize| keys.iter().all(|keys| keys.first().is_none_or(|first| first.1 != kind));
    let names = unique(
        groups.iter().enumerate().map(|(kind, group)| name(layout, group, kind, local(group) && owned(kind))),
        &["network"],
    );
    let all = groups.iter().zip(names).enumerate().map(|(kind, (group, name))| Kind {
        name,
        values: group.values.clone(),
        local: local(group) && owned(kind),
    });
    Kinds { all: all.collect(), keys }
}

fn groups(layout: &Families) -> Vec<Group> {
    let slot = |place: Place| &layout.families[place.0].slots[place.1];
    let places = layout
        .families
        .iter()
        .enumerate()
        .flat_map(|(number, family)| family.key_places().map(move |slot| (number, slot)));
    let mut groups: Vec<Group> = Vec::new();
    for place in places.sorted_by_key(|place| Reverse(slot(*place).values.len())) {
        let values = &slot(place).values;
        let numbers = layout.share(values, |text| Look::of(text).is_number()) == 1.0;
        let fit = |group: &Group| {
            let common = shared(&group.values, values);
            let cued = group.places.iter().any(|other| cue(layout, *other) == cue(layout, place));
            let same = group.places.iter().any(|other| slot(*other).origin == slot(place).origin);
            let siblings = group.places.iter().filter(|other| other.0 == place.0).map(|other| other.1).collect_vec();
            let fits = match (numbers, &slot(place).origin) {
                (_, Origin::Label(_)) if same => true,
                // Any two sets of small numbers overlap.
                (true, _) if !siblings.is_empty() => {
                    siblings.iter().all(|other| are_peers(&layout.families[place.0], *other, place.1))
                        && 2 * common >= values.len()
                }
                (true, Origin::Label(_)) => {
                    let ports =
                        group.places.iter().chain([&place]).any(|place| cue(layout, *place).is_some_and(is_port));
                    !ports && 10 * common >= 9 * group.values.len()
                }
                (true, _) => same && common > 0,
                (false, _) => 2 * common >= values.len() || (same && common > 0),
            };
            fits.then_some((cued, common, Reverse(group.values.len())))
        };
        match groups.iter().enumerate().filter_map(|(number, group)| Some((fit(group)?, Reverse(number)))).max() {
            Some((_, Reverse(number))) => {
                let group = &mut groups[number];
                group.places.push(place);
                group.values = group.values.iter().merge(values).dedup().copied().collect();
            }
            None => groups.push(Group { places: vec![place], values: values.clone() }),
        }
    }
    groups
}

/// Whether two slots of numbers are two ends, rather than, say, a device and its port.
fn are_peers(family: &Family, a: usize, b: usize) -> bool {
    let part = |slot: usize| cue_in(family, slot).is_some_and(is_port);
    let (first, second) = (&family.slots[a], &family.slots[b]);
    let diagonal = first.column.iter().zip(&second.column).any(|(a, b)| a == b);
    part(a) == part(b) && (first.values == second.values || !diagonal)
}

fn cue(layout: &Families, place: Place) -> Option<&str> {
    cue_in(&layout.families[place.0], place.1)
}

/// A slot's label, or the word before it.
fn cue_in(family: &Family, slot: usize) -> Option<&str> {
    match &family.source {
        Source::Template(texts) => words(&texts[slot]).last(),
        Source::Measure { .. } => family.slots[slot].label(),
    }
}

fn labels<'a>(layout: &'a Families, group: &'a Group) -> impl Iterator<Item = &'a str> {
    group.places.iter().filter_map(|place| layout.families[place.0].slots[place.1].label())
}

fn is_local(layout: &Families, group: &Group, metadata: &Metadata) -> bool {
    let share = |test: &dyn Fn(&str) -> bool| layout.share(&group.values, test);
    if share(&|text| metadata.devices.contains(text)) > 0.25 {
        return false;
    }
    let number = |text: &str| Look::of(text).is_number();
    let cued = group.places.iter().all(|place| cue(layout, *place).is_some_and(is_part));
    let labelled = labels(layout, group).next().is_some();
    let bare = !labelled
        && group
            .places
            .iter()
            .all(|place| place.1 > 0 && cue(layout, *place).is_none_or(|word| Look::of(word).is_measure()));
    share(&|text| metadata.ports.contains(text)) > 0.25
        || (cued && (labelled || share(&number) > 0.5))
        || share(&|text| is_part(text) && (bare || !number(text))) > 0.5
}

/// The commonest label, the word that all entities start with or follow, or a generic name.
fn name(layout: &Families, group: &Group, kind: usize, local: bool) -> String {
    const SHORTEST: usize = 4;
    let counts = labels(layout, group).counts();
    let label = counts
        .iter()
        .min_by_key(|(label, count)| (mentions(label, FAR_ENDS), Reverse(**count), **label))
        .map(|best| *best.0);
    let end =
        |label: &&str| counts.len() > 1 && (mentions(label, CONNECTIVES) || mentions(label, &["source", "origin"]));
    let stem = layout
        .texts(&group.values)
        .map(|text| text.split(|c: char| !c.is_alphabetic()).next())
        .all_equal_value()
        .ok()
        .flatten();
    let noun = |word: &&str| among(word, DEVICES) || (is_part(word) && word.len() >= SHORTEST);
    let before = group.places.iter().map(|place| cue(layout, *place)).all_equal_value().ok().flatten().filter(noun);
    let word = stem.filter(|stem| stem.chars().count() >= SHORTEST).or(before).map(str::to_lowercase);
    let generic = if stem == Some("q") {
        "queue"
    } else if local {
        "port"
    } else if kind == 0 {
        "node"
    } else {
        "group"
    };
    identifier(label.filter(|label| !end(label)).or(word.as_deref()).unwrap_or(generic))
}

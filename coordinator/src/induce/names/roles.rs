//! Decides which classes are entities, and which are words that tell signals apart.
//!
//! A rule compares signals at one entity, and never one entity with another. So a class is worth
//! keeping as entities only if something is then left to compare.

use std::collections::{BTreeMap, BTreeSet};

use autogram_common::grammar::MAX_KEYS;
use autogram_common::words::{in_word, words};
use itertools::Itertools;

use super::family::{Families, Family, Origin, Slot, Source, Value, shared};
use super::hints::{Look, is_port, is_total, mentions_total, unit};
use super::metadata::Metadata;

/// More words than this in one place would be more signals than can be compared with each other.
const MAX_WORDS: usize = 40;
/// A table of at most this many columns is searched best with each column as its own signal.
const SMALL_TABLE: usize = 16;

struct Class {
    origin: Origin,
    values: Vec<Value>,
    /// It fills two slots of one name, or the topology or the annotations name it.
    certain: bool,
    numbered: bool,
    measures: bool,
}

pub(super) fn decide(layout: &mut Families, metadata: &Metadata) {
    // A word that is also some entity's name, like `to` among country codes, is the same in every name.
    let constant = |family: &Family, place: usize| family.slots[place].values.len() == 1 && family.variables.len() > 2;
    layout.spell_out(|family, place, _| constant(family, place));
    let colliding = colliding(layout);
    layout.spell_out(|family, place, _| colliding.contains(&(family.source.clone(), place)));
    let origins: BTreeSet<Origin> = layout.slots().map(|slot| slot.origin.clone()).collect();
    let (words, mut classes): (Vec<_>, Vec<_>) =
        origins.into_iter().map(|origin| describe(layout, origin, metadata)).partition(|class| class.measures);
    let totals: BTreeSet<Value> =
        classes.iter().flat_map(|class| &class.values).copied().filter(|value| is_total(layout.text(*value))).collect();
    layout.spell_out(|family, place, value| {
        totals.contains(&value) || words.iter().any(|class| class.origin == family.slots[place].origin)
    });
    classes.iter_mut().for_each(|class| class.values.retain(|value| !totals.contains(value)));
    let reach = |class: &Class| size(&layout.families.iter().filter(|family| family.has(&class.origin)).collect_vec());
    let widest = classes.iter().map(reach).max().unwrap_or(0);
    // What most names have comes first, and of those the class that is most like entities.
    classes.sort_by_cached_key(|class| {
        let weight = class.values.len() * if class.numbered { 4 } else { 1 };
        std::cmp::Reverse((class.certain, 3 * reach(class) > 2 * widest, weight))
    });
    let mut entities = Vec::new();
    for class in &classes {
        let words = if is_entity(layout, class, &entities) {
            entities.push(class.origin.clone());
            outsiders(layout, class, &entities)
        } else {
            class.values.clone()
        };
        layout.spell_out(|family, place, value| {
            family.slots[place].origin == class.origin && words.binary_search(&value).is_ok()
        });
    }
    limit_keys(layout);
}

/// In names with no word of their own, a place that only a few entities take holds words that are
/// spelt like them: `a_{x}` and `b_{x}` where the entities are letters too.
fn colliding(layout: &Families) -> BTreeSet<(Source, usize)> {
    let wordless = layout.families.iter().filter(|family| words(&family.source.text()).next().is_none());
    let places = wordless.filter(|_| layout.families.len() > 1).flat_map(|family| {
        let few = |slot: &Slot| {
            let many = |other: &Slot| {
                other.origin == slot.origin
                    && other.values.len() >= 3 * slot.values.len()
                    && shared(&other.values, &slot.values) > 0
            };
            family.slots.iter().any(many) && layout.share(&slot.values, |text| Look::of(text).is_numbered()) == 0.0
        };
        family.slots.iter().positions(few).map(|place| (family.source.clone(), place))
    });
    places.collect()
}

/// Spells out the smallest slots of a family that has more than a signal may have.
pub(super) fn limit_keys(layout: &mut Families) {
    layout.spell_out(|family, place, _| {
        let rank = |place: usize| (family.slots[place].values.len(), std::cmp::Reverse(place));
        (0..family.slots.len()).filter(|other| rank(*other) > rank(place)).count() >= MAX_KEYS
    });
}

fn describe(layout: &Families, origin: Origin, metadata: &Metadata) -> Class {
    let values = layout.values_of(&origin);
    let paired = values.len() > 2 && layout.families.iter().any(|family| pairs(family, &origin));
    let certain = paired || metadata.names_most(layout.texts(&values));
    let numbered = layout.share(&values, |text| Look::of(text).is_numbered()) > 0.5;
    let is_measure =
        |text: &str| Look::of(text).is_measure() && !(values.len() > 3 && text.ends_with(char::is_numeric));
    let measures = !certain && layout.share(&values, is_measure) > 0.3;
    Class { origin, values, certain, numbered, measures }
}

fn pairs(family: &Family, origin: &Origin) -> bool {
    family.slots.iter().filter(|slot| slot.origin == *origin && slot.values.len() > 1).count() > 1
}

/// `entities` are the classes already taken as such. All others count as words.
fn is_entity(layout: &Families, class: &Class, entities: &[Origin]) -> bool {
    let count = class.values.len();
    if class.certain || count > MAX_WORDS {
        return true;
    }
    let (own, others): (Vec<_>, Vec<_>) = layout.families.iter().partition(|family| family.has(&class.origin));
    let keys = |family: &&Family| {
        let slots = family.key_places().map(|place| &family.slots[place]);
        slots.filter(|slot| entities.contains(&slot.origin)).map(|slot| slot.origin.clone()).sorted().collect_vec()
    };
    let owners: BTreeSet<_> = own.iter().map(keys).collect();
    // What a sum over the class could be compared with.
    let coarser = others.into_iter().filter(|family| owners.contains(&keys(family))).collect_vec();
    let totalled = count > 2 && coarser.iter().any(|family| own.iter().any(|part| is_total_of(family, part)));
    let signals = signals_by_unit(&own, class, entities);
    let comparable = signals.values().any(|signals| *signals > 1);

    if owners.iter().all(Vec::is_empty) {
        let recurs = comparable || (signals.len() > 1 && (class.numbered || count > 3));
        // `load_web1` is one of a series, and `x1` is just a column.
        let spaced = own.iter().any(|family| !family.source.text().trim().chars().all(in_word));
        let series = count > SMALL_TABLE || (spaced && count > if class.numbered { 2 } else { 4 });
        let large = size(&own) + size(&coarser) > SMALL_TABLE;
        return (recurs && (count > 2 || large))
            || totalled
            || (series && !coarser.is_empty() && (class.numbered || size(&coarser) < 3));
    }
    if class.numbered {
        return comparable || signals.len() > 1 || totalled || (count > 5 && !coarser.is_empty());
    }
    // Ports belong to something.
    let ports = |origin: &Origin| layout.share(&layout.values_of(origin), is_port) > 0.5;
    if owners.iter().flatten().all(ports) && count > 2 && size(&own) >= size(&coarser) {
        return comparable || signals.len() > 1;
    }
    // A word that a few of many measures share, like `multicast`, is no entity.
    comparable && size(&own) >= size(&coarser) && (count > 3 || (count > 2 && !coarser.is_empty()))
}

fn size(families: &[&Family]) -> usize {
    families.iter().map(|family| family.variables.len()).sum()
}

/// How many signals of each unit most of a class's values would have, as entities.
fn signals_by_unit(own: &[&Family], class: &Class, entities: &[Origin]) -> BTreeMap<Option<String>, usize> {
    let mut signals = BTreeMap::new();
    let full = |slot: &Slot| slot.origin == class.origin && 2 * slot.values.len() > class.values.len();
    for family in own.iter().filter(|family| family.slots.iter().any(full)) {
        let words = family.slots.iter().filter(|slot| slot.origin != class.origin && !entities.contains(&slot.origin));
        *signals.entry(unit(&family.source.text())).or_default() +=
            words.map(|slot| slot.values.len()).max().unwrap_or(1);
    }
    signals
}

/// `sales` and `total` are both totals of `sales_{x}` and of `sales_shop_{x}`.
fn is_total_of(whole: &Family, part: &Family) -> bool {
    let (whole, part) = (whole.source.text(), part.source.text());
    mentions_total(&whole) || (words(&whole).next().is_some() && words(&whole).all(|word| words(&part).contains(&word)))
}

/// The values of a class of entities that are not entities: a total under another name, or a stray.
fn outsiders(layout: &Families, class: &Class, entities: &[Origin]) -> Vec<Value> {
    let own = layout.families.iter().filter(|family| family.has(&class.origin)).collect_vec();
    let holds = |family: &Family, value: &Value| {
        family.slots.iter().any(|slot| slot.origin == class.origin && slot.values.binary_search(value).is_ok())
    };
    let odd = class.values.iter().copied().filter(|value| !Look::of(layout.text(*value)).is_numbered()).collect_vec();
    if !class.numbered || odd.len() * 3 > class.values.len() {
        return Vec::new();
    }
    let paired = own.iter().filter(|family| pairs(family, &class.origin)).collect_vec();
    // In a slot that may yet prove to be words, the value could recur.
    let numbered = |slot: &Slot| layout.share(&slot.values, |text| Look::of(text).is_numbered()) == 1.0;
    let settled = |family: &&Family| family.slots.iter().all(|slot| entities.contains(&slot.origin) || numbered(slot));
    let apart = |value: &Value| match paired.is_empty() {
        true => own.iter().filter(|family| holds(family, value)).exactly_one().is_ok_and(settled),
        false => !paired.iter().any(|family| holds(family, value)),
    };
    odd.into_iter().filter(apart).collect()
}

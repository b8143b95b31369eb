//! Lays out names such as `octets{router="a",direction="in"}`: which labels are keys, which tell
//! signals apart, and which add nothing. A label that a series lacks is an empty one.

use std::cell::LazyCell;
use std::collections::{BTreeMap, BTreeSet};

use autogram_common::catalog::{Catalog, Variable};
use autogram_common::labels;
use autogram_common::words::mentions;
use autogram_common::words::vocabulary::{DEVICES, NAMES};
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::family::{Families, Family, Origin, Slot, Source, Value, shared};
use super::hints::{Look, is_part, is_total, mentions_total};
use super::metadata::Metadata;
use super::roles;

/// A label with more values than this is a key, whatever they are.
const MAX_WORDS: usize = 16;

/// The variables of the measures that have the same labels.
struct Table<'a> {
    measures: Vec<&'a str>,
    variables: Vec<Variable>,
    slots: Vec<Slot>,
}

/// Adds a family for each measure, and returns the labels that were left out of some.
pub(super) fn lay_out(
    layout: &mut Families,
    catalog: &Catalog,
    variables: &[Variable],
    metadata: &Metadata,
) -> BTreeSet<String> {
    let mut tables = tables(layout, catalog, variables);
    let mut ignored = drop_descriptions_of_devices(&mut tables);
    let mut families = std::mem::take(&mut layout.families);
    for table in &tables {
        let kept = needed(layout, table, &tables, metadata);
        let left_out = (0..table.slots.len()).filter(|place| !kept.contains(place));
        ignored.extend(left_out.filter_map(|place| table.slots[place].label()).map(String::from));
        let rows = (0..table.variables.len()).collect_vec();
        for rows in rows.chunk_by(|a, b| table.measures[*a] == table.measures[*b]) {
            let mut rows = rows.to_vec();
            for &place in &kept {
                let wholes = wholes(layout, table, &rows, place);
                rows.retain(|row| wholes.binary_search(row).is_err());
                families.extend(table.family(&wholes, &kept, Some(place)));
            }
            families.extend(table.family(&rows, &kept, None));
        }
    }
    layout.set(families);
    separate_signals(layout, metadata);
    ignored
}

impl Table<'_> {
    /// Some rows of one measure, with the labels at `keys` as their keys, but for one that they all lack.
    fn family(&self, rows: &[usize], keys: &[usize], lacking: Option<usize>) -> Option<Family> {
        let pick = |column: &[u32]| rows.iter().map(|row| column[*row]).collect_vec();
        let slots = keys.iter().filter(|place| Some(**place) != lacking).map(|place| &self.slots[*place]);
        let fixed = lacking.and_then(|place| self.slots[place].label()).map(|label| (label.into(), String::new()));
        Some(Family {
            source: Source::Measure {
                measure: self.measures[*rows.first()?].into(),
                fixed: fixed.into_iter().collect(),
            },
            slots: slots.map(|slot| Slot::new(slot.origin.clone(), pick(&slot.column))).collect(),
            variables: pick(&self.variables),
        })
    }
}

/// The rows that lack one label, if each series that has it belongs to one of those, as `sent{node="a",queue="0"}`
/// does to `sent{node="a"}`. They are then a signal of their own, and no member of the family's sums.
fn wholes(layout: &Families, table: &Table, rows: &[usize], place: usize) -> Vec<usize> {
    let slot = &table.slots[place];
    let Some(absent) = layout.find("").filter(|absent| slot.values.binary_search(absent).is_ok()) else {
        return Vec::new();
    };
    let (lacking, having): (Vec<usize>, Vec<usize>) = rows.iter().partition(|row| slot.column[**row] == absent);
    let shared =
        table.slots.iter().filter(|other| lacking.iter().any(|row| other.column[*row] != absent)).collect_vec();
    let owner = |row: &usize| shared.iter().map(|other| other.column[*row]).collect_vec();
    let owners: FxHashSet<_> = lacking.iter().map(owner).collect();
    let are_wholes = !names_device(slot) && !having.is_empty() && having.iter().all(|row| owners.contains(&owner(row)));
    if are_wholes { lacking } else { Vec::new() }
}

fn names_device(slot: &Slot) -> bool {
    slot.label().is_some_and(|label| mentions(label, DEVICES))
}

/// Takes out the labels that only describe a device, as `job` does an `instance`, and returns them. Such a label is
/// never without the device's, always has one value for it, and does not name another device.
fn drop_descriptions_of_devices(tables: &mut [Table]) -> BTreeSet<String> {
    let origins = |is_device: bool| {
        let slots = tables.iter().flat_map(|table| &table.slots).filter(|slot| names_device(slot) == is_device);
        slots.map(|slot| slot.origin.clone()).collect::<BTreeSet<_>>()
    };
    let describes = |label: &Origin, device: &Origin| {
        let mut values = FxHashMap::default();
        tables.iter().all(|table| {
            let [slot, owner] = [label, device].map(|origin| table.slots.iter().find(|slot| slot.origin == *origin));
            slot.is_none_or(|slot| {
                owner.is_some_and(|owner| {
                    shared(&owner.values, &slot.values) == 0
                        && owner.column.iter().zip(&slot.column).all(|(a, b)| *values.entry(a).or_insert(b) == b)
                })
            })
        })
    };
    let devices = origins(true);
    let mut dropped = origins(false);
    dropped.retain(|label| devices.iter().any(|device| describes(label, device)));
    tables.iter_mut().for_each(|table| table.slots.retain(|slot| !dropped.contains(&slot.origin)));
    dropped
        .into_iter()
        .filter_map(|origin| if let Origin::Label(label) = origin { Some(label) } else { None })
        .collect()
}

fn tables<'a>(layout: &mut Families, catalog: &'a Catalog, variables: &[Variable]) -> Vec<Table<'a>> {
    let mut tables: BTreeMap<Vec<&str>, Table> = BTreeMap::new();
    // Names are sorted, so a measure's are neighbours.
    let measure = |variable: &Variable| catalog.name(*variable).split('{').next();
    for variables in variables.chunk_by(|a, b| measure(a) == measure(b)) {
        let names: Vec<_> = variables
            .par_iter()
            .filter_map(|variable| Some((*variable, labels::parse(catalog.name(*variable))?)))
            .collect();
        let spelt = names.iter().map(|(_, name)| name.labels.iter().map(|label| label.0));
        let labels: BTreeSet<&str> = spelt.dedup_by(|a, b| a.clone().eq(b.clone())).flatten().collect();
        let table = tables.entry(labels.iter().copied().collect()).or_insert_with(|| {
            let slots = labels.iter().map(|label| Slot::new(Origin::Label((*label).into()), Vec::new())).collect();
            Table { measures: Vec::new(), variables: Vec::new(), slots }
        });
        for (variable, name) in names {
            table.measures.push(name.measure);
            table.variables.push(variable);
            for (slot, label) in table.slots.iter_mut().zip(&labels) {
                slot.column.push(layout.value(name.get(label).unwrap_or_default()));
            }
        }
    }
    let finish = |table: Table<'a>| Table {
        slots: table.slots.into_iter().map(|slot| Slot::new(slot.origin, slot.column)).collect(),
        ..table
    };
    tables.into_values().map(finish).collect()
}

/// The labels that a table's variables cannot be told apart without, and the device that owns them.
fn needed(layout: &Families, table: &Table, tables: &[Table], metadata: &Metadata) -> Vec<usize> {
    let everywhere = || tables.iter().flat_map(|table| &table.slots);
    let varies =
        |slot: &Slot| everywhere().filter(|other| other.origin == slot.origin).any(|other| other.values.len() > 1);
    let differs = |slot: &Slot| everywhere().any(|other| other.origin == slot.origin && other.values != slot.values);
    let mut kept = (0..table.slots.len())
        .filter(|place| varies(&table.slots[*place]) || differs(&table.slots[*place]))
        .collect_vec();
    let series = LazyCell::new(|| series(table));
    let worth = |place: usize| {
        let slot = &table.slots[place];
        let label = slot.label().unwrap_or_default();
        let listed = metadata.names_most(layout.texts(&slot.values));
        let kin = |other: &Slot| {
            other.origin != slot.origin
                && other.values.len() > 1
                && 2 * shared(&other.values, &slot.values) > slot.values.len()
        };
        let paired = layout.share(&slot.values, |text| Look::of(text).is_number()) < 1.0 && everywhere().any(kin);
        let words = layout.share(&slot.values, |text| Look::of(text).is_measure()) > 0.5;
        let tables = everywhere().filter(|other| other.origin == slot.origin).count();
        let describes = (0..table.slots.len()).any(|other| {
            let finer = table.slots[other].values.len();
            finer > slot.values.len() && finer < *series && determines(&table.slots[other], slot)
        });
        let named = mentions(label, DEVICES) || is_part(label);
        // An index may be handed out anew at a reboot, where a name stays.
        let is_name = layout.share(&slot.values, |text| Look::of(text).is_number()) < 1.0;
        let is_everywhere = layout.texts(&slot.values).all(|text| !text.is_empty());
        (
            listed,
            paired,
            words,
            tables,
            is_everywhere,
            is_name,
            named,
            mentions(label, NAMES),
            !describes,
            std::cmp::Reverse(slot.values.len()),
            std::cmp::Reverse(place),
        )
    };
    let order = kept.iter().copied().sorted_by_cached_key(|place| worth(*place)).collect_vec();
    let all = distinct(table, &kept, true);
    for place in order {
        let rest = kept.iter().copied().filter(|other| *other != place).collect_vec();
        let (slot, (listed, paired, _, _, is_everywhere, ..)) = (&table.slots[place], worth(place));
        // A port whose name is unique determines its device, which is still what conserves traffic.
        let repeated = rest.iter().map(|other| &table.slots[*other]).any(|other| {
            (names_device(other) || !names_device(slot))
                && slot.values.len() > 1
                && other.values.len() <= slot.values.len()
                && determines(other, slot)
        });
        let is_only_device =
            names_device(slot) && is_everywhere && !rest.iter().any(|other| names_device(&table.slots[*other]));
        // A label that follows from another still groups, where other measures are about just its values.
        let groups = || !repeated && only_key_elsewhere(slot, tables);
        if (repeated || !(listed || paired || is_only_device)) && distinct(table, &rest, true) == all && !groups() {
            kept = rest;
        }
    }
    kept
}

/// Whether some table cannot tell its variables apart without a label.
fn only_key_elsewhere(slot: &Slot, tables: &[Table]) -> bool {
    tables.iter().any(|table| {
        let Some(place) = table.slots.iter().position(|other| other.origin == slot.origin) else { return false };
        let rest = (0..table.slots.len()).filter(|other| *other != place).collect_vec();
        distinct(table, &rest, true) < table.variables.len()
    })
}

/// The number of label sets in a table.
fn series(table: &Table) -> usize {
    distinct(table, &(0..table.slots.len()).collect_vec(), false)
}

fn distinct(table: &Table, places: &[usize], by_measure: bool) -> usize {
    let key = |row: usize| {
        places.iter().map(|place| table.slots[*place].column[row]).collect::<smallvec::SmallVec<[Value; 6]>>()
    };
    // Names are sorted, so a measure's rows are neighbours.
    let rows = (0..table.variables.len()).collect_vec();
    let groups = rows.par_chunk_by(|a, b| !by_measure || table.measures[*a] == table.measures[*b]);
    groups.map(|rows| rows.iter().copied().map(key).collect::<FxHashSet<_>>().len()).sum()
}

fn determines(a: &Slot, b: &Slot) -> bool {
    let mut seen = FxHashMap::default();
    a.column.iter().zip(&b.column).all(|(a, b)| *seen.entry(a).or_insert(b) == b)
}

/// Spells out the labels whose values are words, and values that are totals.
fn separate_signals(layout: &mut Families, metadata: &Metadata) {
    let labels: BTreeSet<Origin> =
        layout.slots().filter(|slot| slot.label().is_some()).map(|slot| slot.origin.clone()).collect();
    let totals: BTreeSet<Value> =
        labels.iter().flat_map(|label| layout.values_of(label)).filter(|value| is_total(layout.text(*value))).collect();
    let by_size = labels
        .into_iter()
        .map(|label| (layout.values_of(&label), label))
        .sorted_by_key(|(values, _)| values.len())
        .collect_vec();
    for (values, label) in &by_size {
        let kin = by_size.iter().any(|other| other.1 != *label && 2 * shared(&other.0, values) > values.len());
        let entity = kin || metadata.names_most(layout.texts(values));
        let words = !entity
            && values.len() <= MAX_WORDS
            && (layout.share(values, |text| Look::of(text).is_measure()) > 0.3 || stands_alone(layout, label, values));
        layout.spell_out(|family, place, value| {
            family.slots[place].origin == *label && (words || totals.contains(&value))
        });
    }
    roles::limit_keys(layout);
}

/// Whether a label of a few words has one measure, which as a key it would leave with nothing to
/// be compared with: `jobs{queue="a",state="done"}`.
fn stands_alone(layout: &Families, label: &Origin, values: &[Value]) -> bool {
    let Ok(family) = layout.families.iter().filter(|family| family.has(label)).exactly_one() else { return false };
    let words = layout.share(values, |text| Look::of(text).is_numbered()) < 0.5;
    let rest = || family.slots.iter().map(|slot| &slot.origin).filter(|origin| *origin != label);
    let coarser = |other: &Family| other.slots.iter().map(|slot| &slot.origin).eq(rest());
    let totalled = layout.texts(values).any(mentions_total);
    let is_device = family.slots.iter().any(|slot| slot.origin == *label && names_device(slot));
    words && family.slots.len() > 1 && !is_device && !totalled && !layout.families.iter().any(coarser)
}

//! Lays out names such as `octets{router="a",direction="in"}`: which labels are keys, which tell
//! signals apart, and which add nothing.

use std::cell::LazyCell;
use std::collections::{BTreeMap, BTreeSet};

use autogram_common::catalog::{Catalog, Variable};
use autogram_common::labels;
use autogram_common::words::mentions;
use autogram_common::words::vocabulary::DEVICES;
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::family::{Families, Family, Origin, Slot, Source, Value, shared};
use super::hints::{Look, is_part, is_total, mentions_total};
use super::metadata::Metadata;
use super::roles;

/// A label with more values than this is a key, whatever they are.
const MAX_WORDS: usize = 16;
/// Names that are parsed side by side, before they are laid out in order.
const PARSED_AT_ONCE: usize = 1 << 13;

/// The variables that have the same labels, whatever their measure.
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
    let tables = tables(layout, catalog, variables);
    let mut ignored = BTreeSet::new();
    let mut alike: BTreeMap<(&str, Vec<Origin>), Vec<Part>> = BTreeMap::new();
    for table in &tables {
        let kept = needed(layout, table, &tables, metadata);
        let left_out = (0..table.slots.len()).filter(|place| !kept.contains(place));
        ignored.extend(left_out.filter_map(|place| table.slots[place].label()).map(String::from));
        let keys = kept.iter().map(|place| table.slots[*place].origin.clone()).collect_vec();
        for (measure, rows) in (0..table.variables.len()).into_group_map_by(|row| table.measures[*row]) {
            alike.entry((measure, keys.clone())).or_default().push(Part { table, rows, kept: kept.clone() });
        }
    }
    let mut families = std::mem::take(&mut layout.families);
    for ((measure, _), parts) in &alike {
        // Collectors differ in the labels that they add. Those count only where two have the same keys.
        let collide = parts.len() > 1 && !parts.iter().flat_map(Part::tuples).all_unique();
        families.extend(parts.iter().map(|part| part.family(measure, collide, layout)));
    }
    layout.set(families);
    separate_signals(layout, metadata);
    ignored
}

/// One measure's rows of a table, and the labels that are its keys.
struct Part<'a> {
    table: &'a Table<'a>,
    rows: Vec<usize>,
    kept: Vec<usize>,
}

impl Part<'_> {
    fn tuples(&self) -> impl Iterator<Item = Vec<Value>> {
        self.rows.iter().map(|row| self.kept.iter().map(|place| self.table.slots[*place].column[*row]).collect())
    }

    fn family(&self, measure: &str, with_constants: bool, layout: &Families) -> Family {
        let pick = |column: &[u32]| self.rows.iter().map(|row| column[*row]).collect_vec();
        let slot =
            |place: usize| Slot::new(self.table.slots[place].origin.clone(), pick(&self.table.slots[place].column));
        let others = (0..self.table.slots.len()).filter(|place| with_constants && !self.kept.contains(place));
        let constant = |slot: Slot| Some((slot.label()?.into(), layout.texts(&slot.values).exactly_one().ok()?.into()));
        let source =
            Source::Measure { measure: measure.into(), fixed: others.map(slot).filter_map(constant).collect() };
        Family { source, slots: self.kept.iter().copied().map(slot).collect(), variables: pick(&self.table.variables) }
    }
}

fn tables<'a>(layout: &mut Families, catalog: &'a Catalog, variables: &[Variable]) -> Vec<Table<'a>> {
    let mut tables: BTreeMap<Vec<&str>, Table> = BTreeMap::new();
    let parsed = |variable: &Variable| Some((*variable, labels::parse(catalog.name(*variable))?));
    for (variable, mut name) in
        variables.chunks(PARSED_AT_ONCE).flat_map(|some| some.par_iter().filter_map(parsed).collect::<Vec<_>>())
    {
        name.labels.sort_by_key(|label| label.0);
        name.labels.dedup_by_key(|label| label.0);
        let table = tables.entry(name.labels.iter().map(|label| label.0).collect()).or_insert_with_key(|labels| {
            let slots = labels.iter().map(|label| Slot::new(Origin::Label((*label).into()), Vec::new())).collect();
            Table { measures: Vec::new(), variables: Vec::new(), slots }
        });
        table.measures.push(name.measure);
        table.variables.push(variable);
        table.slots.iter_mut().zip(&name.labels).for_each(|(slot, label)| slot.column.push(layout.value(&label.1)));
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
        (
            listed,
            paired,
            words,
            tables,
            is_name,
            named,
            !describes,
            std::cmp::Reverse(slot.values.len()),
            std::cmp::Reverse(place),
        )
    };
    let order = kept.iter().copied().sorted_by_cached_key(|place| worth(*place)).collect_vec();
    let all = distinct(table, &kept, true);
    for place in order {
        let rest = kept.iter().copied().filter(|other| *other != place).collect_vec();
        let (slot, (listed, paired, ..)) = (&table.slots[place], worth(place));
        // A port whose name is unique determines its device, which is still what conserves traffic.
        let repeated = rest.iter().any(|other| {
            table.slots[*other].values.len() <= slot.values.len()
                && determines(&table.slots[*other], slot)
                && slot.values.len() > 1
        });
        let device = |slot: &Slot| mentions(slot.label().unwrap_or_default(), DEVICES);
        let owner =
            !repeated && (listed || paired || (device(slot) && !rest.iter().any(|other| device(&table.slots[*other]))));
        if !owner && distinct(table, &rest, true) == all && (slot.values.len() > 1 || !only_key_elsewhere(slot, tables))
        {
            kept = rest;
        }
    }
    kept
}

/// Whether another table needs a label that has one value here, as when one device has a counter.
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
    let words = values.len() <= MAX_WORDS && layout.share(values, |text| Look::of(text).is_numbered()) < 0.5;
    let rest = || family.slots.iter().map(|slot| &slot.origin).filter(|origin| *origin != label);
    let coarser = |other: &Family| other.slots.iter().map(|slot| &slot.origin).eq(rest());
    let totalled = layout.texts(values).any(mentions_total);
    words && family.slots.len() > 1 && !totalled && !layout.families.iter().any(coarser)
}

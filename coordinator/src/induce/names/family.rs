//! Variables whose names differ only in their slots: what becomes a signal.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use autogram_common::catalog::Variable;
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

/// A position in [`Families::texts`].
pub(super) type Value = u32;

#[derive(Default)]
pub(super) struct Families {
    pub(super) families: Vec<Family>,
    /// Of every value, without repeats.
    texts: Vec<String>,
    numbers: FxHashMap<String, Value>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Source {
    /// The text before each slot, and after the last.
    Template(Vec<String>),
    Measure {
        measure: String,
        fixed: BTreeMap<String, String>,
    },
}

#[derive(Clone)]
pub(super) struct Family {
    pub(super) source: Source,
    pub(super) slots: Vec<Slot>,
    pub(super) variables: Vec<Variable>,
}

/// What a slot's values were found among.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Origin {
    Class(usize),
    Label(String),
}

#[derive(Clone)]
pub(super) struct Slot {
    pub(super) origin: Origin,
    /// For each of the family's variables.
    pub(super) column: Vec<Value>,
    /// Sorted, without repeats.
    pub(super) values: Vec<Value>,
}

impl Families {
    pub(super) fn value(&mut self, text: &str) -> Value {
        self.find(text).unwrap_or_else(|| {
            self.numbers.insert(text.to_owned(), self.texts.len() as Value);
            self.texts.push(text.to_owned());
            self.texts.len() as Value - 1
        })
    }

    pub(super) fn find(&self, text: &str) -> Option<Value> {
        self.numbers.get(text).copied()
    }

    pub(super) fn text(&self, value: Value) -> &str {
        &self.texts[value as usize]
    }

    pub(super) fn texts<'a>(&'a self, values: &'a [Value]) -> impl ExactSizeIterator<Item = &'a str> + Clone {
        values.iter().map(|value| self.text(*value))
    }

    /// The share of these values that pass a test.
    pub(super) fn share(&self, values: &[Value], test: impl Fn(&str) -> bool) -> f64 {
        self.texts(values).filter(|text| test(text)).count() as f64 / values.len().max(1) as f64
    }

    pub(super) fn slots(&self) -> impl Iterator<Item = &Slot> {
        self.families.iter().flat_map(|family| &family.slots)
    }

    /// Every value of the slots of one origin, sorted.
    pub(super) fn values_of(&self, origin: &Origin) -> Vec<Value> {
        let slots = self.slots().filter(|slot| slot.origin == *origin);
        slots.flat_map(|slot| &slot.values).copied().sorted_unstable().dedup().collect()
    }

    /// Makes the chosen values part of their names' fixed text, and so of separate families.
    pub(super) fn spell_out(&mut self, chosen: impl Fn(&Family, usize, Value) -> bool) {
        let mut all = Vec::new();
        for family in std::mem::take(&mut self.families) {
            let of_slot = |(place, slot): (usize, &Slot)| {
                slot.values.iter().copied().filter(|value| chosen(&family, place, *value)).collect()
            };
            let chosen: Vec<FxHashSet<Value>> = family.slots.iter().enumerate().map(of_slot).collect();
            if chosen.iter().all(FxHashSet::is_empty) {
                all.push(family);
            } else {
                all.extend(self.divided(&family, &chosen));
            }
        }
        self.set(all);
    }

    /// Sets the families, in a fixed order, joining those that have the same names.
    pub(super) fn set(&mut self, families: Vec<Family>) {
        let mut joined: BTreeMap<(Source, Vec<Origin>), Family> = BTreeMap::new();
        for family in families {
            let origins = family.slots.iter().map(|slot| slot.origin.clone()).collect();
            match joined.entry((family.source.clone(), origins)) {
                Entry::Vacant(entry) => drop(entry.insert(family)),
                Entry::Occupied(entry) => entry.into_mut().append(family),
            }
        }
        self.families = joined.into_values().collect();
    }

    fn divided(&self, family: &Family, chosen: &[FxHashSet<Value>]) -> Vec<Family> {
        let mut rows: BTreeMap<smallvec::SmallVec<[Option<Value>; 6]>, Vec<usize>> = BTreeMap::new();
        for row in 0..family.variables.len() {
            let fixed = family.slots.iter().zip(chosen).map(|(slot, chosen)| chosen.get(&slot.column[row]).copied());
            rows.entry(fixed.collect()).or_default().push(row);
        }
        let parts = rows.into_iter().map(|(fixed, rows)| {
            let pick = |column: &[u32]| rows.iter().map(|row| column[*row]).collect_vec();
            let mut source = family.source.clone();
            for (place, value) in fixed.iter().enumerate().rev().filter_map(|(place, value)| Some((place, (*value)?))) {
                source.fix(place, &family.slots[place], self.text(value));
            }
            let open = family.slots.iter().zip(&fixed).filter(|(_, fixed)| fixed.is_none());
            let slots = open.map(|(slot, _)| Slot::new(slot.origin.clone(), pick(&slot.column))).collect();
            Family { source, slots, variables: pick(&family.variables) }
        });
        parts.collect()
    }
}

impl Source {
    fn fix(&mut self, place: usize, slot: &Slot, text: &str) {
        match self {
            Self::Template(texts) => {
                let after = texts.remove(place + 1);
                texts[place].extend([text, &after]);
            }
            Self::Measure { fixed, .. } => fixed.extend(slot.label().map(|label| (label.into(), text.into()))),
        }
    }

    /// What all of the family's names say, with a space for each gap.
    pub(super) fn text(&self) -> String {
        match self {
            Self::Template(texts) => texts.join(" "),
            Self::Measure { measure, fixed } => std::iter::once(measure).chain(fixed.values()).join(" "),
        }
    }
}

impl Family {
    pub(super) fn has(&self, origin: &Origin) -> bool {
        self.slots.iter().any(|slot| slot.origin == *origin)
    }

    /// The earlier slot that this one only repeats, like the second `ams` of `ams.ams-web1.load`.
    pub(super) fn echoed(&self, place: usize) -> Option<usize> {
        let slot = &self.slots[place];
        let same = |earlier: &Slot| earlier.origin == slot.origin && earlier.column == slot.column;
        self.slots[..place].iter().position(same).filter(|_| slot.values.len() > 1)
    }

    /// The slots that are no echo of another.
    pub(super) fn key_places(&self) -> impl Iterator<Item = usize> {
        (0..self.slots.len()).filter(|place| self.echoed(*place).is_none())
    }

    pub(super) fn append(&mut self, other: Self) {
        self.variables.extend(other.variables);
        for (slot, other) in self.slots.iter_mut().zip(other.slots) {
            slot.column.extend(other.column);
            slot.values = slot.values.iter().copied().merge(other.values).dedup().collect();
        }
    }
}

impl Slot {
    pub(super) fn new(origin: Origin, column: Vec<Value>) -> Self {
        let values: FxHashSet<Value> = column.iter().copied().collect();
        Self { origin, column, values: values.into_iter().sorted_unstable().collect() }
    }

    pub(super) fn label(&self) -> Option<&str> {
        match &self.origin {
            Origin::Class(_) => None,
            Origin::Label(label) => Some(label),
        }
    }
}

/// How many values two sorted lists share.
pub(super) fn shared<T: Ord>(a: &[T], b: &[T]) -> usize {
    let (few, many) = if a.len() <= b.len() { (a, b) } else { (b, a) };
    few.iter().filter(|value| many.binary_search(value).is_ok()).count()
}

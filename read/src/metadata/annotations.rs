//! Reads the annotations, and says how much of them and of the topology is in the data.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use autogram_common::catalog::{Cable, Catalog};
use autogram_common::text::{counted, some_of};
use autogram_common::words::lower_words;
use autogram_common::{Result, bad_input, labels};
use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::sheet::{DEVICE, Sheet, has};
use crate::files::Source;

/// Attribute, then entity, then value. A row is an entity and its attributes, or one of them.
pub(crate) fn read(source: &Source, encoding: Option<&str>) -> Result<BTreeMap<String, BTreeMap<String, String>>> {
    let sheet = Sheet::read(source, encoding)?;
    let (file, all) = (&source.location, 0..sheet.header.len());
    if all.len() < 2 || sheet.places.is_empty() {
        return Err(bad_input!(
            "{file}: annotations need a header and rows, with a column of entities and one for each attribute"
        ));
    }
    let called = |list: &[&str]| {
        all.clone().find(|column| list.contains(&lower_words(&sheet.header[*column]).concat().as_str()))
    };
    let stacked = called(&["attribute", "key"]).zip(called(&["value"])).filter(|_| all.len() == 3);
    let free = || all.clone().filter(|column| stacked.is_none_or(|(key, value)| ![key, value].contains(column)));
    let is_key = |column: &usize| sheet.columns[*column].iter().all_unique();
    let named = free().filter(|column| {
        sheet.says(*column, DEVICE) && lower_words(&sheet.header[*column]).iter().all(|word| has(DEVICE, word))
    });
    let entities = named.min_by_key(|column| !is_key(column)).or_else(|| free().next()).unwrap_or(0);
    let mut annotations: BTreeMap<String, BTreeMap<String, String>> = BTreeMap::new();
    for (row, entity) in sheet.columns[entities].iter().enumerate().filter(|(_, entity)| !entity.is_empty()) {
        let cell = |column: usize| &sheet.columns[column][row];
        let pairs = match stacked {
            Some((key, value)) => vec![(cell(key), cell(value))],
            None => all
                .clone()
                .filter(|column| *column != entities)
                .map(|column| (&sheet.header[column], cell(column)))
                .collect(),
        };
        // `NA` and `none` may be a region and a role.
        let given = |value: &str| !["", "-", "n/a", "#n/a", "null"].contains(&value.to_lowercase().as_str());
        for (attribute, value) in pairs.into_iter().filter(|(attribute, value)| !attribute.is_empty() && given(value)) {
            let value = &value.split_whitespace().join(" ");
            let before = annotations.entry(attribute.clone()).or_default().insert(entity.clone(), value.clone());
            if let Some(before) = before.filter(|before| before != value) {
                let place = &sheet.places[row];
                return Err(bad_input!(
                    "{file}: {place}: {entity:?} has both {before:?} and {value:?} as its {attribute:?}; keep one"
                ));
            }
        }
    }
    Ok(annotations)
}

/// How much of the metadata is about things that the variables name.
pub(crate) fn notes(catalog: &Catalog) -> Vec<String> {
    let mut notes = Vec::new();
    let mut note = |what: String, noun: &str, wanted: BTreeSet<&str>| {
        let unknown = unknown(catalog, &wanted);
        notes.push(match unknown.len() {
            0 => format!("{what} {}", counted(wanted.len(), noun)),
            all if all == wanted.len() => {
                format!("Warning: {what} {}, and none is in the data: {}", counted(all, noun), some_of(unknown))
            }
            some => {
                format!("{what} {}, {some} of them not in the data: {}", counted(wanted.len(), noun), some_of(unknown))
            }
        });
    };
    if !catalog.topology.is_empty() {
        let cables = catalog.topology.iter().map(|Cable { near, far }| (near.min(far), near.max(far))).unique().count();
        let devices = catalog.topology.iter().flat_map(|cable| [&*cable.near[0], &*cable.far[0]]);
        note(format!("Topology: {} between", counted(cables, "cable")), "device", devices.collect());
    }
    if !catalog.annotations.is_empty() {
        let attributes = some_of(catalog.annotations.keys().map(String::as_str));
        note(
            format!("Annotations: {attributes} for"),
            "name",
            catalog.annotations.values().flat_map(|values| values.keys()).map(String::as_str).collect(),
        );
    }
    notes
}

/// Those of `wanted` that are neither a label's value nor a run of whole words in a name.
fn unknown<'a>(catalog: &Catalog, wanted: &BTreeSet<&'a str>) -> Vec<&'a str> {
    let mut left: FxHashSet<&str> = wanted.iter().copied().collect();
    let longest = wanted.iter().map(|name| name.len()).max().unwrap_or(0);
    for name in &catalog.variables {
        let texts = labels::parse(name)
            .map_or(vec![Cow::from(name)], |labelled| labelled.labels.into_iter().map(|(_, value)| value).collect());
        for text in &texts {
            let marks = || text.match_indices(|c: char| !c.is_alphanumeric());
            let ends = marks().map(|(at, _)| at).chain([text.len()]).collect_vec();
            for start in [0].into_iter().chain(marks().map(|(at, mark)| at + mark.len())) {
                for end in ends.iter().filter(|end| (start..=start + longest).contains(end)) {
                    left.remove(&text[start..*end]);
                }
            }
        }
        if left.is_empty() {
            break;
        }
    }
    wanted.iter().copied().filter(|name| left.contains(name)).collect()
}

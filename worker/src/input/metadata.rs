//! The topology and the annotations: small tables of names, which go into the catalog.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use autogram_common::catalog::{Cable, Catalog};
use autogram_common::text::{counted, some_of};
use autogram_common::words::lower_words;
use autogram_common::words::vocabulary::{DEVICES, FAR_ENDS, FIRST_MARKS, NAMES, NEAR_ENDS, PORTS, SECOND_MARKS};
use autogram_common::{Result, bad_input, labels};
use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::cell::{Batch, number};
use super::layout::words::is_unnamed;
use super::source::Source;
use super::{parquet, text};

/// Lists of words, any of which a column's name may have.
type Cue = &'static [&'static [&'static str]];
const FAR: Cue = &[FAR_ENDS, SECOND_MARKS];
const NEAR: Cue = &[NEAR_ENDS, FIRST_MARKS];
const PORT: Cue = &[PORTS];
const DEVICE: Cue = &[DEVICES, NAMES];

fn has(cue: Cue, word: &str) -> bool {
    cue.iter().any(|list| list.contains(&word))
}

/// A table with its blank and unnamed columns left out.
struct Sheet {
    header: Vec<String>,
    columns: Vec<Vec<String>>,
    places: Vec<String>,
}

impl Sheet {
    fn read(source: &Source, encoding: Option<&str>) -> Result<Self> {
        let (header, columns, places): (_, Vec<Vec<String>>, Vec<String>) = if source.is_parquet()? {
            let (header, columns) = parquet::whole(source)?;
            let places = (1..=columns.first().map_or(0, Vec::len)).map(|row| format!("row {row}")).collect();
            (header, columns, places)
        } else {
            let (header, cells) =
                text::whole(source, encoding)?.ok_or_else(|| bad_input!("{}: the file is empty", source.location))?;
            let columns =
                (0..header.len()).map(|column| cells.texts(column).into_iter().map(Into::into).collect()).collect();
            (header, columns, (0..cells.rows()).map(|row| cells.place(row)).collect())
        };
        let numbering = |cells: &[String]| cells.iter().all(|cell| cell.bytes().all(|byte| byte.is_ascii_digit()));
        let kept = header.into_iter().zip(columns).filter(|(name, cells)| !(is_unnamed(name) && numbering(cells)));
        let (header, columns) = kept.unzip();
        Ok(Self { header, columns, places })
    }

    /// Whether a column's name has a word of the list. A number at a word's end is a word.
    fn says(&self, column: usize, cue: Cue) -> bool {
        lower_words(&self.header[column]).iter().any(|word| {
            let (letters, digits) = word.split_at(word.trim_end_matches(|c: char| c.is_ascii_digit()).len());
            let numbered_end = has(DEVICE, letters) || has(PORT, letters) || letters == "end";
            let alone = letters.is_empty() && *word != self.header[column];
            has(cue, letters) || has(cue, digits) && (numbered_end || alone)
        })
    }

    /// The columns of the near end and of the far end, if their names tell.
    fn named_ends(&self) -> Option<[Vec<usize>; 2]> {
        let bare = |column: usize| {
            lower_words(&self.header[column]).len() == 1 && (self.says(column, FAR) || self.says(column, NEAR))
        };
        let end = |far: bool| {
            let side = || (0..self.header.len()).filter(move |column| self.says(*column, FAR) == far);
            let device =
                side().find(|column| !self.says(*column, PORT) && (self.says(*column, DEVICE) || bare(*column)))?;
            Some([device].into_iter().chain(side().find(|column| self.says(*column, PORT))).collect_vec())
        };
        let (near, far) = (end(false)?, end(true)?);
        (near.len() == far.len()).then_some([near, far])
    }
}

/// Sorted, with no repeats.
pub(super) fn topology(source: &Source, encoding: Option<&str>) -> Result<Vec<Cable>> {
    let mut sheet = Sheet::read(source, encoding)?;
    let (file, width) = (&source.location, sheet.header.len());
    let ends = match sheet.named_ends() {
        Some(ends) if ends[0].len() == 2 || width != 4 || (0..width).all(|column| !sheet.says(column, PORT)) => ends,
        _ if width == 2 || width == 4 => {
            // With no header, the first row is a cable, and its devices come again.
            if sheet.columns.iter().flatten().any(|cell| *cell == sheet.header[0] || *cell == sheet.header[width / 2]) {
                sheet.columns.iter_mut().zip(&sheet.header).for_each(|(cells, first)| cells.push(first.clone()));
            }
            [(0..width / 2).collect(), (width / 2..width).collect()]
        }
        _ => {
            return Err(bad_input!(
                "{file}: cannot tell a cable's ends among {}; name the columns device, port, peer_device and peer_port, \
                 or only device and peer_device",
                some_of(sheet.header.iter().map(String::as_str))
            ));
        }
    };
    let end = |columns: &[usize], row: usize| -> Option<Vec<String>> {
        columns
            .iter()
            .map(|column| Some(sheet.columns[*column][row].clone()).filter(|cell| !number::is_missing(cell)))
            .collect()
    };
    // A port with nothing at its far end is no cable.
    let cables = (0..sheet.columns[0].len())
        .filter_map(|row| Some(Cable { near: end(&ends[0], row)?, far: end(&ends[1], row)? }));
    let cables = cables.sorted().dedup().collect_vec();
    if cables.is_empty() { Err(bad_input!("{file}: no row has both ends of a cable")) } else { Ok(cables) }
}

/// Attribute, then entity, then value. A row is an entity and its attributes, or one of them.
pub(super) fn annotations(
    source: &Source,
    encoding: Option<&str>,
) -> Result<BTreeMap<String, BTreeMap<String, String>>> {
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
pub(super) fn notes(catalog: &Catalog) -> Vec<String> {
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

//! Reads the cables, and tells which of a table's columns are their ends.

use autogram_common::catalog::Cable;
use autogram_common::text::some_of;
use autogram_common::words::lower_words;
use autogram_common::{Result, bad_input, labels};
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::sheet::{DEVICE, FAR, NEAR, PORT, Sheet};
use crate::cells::number;

/// Sorted, with no repeats.
pub(crate) fn cables(mut sheet: Sheet, file: &str, variables: &[String]) -> Result<Vec<Cable>> {
    let width = sheet.header.len();
    let named = sheet.named_ends();
    let has_header = !sheet.columns.iter().flatten().any(|cell| sheet.header.contains(cell));
    let by_values = || sheet.labelled_ends(variables).filter(|_| has_header);
    let ends = match named.clone().filter(|ends| ends[0].len() == 2).or_else(by_values).or(named) {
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
            .map(|column| Some(name(&sheet.columns[*column][row])).filter(|cell| !number::is_missing(cell)))
            .collect()
    };
    // A port with nothing at its far end is no cable.
    let cables = (0..sheet.columns[0].len())
        .filter_map(|row| Some(Cable { near: end(&ends[0], row)?, far: end(&ends[1], row)? }));
    let cables = cables.sorted().dedup().collect_vec();
    if cables.is_empty() { Err(bad_input!("{file}: no row has both ends of a cable")) } else { Ok(cables) }
}

/// Without the apostrophe that keeps a spreadsheet from taking a name for a formula.
fn name(cell: &str) -> String {
    cell.strip_prefix('\'').filter(|rest| rest.starts_with(['=', '+', '-', '@'])).unwrap_or(cell).into()
}

impl Sheet {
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

    /// The same, if two labels of the data each have the values of two columns, and so name a device and its port.
    fn labelled_ends(&self, variables: &[String]) -> Option<[Vec<usize>; 2]> {
        let cells: FxHashSet<&str> = self.columns.iter().flatten().map(String::as_str).collect();
        // For each label, how many variables have it, and the cells that are among its values.
        let mut seen: FxHashMap<&str, (usize, FxHashSet<&str>)> = FxHashMap::default();
        for (label, value) in variables.iter().filter_map(|name| labels::parse(name)).flat_map(|name| name.labels) {
            let own = seen.entry(label).or_default();
            own.0 += 1;
            own.1.extend(cells.get(&*value));
        }
        let label_of = |column: usize| {
            let matched = seen.iter().map(|(label, own)| {
                (self.columns[column].iter().filter(|cell| own.1.contains(cell.as_str())).count(), own.0, *label)
            });
            matched.max().filter(|best| 2 * best.0 > self.columns[column].len()).map(|best| ((best.1, best.2), column))
        };
        let by_label = (0..self.header.len()).filter_map(label_of).into_group_map();
        // A device has measures of its own beside its ports', so more variables have its label.
        let ranked = by_label.into_iter().sorted_by_key(|((variables, _), columns)| {
            (self.says(columns[0], PORT), std::cmp::Reverse(*variables), columns[0])
        });
        let pairs: Option<Vec<_>> = ranked
            .map(|own| own.1.into_iter().sorted_by_key(|column| self.says(*column, FAR)).collect_tuple())
            .collect();
        let [(device, far_device), (port, far_port)] = pairs?[..] else { return None };
        // A port has one cable.
        let rows = (0..self.places.len())
            .map(|row| [device, port, far_device, far_port].map(|column| &self.columns[column][row]));
        rows.unique().map(|row| (row[0], row[1])).all_unique().then(|| [vec![device, port], vec![far_device, far_port]])
    }
}

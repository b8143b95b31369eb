//! InfluxDB's annotated CSV: tables one below the other, each with a header that starts `,result,table`.

use autogram_common::{Result, bad_input};

use super::text::tool::{Export, Tool, fitted, header, with_point};
use crate::cells::number::is_number;
use crate::table::sink::Sink;

pub(super) const EXPORT: Export = Export {
    name: "InfluxDB's annotated CSV",
    starts_with: |row, _| is_header(row),
    reader: || Box::new(Flux::default()),
};

/// The columns that are neither tags nor fields.
const OWN: [&str; 8] = ["", "result", "table", "_start", "_stop", "_time", "_measurement", "_field"];
const NUMERIC: [&str; 3] = ["double", "long", "unsignedLong"];

#[derive(Default)]
struct Flux {
    header: Vec<String>,
    /// The `#datatype` annotation, which a query may leave out.
    types: Vec<String>,
    /// The `#group` annotation: tags are what a table's rows have in common.
    groups: Vec<String>,
    /// For each column, whether it holds measurements. Without types, a table's first row tells.
    is_field: Vec<bool>,
}

fn is_header(row: &[&str]) -> bool {
    row.starts_with(&["", "result", "table"])
}

impl Tool for Flux {
    fn take(&mut self, row: &[&str], sink: &mut Sink) -> Result<()> {
        match row {
            ["#datatype", ..] => self.types = header(row),
            ["#group", ..] => self.groups = header(row),
            [first, ..] if first.starts_with('#') => {}
            _ if is_header(row) || row.starts_with(&["", "error", "reference"]) => {
                (self.header, self.is_field) = (header(row), Vec::new());
            }
            [_, error, ..] if self.header.get(1).is_some_and(|name| name == "error") => {
                return Err(bad_input!("this is an error from InfluxDB, not data: {error:?}"));
            }
            _ => self.take_data(fitted(row, self.header.len())?, sink)?,
        }
        Ok(())
    }
}

impl Flux {
    fn take_data(&mut self, row: &[&str], sink: &mut Sink) -> Result<()> {
        let own = |name: &str| self.header.iter().position(|other| other == name).map(|column| row[column]);
        let (time, is_pivoted) = (sink.time(own("_time").or(own("_stop")))?, own("_value").is_none());
        if self.is_field.is_empty() {
            let is_numeric = |column: usize| match self.types.get(column) {
                Some(kind) => NUMERIC.contains(&kind.as_str()),
                None => row[column].is_empty() || is_number(row[column]),
            };
            // After `group()` nothing is marked, and tags are told from fields by being text.
            let is_grouped = self.groups.len() == self.header.len()
                && self.header.iter().zip(&self.groups).any(|(name, group)| name == "_measurement" && group == "true");
            let is_field = |(column, name): (usize, &String)| match is_pivoted {
                true if is_grouped => self.groups[column] != "true",
                true => is_numeric(column),
                false => name == "_value",
            };
            self.is_field = self.header.iter().enumerate().map(is_field).collect();
        }
        let columns =
            itertools::izip!(&self.header, row, &self.is_field).filter(|(name, ..)| !OWN.contains(&name.as_str()));
        let tags: Vec<_> = columns.clone().filter(|own| !own.2).map(|(name, cell, _)| (name.as_str(), *cell)).collect();
        // As in line protocol, a field that is text is left out.
        for (name, cell, _) in columns.filter(|(_, cell, is_field)| **is_field && is_number(cell)) {
            let field = if is_pivoted { name } else { own("_field").unwrap_or("value") };
            let measure =
                own("_measurement").map_or_else(|| field.into(), |measurement| format!("{measurement}_{field}"));
            let series = sink.labelled(&measure, &tags)?;
            sink.add(series, time, &with_point(cell))?;
        }
        Ok(())
    }
}

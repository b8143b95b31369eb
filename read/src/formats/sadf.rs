//! What sysstat's `sadf` prints: a table for each activity with `-d`, and else one value on each line.

use autogram_common::{Result, bad_input};
use rustc_hash::FxHashSet;

use super::text::tool::{Export, Tool, fitted, header, with_point};
use crate::cells::number::is_number;
use crate::table::layout::is_datum;
use crate::table::sink::Sink;

pub(super) const EXPORT: Export = Export { name: "sysstat's sadf", starts_with, reader: || Box::new(Sadf::default()) };

/// The host, the interval and the time come first in every row.
const FIXED: usize = 3;

#[derive(Default)]
struct Sadf {
    /// Empty where each line has one value.
    header: Vec<String>,
    /// The measures so far. None is a counter, since sysstat takes rates itself.
    gauges: FxHashSet<String>,
}

fn is_header(row: &[&str]) -> bool {
    row.starts_with(&["# hostname", "interval", "timestamp"])
}

fn starts_with(row: &[&str], delimiter: u8) -> bool {
    let is_line = delimiter == b'\t'
        && matches!(row, [host, interval, time, _, field, value]
            if !is_datum(host) && interval.parse::<u32>().is_ok() && time.ends_with(" UTC") && !is_datum(field) && is_number(value));
    is_header(row) || is_line
}

impl Tool for Sadf {
    fn take(&mut self, row: &[&str], sink: &mut Sink) -> Result<()> {
        if is_header(row) {
            if row.iter().any(|name| name.ends_with("[...]")) {
                return Err(bad_input!("this is what sadf prints with -h; run it without"));
            }
            self.header = header(row);
            return Ok(());
        }
        // A restart or a comment has no interval.
        if row.get(1) == Some(&"-1") {
            return Ok(());
        }
        let mut add = |measure: &str, labels: &[(&str, &str)], time: &str, value: &str| {
            if self.gauges.insert(measure.into()) {
                sink.intake.description().declared.insert(measure.into(), false);
            }
            let (series, time) = (sink.labelled(measure, labels)?, sink.time(Some(time))?);
            sink.add(series, time, &with_point(value))
        };
        if self.header.is_empty() {
            let [host, _, time, part, field, value] = *fitted(row, FIXED + 3)? else { return Ok(()) };
            return add(field, &[("host", host), ("part", if part == "-" { "" } else { part })], time, value);
        }
        // Interrupts have a cell for all processors together, and then one for each.
        if let ([.., key, last], [host, _, time, interrupt, cells @ ..]) = (&self.header[..], row)
            && last == "CPU*"
        {
            let processors = ["all".to_owned()].into_iter().chain((0..).map(|number: u32| number.to_string()));
            return processors.zip(cells).filter(|own| !own.1.is_empty()).try_for_each(|(processor, cell)| {
                add("intr/s", &[("host", host), (key, interrupt), ("CPU", &processor)], time, cell)
            });
        }
        let row = fitted(row, self.header.len())?;
        // A column of entities has its name in capitals, as `CPU` and `IFACE` do.
        let is_key = |name: &str| name.bytes().all(|letter| letter.is_ascii_uppercase());
        let (keys, fields): (Vec<_>, Vec<_>) = self.header.iter().zip(row).skip(FIXED).partition(|own| is_key(own.0));
        let keys = keys.iter().map(|(name, cell)| (name.as_str(), if **cell == "-1" { "all" } else { **cell }));
        let labels: Vec<_> = keys.chain([("host", row[0])]).collect();
        fields.into_iter().try_for_each(|(name, cell)| add(name, &labels, row[2], cell))
    }
}

//! The logs of Windows' perfmon, `typeperf` and `relog`, whose columns are `\\host\object(instance)\counter`.

use autogram_common::Result;
use autogram_common::task::survey::DateOrder;

use super::text::tool::{Export, Tool, fitted, header, with_point};
use crate::names::SeriesId;
use crate::table::sink::Sink;

pub(super) const EXPORT: Export =
    Export { name: "a perfmon log", starts_with: |row, _| is_header(row), reader: || Box::new(Perfmon::default()) };

#[derive(Default)]
struct Perfmon {
    /// For each column after the time.
    series: Vec<Option<SeriesId>>,
    /// Milliseconds to add for UTC.
    bias: i64,
}

fn is_header(row: &[&str]) -> bool {
    row.len() > 1 && ["(PDH-CSV", "(PDH-TSV"].iter().any(|mark| row[0].starts_with(mark))
}

impl Tool for Perfmon {
    fn take(&mut self, row: &[&str], sink: &mut Sink) -> Result<()> {
        if is_header(row) {
            // The first cell ends in the minutes that its zone is behind UTC: `(Pacific Standard Time)(480)`.
            let minutes = row[0].strip_suffix(')').and_then(|cell| cell.rsplit_once('(')?.1.parse::<i16>().ok());
            self.bias = i64::from(minutes.unwrap_or(0)) * 60_000;
            self.series = header(row)[1..].iter().map(|path| series(path, sink)).collect::<Result<_>>()?;
        } else if row[0].starts_with(|c: char| c.is_ascii_digit()) {
            let time = sink.time_in(Some(row[0]), Some(DateOrder::MonthFirst))? + self.bias;
            for (series, cell) in self.series.iter().zip(&fitted(row, self.series.len() + 1)?[1..]) {
                sink.add(*series, time, &with_point(cell))?;
            }
        }
        // Any other row is a message of `typeperf`.
        Ok(())
    }
}

/// The instance is a label that is named after its object, so that disks are not taken for processors.
fn series(path: &str, sink: &Sink) -> Result<Option<SeriesId>> {
    // The last column may hold the log's description.
    let Some((start, counter)) = path.rsplit_once('\\') else { return Ok(None) };
    let start = start.strip_prefix("\\\\").and_then(|rest| rest.split_once('\\')).unwrap_or(("", start));
    let (host, object) = (start.0, start.1.trim_start_matches('\\'));
    let (object, instance) = object.strip_suffix(')').and_then(|rest| rest.split_once('(')).unwrap_or((object, ""));
    let label = object.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "_");
    sink.series(&format!("{object} {counter}"), &[("host", host), (&label, instance)])
}

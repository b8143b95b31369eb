//! Writes simulated series as CSV or Parquet.

use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray, TimestampMillisecondArray};
use arrow_schema::ArrowError;
use autogram_common::task::survey::Orientation;
use chrono::{DateTime, SecondsFormat};
use parquet::arrow::ArrowWriter;
use parquet::file::properties::WriterProperties;

use super::Simulated;
use super::dice::SNAPSHOTS_A_DAY;

/// 2026-01-05T00:00:00Z, in milliseconds.
const START: i64 = 1_767_571_200_000;
const STEP: i64 = 86_400_000 / SNAPSHOTS_A_DAY as i64;
/// Bounds the memory that a Parquet batch takes beside the series.
const VALUES_A_BATCH: usize = 1 << 22;

fn time(snapshot: usize) -> i64 {
    START + STEP * snapshot as i64
}

impl Simulated {
    /// No name needs quoting, since the generators choose them.
    pub fn write_csv(&self, layout: Orientation, out: &mut dyn Write) -> io::Result<()> {
        let columns = if layout == Orientation::Wide { self.names.join(",") } else { "series,value".into() };
        writeln!(out, "timestamp,{columns}")?;
        for snapshot in 0..self.snapshots() {
            let time = DateTime::from_timestamp_millis(time(snapshot)).unwrap_or_default();
            let time = time.to_rfc3339_opts(SecondsFormat::Secs, true);
            let mut values = self.series.iter().map(|values| values[snapshot]);
            if layout == Orientation::Wide {
                write!(out, "{time}")?;
                values.try_for_each(|value| write!(out, ",{value}"))?;
                writeln!(out)?;
            } else {
                values.zip(&self.names).try_for_each(|(value, name)| writeln!(out, "{time},{name},{value}"))?;
            }
        }
        Ok(())
    }

    pub fn write_parquet(&self, layout: Orientation, out: &mut (dyn Write + Send)) -> io::Result<()> {
        let batch = |snapshots| self.batch(layout, snapshots).map_err(io::Error::other);
        let properties = WriterProperties::builder().set_dictionary_enabled(false);
        let properties = properties.set_column_dictionary_enabled("series".into(), true).build();
        let mut writer = ArrowWriter::try_new(out, batch(0..0)?.schema(), Some(properties))?;
        let step = (VALUES_A_BATCH / self.names.len()).max(1);
        for start in (0..self.snapshots()).step_by(step) {
            writer.write(&batch(start..self.snapshots().min(start + step))?)?;
        }
        writer.close()?;
        Ok(())
    }

    fn batch(&self, layout: Orientation, snapshots: Range<usize>) -> Result<RecordBatch, ArrowError> {
        let rows_a_snapshot = if layout == Orientation::Wide { 1 } else { self.names.len() };
        let times = snapshots.clone().flat_map(|snapshot| std::iter::repeat_n(time(snapshot), rows_a_snapshot));
        let times = TimestampMillisecondArray::from_iter_values(times).with_timezone("+00:00");
        let mut columns: Vec<(&str, ArrayRef)> = vec![("timestamp", Arc::new(times))];
        if layout == Orientation::Wide {
            for (name, values) in self.names.iter().zip(&self.series) {
                columns.push((name, Arc::new(Float64Array::from(values[snapshots.clone()].to_vec()))));
            }
        } else {
            let names: Vec<&String> = snapshots.clone().flat_map(|_| &self.names).collect();
            let values = snapshots.flat_map(|snapshot| self.series.iter().map(move |values| values[snapshot]));
            columns.push(("series", Arc::new(StringArray::from_iter_values(names))));
            columns.push(("value", Arc::new(Float64Array::from_iter_values(values))));
        }
        RecordBatch::try_from_iter(columns)
    }
}

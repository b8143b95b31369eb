//! Writes tables of any length in bounded memory. Each appears at its place whole, or not at all.

use std::fmt::Write as _;
use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use autogram_common::snapshots::BLOCK;
use autogram_common::{Error, Result, bad_input, text};
use itertools::Itertools;
use parquet::basic::{Compression, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::data_type::{DoubleType, Int64Type};
use parquet::errors::ParquetError;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;
use rayon::prelude::*;

use crate::Location;

type Row = [f64; BLOCK];

/// Parquet keeps a description of each column of each row group in memory, so a wide table needs long groups.
const BLOCKS_A_GROUP: usize = 1024;
/// The columns of a group are read back from the scratch file about so many bytes at a time.
const BAND_BYTES: usize = 32 << 20;

/// A name as a cell of CSV. An apostrophe keeps a spreadsheet from taking it for a formula.
pub fn cell(name: &str) -> String {
    let text = if name.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{name}") } else { name.into() };
    if text.contains([',', ';', '"', '\t', '\n', '\r']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

/// A file that grows in scratch space until it is finished.
pub struct Draft {
    place: Location,
    file: BufWriter<File>,
}

impl Draft {
    pub fn new(place: &Location) -> Result<Self> {
        Ok(Self { place: place.clone(), file: BufWriter::new(tempfile::tempfile().map_err(in_scratch)?) })
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.write_all(bytes).map_err(in_scratch)
    }

    pub fn finish(mut self) -> Result<()> {
        self.file.rewind().map_err(in_scratch)?;
        self.place.write_from(self.file.get_ref())
    }
}

fn in_scratch(cause: impl std::fmt::Display) -> Error {
    let folder = std::env::temp_dir();
    Error::Fatal(format!("cannot write a scratch file in {}: {cause}; TMPDIR chooses the folder", folder.display()))
}

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Csv,
    Parquet,
}

impl Format {
    /// By a file's extension.
    pub fn of(place: &Location) -> Result<Self> {
        match place.path().extension().map(str::to_lowercase).as_deref() {
            Some("csv") => Ok(Self::Csv),
            Some("parquet" | "pq") => Ok(Self::Parquet),
            _ => Err(bad_input!("{place}: give a name that ends in .csv or .parquet")),
        }
    }
}

/// A row for each snapshot: its `time`, if it has one, and a column for each name. What is not finite is left empty.
pub struct Wide<'a> {
    format: Format,
    /// The text, or for Parquet the blocks as they came.
    draft: Draft,
    names: Vec<String>,
    times: &'a [i64],
    snapshots: usize,
}

impl<'a> Wide<'a> {
    /// `times` is empty for data that has none.
    pub fn new(place: &Location, names: &[&str], times: &'a [i64]) -> Result<Self> {
        let (format, mut draft) = (Format::of(place)?, Draft::new(place)?);
        if format == Format::Csv {
            let mut header = times.first().map(|_| "time").into_iter().chain(names.iter().copied()).map(cell);
            draft.write((header.join(",") + "\n").as_bytes())?;
        }
        Ok(Self { format, draft, names: names.iter().map(|name| (*name).into()).collect(), times, snapshots: 0 })
    }

    /// The next block, with the values of each column. Only the last may have fewer than [`BLOCK`] snapshots.
    pub fn push(&mut self, columns: &[Row], snapshots: usize) -> Result<()> {
        let times = self.times.get(self.snapshots..).unwrap_or_default();
        self.snapshots += snapshots;
        if self.format == Format::Parquet {
            return self.draft.write(bytemuck::cast_slice(columns.as_flattened()));
        }
        let line = |at: usize| {
            let mut line = times.get(at).map(|time| text::time(*time) + ",").unwrap_or_default();
            for value in columns.iter().map(|column| column[at]) {
                let _ = if value.is_finite() { write!(line, "{value},") } else { write!(line, ",") };
            }
            line.pop();
            line + "\n"
        };
        let lines: Vec<_> = (0..snapshots).into_par_iter().map(line).collect();
        lines.iter().try_for_each(|line| self.draft.write(line.as_bytes()))
    }

    pub fn finish(mut self) -> Result<()> {
        if self.format == Format::Csv {
            return self.draft.finish();
        }
        let mut table = Draft::new(&self.draft.place)?;
        self.draft.file.flush().map_err(in_scratch)?;
        self.write_parquet(&mut table.file).map_err(in_scratch)?;
        table.finish()
    }

    fn schema(&self) -> Result<Type, ParquetError> {
        let time = Type::primitive_type_builder("time", Physical::INT64)
            .with_repetition(Repetition::REQUIRED)
            .with_logical_type(Some(LogicalType::timestamp(true, TimeUnit::MILLIS)));
        let values = self.names.iter().map(|name| Type::primitive_type_builder(name, Physical::DOUBLE));
        let fields = (!self.times.is_empty()).then_some(time).into_iter().chain(values);
        Type::group_type_builder("schema")
            .with_fields(fields.map(|field| field.build().map(Arc::new)).try_collect()?)
            .build()
    }

    fn write_parquet(&self, out: impl Write + Send) -> Result<(), ParquetError> {
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_dictionary_enabled(false)
            .set_statistics_enabled(EnabledStatistics::None)
            .set_offset_index_disabled(true);
        let mut writer = SerializedFileWriter::new(out, self.schema()?.into(), properties.build().into())?;
        let lacking = || ParquetError::General("the schema lacks a column".into());
        for start in (0..self.snapshots).step_by(BLOCKS_A_GROUP * BLOCK) {
            let (mut group, length) = (writer.next_row_group()?, (self.snapshots - start).min(BLOCKS_A_GROUP * BLOCK));
            if !self.times.is_empty() {
                let mut column = group.next_column()?.ok_or_else(lacking)?;
                column.typed::<Int64Type>().write_batch(&self.times[start..start + length], None, None)?;
                column.close()?;
            }
            let blocks = start / BLOCK..(start + length).div_ceil(BLOCK);
            let width = (BAND_BYTES / size_of::<Row>() / blocks.len()).max(1);
            for first in (0..self.names.len()).step_by(width) {
                let width = width.min(self.names.len() - first);
                let band: Vec<_> = blocks.clone().map(|block| self.read(block, first, width)).try_collect()?;
                for at in 0..width {
                    let values = || band.iter().flat_map(|block| block[at]).take(length);
                    let is_there = values().map(|value| i16::from(value.is_finite())).collect_vec();
                    let values = values().filter(|value| value.is_finite()).collect_vec();
                    let mut column = group.next_column()?.ok_or_else(lacking)?;
                    column.typed::<DoubleType>().write_batch(&values, Some(&is_there), None)?;
                    column.close()?;
                }
            }
            group.close()?;
        }
        writer.close().map(drop)
    }

    /// So many columns of a block, from the `first`.
    fn read(&self, block: usize, first: usize, width: usize) -> io::Result<Vec<Row>> {
        let (mut rows, offset) = (vec![[0.0; BLOCK]; width], (block * self.names.len() + first) * size_of::<Row>());
        self.draft.file.get_ref().read_exact_at(bytemuck::cast_slice_mut(rows.as_flattened_mut()), offset as u64)?;
        Ok(rows)
    }
}

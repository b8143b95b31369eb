//! A small table of names, read whole, and what its header says.

use autogram_common::words::lower_words;
use autogram_common::words::vocabulary::{DEVICES, FAR_ENDS, FIRST_MARKS, NAMES, NEAR_ENDS, PORTS, SECOND_MARKS};
use autogram_common::{Result, bad_input};
use serde::{Deserialize, Serialize};

use super::cell::Batch;
use super::layout::words::is_unnamed;
use super::source::Source;
use super::{parquet, text};

/// Lists of words, any of which a column's name may have.
pub(super) type Cue = &'static [&'static [&'static str]];
pub(super) const FAR: Cue = &[FAR_ENDS, SECOND_MARKS];
pub(super) const NEAR: Cue = &[NEAR_ENDS, FIRST_MARKS];
pub(super) const PORT: Cue = &[PORTS];
pub(super) const DEVICE: Cue = &[DEVICES, NAMES];

pub(super) fn has(cue: Cue, word: &str) -> bool {
    cue.iter().any(|list| list.contains(&word))
}

/// A table with its blank and unnamed columns left out.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Sheet {
    pub(super) header: Vec<String>,
    pub(super) columns: Vec<Vec<String>>,
    pub(super) places: Vec<String>,
}

impl Sheet {
    pub(super) fn read(source: &Source, encoding: Option<&str>) -> Result<Self> {
        let (header, columns, places): (_, Vec<Vec<String>>, Vec<String>) = if source.is_parquet()? {
            let (header, columns) = parquet::whole(source)?;
            let places = (1..=columns.first().map_or(0, Vec::len)).map(|row| format!("row {row}")).collect();
            (header, columns, places)
        } else {
            let (header, cells) =
                text::whole(source, encoding)?.ok_or_else(|| bad_input!("{}: the file is empty", source.location))?;
            let columns = (0..header.len()).map(|column| cells.column(column).map(Into::into).collect()).collect();
            (header, columns, (0..cells.all().rows()).map(|row| cells.all().place(row)).collect())
        };
        let numbering = |cells: &[String]| cells.iter().all(|cell| cell.bytes().all(|byte| byte.is_ascii_digit()));
        let kept = header.into_iter().zip(columns).filter(|(name, cells)| !(is_unnamed(name) && numbering(cells)));
        let (header, columns) = kept.unzip();
        Ok(Self { header, columns, places })
    }

    /// Whether a column's name has a word of the list. A number at a word's end is a word.
    pub(super) fn says(&self, column: usize, cue: Cue) -> bool {
        lower_words(&self.header[column]).iter().any(|word| {
            let (letters, digits) = word.split_at(word.trim_end_matches(|c: char| c.is_ascii_digit()).len());
            let numbered_end = has(DEVICE, letters) || has(PORT, letters) || letters == "end";
            let alone = letters.is_empty() && *word != self.header[column];
            has(cue, letters) || has(cue, digits) && (numbered_end || alone)
        })
    }
}

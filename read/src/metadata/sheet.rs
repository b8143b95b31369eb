//! A small table of names, read whole, and what its header says.

use autogram_common::Result;
use autogram_common::words::lower_words;
use autogram_common::words::vocabulary::{DEVICES, FAR_ENDS, FIRST_MARKS, NAMES, NEAR_ENDS, PORTS, SECOND_MARKS};
use serde::{Deserialize, Serialize};

use crate::files::Source;
use crate::formats::{self, WholeTable};
use crate::names::words::is_unnamed;

/// Lists of words, any of which a column's name may have.
pub(crate) type Cue = &'static [&'static [&'static str]];
pub(crate) const FAR: Cue = &[FAR_ENDS, SECOND_MARKS];
pub(crate) const NEAR: Cue = &[NEAR_ENDS, FIRST_MARKS];
pub(crate) const PORT: Cue = &[PORTS];
pub(crate) const DEVICE: Cue = &[DEVICES, NAMES];

pub(crate) fn has(cue: Cue, word: &str) -> bool {
    cue.iter().any(|list| list.contains(&word))
}

/// A table with its blank and unnamed columns left out.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Sheet {
    pub(crate) header: Vec<String>,
    pub(crate) columns: Vec<Vec<String>>,
    pub(crate) places: Vec<String>,
}

impl Sheet {
    pub(crate) fn read(source: &Source, encoding: Option<&str>) -> Result<Self> {
        let WholeTable { header, columns, places } = formats::whole(source, encoding)?;
        let numbering = |cells: &[String]| cells.iter().all(|cell| cell.bytes().all(|byte| byte.is_ascii_digit()));
        let kept = header.into_iter().zip(columns).filter(|(name, cells)| !(is_unnamed(name) && numbering(cells)));
        let (header, columns) = kept.unzip();
        Ok(Self { header, columns, places })
    }

    /// Whether a column's name has a word of the list. A number at a word's end is a word.
    pub(crate) fn says(&self, column: usize, cue: Cue) -> bool {
        lower_words(&self.header[column]).iter().any(|word| {
            let (letters, digits) = word.split_at(word.trim_end_matches(|c: char| c.is_ascii_digit()).len());
            let numbered_end = has(DEVICE, letters) || has(PORT, letters) || letters == "end";
            let alone = letters.is_empty() && *word != self.header[column];
            has(cue, letters) || has(cue, digits) && (numbered_end || alone)
        })
    }
}

//! What one scan reads of a file.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Source;

/// One of the equal parts into which a file is cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Part {
    pub(crate) index: usize,
    pub(crate) of: usize,
}

impl Part {
    pub(crate) const WHOLE: Self = Self { index: 0, of: 1 };

    /// Its share of so many bytes, rows or columns.
    pub(crate) fn share(self, all: usize) -> Range<usize> {
        let end = |parts: usize| (all as u128 * parts as u128 / self.of as u128) as usize;
        end(self.index)..end(self.index + 1)
    }
}

/// One of the survey's files.
#[derive(Clone, Copy)]
pub(crate) struct File<'a> {
    pub(crate) source: &'a Source,
    pub(crate) position: usize,
    /// How many files without times come before it in the history.
    pub(crate) turn: usize,
    pub(crate) part: Part,
    /// How many threads may share it. A file that one thread reads from start to end is staged most compactly.
    pub(crate) threads: usize,
}

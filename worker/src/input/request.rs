//! What a scan is asked to read, and how.

use std::ops::Range;

use autogram_common::task::survey::{Layout, Period, ReadOptions};
use serde::{Deserialize, Serialize};

use super::source::Source;

/// How all files are to be read.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Request {
    pub(super) options: ReadOptions,
    pub(super) period: Period,
    pub(super) condition: Option<String>,
    /// That of the run that the data is read for.
    pub(super) earlier: Layout,
}

/// One of the equal parts into which a file is cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Part {
    pub(super) index: usize,
    pub(super) of: usize,
}

impl Part {
    pub(super) const WHOLE: Self = Self { index: 0, of: 1 };

    /// Its share of so many bytes, rows or columns.
    pub(super) fn share(self, all: usize) -> Range<usize> {
        let end = |parts: usize| (all as u128 * parts as u128 / self.of as u128) as usize;
        end(self.index)..end(self.index + 1)
    }
}

/// One of the survey's files.
#[derive(Clone, Copy)]
pub(super) struct File<'a> {
    pub(super) source: &'a Source,
    pub(super) position: usize,
    /// How many files without times come before it in the history.
    pub(super) turn: usize,
    pub(super) part: Part,
    /// How many threads may share it. A file that one thread reads from start to end is spilled most compactly.
    pub(super) threads: usize,
}

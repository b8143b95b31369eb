//! Reads some files, or parts of them, into a spill on this machine.

use std::ops::Range;

use autogram_common::Result;
use autogram_common::task::survey::{Layout, Period, ReadOptions};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::cell::time::Seen;
use super::found::Found;
use super::intake::Intake;
use super::source::Source;
use super::spill::Spilled;
use super::{parquet, text};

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

/// All that is known of some files but their values.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Scanned {
    /// For each series.
    pub(super) names: Vec<String>,
    /// Every time at which anything was read, ascending.
    pub(super) times: Vec<i64>,
    /// About how many values there are.
    pub(super) values: u64,
    pub(super) found: Found,
    pub(super) seen: Seen,
}

/// Each file comes with its position among the survey's, its [`File::turn`] and the part to read.
pub(super) fn scan(files: &[(&Source, usize, usize, Part)], request: &Request) -> Result<(Scanned, Spilled)> {
    let intake = Intake::new(request)?;
    let bytes = |source: &Source, part: Part| part.share(source.meta.size as usize).len();
    let all: usize = files.iter().map(|(source, .., part)| bytes(source, *part)).sum();
    let fault = files.par_iter().with_max_len(1).find_map_first(|&(source, position, turn, part)| {
        // Files are seldom equal in cost, so each is offered twice its share of the threads.
        let threads = (2 * rayon::current_num_threads() * bytes(source, part)).div_ceil(all.max(1));
        let file = File { source, position, turn, part, threads: threads.clamp(1, rayon::current_num_threads()) };
        let read = |is_parquet| if is_parquet { parquet::read(file, &intake) } else { text::read(file, &intake) };
        source.is_parquet().and_then(read).err()
    });
    fault.map_or(Ok(()), Err)?;
    let Intake { names, spill, seen, found, .. } = intake;
    let (spilled, found) = (spill.finish(), found.into_inner().expect("no holder panics"));
    let scanned =
        Scanned { names: names.into_list(), times: spilled.times.clone(), values: spilled.values, found, seen };
    Ok((scanned, spilled))
}

//! Reads some files, or parts of them, into a spill on this machine.

use autogram_common::Result;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::cell::time::Seen;
use super::found::Found;
use super::intake::Intake;
use super::request::{File, Part, Request};
use super::source::Source;
use super::spill::Spilled;
use super::{parquet, text};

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

//! Reads some files, or parts of them, and stages their polls on this machine.

use autogram_common::Result;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::cells::time::Seen;
use crate::files::{File, Part, Source};
use crate::formats;
use crate::staging::polls::StagedPolls;
use crate::table::description::Description;
use crate::table::intake::Intake;
use crate::table::numbering::Numbering;
use crate::table::request::Request;

/// All that is known of some files but their values.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Scanned {
    /// For each series.
    pub(crate) names: Vec<String>,
    /// Every time at which anything was read, ascending.
    pub(crate) times: Vec<i64>,
    /// About how many values there are.
    pub(crate) values: u64,
    pub(crate) description: Description,
    pub(crate) seen: Seen,
}

/// Each file comes with its position among the survey's, its [`File::turn`] and the part to read. The names are
/// left in the `numbering`.
pub(crate) fn scan(
    files: &[(&Source, usize, usize, Part)],
    request: &Request,
    numbering: &Numbering,
) -> Result<(Scanned, StagedPolls)> {
    let intake = Intake::new(request, numbering)?;
    let bytes = |source: &Source, part: Part| part.share(source.meta.size as usize).len();
    let all: usize = files.iter().map(|(source, .., part)| bytes(source, *part)).sum();
    let fault = files.par_iter().with_max_len(1).find_map_first(|&(source, position, turn, part)| {
        // Files are seldom equal in cost, so each is offered twice its share of the threads.
        let threads = (2 * rayon::current_num_threads() * bytes(source, part)).div_ceil(all.max(1));
        let file = File { source, position, turn, part, threads: threads.clamp(1, rayon::current_num_threads()) };
        formats::read(file, &intake).err()
    });
    fault.map_or(Ok(()), Err)?;
    let Intake { writer, seen, description, .. } = intake;
    let (staged, description) = (writer.finish(), description.into_inner().expect("no holder panics"));
    let scanned = Scanned { names: Vec::new(), times: staged.times.clone(), values: staged.values, description, seen };
    Ok((scanned, staged))
}

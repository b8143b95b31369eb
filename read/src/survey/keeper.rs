//! Where a survey's values are kept. The decisions about them are made from summaries, and so are the same anywhere.

use std::sync::Arc;

use autogram_common::Result;
use itertools::{Itertools, izip};

use super::pace::{Polling, polling};
use super::scan::{Scanned, scan};
use crate::files::{Part, Source};
use crate::names::SeriesId;
use crate::series::SeriesSummary;
use crate::series::counters::is_counted;
use crate::staging::blocks::Blocks;
use crate::staging::pass::Pass;
use crate::staging::polls::StagedPolls;
use crate::table::numbering::Numbering;
use crate::table::request::Request;

/// All that a survey does with values.
pub(crate) trait Keeper: Send {
    /// Reads all files, in place of any that were read before. Each has a [`turn`](super::request::File::turn).
    fn scan(&mut self, request: &Request, turns: &[usize]) -> Result<Scanned>;

    fn polling(&self, sample: &[SeriesId]) -> Result<Vec<Polling>>;

    /// Makes the blocks of at least the `changed` series, and their summaries. All three slices have every series.
    fn write(&mut self, pass: &Pass, names: &[String], changed: &[bool], summaries: &mut [SeriesSummary])
    -> Result<()>;

    /// Gives back the room of the polls, once the blocks are final.
    fn release(&mut self);
}

/// Keeps them on this machine's disk.
pub(crate) struct OnDisk<'a> {
    sources: &'a [Source],
    staged: Option<Arc<StagedPolls>>,
    blocks: Option<Blocks>,
}

impl<'a> OnDisk<'a> {
    pub(crate) fn new(sources: &'a [Source]) -> Self {
        Self { sources, staged: None, blocks: None }
    }

    pub(crate) fn into_blocks(self) -> Blocks {
        self.blocks.expect("a survey writes its blocks")
    }

    fn staged(&self) -> &Arc<StagedPolls> {
        self.staged.as_ref().expect("a survey starts with a scan")
    }
}

impl Keeper for OnDisk<'_> {
    fn scan(&mut self, request: &Request, turns: &[usize]) -> Result<Scanned> {
        *self = Self::new(self.sources);
        let files =
            izip!(self.sources, 0.., turns).map(|(source, position, turn)| (source, position, *turn, Part::WHOLE));
        let numbering = Numbering::default();
        let (scanned, staged) = scan(&files.collect_vec(), request, &numbering)?;
        self.staged = Some(staged.into());
        Ok(Scanned { names: numbering.names.into_list(), ..scanned })
    }

    fn polling(&self, sample: &[SeriesId]) -> Result<Vec<Polling>> {
        polling(self.staged(), sample)
    }

    fn write(
        &mut self,
        pass: &Pass,
        names: &[String],
        changed: &[bool],
        summaries: &mut [SeriesSummary],
    ) -> Result<()> {
        let staged = Arc::clone(self.staged());
        let blocks = self.blocks.take().map_or_else(|| Blocks::new(&staged, names.len(), pass.grid.times.len()), Ok)?;
        let sounds_counted = |id: SeriesId| is_counted(&names[id as usize]);
        pass.write(&staged, &sounds_counted, changed, self.blocks.insert(blocks), summaries)
    }

    fn release(&mut self) {
        self.staged = None;
    }
}

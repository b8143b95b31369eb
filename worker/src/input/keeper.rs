//! Where a survey's values are kept. The decisions about them are made from summaries, and so are the same anywhere.

use std::sync::Arc;

use autogram_common::Result;
use itertools::{Itertools, izip};

use super::blocks::Blocks;
use super::counters::is_counted;
use super::glance::{Glance, glance};
use super::names::SeriesId;
use super::pass::{Pass, SeriesSummary};
use super::request::{Part, Request};
use super::scan::{Scanned, scan};
use super::source::Source;
use super::spill::Spilled;

/// All that a survey does with values.
pub(super) trait Keeper: Send {
    /// Reads all files, in place of any that were read before. Each has a [`turn`](super::request::File::turn).
    fn scan(&mut self, request: &Request, turns: &[usize]) -> Result<Scanned>;

    fn glance(&self, sample: &[SeriesId]) -> Result<Vec<Glance>>;

    /// Makes the blocks of at least the `changed` series, and their summaries. All three slices have every series.
    fn write(&mut self, pass: &Pass, names: &[String], changed: &[bool], summaries: &mut [SeriesSummary])
    -> Result<()>;

    /// Gives back the room of the polls, once the blocks are final.
    fn release(&mut self);
}

/// Keeps them on this machine's disk.
pub(super) struct OnDisk<'a> {
    sources: &'a [Source],
    spilled: Option<Arc<Spilled>>,
    blocks: Option<Blocks>,
}

impl<'a> OnDisk<'a> {
    pub(super) fn new(sources: &'a [Source]) -> Self {
        Self { sources, spilled: None, blocks: None }
    }

    pub(super) fn into_blocks(self) -> Blocks {
        self.blocks.expect("a survey writes its blocks")
    }

    fn spilled(&self) -> &Arc<Spilled> {
        self.spilled.as_ref().expect("a survey starts with a scan")
    }
}

impl Keeper for OnDisk<'_> {
    fn scan(&mut self, request: &Request, turns: &[usize]) -> Result<Scanned> {
        *self = Self::new(self.sources);
        let files =
            izip!(self.sources, 0.., turns).map(|(source, position, turn)| (source, position, *turn, Part::WHOLE));
        let (scanned, spilled) = scan(&files.collect_vec(), request)?;
        self.spilled = Some(spilled.into());
        Ok(scanned)
    }

    fn glance(&self, sample: &[SeriesId]) -> Result<Vec<Glance>> {
        glance(self.spilled(), sample)
    }

    fn write(
        &mut self,
        pass: &Pass,
        names: &[String],
        changed: &[bool],
        summaries: &mut [SeriesSummary],
    ) -> Result<()> {
        let spilled = Arc::clone(self.spilled());
        let blocks =
            self.blocks.take().map_or_else(|| Blocks::new(&spilled, names.len(), pass.grid.times.len()), Ok)?;
        let sounds_counted = |id: SeriesId| is_counted(&names[id as usize]);
        pass.write(&spilled, &sounds_counted, changed, self.blocks.insert(blocks), summaries)
    }

    fn release(&mut self) {
        self.spilled = None;
    }
}

//! Reads the user's files once, and serves them as blocks.
//!
//! ```text
//! listing ─► source ─► text, parquet ─► layout, intake ─► spill ─► grid, counters ─► blocks
//! files      bytes     cells            named values      series   one value a snapshot
//! ```
//!
//! The `survey` decides from summaries alone. Its `keeper` has the values: on this machine, or `shared` among a cluster.
//! The spill and the blocks are on disk, so memory does not grow with the history.

mod blocks;
mod cell;
mod coarse;
mod condition;
mod counters;
mod found;
mod glance;
mod grid;
mod heap;
mod history;
mod ingest;
mod intake;
mod keeper;
mod layout;
mod limits;
mod listing;
mod live;
mod lookalikes;
mod metadata;
mod names;
mod notes;
mod parquet;
mod pass;
mod replicas;
mod request;
mod scan;
mod shared;

mod runs;
mod scratch;
mod series;
mod sheet;
mod source;
mod spill;
mod states;
mod step;
mod successions;
mod survey;
#[cfg(test)]
mod tests;
mod text;
mod tile;
mod topology;

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, OnceLock};

use autogram_common::catalog::Catalog;
use autogram_common::ground::GroundScope;
use autogram_common::snapshots::BLOCK;
use autogram_common::task::survey::{Dataset, Survey, SurveyTask};
use autogram_common::{Error, Result};
use autogram_kernel::{Block, History, Row};
use autogram_store::Location;
use rayon::prelude::*;

use self::blocks::Blocks;
pub use self::cell::time::time_of;
use self::keeper::OnDisk;
pub use self::live::Live;
use self::names::SeriesId;
use self::shared::Published;
pub use self::shared::survey;
pub(crate) use self::shared::{begin, step};
use self::source::Source;
use self::survey::Inputs;

/// A job has one data set, or two when it checks new data. Older ones give their disk back.
const KEPT: usize = 4;
/// Small blocks are read several at a time, up to about this much memory.
const BYTES_AT_ONCE: usize = 24 << 20;
/// A larger block's memory is given back after each task.
const MOST_SPARE_BYTES: usize = 128 << 20;

/// The staged data that this worker has surveyed or opened.
#[derive(Default)]
pub struct Datasets {
    /// Each with its key, newest first.
    kept: Mutex<VecDeque<(String, Arc<Staged>)>>,
}

pub struct Staged {
    catalog: Arc<Catalog>,
    pub(crate) snapshots: usize,
    /// Set if this worker read the input itself.
    local: OnceLock<Local>,
    published: Option<Published>,
    /// The memory of the blocks last read, which takes as long to get anew as to fill.
    spare: Mutex<Vec<Block>>,
}

struct Local {
    blocks: Blocks,
    /// The series of each variable.
    ids: Vec<SeriesId>,
}

impl Datasets {
    /// Reads all of the input here.
    pub fn survey(&self, task: &SurveyTask) -> Result<Survey> {
        let (inputs, sources) = Inputs::find(task)?;
        let (survey, local) = Local::survey(&inputs, &sources)?;
        self.keep(&survey, local.into(), None);
        Ok(survey)
    }

    pub fn open(&self, dataset: &Dataset) -> Result<Arc<Staged>> {
        if let Some((_, staged)) =
            self.kept.lock().expect("no holder panics").iter().find(|(key, _)| *key == dataset.key)
        {
            return Ok(Arc::clone(staged));
        }
        let stage =
            dataset.stage.as_deref().ok_or_else(|| Error::Fatal("this worker has not surveyed the data".into()))?;
        let folder = folder(stage, &dataset.key)?;
        let lost = Error::Fatal(format!("{folder}: the staged data is missing or damaged; run the job again"));
        let published = Published::open(folder)?.ok_or(lost)?;
        Ok(self.keep(&published.index.survey.clone(), OnceLock::new(), Some(published)))
    }

    fn keep(&self, survey: &Survey, local: OnceLock<Local>, published: Option<Published>) -> Arc<Staged> {
        let Dataset { key, snapshots, .. } = survey.dataset.clone();
        let staged = Arc::new(Staged {
            catalog: Arc::clone(&survey.catalog),
            snapshots,
            local,
            published,
            spare: Mutex::default(),
        });
        let mut kept = self.kept.lock().expect("no holder panics");
        kept.retain(|(other, _)| *other != key);
        kept.push_front((key, Arc::clone(&staged)));
        kept.truncate(KEPT);
        staged
    }
}

fn folder(stage: &str, key: &str) -> Result<Location> {
    Ok(Location::parse(stage)?.join(key))
}

impl Staged {
    pub fn catalog(&self) -> &Arc<Catalog> {
        &self.catalog
    }

    /// Hands these blocks to `each`, a few at a time, with the variables that the scopes read.
    pub fn each(
        &self,
        scopes: &[&GroundScope],
        indices: impl IntoIterator<Item = usize>,
        mut each: impl FnMut(&[Block]),
    ) -> Result<()> {
        let mut needed = vec![false; self.catalog().variables.len()];
        let variables = scopes.iter().flat_map(|scope| &scope.reads).flat_map(|reads| reads.all());
        variables.for_each(|variable| needed[*variable as usize] = true);
        let previous = scopes.iter().flat_map(|scope| &scope.leaves).any(|leaf| leaf.delta);

        let (indices, history) = (Vec::from_iter(indices), History::new(scopes.iter().copied()));
        if let (Some(first), Some(last), reach @ 1..) = (indices.first(), indices.last(), history.reach()) {
            let mut block = Block { history, ..Block::default() };
            for index in first.saturating_sub(reach.div_ceil(BLOCK))..=*last {
                self.read(index, &needed, previous, &mut block)?;
                if indices.contains(&index) {
                    each(std::slice::from_ref(&block));
                }
                block.history.extend(&block.rows, block.len);
            }
            return Ok(());
        }
        let at_once = (BYTES_AT_ONCE / size_of::<Row>() / needed.len().max(1)).clamp(1, indices.len().max(1));
        let mut blocks = std::mem::take(&mut *self.spare.lock().expect("no holder panics"));
        blocks.resize(at_once, Block::default());
        for indices in indices.chunks(at_once) {
            let blocks = &mut blocks[..indices.len()];
            blocks
                .par_iter_mut()
                .zip(indices)
                .try_for_each(|(block, index)| self.read(*index, &needed, previous, block))?;
            each(blocks);
        }
        if needed.len() * size_of::<Row>() <= MOST_SPARE_BYTES {
            *self.spare.lock().expect("no holder panics") = blocks;
        }
        Ok(())
    }

    /// Reads block `index` into `block`, reusing its memory. `needed` has a flag for each variable,
    /// and `previous` asks for [`Block::previous`]. It may be called from several threads at once.
    pub fn read(&self, index: usize, needed: &[bool], previous: bool, block: &mut Block) -> Result<()> {
        if index >= self.snapshots.div_ceil(BLOCK) || needed.len() != self.catalog.variables.len() {
            return Err(Error::Fatal("a task does not fit its staged data".into()));
        }
        (block.index, block.len) = (index, BLOCK.min(self.snapshots - index * BLOCK));
        if let (None, Some(published)) = (self.local.get(), &self.published) {
            match published.read(index, needed, previous, block) {
                Err(Error::Input(damage)) => drop(self.local.set(read_again(published, &damage)?)),
                read => return read,
            }
        }
        let local = self.local.get().expect("data that is not published is local");
        local.read(index, needed, previous, block)
    }
}

/// Does without a damaged stage, if the input is still the same.
fn read_again(published: &Published, damage: &str) -> Result<Local> {
    tracing::warn!("{damage}; reading the input again");
    let (inputs, sources) = Inputs::find(&published.index.task)?;
    if inputs.key != published.index.survey.dataset.key {
        return Err(Error::Fatal(format!("{damage}, and the input has changed since; run the job again")));
    }
    Ok(Local::survey(&inputs, &sources)?.1)
}

impl Local {
    fn survey(inputs: &Inputs, sources: &[Source]) -> Result<(Survey, Self)> {
        let mut keeper = OnDisk::new(sources);
        let (survey, ids) = inputs.survey(&mut keeper)?;
        Ok((survey, Self { blocks: keeper.into_blocks(), ids }))
    }

    fn read(&self, index: usize, needed: &[bool], previous: bool, block: &mut Block) -> Result<()> {
        let ids = &self.ids;
        // Fresh memory is slow to touch, so all threads do.
        let lacking = ids.len().saturating_sub(block.rows.len());
        block.rows.par_extend(rayon::iter::repeat_n([f64::NAN; BLOCK], lacking).with_min_len(1 << 12));
        block.rows.truncate(ids.len());
        self.blocks.rows(index, ids, needed, &mut block.rows)?;
        block.previous.clear();
        if previous && index > 0 {
            block.previous.resize(ids.len(), f64::NAN);
            self.blocks.lasts(index - 1, ids, needed, &mut block.previous)?;
        }
        Ok(())
    }
}

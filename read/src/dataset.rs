//! The data that has been read, served as blocks.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use autogram_common::catalog::Catalog;
use autogram_common::ground::GroundScope;
use autogram_common::snapshots::BLOCK;
use autogram_common::task::Outcome;
use autogram_common::task::read::ReadTask;
use autogram_common::task::survey::{Dataset, Survey, SurveyTask};
use autogram_common::{Error, Result};
use autogram_kernel::{Block, History, Row};
use rayon::prelude::*;

use crate::files::Source;
use crate::shared::{self, Published, folder};
use crate::staging::blocks::Blocks;
use crate::survey::keeper::OnDisk;
use crate::survey::{Inputs, Variables};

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
    scans: Mutex<shared::Kept>,
}

pub struct Staged {
    catalog: Arc<Catalog>,
    pub snapshots: usize,
    /// Set if this worker read the input itself.
    local: OnceLock<Local>,
    published: Option<Published>,
    /// The memory of the blocks last read, which takes as long to get anew as to fill.
    spare: Mutex<Vec<Block>>,
}

struct Local {
    blocks: Blocks,
    variables: Variables,
}

impl Datasets {
    /// Reads all of the input here.
    pub fn survey(&self, task: &SurveyTask) -> Result<Survey> {
        let (inputs, sources) = Inputs::find(task)?;
        let (survey, local) = Local::survey(&inputs, &sources)?;
        self.keep(&survey, local.into(), None);
        Ok(survey)
    }

    /// Reads all of the input here, unless the task has a stage. It then only lists the files for [`crate::survey()`].
    pub fn begin(&self, task: &SurveyTask) -> Result<Outcome> {
        if task.stage.is_some() { shared::begin(task) } else { self.survey(task).map(Outcome::Survey) }
    }

    /// Does one task of a survey that workers share.
    pub fn step(&self, task: &ReadTask) -> Result<Vec<u8>> {
        let mut kept = std::mem::take(&mut *self.scans.lock().expect("no holder panics"));
        let answer = shared::step(task, &mut kept);
        *self.scans.lock().expect("no holder panics") = kept;
        answer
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

    /// Gives back the disk and the memory of all data.
    pub fn release(&self) {
        self.kept.lock().expect("no holder panics").clear();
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

impl Staged {
    pub fn catalog(&self) -> &Arc<Catalog> {
        &self.catalog
    }

    /// For each variable, whether it is zero wherever it has a value.
    pub fn idle(&self) -> &[bool] {
        match &self.published {
            Some(published) => &published.index.variables.are_idle,
            None => &self.local.get().expect("data that is not published is local").variables.are_idle,
        }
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
        // Fresh memory is slow to touch, so all threads do.
        let lacking = needed.len().saturating_sub(block.rows.len());
        block.rows.par_extend(rayon::iter::repeat_n([f64::NAN; BLOCK], lacking).with_min_len(1 << 12));
        block.rows.truncate(needed.len());
        self.rows(index * BLOCK..index * BLOCK + block.len, needed, &mut block.rows)?;
        block.previous.clear();
        if previous && index > 0 {
            block.previous.resize(needed.len(), f64::NAN);
            self.rows(index * BLOCK - 1..index * BLOCK, needed, block.previous.as_chunks_mut::<1>().0)?;
        }
        Ok(())
    }

    /// `snapshots` end where a block does.
    fn rows<const N: usize>(&self, snapshots: Range<usize>, needed: &[bool], rows: &mut [[f64; N]]) -> Result<()> {
        if let (None, Some(published)) = (self.local.get(), &self.published) {
            match published.read(&snapshots, needed, rows) {
                Err(Error::Input(damage)) => drop(self.local.set(read_again(published, &damage)?)),
                read => return read,
            }
        }
        let local = self.local.get().expect("data that is not published is local");
        local.blocks.read(snapshots, &local.variables.ids, needed, rows)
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
        let (survey, variables) = inputs.survey(&mut keeper)?;
        Ok((survey, Self { blocks: keeper.into_blocks(), variables }))
    }
}

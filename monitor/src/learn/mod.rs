//! Learns from the mined data how far sound data strays. Workers do what takes measurements.

mod balance;
mod limits;
mod moves;
pub(crate) mod others;
mod series;

use autogram_common::ground::Grounding;
use autogram_common::snapshots::{BLOCK, blocks};
use autogram_common::task::profile::LearnTask;
use autogram_common::{Error, Result};
use autogram_kernel::Block;
use autogram_kernel::sweep::Grounded;
use rayon::prelude::*;

use self::balance::History;
pub(crate) use self::balance::{Lesson, MOST_BINDINGS};
pub(crate) use self::series::{SHORTEST_FAULT, tried};
use crate::coverage;
use crate::silence::HabitLearner;

/// Reads a block by its position: the variables that have a flag, and with `true` their values before it too.
pub type ReadBlock<'a> = &'a dyn Fn(usize, &[bool], bool, &mut Block) -> Result<()>;

/// A worker's answer to a task, whose probes are `rules`.
pub fn answer(task: &LearnTask, grounding: &Grounding, rules: &[Grounded], read: ReadBlock) -> Result<Vec<u8>> {
    let snapshots = &task.profile.snapshots;
    let mut needed = vec![rules.is_empty(); grounding.catalog.variables.len()];
    rules.iter().for_each(|rule| coverage::mark(&rule.scope, 0..rule.scope.bindings.len(), &mut needed));
    let has_change = rules.iter().flat_map(|rule| &rule.scope.leaves).any(|leaf| leaf.delta);
    let each_block = |take: &mut dyn FnMut(&Block)| {
        let history = autogram_kernel::History::new(rules.iter().map(|rule| &rule.scope));
        let mut block = Block { history, ..Block::default() };
        (snapshots.start / BLOCK..blocks(snapshots.end)).try_for_each(|index| {
            read(index, &needed, has_change, &mut block)?;
            take(&block);
            block.history.extend(&block.rows, block.len);
            Ok(())
        })
    };
    let encoded = if rules.is_empty() {
        let mut learner = HabitLearner::new(grounding, &task.reading);
        each_block(&mut |block| learner.take(block))?;
        postcard::to_stdvec(&learner.habits())
    } else {
        let mut histories: Vec<_> = rules.iter().map(|rule| History::new(rule, snapshots.len())).collect();
        each_block(&mut |block| histories.par_iter_mut().for_each(|history| history.take(block)))?;
        let lessons: Vec<Lesson> = histories.into_par_iter().map(|history| history.learn(task, grounding)).collect();
        postcard::to_stdvec(&lessons)
    };
    encoded.map_err(|cause| Error::Fatal(format!("cannot encode alarm levels: {cause}")))
}

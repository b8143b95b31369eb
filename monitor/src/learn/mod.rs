//! Learns from the mined data how far sound data strays. Workers do what takes measurements.

mod balance;
mod limits;
mod moves;
pub(crate) mod others;
mod series;

use autogram_common::ground::{GroundScope, Grounding};
use autogram_common::task::profile::LearnTask;
use autogram_common::{Error, Result};
use autogram_kernel::Block;
use autogram_kernel::sweep::Grounded;
use rayon::prelude::*;

use self::balance::History;
pub(crate) use self::balance::{Lesson, MOST_BINDINGS};
pub(crate) use self::series::{SHORTEST_FAULT, tried};
use crate::silence::HabitLearner;

/// Visits the task's blocks in order, with the variables that some scopes read.
pub type EachBlock<'a> = &'a dyn Fn(&[&GroundScope], &mut dyn FnMut(&Block)) -> Result<()>;

/// A worker's answer to a task, whose probes are `rules`.
pub fn answer(task: &LearnTask, grounding: &Grounding, rules: &[Grounded], each_block: EachBlock) -> Result<Vec<u8>> {
    let encoded = if rules.is_empty() {
        let mut learner = HabitLearner::new(grounding, &task.reading);
        let all = GroundScope::reading((0..).take(grounding.catalog.variables.len()).collect());
        each_block(&[&all], &mut |block| learner.take(block))?;
        postcard::to_stdvec(&learner.habits())
    } else {
        let snapshots = task.profile.snapshots.len();
        let mut histories: Vec<_> = rules.par_iter().map(|rule| History::new(rule, snapshots)).collect();
        let scopes: Vec<_> = rules.iter().map(|rule| &rule.scope).collect();
        each_block(&scopes, &mut |block| histories.par_iter_mut().for_each(|history| history.take(block)))?;
        let lessons: Vec<Lesson> = histories.into_par_iter().map(|history| history.learn(task, grounding)).collect();
        postcard::to_stdvec(&lessons)
    };
    encoded.map_err(|cause| Error::Fatal(format!("cannot encode alarm levels: {cause}")))
}

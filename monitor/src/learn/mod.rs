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
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use self::balance::History;
pub(crate) use self::balance::{Lesson, MOST_BINDINGS};
pub(crate) use self::series::{SHORTEST_FAULT, tried};
use crate::silence::{HabitLearner, Habits};

/// Visits the task's blocks in order, with the variables that some scopes read.
pub type EachBlock<'a> = &'a dyn Fn(&[&GroundScope], &mut dyn FnMut(&Block)) -> Result<()>;

/// What a task gives.
#[derive(Serialize, Deserialize)]
pub(crate) struct Learnt {
    /// Each [`Lesson`] is encoded by itself, so that threads can share that work.
    pub(crate) lessons: Vec<ByteBuf>,
    pub(crate) habits: Option<Habits>,
}

/// A worker's answer to a task, whose probes are `rules`.
pub fn answer(task: &LearnTask, grounding: &Grounding, rules: &[Grounded], each_block: EachBlock) -> Result<Vec<u8>> {
    let (snapshots, all) =
        (task.profile.snapshots.len(), GroundScope::reading((0..).take(grounding.catalog.variables.len()).collect()));
    let (mut learner, mut histories) = rayon::join(
        || task.habits.then(|| HabitLearner::new(grounding, &task.reading)),
        || rules.par_iter().map(|rule| History::new(rule, snapshots)).collect::<Vec<_>>(),
    );
    let scopes: Vec<_> = rules.iter().map(|rule| &rule.scope).chain(task.habits.then_some(&all)).collect();
    each_block(&scopes, &mut |block| {
        rayon::join(
            || learner.as_mut().map(|learner| learner.take(block)),
            || histories.par_iter_mut().for_each(|history| history.take(block)),
        );
    })?;
    let lessons = histories
        .into_par_iter()
        .map(|history| postcard::to_stdvec(&history.learn(task, grounding)).map(ByteBuf::from));
    let learnt =
        lessons.collect::<Result<_, _>>().map(|lessons| Learnt { lessons, habits: learner.map(HabitLearner::habits) });
    learnt
        .and_then(|learnt| postcard::to_stdvec(&learnt))
        .map_err(|cause| Error::Fatal(format!("cannot encode alarm levels: {cause}")))
}

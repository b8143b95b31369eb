//! Fit and score tasks: reads the blocks that a range of forms needs, and runs the kernel on them.

use std::sync::{Arc, Mutex, PoisonError};

use autogram_common::evidence::Evidence;
use autogram_common::grammar::Grammar;
use autogram_common::ground::{GroundScope, Grounding};
use autogram_common::space::Space;
use autogram_common::task::score::{Ratios, ScoreTask, Scores};
use autogram_common::task::survey::Dataset;
use autogram_common::{Error, Result, logic, snapshots};
use rayon::prelude::*;

use crate::input::{Datasets, Staged};

/// The space of the latest task. A job's tasks all have the same one.
#[derive(Default)]
pub(crate) struct Spaces(Mutex<Option<(Identity, Arc<Space>)>>);

/// The data's key, and the grammar.
type Identity = (String, Arc<str>);

impl Spaces {
    /// The space of this data and grammar, if the latest task had it.
    pub(crate) fn kept(&self, dataset: &Dataset, grammar: &str) -> Option<Arc<Space>> {
        let latest = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        latest
            .as_ref()
            .filter(|((key, text), _)| *key == dataset.key && **text == *grammar)
            .map(|kept| Arc::clone(&kept.1))
    }

    fn open(&self, task: &ScoreTask, staged: &Staged) -> Result<Arc<Space>> {
        // The lock is not held while rayon works, which could run another task on this thread.
        let space = match self.kept(&task.dataset, &task.grammar) {
            Some(space) => space,
            None => {
                Arc::new(Space::new(Grounding::new(Grammar::from_json(&task.grammar)?, Arc::clone(staged.catalog()))?)?)
            }
        };
        let identity = (task.dataset.key.clone(), Arc::clone(&task.grammar));
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some((identity, Arc::clone(&space)));
        if task.forms.end > space.forms.len() || task.blocks.end > snapshots::blocks(task.dataset.snapshots) {
            return Err(Error::Fatal("a task asks for forms or blocks that its grammar and data do not have".into()));
        }
        Ok(space)
    }
}

pub(crate) fn fit(task: &ScoreTask, datasets: &Datasets, spaces: &Spaces) -> Result<Ratios> {
    let staged = datasets.open(&task.dataset)?;
    let space = spaces.open(task, &staged)?;
    let mut ratios = Ratios::new();
    staged.each(&scopes(task, &space), task.blocks.clone(), |blocks| {
        ratios.extend(autogram_kernel::ratios(&space, task.forms.clone(), blocks))
    })?;
    Ok(ratios)
}

pub(crate) fn score(task: &ScoreTask, datasets: &Datasets, spaces: &Spaces) -> Result<Scores> {
    let staged = datasets.open(&task.dataset)?;
    let space = spaces.open(task, &staged)?;
    let bindings: usize =
        space.cut_by_scope(task.forms.clone()).iter().map(|(scope, forms)| scope.bindings.len() * forms.len()).sum();
    let (mut evidence, mut points) = (vec![Evidence::default(); task.forms.len()], 0);
    let screen = || if task.blocks.start == 0 { logic::trivial(&space, task.forms.clone()) } else { Vec::new() };
    let mut score = || {
        staged.each(&scopes(task, &space), task.blocks.clone(), |blocks| {
            let scored = autogram_kernel::score(&space, &task.factors, task.forms.clone(), blocks);
            evidence.par_iter_mut().zip(scored).for_each(|(sum, more)| sum.absorb(more));
            points += blocks.iter().map(|block| (bindings * block.len) as u64).sum::<u64>();
        })
    };
    // Z3 stays on the calling thread, so that a local run starts it once for screening and selection.
    let mut scored = Ok(());
    let trivial = rayon::in_place_scope(|scope| {
        scope.spawn(|_| scored = score());
        screen()
    });
    scored.map(|()| Scores { evidence, trivial, points })
}

fn scopes<'a>(task: &ScoreTask, space: &'a Space) -> Vec<&'a GroundScope> {
    space.cut_by_scope(task.forms.clone()).into_iter().map(|(scope, _)| scope).collect()
}

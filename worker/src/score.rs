//! Fit and score tasks: reads the blocks that a range of forms needs, and runs the kernel on them.

use std::sync::Arc;

use autogram_common::evidence::Evidence;
use autogram_common::ground::GroundScope;
use autogram_common::space::Space;
use autogram_common::task::score::{Middles, ScoreTask, Scores};
use autogram_common::{Error, Result, logic, snapshots};
use rayon::prelude::*;

use crate::spaces::Spaces;
use autogram_read::{Datasets, Staged};

fn open(task: &ScoreTask, staged: &Staged, spaces: &Spaces) -> Result<Arc<Space>> {
    let space = spaces.space(&task.search, staged)?;
    if task.forms.end > space.forms.len() || task.blocks.end > snapshots::blocks(task.search.subject.dataset.snapshots)
    {
        return Err(Error::Fatal("a task asks for forms or blocks that its grammar and data do not have".into()));
    }
    Ok(space)
}

pub(crate) fn fit(task: &ScoreTask, datasets: &Datasets, spaces: &Spaces) -> Result<Middles> {
    let staged = datasets.open(&task.search.subject.dataset)?;
    let space = open(task, &staged, spaces)?;
    let mut middles = Middles::new();
    staged.each(&scopes(task, &space), task.blocks.clone(), |blocks| {
        middles.extend(autogram_kernel::middles(&space, task.forms.clone(), blocks))
    })?;
    Ok(middles)
}

pub(crate) fn score(task: &ScoreTask, datasets: &Datasets, spaces: &Spaces) -> Result<Scores> {
    let staged = datasets.open(&task.search.subject.dataset)?;
    let space = open(task, &staged, spaces)?;
    let bindings: usize =
        space.cut_by_scope(task.forms.clone()).iter().map(|(scope, forms)| scope.bindings.len() * forms.len()).sum();
    let (mut evidence, mut points) = (vec![Evidence::default(); task.forms.len()], 0);
    let screen = || if task.blocks.start == 0 { logic::trivial(&space, task.forms.clone()) } else { Vec::new() };
    let mut score = || {
        staged.each(&scopes(task, &space), task.blocks.clone(), |blocks| {
            let scored = autogram_kernel::score(&space, &task.fits, task.forms.clone(), blocks);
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

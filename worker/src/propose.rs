//! Propose tasks: samples each scope, and lets the data say which forms to leave out and which to add.

use std::ops::Range;

use autogram_common::grammar::Grammar;
use autogram_common::ground::GroundScope;
use autogram_common::snapshots::blocks;
use autogram_common::space::{Proposals, Redundant, ScopeProposals, Scopes};
use autogram_common::task::score::ProposeTask;
use autogram_common::{Error, Result};
use autogram_kernel::Sample;
use autogram_propose::{Pool, Suspects};
use itertools::{Itertools, izip};
use rayon::prelude::*;

use crate::sample::History;
use crate::spaces::Spaces;
use autogram_read::Datasets;

pub(crate) fn run(task: &ProposeTask, datasets: &Datasets, spaces: &Spaces) -> Result<Proposals> {
    let staged = datasets.open(&task.subject.dataset)?;
    let scopes = spaces.scopes(&task.subject, &staged)?;
    if task.scopes.end > scopes.unguarded().len() {
        return Err(Error::Fatal("a task asks for scopes that its grammar does not have".into()));
    }
    propose(&scopes, task.scopes.clone(), History::Staged(&staged), task.part, task.parts.max(1))
}

/// For the `chosen` positions among the scopes that have no guard.
pub(crate) fn propose(
    scopes: &Scopes,
    chosen: Range<usize>,
    history: History<'_>,
    part: usize,
    parts: usize,
) -> Result<Proposals> {
    let (grounding, own) = (&scopes.grounding, &scopes.unguarded()[chosen.clone()]);
    let pools = own
        .iter()
        .zip(grounding.members(own))
        .map(|(scope, members)| Pool::new(grounding, scope, members))
        .collect_vec();
    let samples =
        history.sample(&pools.iter().map(|pool| &pool.scope).collect_vec(), grounding.catalog.variables.len())?;
    let forms: Vec<_> =
        pools.par_iter().zip(&samples).map(|(pool, sample)| pool.propose(sample, part, parts)).collect();
    let redundant = if part == 0 {
        redundant(&grounding.grammar, own, &pools, &samples, history)?
    } else {
        vec![Redundant::default(); own.len()]
    };
    let mut all = vec![ScopeProposals::default(); scopes.unguarded().len()];
    all.splice(
        chosen,
        redundant.into_iter().zip(forms).map(|(redundant, (forms, formulas))| ScopeProposals {
            redundant,
            forms,
            formulas,
        }),
    );
    Ok(Proposals(all))
}

/// Where a sample is not all of the data, its suspects are watched through the rest.
fn redundant(
    grammar: &Grammar,
    scopes: &[&GroundScope],
    pools: &[Pool<'_>],
    samples: &[Sample],
    history: History<'_>,
) -> Result<Vec<Redundant>> {
    let suspects = izip!(scopes, pools, samples).map(|(scope, pool, sample)| {
        let is_whole = sample.bindings.len() == scope.bindings.len() && blocks(sample.snapshots()) == history.blocks();
        (Suspects::new(grammar, scope, &pool.scope, sample, &|variable| history.is_idle(variable)), is_whole)
    });
    let mut suspects = suspects.collect_vec();
    let mut unsure = suspects.iter_mut().filter(|own| !own.1).map(|own| &mut own.0).collect_vec();
    let watched: Vec<GroundScope> =
        unsure.iter().map(|own| own.watched()).filter(|scope| !scope.leaves.is_empty()).collect();
    if !watched.is_empty() {
        let all = (0..history.blocks()).collect();
        history.visit(&watched.iter().collect_vec(), all, |block| {
            unsure.par_iter_mut().for_each(|own| own.observe(block))
        })?;
    }
    Ok(suspects.into_iter().map(|own| own.0.confirmed()).collect())
}

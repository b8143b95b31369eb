//! Control tasks: samples the scopes of some contenders, and runs the kernel's second pass on them.

use std::ops::Range;
use std::sync::Arc;

use autogram_common::control::Control;
use autogram_common::ground::{GroundScope, Reads};
use autogram_common::rule::Leaf;
use autogram_common::space::{Candidate, Fits, Space};
use autogram_common::task::score::ControlTask;
use autogram_common::{Error, Result};
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::sample::History;
use crate::spaces::Spaces;
use autogram_read::Datasets;

/// Of a sum that is said to be constant, so many members are tried as its terms.
const MOST_MEMBERS: usize = 64;

pub(crate) fn run(task: &ControlTask, datasets: &Datasets, spaces: &Spaces) -> Result<Vec<(usize, Control)>> {
    let staged = datasets.open(&task.search.subject.dataset)?;
    let space = spaces.space(&task.search, &staged)?;
    if task.candidates.iter().any(|candidate| candidate.form >= space.forms.len()) {
        return Err(Error::Fatal("a task asks for forms that its grammar does not have".into()));
    }
    control(&space, &task.fits, &task.candidates, History::Staged(&staged))
}

pub(crate) fn control(
    space: &Space,
    fits: &Fits,
    candidates: &[Candidate],
    history: History<'_>,
) -> Result<Vec<(usize, Control)>> {
    let by_scope = candidates.chunk_by(|a, b| space.forms[a.form].scope == space.forms[b.form].scope).collect_vec();
    let scopes = by_scope.iter().map(|candidates| with_members(space, candidates)).collect_vec();
    let samples =
        history.sample(&scopes.iter().map(|own| &own.0).collect_vec(), space.grounding.catalog.variables.len())?;
    let seconds = space.grounding.step_ms().map_or(1.0, |step| step as f64 / 1000.0);
    let controls = (by_scope, &scopes, &samples).into_par_iter().flat_map_iter(|(candidates, (_, members), sample)| {
        let window = |candidate: &Candidate| usize::from(space.forms[candidate.form].window);
        let scope = space.scope(&space.forms[candidates[0].form]);
        let leaves = candidates.iter().flat_map(|candidate| space.forms[candidate.form].leaves()).unique();
        let ticking: FxHashSet<usize> = leaves
            .filter(|leaf| match space.grounding.is_rate(&scope.leaves[*leaf].signal) {
                true => autogram_kernel::ticks(sample, *leaf, seconds),
                false => {
                    autogram_kernel::tells_time(sample, *leaf, seconds, |binding| scope.reads[*leaf].at(binding).len())
                }
            })
            .collect();
        let controls = candidates.chunk_by(move |a, b| window(a) == window(b)).flat_map(move |candidates| {
            let averaged =
                Some(window(&candidates[0])).filter(|window| *window > 1).map(|window| sample.averaged(window));
            autogram_kernel::controls(space, fits, candidates, averaged.as_ref().unwrap_or(sample), |leaf| {
                members.get(&leaf).cloned().unwrap_or_default().collect()
            })
        });
        controls.map(move |(form, control)| {
            let ticking = space.forms[form].leaves().filter(|leaf| ticking.contains(leaf)).count() as u32;
            (form, Control { ticking, ..control })
        })
    });
    Ok(controls.collect())
}

/// The candidates' scope, with the members of each sum that stands alone after its own leaves, and where those are.
fn with_members(space: &Space, candidates: &[Candidate]) -> (GroundScope, FxHashMap<u16, Range<usize>>) {
    let (mut scope, mut members) = (space.scope(&space.forms[candidates[0].form]).clone(), FxHashMap::default());
    let alone = candidates.iter().map(|candidate| &space.forms[candidate.form]).filter(|form| form.size() == 1);
    for sum in alone.map(|form| form.left[0]).unique() {
        let (leaf, reads) = (scope.leaves[usize::from(sum)].clone(), Arc::clone(&scope.reads[usize::from(sum)]));
        let (first, counts) = (scope.leaves.len(), reads.counts());
        for place in 0..counts.iter().copied().max().unwrap_or(0).min(MOST_MEMBERS as u32) {
            let variables = (0..counts.len()).filter_map(|binding| reads.at(binding).get(place as usize).copied());
            let own = counts.iter().map(|count| u32::from(place < *count)).collect_vec();
            scope.reads.extend(Reads::from_counts(&own, variables.collect()).map(Arc::new));
            scope.leaves.push(Leaf { aggregate: None, ..leaf.clone() });
        }
        members.insert(sum, first..scope.leaves.len());
    }
    (scope, members)
}

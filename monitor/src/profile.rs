//! Cuts a profile into tasks, and merges what comes back.

use std::collections::BTreeMap;
use std::sync::Arc;

use autogram_common::Result;
use autogram_common::catalog::Catalog;
use autogram_common::ground::{GroundScope, Grounding};
use autogram_common::snapshots::{BLOCK, blocks};
use autogram_common::stats::quantile;
use autogram_common::task::profile::{Probe, ProfileTask, RuleTotals};
use autogram_common::task::survey::Dataset;
use autogram_common::task::{Executor, Outcome, Task};
use itertools::{Itertools, izip};
use rayon::prelude::*;

/// A task reads no more values than this, unless one block has more.
const MAX_VALUES: usize = 1 << 25;
/// Rules times snapshots in a task, which keeps its outcome to some megabytes.
const MAX_MOMENTS: usize = 1 << 19;

/// A rule, and what it did at each binding and snapshot.
pub(super) struct Profiled {
    pub(super) probe: Probe,
    pub(super) scope: GroundScope,
    pub(super) totals: RuleTotals,
}

/// `known` are scopes that have been grounded already. `wiring` is as in [`ProfileTask`].
pub(super) fn run(
    executor: &dyn Executor,
    dataset: &Dataset,
    grounding: &Grounding,
    known: &[GroundScope],
    probes: Vec<Probe>,
    wiring: Option<Arc<Catalog>>,
) -> Result<Vec<Profiled>> {
    if probes.is_empty() {
        return Ok(Vec::new());
    }
    let scopes: Vec<_> = probes.par_iter().map(|probe| probe.scope(grounding, known)).collect::<Result<_>>()?;
    let span =
        (MAX_VALUES / grounding.catalog.variables.len().max(1)).min(MAX_MOMENTS / probes.len()).div_ceil(BLOCK).max(1);
    let (grammar, blocks) = (Arc::from(grounding.grammar.to_json()), blocks(dataset.snapshots));
    let tasks = (0..blocks).step_by(span).map(|start| {
        Task::Profile(ProfileTask {
            dataset: dataset.clone(),
            grammar: Arc::clone(&grammar),
            wiring: wiring.clone(),
            probes: probes.clone(),
            blocks: start..blocks.min(start + span),
        })
    });
    // Outcomes come in any order, and wait here until those before them have been merged.
    let (mut all, mut early, mut next) = (vec![RuleTotals::default(); probes.len()], BTreeMap::new(), 0);
    executor.run(&tasks.collect_vec(), &mut |index, outcome| {
        match outcome {
            Outcome::Profile(totals) if totals.len() == all.len() => early.insert(index, totals),
            _ => return Err(Outcome::mismatch()),
        };
        while let Some(later) = early.remove(&next) {
            all.iter_mut().zip(later).for_each(|(all, later)| all.append(later));
            next += 1;
        }
        Ok(())
    })?;
    Ok(izip!(probes, scopes, all).map(|(probe, scope, totals)| Profiled { probe, scope, totals }).collect())
}

impl Profiled {
    pub(super) fn entities(&self, grounding: &Grounding, binding: u32) -> Vec<String> {
        grounding.binding(&self.scope, binding as usize).into_iter().map(String::from).collect()
    }

    pub(super) fn usual_points(&self) -> u32 {
        let points = self.totals.moments.iter().map(|moment| f64::from(moment.graded));
        quantile(points.filter(|points| *points > 0.0), 0.5).unwrap_or(0.0) as u32
    }
}

//! Cuts a profile into tasks, and merges what comes back.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use autogram_common::Result;
use autogram_common::catalog::Catalog;
use autogram_common::ground::{GroundScope, Grounding};
use autogram_common::snapshots::{BLOCK, blocks};
use autogram_common::stats::quantile;
use autogram_common::task::profile::{Limit, Probe, ProfileTask, RuleTotals};
use autogram_common::task::survey::Dataset;
use autogram_common::task::{Executor, Outcome, Task};
use itertools::Itertools;
use rayon::prelude::*;

/// A task reads no more values than this, unless one block has more.
const MAX_VALUES: usize = 1 << 24;
/// Rules times snapshots in a task, which keeps its outcome to some megabytes.
const MAX_MOMENTS: usize = 1 << 19;

/// A rule, and what it did at each binding and snapshot.
#[derive(Clone)]
pub(super) struct Profiled {
    pub(super) probe: Probe,
    pub(super) scope: GroundScope,
    pub(super) totals: RuleTotals,
}

/// The data to profile, and who does it.
pub(super) struct Profiler<'a> {
    pub(super) executor: &'a dyn Executor,
    pub(super) dataset: &'a Dataset,
    pub(super) grounding: &'a Grounding,
    /// As in [`ProfileTask`].
    pub(super) wiring: Option<Arc<Catalog>>,
}

impl Profiler<'_> {
    /// For each of some ranges of snapshots, each probe's totals. `limits` are as in [`ProfileTask`].
    pub(super) fn run<const N: usize>(
        &self,
        probes: &[Probe],
        ranges: [Range<usize>; N],
        limits: &[Vec<Limit>],
    ) -> Result<[Vec<RuleTotals>; N]> {
        let mut all = std::array::from_fn(|_| vec![RuleTotals::default(); probes.len()]);
        if probes.is_empty() {
            return Ok(all);
        }
        let variables = self.grounding.catalog.variables.len().max(1);
        let span = (MAX_VALUES / variables).min(MAX_MOMENTS / probes.len()).max(1).next_multiple_of(BLOCK);
        let pieces = ranges.iter().enumerate().flat_map(|(part, range)| {
            let starts = (range.start / BLOCK * BLOCK..range.end).step_by(span);
            starts.map(move |start| (part, start.max(range.start)..range.end.min(start + span)))
        });
        // Those with the most blocks go first, so that no worker is left with one at the end.
        let pieces = pieces.filter(|piece| !piece.1.is_empty());
        let pieces = pieces.sorted_by_key(|(_, own)| Reverse(blocks(own.end) - own.start / BLOCK)).collect_vec();
        let grammar = Arc::from(self.grounding.grammar.to_json());

        let tasks = pieces.iter().map(|(_, snapshots)| {
            Task::Profile(ProfileTask {
                dataset: self.dataset.clone(),
                grammar: Arc::clone(&grammar),
                wiring: self.wiring.clone(),
                observed: self.grounding.observed.clone(),
                probes: probes.into(),
                snapshots: snapshots.clone(),
                limits: limits.into(),
            })
        });
        // Outcomes come in any order, and wait here until those before them have been merged.
        let (mut early, mut merged_to) = (BTreeMap::new(), ranges.each_ref().map(|range| range.start));
        self.executor.run(&tasks.collect_vec(), &mut |index, outcome| {
            let (part, Range { start, end }) = pieces[index].clone();
            match outcome {
                Outcome::Profile(totals) if totals.len() == probes.len() => early.insert((part, start), (end, totals)),
                _ => return Err(Outcome::mismatch()),
            };
            while let Some((end, later)) = early.remove(&(part, merged_to[part])) {
                all[part].par_iter_mut().zip(later).for_each(|(all, later)| all.append(later));
                merged_to[part] = end;
            }
            Ok(())
        })?;
        Ok(all)
    }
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

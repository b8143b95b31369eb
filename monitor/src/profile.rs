//! Cuts the passes over the mined data into tasks, and merges what comes back.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use autogram_common::Result;
use autogram_common::catalog::Catalog;
use autogram_common::ground::{GroundScope, Grounding};
use autogram_common::snapshots::BLOCK;
use autogram_common::stats::quantile;
use autogram_common::task::profile::{LearnTask, Probe, ProfileTask, RuleTotals};
use autogram_common::task::survey::{Dataset, Reading};
use autogram_common::task::{Executor, Outcome, Task};
use itertools::Itertools;
use rayon::prelude::*;

use crate::learn::{Learnt, Lesson, MOST_BINDINGS};
use crate::silence::Habits;

/// A task reads no more values than this, unless one block has more.
const MAX_VALUES: usize = 1 << 24;
/// Rules times snapshots in a task, which keeps its outcome to some megabytes.
const MAX_MOMENTS: usize = 1 << 19;
/// A rule's levels are learnt from about this many errors. With many bindings, that is only the latest part of a long history.
const MAX_POINTS: usize = 1 << 23;
/// A task holds about so many of those at once. A lone worker takes many, since each task reads the history again,
/// and a cluster few, so that its workers can share them.
const POINTS_ALONE: usize = 5 << 22;
const POINTS_SHARED: usize = 1 << 22;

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
    /// Each probe's totals.
    pub(super) fn run(&self, probes: &[Probe]) -> Result<Vec<RuleTotals>> {
        let mut all = vec![RuleTotals::default(); probes.len()];
        if probes.is_empty() {
            return Ok(all);
        }
        let (variables, snapshots) = (self.grounding.catalog.variables.len().max(1), self.dataset.snapshots);
        let span = (MAX_VALUES / variables).min(MAX_MOMENTS / probes.len()).max(1).next_multiple_of(BLOCK);
        let whole = self.task(probes.into(), 0..snapshots);
        let pieces = (0..snapshots).step_by(span).map(|start| start..snapshots.min(start + span));
        let tasks = pieces.map(|snapshots| Task::Profile(ProfileTask { snapshots, ..whole.clone() }));
        // Outcomes come in any order, and wait here until those before them have been merged.
        let (mut early, mut merged) = (BTreeMap::new(), 0);
        self.executor.run(&tasks.collect_vec(), &mut |index, outcome| {
            match outcome {
                Outcome::Profile(totals) if totals.len() == probes.len() => early.insert(index, totals),
                _ => return Err(Outcome::mismatch()),
            };
            while let Some(later) = early.remove(&merged) {
                all.par_iter_mut().zip(later).for_each(|(all, later)| all.append(later));
                merged += 1;
            }
            Ok(())
        })?;
        Ok(all)
    }

    /// What the history says of each of the `balances` and of the devices, and the snapshots that it is learnt from.
    pub(super) fn learn(
        &self,
        balances: &[&Profiled],
        reading: &Reading,
        false_alarms: f64,
    ) -> Result<(Vec<Lesson>, Habits, Range<usize>)> {
        let bindings = |rule: &Profiled| rule.scope.bindings.len().clamp(1, MOST_BINDINGS);
        let (end, widest) = (self.dataset.snapshots, balances.iter().map(|rule| bindings(rule)).max().unwrap_or(1));
        let latest = end.saturating_sub(MAX_POINTS / widest) / BLOCK * BLOCK..end;
        let (mut groups, mut points) = (vec![Vec::new()], 0);
        for rule in balances {
            let more = bindings(rule) * latest.len();
            if points > 0 && points + more > if self.dataset.stage.is_some() { POINTS_SHARED } else { POINTS_ALONE } {
                groups.push(Vec::new());
                points = 0;
            }
            points += more;
            groups.last_mut().into_iter().for_each(|group| group.push(rule.probe.clone()));
        }
        let tasks = groups.into_iter().enumerate().map(|(index, probes)| {
            let (profile, reading) = (self.task(probes, latest.clone()), Box::new(reading.clone()));
            Task::Learn(LearnTask { profile, habits: index == 0, reading, false_alarms, rules: balances.len() })
        });
        let (mut lessons, mut habits) = (BTreeMap::new(), None);
        self.executor.run(&tasks.collect_vec(), &mut |index, outcome| {
            let Outcome::Learn(bytes) = outcome else { return Err(Outcome::mismatch()) };
            let learnt: Learnt = postcard::from_bytes(&bytes).map_err(|_| Outcome::mismatch())?;
            let own = learnt.lessons.par_iter().map(|lesson| postcard::from_bytes(lesson).ok());
            lessons.insert(index, own.collect::<Option<Vec<Lesson>>>().ok_or_else(Outcome::mismatch)?);
            habits = habits.take().or(learnt.habits);
            Ok(())
        })?;
        let lessons = lessons.into_values().flatten().collect_vec();
        let habits = habits.filter(|_| lessons.len() == balances.len()).ok_or_else(Outcome::mismatch)?;
        Ok((lessons, habits, latest))
    }

    fn task(&self, probes: Vec<Probe>, snapshots: Range<usize>) -> ProfileTask {
        let grammar = Arc::from(self.grounding.grammar.to_json());
        let (wiring, observed) = (self.wiring.clone(), self.grounding.observed.clone());
        ProfileTask { dataset: self.dataset.clone(), grammar, wiring, observed, probes, snapshots }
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

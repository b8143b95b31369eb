//! Tries the rules forward in time: levels are learnt on the earlier part of the history, and alarms counted on the later.

use std::collections::BTreeSet;

use autogram_common::Result;
use autogram_common::task::profile::{RuleTotals, STRETCH};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::alarms::{Alarms, Drift, Shift};
use crate::cumulative::Sums;
use crate::learn;
use crate::profile::{Profiled, Profiler};

/// What raises an alarm in this share of the later snapshots, and in a stretch's worth of them, has drifted.
const DRIFTING: f64 = 0.1;
/// If no more than one binding in so many drifts, the others go on being watched.
const FEW_BINDINGS: usize = 4;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trial {
    /// The later snapshots.
    pub snapshots: usize,
    /// Those of them with an alarm from anything that did not drift.
    pub alarms: usize,
    pub drifts: Vec<Drift>,
}

/// The first snapshot of the later third, or the end of a history that is too short to have one.
pub(super) fn cut(snapshots: usize) -> usize {
    if snapshots < 3 * STRETCH { snapshots } else { 2 * snapshots / 3 / STRETCH * STRETCH }
}

impl Trial {
    /// `later` has the totals of each of the `earlier` rules.
    pub(super) fn run(
        profiler: &Profiler,
        earlier: &[Profiled],
        later: &[RuleTotals],
        false_alarms: f64,
    ) -> Result<Option<Self>> {
        let range = cut(profiler.dataset.snapshots)..profiler.dataset.snapshots;
        if range.is_empty() || earlier.is_empty() {
            return Ok(None);
        }
        let (levels, _) = learn::alarms(earlier, false_alarms, &[], profiler.grounding);
        let mut alarms = points(profiler, earlier, later, &levels)?;
        let is_drift = |alarms: usize| alarms >= STRETCH && alarms as f64 >= DRIFTING * range.len() as f64;
        let mut shifted = vec![BTreeSet::new(); earlier.len()];
        for shift in &levels.shifts {
            let snapshots = shift_alarms(shift, later).map(|at| (range.start + at) as u32).collect_vec();
            // A rule that drifts drags along the tests that it is part of, and its own test shows it.
            if shift.terms.len() == 1 || !is_drift(snapshots.len()) {
                shift.terms.iter().for_each(|term| shifted[term.probe].extend(snapshots.iter().copied()));
            }
        }
        let (mut drifts, mut raised) = (Vec::new(), BTreeSet::new());
        for (index, (rule, alarms)) in earlier.iter().zip(&mut alarms).enumerate() {
            let snapshots = |alarms: &[(u32, u32)]| {
                alarms.iter().map(|alarm| alarm.1).chain(shifted[index].iter().copied()).collect()
            };
            let all: BTreeSet<u32> = snapshots(alarms);
            let counts = alarms.iter().map(|alarm| alarm.0).counts();
            let drifting = counts.iter().filter(|own| is_drift(*own.1)).map(|own| *own.0).sorted().collect_vec();
            alarms.retain(|alarm| drifting.binary_search(&alarm.0).is_err());
            let rest: BTreeSet<u32> = snapshots(alarms);
            let mut drift = Drift { rule: index, alarms: all.len(), bindings: Vec::new() };
            if is_drift(rest.len()) || FEW_BINDINGS * drifting.len() > rule.scope.bindings.len() {
                drifts.push(drift);
                continue;
            }
            raised.extend(rest);
            drift.bindings = drifting.iter().map(|binding| rule.entities(profiler.grounding, *binding)).collect();
            drifts.extend((!drifting.is_empty()).then_some(drift));
        }
        Ok(Some(Self { snapshots: range.len(), alarms: raised.len(), drifts }))
    }
}

/// For each rule, the later bindings and snapshots that are beyond the `levels`.
fn points(
    profiler: &Profiler,
    rules: &[Profiled],
    later: &[RuleTotals],
    levels: &Alarms,
) -> Result<Vec<Vec<(u32, u32)>>> {
    // Only a point outside its band raises an alarm, and most rules have none.
    let fails = |index: &usize| later[*index].moments.iter().any(|moment| moment.failing > 0);
    let tried = (0..rules.len()).filter(|index| levels.limits[*index].gap.is_some()).filter(fails).collect_vec();
    let probes = tried.iter().map(|index| rules[*index].probe.clone()).collect_vec();
    let limits =
        tried.iter().map(|index| levels.by_binding(*index, profiler.grounding, &rules[*index].scope)).collect_vec();
    let range = cut(profiler.dataset.snapshots)..profiler.dataset.snapshots;
    let [totals] = profiler.run(&probes, [range], &limits)?;
    let mut alarms = vec![Vec::new(); rules.len()];
    tried.into_iter().zip(totals).for_each(|(index, totals)| alarms[index] = totals.alarms);
    Ok(alarms)
}

/// Positions among the later snapshots.
fn shift_alarms(shift: &Shift, later: &[RuleTotals]) -> impl Iterator<Item = usize> {
    let mut sums = Sums::default();
    (0..later[0].moments.len()).filter(move |at| shift.alarm(&mut sums, |probe| later[probe].moments[*at]).is_some())
}

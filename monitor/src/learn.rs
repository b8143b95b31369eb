//! Shares the false alarms among the kinds of alarm, and learns the levels of each.

use std::collections::BTreeSet;

use autogram_common::ground::Grounding;
use rayon::prelude::*;

use crate::alarms::{Alarms, Drift, Exception, Limits};
use crate::limits::{self, Span, Tail, UNREACHABLE};
use crate::profile::Profiled;
use crate::shifts;

/// The part of the false alarms that may go to snapshots set aside as incidents.
const INCIDENTS_PART: f64 = 0.6;
/// The parts of the rest that go to shifts, and to gaps that last at one binding. Single points have what is left.
const SHIFTS_PART: f64 = 0.35;
const LASTING_PART: f64 = 0.1;

/// The alarm levels for these rules, and the snapshots that were set aside. What `drifts` raises no alarm.
pub(super) fn alarms(
    rules: &[Profiled],
    false_alarms: f64,
    drifts: &[Drift],
    grounding: &Grounding,
) -> (Alarms, BTreeSet<u32>) {
    let quiet: Vec<usize> = drifts.iter().filter(|drift| drift.bindings.is_empty()).map(|drift| drift.rule).collect();
    let tail = |(index, rule)| Tail::new(rule, rules, Span::Snapshot).filter(|_| !quiet.contains(&index));
    let tails: Vec<_> = rules.par_iter().enumerate().map(tail).collect();
    let snapshots = rules.first().map_or(1, |rule| rule.totals.moments.len()) as f64;
    let incidents = limits::incidents(tails.iter().flatten(), (INCIDENTS_PART * false_alarms * snapshots) as usize);
    let rate = false_alarms - incidents.len() as f64 / snapshots;
    let mut limits = limits::learn(rules, &tails, rate * (1.0 - SHIFTS_PART - LASTING_PART), &incidents, grounding);
    let mut lasting = limits::lasting(rules, &limits, rate * LASTING_PART, &incidents, grounding);
    for drift in drifts {
        silence(&mut limits[drift.rule], drift);
        silence(&mut lasting[drift.rule], drift);
    }
    (Alarms { limits, lasting, shifts: shifts::learn(rules, rate * SHIFTS_PART, &incidents, &quiet) }, incidents)
}

fn silence(limits: &mut Limits, drift: &Drift) {
    if drift.bindings.is_empty() || limits.gap.is_none() {
        return *limits = Limits::default();
    }
    limits.exceptions.retain(|exception| !drift.bindings.contains(&exception.binding));
    limits
        .exceptions
        .extend(drift.bindings.iter().map(|binding| Exception { binding: binding.clone(), gap: UNREACHABLE.exp_m1() }));
}

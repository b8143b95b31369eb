//! The levels of bounds, signs, zeros and presence rules. Their errors have one sign and never cancel, so their
//! ladder has only the window of one snapshot.

use autogram_common::ground::Grounding;
use autogram_common::space::Kind;
use autogram_common::task::profile::Probe;
use itertools::Itertools;

use crate::alarms::{Alarms, ByBinding, Level};
use crate::profile::Profiled;

/// A limit is this many times the largest failure of the history.
const MARGIN: f64 = 2.0;
/// A bound that is reached can be passed by this much when its sides are rounded apart.
const ROUNDING: f64 = 0.01;
/// If more than one binding in so many has failed, any may.
const FEW_BINDINGS: usize = 4;

/// `balances` are the core's equalities, with their levels.
pub(crate) fn levels(rule: &Profiled, balances: &[(&Probe, &Alarms)], grounding: &Grounding) -> Option<ByBinding> {
    let (probe, leaves) = (&rule.probe, rule.probe.rule.leaves());
    let reading = |signal: &str| {
        let reads = |other: &Probe| other.rule.leaves().iter().any(|leaf| leaf.signal == signal);
        balances.iter().filter(|(other, _)| reads(other)).map(|(_, alarms)| *alarms).collect_vec()
    };
    let least = match probe.kind {
        // Sides that differ may meet by drift.
        Kind::Separation => return None,
        // Equalities tell better whether a zero is wrong.
        Kind::Presence if leaves.iter().all(|leaf| !reading(&leaf.signal).is_empty()) => return None,
        // A trickle in one direction alone is how a quiet link looks.
        Kind::Presence => 1.0,
        // A change of routes can take all of a bound's slack. It is then as noisy as the equalities on its signals.
        Kind::Ceiling => ROUNDING.max(probe.band / (1.0 - probe.band)),
        Kind::Bound => {
            let akin = leaves.iter().flat_map(|leaf| reading(&leaf.signal)).filter_map(|alarms| alarms.each.as_ref());
            akin.map(|levels| levels.general.limit(1)).fold(ROUNDING.max(probe.band / (1.0 - probe.band)), f64::max)
        }
        Kind::Sign | Kind::Zero | Kind::Equality | Kind::Multiple => 0.0,
    };
    let limits = rule.totals.by_binding.iter().map(|totals| (totals.binding, MARGIN * f64::from(totals.peak)));
    let wider = limits.filter(|(_, limit)| *limit > least).collect_vec();
    if FEW_BINDINGS * wider.len() > rule.totals.bindings {
        let widest = wider.iter().map(|(_, limit)| *limit).fold(least, f64::max);
        return Some(ByBinding { general: Level::single(widest), own: Vec::new() });
    }
    let own = wider.into_iter().map(|(binding, limit)| (rule.entities(grounding, binding), Level::single(limit)));
    Some(ByBinding { general: Level::single(least), own: own.collect() })
}

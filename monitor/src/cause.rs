//! Sorts a snapshot's violations by their cause, and says where each cause lies.

use autogram_common::catalog::Variable;
use autogram_common::rule::Side;
use autogram_common::task::profile::Probe;
use autogram_common::words::mentions;
use autogram_common::words::vocabulary::RECEIVING;
use autogram_kernel::Block;
use itertools::Itertools;
use rustc_hash::FxHashSet;
use serde::Serialize;

use crate::align::is_link;
use crate::blame::{Inquiry, Remedies, Suspect};
use crate::misread;
use crate::recent::CONTEXT;
use crate::watched::{Breach, Watched};

/// More causes at once than this are one fault that reaches everywhere.
const MOST_CAUSES: usize = 8;
/// Variables that are named where any of them may be wrong.
const MOST_NAMED: usize = 3;
/// A shift is the echo of a fault at one place if that is so many times as large.
const DOMINANT: f64 = 4.0;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Place {
    /// Another value for it would mend the broken rules that read it, and other rules vouch for the rest.
    Variable {
        name: String,
    },
    /// The two ends of a link disagree, while the devices at both ends balance.
    Link {
        ends: [String; 2],
        losing: bool,
    },
    /// Its own rules are broken, and no one variable would mend them.
    Entity {
        name: String,
    },
    /// All variables of one of these have moved together.
    Signal {
        names: Vec<String>,
    },
    /// Any of these may be wrong, or something between them, since no other rule tells them apart.
    Among {
        names: Vec<String>,
        more: usize,
    },
    /// It has stopped reporting, or its counters all stand still.
    Silent {
        name: String,
        frozen: bool,
    },
    Widespread,
}

/// Some of a snapshot's violations.
pub(super) struct Cause {
    /// Their positions.
    pub(super) violations: Vec<usize>,
    pub(super) place: Place,
    /// Likeliest first.
    pub(super) suspects: Vec<Suspect>,
    pub(super) devices: Vec<String>,
    /// Those that would explain its shifts.
    pub(super) signals: Vec<String>,
}

/// Of the violations in a block's snapshot `at`, which has that `time`.
pub(super) fn causes(
    watched: &Watched,
    block: &Block,
    at: usize,
    time: Option<i64>,
    violations: &[Breach],
) -> Vec<Cause> {
    let causes = groups(watched, violations).into_iter().flat_map(|members| {
        let whole = cause(watched, block, at, violations, members);
        if !matches!(whole.place, Place::Link { .. } | Place::Entity { .. }) {
            return vec![whole];
        }
        // Before a link or a device is blamed, several wrong readings are tried together.
        let wrong = misread_among(watched, block, at, time, whole.violations.iter().map(|own| &violations[*own]));
        let parts = whole.violations.iter().copied().zip(wrong).into_group_map_by(|(_, wrong)| wrong.clone());
        if parts.keys().all(Vec::is_empty) {
            return vec![whole];
        }
        let part = |(wrong, members): (Vec<Variable>, Vec<(usize, _)>)| {
            let mut part = cause(watched, block, at, violations, members.into_iter().map(|own| own.0).collect());
            part.suspects.sort_by_key(|suspect| !wrong.contains(&suspect.variable));
            part.place = Place::at_any_of(watched, &wrong).unwrap_or(part.place);
            part
        };
        parts.into_iter().map(part).sorted_by_key(|part| part.violations[0]).collect()
    });
    causes.collect()
}

/// That of the violations at these positions.
fn cause(watched: &Watched, block: &Block, at: usize, violations: &[Breach], members: Vec<usize>) -> Cause {
    let mut own = members.iter().map(|member| violations[*member]).collect_vec();
    let signals = shifted_signals(watched, &own);
    if is_echo(watched, &own) {
        own.retain(|violation| !violation.is_shift());
    }
    let inquiry = || Inquiry::new(watched, block, at, &own);
    let is_shifted = |rule: usize| own.iter().any(|other| other.is_shift() && other.rule() == rule);
    let is_all_shift = own.iter().all(|violation| is_shifted(violation.rule()));
    Cause {
        violations: members,
        place: match &signals[..] {
            _ if !own[0].is_shift() => Place::of(watched, &own, inquiry().remedies(&own)),
            [] => Place::Widespread,
            names => Place::Signal { names: names.into() },
        },
        suspects: inquiry().suspects(&own, if is_all_shift { &signals } else { &[] }),
        devices: own.iter().flat_map(|violation| watched.devices_at(violation)).sorted().dedup().collect(),
        signals,
    }
}

/// For each violation, the variables of a wrong reading that accounts for it, if any. They are looked for in the
/// latest snapshots that all of the violations have lasted for.
fn misread_among<'a>(
    watched: &Watched,
    block: &Block,
    at: usize,
    time: Option<i64>,
    violations: impl Iterator<Item = &'a Breach> + Clone,
) -> Vec<Vec<Variable>> {
    let window = violations.clone().map(|violation| violation.excess.age).fold(CONTEXT.min(at + 1), usize::min).max(1);
    let equations = watched.equations();
    let is_in_force = |equation: u32| watched.is_in_force(equations.all[equation as usize].point, time);
    let found = misread::find(equations, &block.rows, at + 1 - window..at + 1, &[], is_in_force, |_| false);
    let account = |violation: &Breach| {
        let is_broken = equations.find(violation.point).is_some_and(|own| found.broken.binary_search(&own).is_ok());
        let is_read = |wrong: &&Vec<Variable>| watched.variables(violation.point).any(|read| wrong.contains(&read));
        found.wrong.iter().find(is_read).filter(|_| !is_broken).cloned().unwrap_or_default()
    };
    // A shift is only the echo of the clearest fault.
    let clearest = violations.clone().find(|violation| !violation.is_shift());
    violations.map(|violation| account(clearest.filter(|_| violation.is_shift()).unwrap_or(violation))).collect()
}

/// Whether the shifts among some violations only follow from a far larger fault at one place.
fn is_echo(watched: &Watched, violations: &[Breach]) -> bool {
    let (shifts, points): (Vec<&Breach>, Vec<_>) = violations.iter().partition(|violation| violation.is_shift());
    let largest = shifts.iter().map(|shift| shift.gap()).fold(0.0, f64::max);
    let places = points.iter().map(|point| watched.entities(point.point).into_iter().sorted().collect_vec());
    places.filter(|place| !place.is_empty()).all_equal() && points.iter().any(|point| point.gap() > DOMINANT * largest)
}

/// The signals that make up a whole side of the most rules that have shifted. One is cleared if another equality
/// reads it, would have shown half of such a shift, and has not moved.
fn shifted_signals(watched: &Watched, violations: &[Breach]) -> Vec<String> {
    let shifts = violations.iter().filter(|violation| violation.is_shift()).collect_vec();
    let Some(clearest) = shifts.first() else { return Vec::new() };
    let is_cleared = |signal: &str| {
        let mut others = watched.rules.iter().zip(&watched.tests).enumerate();
        others.any(|(index, (rule, tests))| {
            let reads = |side: &Side| side.leaves().iter().any(|leaf| leaf.signal == signal);
            let limit = tests.alarms.all.as_ref().map(|shift| shift.level.limit(clearest.excess.age));
            rule.probe.is_balance()
                && reads(&rule.probe.rule.left) != reads(&rule.probe.rule.right)
                && limit.is_some_and(|limit| limit < clearest.gap() / 2.0)
                && shifts.iter().all(|shift| shift.rule() != index)
        })
    };
    let sides = shifts.iter().flat_map(|shift| whole_sides(watched.rules[shift.rule()].probe));
    let counts = sides.filter(|signal| !is_cleared(signal)).counts();
    counts
        .into_iter()
        .max_set_by_key(|(_, count)| *count)
        .into_iter()
        .map(|(signal, _)| signal.to_owned())
        .sorted()
        .collect()
}

/// The signals that each make up all of one side of an equality, and none of the other. Sorted.
pub fn whole_sides(probe: &Probe) -> Vec<&str> {
    let (left, right) = (&probe.rule.left, &probe.rule.right);
    let sides = [(left, right), (right, left)].into_iter().filter(|_| probe.is_balance());
    let signals = sides.filter_map(|(side, other)| {
        let signal = side.leaves().into_iter().map(|leaf| leaf.signal.as_str()).all_equal_value().ok()?;
        let others = other.leaves();
        (!others.is_empty() && others.iter().all(|leaf| leaf.signal != signal)).then_some(signal)
    });
    signals.sorted().collect()
}

/// Violations that share variables or entities, as positions.
fn groups(watched: &Watched, violations: &[Breach]) -> Vec<Vec<usize>> {
    struct Group<'a> {
        members: Vec<usize>,
        variables: FxHashSet<Variable>,
        places: Vec<Vec<&'a str>>,
        /// Those that may be miscounting.
        devices: Vec<String>,
        /// The signals of a shift, which accounts for all that reads them.
        signals: Vec<&'a str>,
    }
    let mut groups: Vec<Group> = Vec::new();
    // A total over the network reads something of every cause, so it comes last and joins only one.
    let is_total = |at: &usize| !violations[*at].is_shift() && watched.entities(violations[*at].point).is_empty();
    for at in (0..violations.len()).sorted_by_key(is_total) {
        let (violation, point) = (&violations[at], violations[at].point);
        let signals =
            watched.rules[violation.rule()].scope.leaves.iter().map(|leaf| leaf.signal.as_str()).collect_vec();
        let place = watched.entities(point).into_iter().sorted().collect_vec();
        let variables: FxHashSet<Variable> = watched.variables(point).collect();
        let devices = if watched.is_of_device(violation) { watched.devices_at(violation) } else { Vec::new() };
        let is_akin = |group: &Group| {
            group.places.contains(&place)
                || devices.iter().any(|device| group.devices.contains(device))
                || !group.variables.is_disjoint(&variables)
                || signals.iter().any(|signal| group.signals.contains(signal))
        };
        let akin = groups.iter().positions(is_akin).take(if is_total(&at) { 1 } else { usize::MAX }).collect_vec();
        let signals = if violation.is_shift() { signals } else { Vec::new() };
        let mut own = Group { members: vec![at], variables, places: vec![place], devices, signals };
        for other in akin.iter().rev().map(|other| groups.remove(*other)) {
            own.members.extend(other.members);
            own.variables.extend(other.variables);
            own.places.extend(other.places);
            own.devices.extend(other.devices);
            own.signals.extend(other.signals);
        }
        groups.push(own);
    }
    if groups.len() > MOST_CAUSES {
        return vec![(0..violations.len()).collect()];
    }
    groups.into_iter().map(|group| group.members.into_iter().sorted().collect_vec()).sorted().collect()
}

impl Place {
    /// `None` for no variables.
    fn at_any_of(watched: &Watched, variables: &[Variable]) -> Option<Self> {
        match variables {
            [] => None,
            [only] => Some(Self::Variable { name: watched.grounding.catalog.name(*only).into() }),
            _ => Some(Self::among(watched, variables)),
        }
    }

    fn among(watched: &Watched, variables: &[Variable]) -> Self {
        let names = variables.iter().take(MOST_NAMED).map(|variable| watched.grounding.catalog.name(*variable).into());
        Self::Among { names: names.collect(), more: variables.len().saturating_sub(MOST_NAMED) }
    }

    /// Of violations with one cause, none of which is a shift.
    fn of(watched: &Watched, violations: &[Breach], Remedies { whole, breaks_others }: Remedies) -> Self {
        let name = |variable: &Variable| watched.grounding.catalog.name(*variable).to_owned();
        let places = violations.iter().map(|violation| watched.entities(violation.point)).collect_vec();
        let is_one_place = places.iter().map(|place| place.iter().sorted().collect_vec()).all_equal();
        let is_on_link = |violation: &Breach| is_link(&watched.grounding, &watched.rules[violation.rule()].scope);
        let is_one_link = is_one_place && violations.iter().all(is_on_link);
        // One broken rule cannot show whether a reading is wrong or traffic is lost.
        let is_vouched_for = violations.len() > 1;
        match &whole[..] {
            [only] if is_vouched_for => Self::Variable { name: name(only) },
            _ if whole.len() > 1 || (whole.len() == 1 && places[0].is_empty()) => Self::among(watched, &whole),
            _ if is_one_link => {
                let (near, far) = places[0].split_at(places[0].len() / 2);
                let mut ends = [near.join(" "), far.join(" ")];
                ends.sort();
                let is_lost = violations.iter().all(|violation| is_loss(watched, violation))
                    && !violations.iter().all(|violation| watched.is_of_device(violation));
                Self::Link { ends, losing: is_lost && whole.is_empty() && breaks_others }
            }
            _ => {
                // Ports of different devices may have one name.
                let is_on_links = violations.iter().all(is_on_link);
                let devices = watched.devices_at(&violations[0]);
                let is_shared = |entity: &&&str| {
                    places.iter().all(|place| place.is_empty() || place.contains(entity))
                        && (!is_on_links || devices.iter().any(|device| device == **entity))
                };
                let finest = places.iter().find(|place| !place.is_empty());
                match finest.into_iter().flatten().filter(is_shared).join(" ") {
                    name if name.is_empty() => Self::Widespread,
                    name => Self::Entity { name },
                }
            }
        }
    }
}

/// Whether the side whose name says that it receives is the smaller.
fn is_loss(watched: &Watched, violation: &Breach) -> bool {
    let rule = &watched.rules[violation.rule()].probe.rule;
    let [left, right] =
        [&rule.left, &rule.right].map(|side| side.leaves().iter().all(|leaf| mentions(&leaf.signal, RECEIVING)));
    left != right && left == (violation.excess.gap < 0.0)
}

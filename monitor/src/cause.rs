//! Sorts a snapshot's violations by their cause, and says where each cause lies.

use autogram_common::catalog::Variable;
use autogram_common::words::mentions;
use autogram_common::words::vocabulary::RECEIVING;
use itertools::Itertools;
use rustc_hash::FxHashSet;
use serde::Serialize;

use crate::blame::Remedies;
use crate::watched::{Breach, Watched};

/// More causes at once than this are one fault that reaches everywhere.
const MOST_CAUSES: usize = 8;
/// Variables that are named where any of them may be wrong.
const MOST_NAMED: usize = 3;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Place {
    /// Another value for it alone would mend every broken rule, and other rules vouch for the rest.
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
    Widespread,
}

/// Violations that share variables or entities, as positions.
pub(super) fn groups(watched: &Watched, violations: &[Breach]) -> Vec<Vec<usize>> {
    struct Group<'a> {
        members: Vec<usize>,
        variables: FxHashSet<Variable>,
        places: Vec<Vec<&'a str>>,
        /// The signals of a shift, which accounts for all that reads them.
        signals: Vec<&'a str>,
    }
    let mut groups: Vec<Group> = Vec::new();
    // A total over the network reads something of every cause, so it comes last and joins only one.
    let is_total = |at: &usize| violations[*at].shift.is_none() && watched.entities(violations[*at].point()).is_empty();
    for at in (0..violations.len()).sorted_by_key(is_total) {
        let (violation, point) = (&violations[at], violations[at].point());
        let signals = watched.rules[violation.probe].scope.leaves.iter().map(|leaf| leaf.signal.as_str()).collect_vec();
        let place = watched.entities(point).into_iter().sorted().collect_vec();
        let variables: FxHashSet<Variable> = watched.variables(point).collect();
        let is_akin = |group: &Group| {
            group.places.contains(&place)
                || !group.variables.is_disjoint(&variables)
                || signals.iter().any(|signal| group.signals.contains(signal))
        };
        let akin = groups.iter().positions(is_akin).take(if is_total(&at) { 1 } else { usize::MAX }).collect_vec();
        let signals = if violation.shift.is_some() { signals } else { Vec::new() };
        let mut own = Group { members: vec![at], variables, places: vec![place], signals };
        for other in akin.iter().rev().map(|other| groups.remove(*other)) {
            own.members.extend(other.members);
            own.variables.extend(other.variables);
            own.places.extend(other.places);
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
    /// Of violations with one cause. Shifts come first among them.
    pub(super) fn of(watched: &Watched, violations: &[Breach], remedies: impl FnOnce() -> Remedies) -> Self {
        if let Some(shift) = violations[0].shift {
            let signals = &watched.alarms.shifts[shift].signals;
            return if signals.is_empty() { Self::Widespread } else { Self::Signal { names: signals.clone() } };
        }
        let name = |variable: &Variable| watched.grounding.catalog.name(*variable).to_owned();
        let Remedies { whole, breaks_others } = remedies();
        let places = violations.iter().map(|violation| watched.entities(violation.point())).collect_vec();
        let is_one_place = places.iter().map(|place| place.iter().sorted().collect_vec()).all_equal();
        let is_link = |violation: &Breach| {
            let scope = &watched.rules[violation.probe].scope;
            scope.mirror.is_some() || watched.grounding.grammar.scopes[scope.declared].topology
        };
        match &whole[..] {
            [only] => Self::Variable { name: name(only) },
            [_, ..] => Self::Among {
                names: whole.iter().take(MOST_NAMED).map(name).collect(),
                more: whole.len().saturating_sub(MOST_NAMED),
            },
            [] if is_one_place && breaks_others && violations.iter().all(is_link) => {
                let (near, far) = places[0].split_at(places[0].len() / 2);
                let mut ends = [near.join(" "), far.join(" ")];
                ends.sort();
                Self::Link { ends, losing: violations.iter().all(|violation| is_loss(watched, violation)) }
            }
            [] => {
                let shared = |entity: &&&str| places.iter().all(|place| place.is_empty() || place.contains(entity));
                let finest = places.iter().find(|place| !place.is_empty());
                match finest.into_iter().flatten().filter(shared).join(" ") {
                    name if name.is_empty() => Self::Widespread,
                    name => Self::Entity { name },
                }
            }
        }
    }
}

/// Whether the side whose name says that it receives is the smaller.
fn is_loss(watched: &Watched, violation: &Breach) -> bool {
    let rule = &watched.rules[violation.probe].probe.rule;
    let [left, right] =
        [&rule.left, &rule.right].map(|side| side.leaves().iter().all(|leaf| mentions(&leaf.signal, RECEIVING)));
    left != right && left == (violation.left < violation.right)
}

//! Which single members of a family are worth proposing as leaves, judged from the names alone.
//!
//! An inducer may take measures for entities, as when it reads `memory_free` and `memory_used` as two
//! things with one measure. So unless the names prove that a kind's values are entities, its members
//! are searched as measures are. Those of a proven kind are only tried as parts of one another, as a
//! bond is of its ports, and the nodes of a graph not at all.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Entity, GroundScope, Grounding};
use crate::rule::{Aggregate, Argument, Leaf};

/// A family with more members than this at one binding is of entities, whatever else the names say.
const MOST_MEMBERS: usize = 256;
/// The most that join one scope's measures, since the search grows with the square of those.
const MOST_IN_A_SCOPE: usize = 2_000;
/// The most members of a proven kind among which sums are looked for.
const MOST_SIBLINGS: usize = 32;
/// So many signals, each of which most of a kind's values have, prove that those are entities.
const PROVING_SIGNALS: usize = 3;
/// The share of a kind's values that counts as most.
const MOST: f64 = 0.8;

#[derive(Default)]
pub struct Members {
    /// Leaves to search beside the scope's own.
    pub measures: Vec<Leaf>,
    /// For each of some families, its members.
    pub siblings: Vec<Vec<Leaf>>,
}

#[derive(Clone, Copy)]
enum Certainty {
    Doubtful,
    Proven,
    Node,
}

impl Grounding {
    /// For each of `scopes`.
    pub fn members(&self, scopes: &[&GroundScope]) -> Vec<Members> {
        let kinds = self.certainties();
        scopes.iter().map(|scope| self.members_of(scope, &kinds)).collect()
    }

    fn members_of(&self, scope: &GroundScope, kinds: &FxHashMap<&str, Certainty>) -> Members {
        let mut members = Members::default();
        // A mirrored scope must have each leaf's image, and a grammar that lists its leaves means just those.
        if scope.mirror.is_some() || !self.grammar.scopes[scope.declared].leaves.is_empty() {
            return members;
        }
        for sum in scope.leaves.iter().filter(|leaf| leaf.aggregate == Some(Aggregate::Sum) && !leaf.delta) {
            let Some(signal) = self.grammar.signal(&sum.signal) else { continue };
            let Ok(summed) = sum.arguments.iter().positions(|argument| *argument == Argument::All).exactly_one() else {
                continue;
            };
            let (list, most) = match kinds[&*signal.keys[summed].kind] {
                Certainty::Doubtful => {
                    let room = MOST_IN_A_SCOPE - members.measures.len();
                    (&mut members.measures, MOST_MEMBERS.min(room))
                }
                Certainty::Proven => (members.siblings.push_mut(Vec::new()), MOST_SIBLINGS),
                Certainty::Node => continue,
            };
            let entities = self
                .family(&sum.signal)
                .iter()
                .map(|(keys, _)| keys[summed])
                .unique()
                .take(most + 1)
                .sorted()
                .collect_vec();
            if entities.len() <= most {
                list.extend(entities.into_iter().map(|entity| {
                    let mut member = Leaf { aggregate: None, ..sum.clone() };
                    member.arguments[summed] = Argument::Member(self.entities[entity as usize].clone());
                    member
                }));
            }
        }
        // A whole has at least two parts.
        members.siblings.retain(|family| family.len() > 2);
        members
    }

    fn certainties(&self) -> FxHashMap<&str, Certainty> {
        let signals = self.grammar.signals.iter().zip(&self.families);
        let keys = signals.flat_map(|(signal, family)| {
            signal.keys.iter().enumerate().map(move |(key, own)| {
                let values: FxHashSet<Entity> = family.iter().map(|member| member.0[key]).collect();
                let pairs =
                    if signal.kinds().iter().filter(|kind| **kind == own.kind).count() > 1 { family.len() } else { 0 };
                (own.kind.as_str(), KeyUse { values, pairs, labelled: signal.measure.is_some() })
            })
        });
        let cables = self.catalog.topology.iter().flat_map(|cable| [&cable.near[0], &cable.far[0]]);
        let devices: FxHashSet<Entity> = cables.filter_map(|name| self.entity(name)).collect();
        keys.into_group_map().into_iter().map(|(kind, uses)| (kind, certainty(&uses, &devices))).collect()
    }
}

/// One key of one signal.
struct KeyUse {
    values: FxHashSet<Entity>,
    /// The signal's variables, if it has another key of the same kind.
    pairs: usize,
    labelled: bool,
}

fn certainty(uses: &[KeyUse], devices: &FxHashSet<Entity>) -> Certainty {
    let all: FxHashSet<&Entity> = uses.iter().flat_map(|key| &key.values).collect();
    if uses.iter().any(|key| key.pairs >= all.len()) || all.iter().any(|entity| devices.contains(entity)) {
        return Certainty::Node;
    }
    // A label is given, where a key in a pattern is guessed, and two names are alike too easily.
    let proves = |key: &&KeyUse| key.labelled || (all.len() > 2 && key.values.len() as f64 >= MOST * all.len() as f64);
    if uses.iter().filter(proves).count() >= PROVING_SIGNALS { Certainty::Proven } else { Certainty::Doubtful }
}

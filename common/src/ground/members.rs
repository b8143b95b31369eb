//! Which single members of a family are worth proposing as leaves, judged from the names alone.
//!
//! An inducer may take measures for entities, as when it reads `memory_free` and `memory_used` as two
//! things with one measure. So unless the names prove that a kind's values are entities, its members
//! are searched as measures are. Those of a proven kind are only tried as parts of one another, as a
//! bond is of its ports, and the nodes of a graph not at all.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::leaves::{arguments, rung_key};
use super::{Entity, GroundScope, Grounding};
use crate::grammar::Signal;
use crate::rule::{Aggregate, Argument, Leaf};

/// A family with more members than this at one binding is of entities, whatever else the names say.
const MOST_MEMBERS: usize = 256;
/// The most that join one scope's measures, since the search grows with the square of those.
const MOST_IN_A_SCOPE: usize = 2_000;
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
    /// For each histogram or summary, its buckets or quantiles from the lowest up.
    pub ladders: Vec<Vec<Leaf>>,
    /// The states of the scope's bindings.
    pub states: Vec<Leaf>,
}

impl Members {
    pub fn all(&self) -> impl Iterator<Item = &Leaf> {
        self.measures.iter().chain(self.siblings.iter().chain(&self.ladders).flatten()).chain(&self.states)
    }
}

#[derive(Clone, Copy, PartialEq)]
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
            // The members of a signal that joins others are leaves already.
            let Some(signal) = self.grammar.signal(&sum.signal).filter(|signal| !signal.shared) else { continue };
            let Ok(summed) = sum.arguments.iter().positions(|argument| *argument == Argument::All).exactly_one() else {
                continue;
            };
            let Some(each) = self.each_member(sum, summed) else { continue };
            let certainty = kinds[&*signal.keys[summed].kind];
            if certainty == Certainty::Doubtful && members.measures.len() + each.len() <= MOST_IN_A_SCOPE {
                members.measures.extend(each.iter().cloned());
            }
            // A whole has at least two parts.
            members.siblings.extend((certainty != Certainty::Node && each.len() > 2).then_some(each));
        }
        for signal in &self.grammar.signals {
            if self.is_state(&signal.name) {
                let values = signal.keys.iter().position(|key| Some(&key.name) == signal.measure.as_ref());
                members.states.extend(self.leaves_by(signal, values, scope).into_iter().flatten());
            } else if let Some(key) = rung_key(signal) {
                members
                    .ladders
                    .extend(self.leaves_by(signal, Some(key), scope).into_iter().map(|rungs| rising(rungs, key)));
            }
        }
        // The last bucket counts every event, as other measures may.
        let is_endless = |leaf: &&Leaf| (0..leaf.arguments.len()).any(|key| bound(leaf, key) == Some(f64::INFINITY));
        members.measures.extend(members.ladders.iter().flatten().filter(is_endless).cloned());
        members
    }

    /// The leaf with each entity in turn at one of its keys. `None` if there are too many.
    fn each_member(&self, leaf: &Leaf, key: usize) -> Option<Vec<Leaf>> {
        let entities = self.family(&leaf.signal).iter().map(|(keys, _)| keys[key]).unique();
        let members = entities.take(MOST_MEMBERS + 1).sorted().map(|entity| {
            let mut member = Leaf { aggregate: None, ..leaf.clone() };
            member.arguments[key] = Argument::Member(self.entities[entity as usize].clone());
            member
        });
        Some(members.collect_vec()).filter(|members| members.len() <= MOST_MEMBERS)
    }

    /// For each way to read a signal at a scope's bindings with no sum, its leaves: one for each entity at `key`.
    fn leaves_by(&self, signal: &Signal, key: Option<usize>, scope: &GroundScope) -> Vec<Vec<Leaf>> {
        let kinds = self.grammar.kinds(&self.grammar.scopes[scope.declared]);
        let all = arguments(signal, &Vec::from_iter(0..kinds.len() as u8), &kinds).into_iter();
        let unsummed = all.filter(|arguments| arguments.iter().positions(|to| *to == Argument::All).eq(key));
        let leaves = unsummed.map(|arguments| Leaf {
            signal: signal.name.clone(),
            arguments: arguments.into(),
            ..Leaf::default()
        });
        leaves
            .filter_map(|leaf| key.map_or_else(|| Some(vec![leaf.clone()]), |key| self.each_member(&leaf, key)))
            .collect()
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

/// The number that names a member at one key.
fn bound(leaf: &Leaf, key: usize) -> Option<f64> {
    if let Argument::Member(name) = &leaf.arguments[key] { name.parse().ok() } else { None }
}

fn rising(members: Vec<Leaf>, key: usize) -> Vec<Leaf> {
    let numbered = members.into_iter().filter_map(|member| Some((bound(&member, key)?, member)));
    numbered.sorted_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, member)| member).collect()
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

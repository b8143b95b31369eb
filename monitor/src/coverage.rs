//! What the rules watch, and what they do not.

use autogram_common::ground::{Entity, GroundScope, Grounding};
use autogram_common::rule::{Argument, Leaf};
use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::levels::Levels;

#[derive(Clone, Debug, Default)]
pub struct Coverage {
    pub variables: usize,
    /// Those that no relation reads, or only one that raises no alarm. Sorted.
    pub unwatched: Vec<String>,
}

impl Coverage {
    /// `scopes` are those of the rules of `levels`.
    pub(crate) fn of<'a>(
        grounding: &Grounding,
        levels: &Levels,
        scopes: impl Iterator<Item = &'a GroundScope>,
    ) -> Self {
        let mut is_read = vec![false; grounding.catalog.variables.len()];
        for (_, scope) in scopes.enumerate().filter(|(rule, _)| levels.is_watched_relation(*rule)) {
            let is_whole = |binding: &usize| scope.reads.iter().all(|reads| !reads.at(*binding).is_empty());
            mark(scope, (0..scope.bindings.len()).filter(is_whole), &mut is_read);
        }
        let unwatched = grounding.catalog.variables.iter().zip(&is_read).filter(|own| !own.1).map(|own| own.0.clone());
        Self { variables: is_read.len(), unwatched: unwatched.collect() }
    }

    pub fn watched(&self) -> usize {
        self.variables - self.unwatched.len()
    }
}

/// Sets the flag of each variable that some bindings read.
pub(crate) fn mark(scope: &GroundScope, bindings: impl Iterator<Item = usize>, flags: &mut [bool]) {
    for binding in bindings {
        scope.reads.iter().flat_map(|reads| reads.at(binding)).for_each(|variable| flags[*variable as usize] = true);
    }
}

/// The entities none of whose variables was graded, among the signals that these `scopes` read. A device stands for
/// all of its ports.
pub(crate) fn never_graded<'a>(
    grounding: &Grounding,
    scopes: impl Iterator<Item = &'a GroundScope>,
    is_graded: &[bool],
) -> Vec<String> {
    let mut graded: FxHashMap<&[Entity], bool> = FxHashMap::default();
    // A leaf that picks a member says nothing of the others.
    let keys = |leaf: &Leaf| leaf.arguments.iter().take_while(|own| !matches!(own, Argument::Member(_))).count();
    for (signal, keys) in scopes.flat_map(|scope| &scope.leaves).map(|leaf| (&leaf.signal, keys(leaf))).unique() {
        for ((tuple, variable), length) in grounding.family(signal).iter().cartesian_product(1..=keys) {
            *graded.entry(&tuple[..length]).or_default() |= is_graded[*variable as usize];
        }
    }
    let is_widest = |keys: &[Entity]| graded.get(&keys[..keys.len() - 1]).is_none_or(|owner| *owner);
    let named = graded.iter().filter(|(keys, is_graded)| !**is_graded && is_widest(keys));
    named.map(|(keys, _)| keys.iter().map(|entity| &grounding.entities[*entity as usize]).join(" ")).sorted().collect()
}

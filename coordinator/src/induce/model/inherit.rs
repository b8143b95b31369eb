//! Completes a model's grammar with what the names alone suggest, so that a reply need not repeat every measure.

use autogram_common::grammar::{Grammar, Scope};
use autogram_common::ground::Grounding;
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

/// The model's grammar, with each signal of `structure` of which it placed no variable, and the scopes that those need.
///
/// Measures that the model joined into one signal stay signals too. Their sum is then a leaf, and no law about one of
/// them is lost.
pub(super) fn completed(model: &Grounding, structure: &Grounding) -> Grammar {
    let (mut grammar, kinds) = (model.grammar.clone(), same_kinds(model, structure));
    let mut is_placed = vec![false; model.catalog.variables.len()];
    for (signal, family) in grammar.signals.iter_mut().zip(&model.families) {
        let measure = signal.measure.clone().unwrap_or_default();
        for (place, key) in
            signal.keys.iter_mut().enumerate().filter(|(_, key)| measure.contains(&format!("{{{}}}", key.name)))
        {
            key.values =
                family.iter().map(|member| model.entities[member.0[place] as usize].clone()).sorted().dedup().collect();
            signal.shared = true;
        }
        family.iter().filter(|_| !signal.is_shared()).for_each(|member| is_placed[member.1 as usize] = true);
    }
    model.ambiguous.iter().for_each(|variable| is_placed[*variable as usize] = true);
    let kind = |own: &String| kinds.get(own.as_str()).map_or_else(|| own.clone(), |theirs| (*theirs).into());
    let mut kept = FxHashMap::default();
    for (signal, family) in structure.grammar.signals.iter().zip(&structure.families) {
        if family.iter().all(|member| !is_placed[member.1 as usize]) {
            let mut own = signal.clone();
            own.keys.iter_mut().for_each(|key| key.kind = kind(&key.kind));
            own.name = unused(&own.name, grammar.signals.iter().map(|other| &other.name));
            kept.insert(&signal.name, own.name.clone());
            grammar.signals.push(own);
        }
    }
    for scope in structure.grammar.scopes.iter().filter(|_| !kept.is_empty()) {
        let signals = scope.signals.iter().filter_map(|name| kept.get(name).cloned()).collect_vec();
        let name = unused(&scope.name, grammar.scopes.iter().map(|other| &other.name));
        let own = Scope { name, kind: scope.kind.as_ref().map(kind), signals, leaves: Vec::new(), ..scope.clone() };
        let is_keyed = |kind: &String| grammar.signals.iter().any(|signal| signal.kinds().contains(&kind.as_str()));
        if own.signals.is_empty() != scope.signals.is_empty() || !own.kind.iter().all(is_keyed) {
            continue;
        }
        let alike = |other: &Scope| other.topology == own.topology && grammar.kinds(other) == grammar.kinds(&own);
        match grammar.scopes.iter().position(alike) {
            // With all the measures back, the model's terms may be far too many.
            Some(theirs) => grammar.scopes[theirs].terms = own.terms.or(grammar.scopes[theirs].terms),
            None => grammar.scopes.push(own),
        }
    }
    grammar
}

fn unused<'a>(name: &str, taken: impl Iterator<Item = &'a String> + Clone) -> String {
    let mut name = name.to_owned();
    while taken.clone().contains(&name) {
        name.push('_');
    }
    name
}

/// For each kind of `structure`, the model's kind that has most of its entities, if one has over half.
fn same_kinds<'a>(model: &'a Grounding, structure: &'a Grounding) -> FxHashMap<&'a str, &'a str> {
    let theirs = entities(model);
    let matched = entities(structure).into_iter().filter_map(|(kind, own)| {
        let (shared, other) =
            theirs.iter().map(|(other, entities)| (own.intersection(entities).count(), *other)).max()?;
        (2 * shared > own.len()).then_some((kind, other))
    });
    matched.collect()
}

fn entities(grounding: &Grounding) -> FxHashMap<&str, FxHashSet<&str>> {
    let mut kinds: FxHashMap<&str, FxHashSet<&str>> = FxHashMap::default();
    for (signal, family) in grounding.grammar.signals.iter().zip(&grounding.families) {
        for (place, key) in signal.keys.iter().enumerate() {
            kinds
                .entry(&key.kind)
                .or_default()
                .extend(family.iter().map(|member| grounding.entities[member.0[place] as usize].as_str()));
        }
    }
    kinds
}

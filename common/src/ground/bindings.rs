//! The bindings of a scope, and the guards that split them.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::reads::have_same_keys;
use super::{GroundScope, Grounding, Tuple};
use crate::grammar::{Grammar, Scope};
use crate::rule::Condition;

/// A guarded part with fewer bindings could not pass selection's test of support.
const MIN_GUARDED_BINDINGS: usize = 6;

/// A cable's two ends, or a scope's only two variables of one kind, can change places.
pub(super) fn mirror(grammar: &Grammar, scope: &Scope) -> Option<Vec<u8>> {
    let kinds = grammar.kinds(scope);
    let mut order: Vec<u8> = (0..kinds.len() as u8).collect();
    if scope.topology {
        order.rotate_left(kinds.len() / 2);
        return Some(order);
    }
    let pairs = (0..kinds.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
    let (a, b) = pairs.filter(|(a, b)| kinds[*a] == kinds[*b]).exactly_one().ok()?;
    order.swap(a, b);
    Some(order)
}

pub(super) fn turned(tuple: &Tuple, mirror: &[u8]) -> Tuple {
    std::array::from_fn(|place| mirror.get(place).map_or(0, |from| tuple[usize::from(*from)]))
}

/// With a mirror, each binding is there both ways round, and none is its own image.
pub(super) fn all(grounding: &Grounding, scope: &Scope, mirror: Option<&[u8]>) -> Vec<Tuple> {
    let mut bindings: Vec<Tuple> = match &scope.kind {
        Some(kind) => of_kind(grounding, kind),
        None if scope.signals.is_empty() => vec![Tuple::default()],
        None => {
            let families = scope.signals.iter().map(|signal| grounding.family(signal));
            families.dedup_by(|a, b| have_same_keys(a, b)).flatten().map(|member| member.0).collect()
        }
    };
    bindings.sort_unstable();
    if scope.topology {
        bindings = cables(grounding, &bindings, grounding.grammar.kinds(scope).len() / 2);
    }
    if let Some(mirror) = mirror {
        bindings.retain(|binding| turned(binding, mirror) != *binding);
        let mut images: Vec<_> = bindings.iter().map(|binding| turned(binding, mirror)).collect();
        images.sort_unstable();
        bindings.extend(images);
        bindings.sort();
    }
    bindings.dedup();
    bindings
}

fn of_kind(grounding: &Grounding, kind: &str) -> Vec<Tuple> {
    let mut seen = vec![false; grounding.entities.len()];
    for (signal, family) in grounding.grammar.signals.iter().zip(&grounding.families) {
        for key in signal.keys.iter().positions(|key| key.kind == kind) {
            family.iter().for_each(|member| seen[member.0[key] as usize] = true);
        }
    }
    seen.into_iter().positions(|seen| seen).map(|entity| [entity as u32, 0, 0, 0]).collect()
}

/// The cables whose two ends are among `ends`, which have `keys` entities each. A signal may have
/// its port before its device, and a signal with one key reads only the device.
fn cables(grounding: &Grounding, ends: &[Tuple], keys: usize) -> Vec<Tuple> {
    let wired = |order: &[usize]| -> Vec<Tuple> {
        let end = |names: &[String]| {
            let mut tuple = Tuple::default();
            for (entity, from) in tuple.iter_mut().zip(order) {
                *entity = grounding.entity(names.get(*from)?)?;
            }
            ends.binary_search(&tuple).is_ok().then_some(tuple)
        };
        let both = grounding.catalog.topology.iter().filter_map(|cable| {
            let (mut binding, far) = (end(&cable.near)?, end(&cable.far)?);
            binding[keys..2 * keys].copy_from_slice(&far[..keys]);
            Some(binding)
        });
        both.collect()
    };
    let orders = (0..keys).permutations(keys);
    orders.map(|order| wired(&order)).min_by_key(|found| std::cmp::Reverse(found.len())).unwrap_or_default()
}

pub(super) fn satisfies(grounding: &Grounding, binding: &Tuple, guard: &[Condition]) -> bool {
    guard.iter().all(|test| value(grounding, &test.attribute, binding, test.variable) == Some(&test.value))
}

fn value<'a>(grounding: &'a Grounding, attribute: &str, binding: &Tuple, variable: u8) -> Option<&'a str> {
    grounding.catalog.attribute(attribute, &grounding.entities[binding[usize::from(variable)] as usize])
}

/// For each of the scope's attributes, each combination of its values that enough bindings have,
/// but not all. Of two guards that are each other's mirror image, one is kept.
pub(super) fn guards(grounding: &Grounding, scope: &GroundScope) -> Vec<Vec<Condition>> {
    let mut guards = Vec::new();
    for attribute in grounding.grammar.scopes[scope.declared].guards.iter().unique() {
        let annotated = |variable: &u8| {
            scope.bindings.iter().any(|binding| value(grounding, attribute, binding, *variable).is_some())
        };
        let variables: Vec<u8> = (0..scope.over.variables.len() as u8).filter(annotated).collect();
        let values = |binding: &Tuple| -> Option<Vec<&str>> {
            variables.iter().map(|variable| value(grounding, attribute, binding, *variable)).collect()
        };
        let mut support: BTreeMap<Vec<&str>, usize> = BTreeMap::new();
        for binding in &scope.bindings {
            let image = scope.mirror.as_ref().and_then(|mirror| values(&turned(binding, mirror)));
            if let Some(own) = values(binding).filter(|own| image.is_none_or(|image| *own <= image)) {
                *support.entry(own).or_default() += 1;
            }
        }
        support.retain(|_, bindings| (MIN_GUARDED_BINDINGS..scope.bindings.len()).contains(bindings));
        guards.extend(support.into_keys().map(|values| {
            let test = |(variable, value): (&u8, &str)| Condition {
                attribute: attribute.clone(),
                variable: *variable,
                value: value.into(),
            };
            variables.iter().zip(values).map(test).collect()
        }));
    }
    guards
}

//! Writes families as signals, and checks that grounding reads the names as they were meant.

use std::sync::Arc;

use autogram_common::Result;
use autogram_common::catalog::{Catalog, Variable};
use autogram_common::grammar::{Grammar, Key, Pattern, Signal};
use autogram_common::ground::Grounding;
use itertools::Itertools;

use super::edges::template;
use super::family::{Families, Family, Source};
use super::kinds::Kinds;
use super::{hints, naming};

pub(super) fn write(layout: &Families, kinds: &Kinds) -> Vec<Signal> {
    let units = hints::units(&layout.families.iter().map(|family| family.source.text()).collect_vec());
    let all = itertools::izip!(&layout.families, &kinds.keys, naming::signals(&layout.families), units);
    let signals = all.map(|(family, keys, name, unit)| {
        let names = key_names(family, keys);
        let key = |(slot, kind): &(usize, usize)| Key {
            name: names[*slot].clone(),
            kind: kinds.all[*kind].name.clone(),
            optional: layout.find("").is_some_and(|absent| family.slots[*slot].values.binary_search(&absent).is_ok()),
            ..Key::default()
        };
        let signal = Signal { name, unit, keys: keys.iter().map(key).collect(), ..Signal::default() };
        match &family.source {
            Source::Template(texts) => {
                Signal { pattern: Some(template(texts, &names.iter().map(String::as_str).collect_vec())), ..signal }
            }
            Source::Measure { measure, fixed } => {
                Signal { measure: Some(measure.clone()), labels: fixed.clone(), ..signal }
            }
        }
    });
    signals.collect()
}

/// For each slot: its label, or a letter that the names do not have in braces themselves.
fn key_names(family: &Family, keys: &[(usize, usize)]) -> Vec<String> {
    let text = family.source.text();
    let letters = ["x", "y", "z", "w"].map(String::from).into_iter().chain((1..).map(|number| format!("k{number}")));
    let mut names = vec![String::new(); family.slots.len()];
    for ((slot, _), letter) in keys.iter().zip(letters.filter(|letter| !text.contains(&format!("{{{letter}}}")))) {
        names[*slot] = family.slots[*slot].label().map_or(letter, String::from);
    }
    (0..names.len()).map(|place| names[family.echoed(place).unwrap_or(place)].clone()).collect()
}

/// Grounds the grammar. A list of `values` shuts out entities that come later, so only the signals
/// that would be misread without one get it.
pub(super) fn ground(grammar: Grammar, layout: &Families, kinds: &Kinds, catalog: &Arc<Catalog>) -> Result<Grounding> {
    let open = Grounding::new(grammar, Arc::clone(catalog))?;
    let wrong = misread(&open, layout, kinds);
    if wrong.is_empty() {
        return Ok(open);
    }
    let mut grammar = open.grammar.clone();
    for ((signal, family), keys) in grammar.signals.iter_mut().zip(&layout.families).zip(&kinds.keys) {
        let own = || family.variables.iter().any(|variable| wrong.binary_search(variable).is_ok());
        // A measure ignores the labels that it does not name, so a coarser signal takes a finer one's
        // variables unless the finer one's entities are known.
        let needed = signal.pattern.as_ref().map_or_else(own, |template| {
            let pattern = Pattern::new(template, &signal.keys.iter().map(|key| key.name.as_str()).collect_vec());
            wrong.iter().any(|variable| reads_strangers(&pattern, catalog.name(*variable), keys, layout, kinds))
        });
        if needed {
            for (key, (_, kind)) in signal.keys.iter_mut().zip(keys) {
                key.values = layout.texts(&kinds.all[*kind].values).map(String::from).sorted().collect();
            }
        }
    }
    let closed = Grounding::new(grammar, Arc::clone(catalog))?;
    Ok(if misread(&closed, layout, kinds).len() < wrong.len() { closed } else { open })
}

/// Whether a pattern can read a name as entities that are not of its keys' kinds.
fn reads_strangers(pattern: &Pattern, name: &str, keys: &[(usize, usize)], layout: &Families, kinds: &Kinds) -> bool {
    let known = |(text, key): (&&str, &(usize, usize))| {
        layout.find(text).is_some_and(|value| kinds.all[key.1].values.binary_search(&value).is_ok())
    };
    let mut strangers = false;
    pattern.splits(name, |split| strangers |= !split.iter().zip(keys).all(known));
    strangers
}

/// The variables, sorted, that are not in the signal, or at the entities, that the layout has them in.
fn misread(grounding: &Grounding, layout: &Families, kinds: &Kinds) -> Vec<Variable> {
    let values = grounding.entities.iter().map(|entity| layout.find(entity)).collect_vec();
    let mut meant = vec![None; grounding.catalog.variables.len()];
    for (family, number) in layout.families.iter().zip(0u32..) {
        family.variables.iter().zip(0u32..).for_each(|(variable, row)| meant[*variable as usize] = Some((number, row)));
    }
    let mut wrong = Vec::new();
    for (number, members) in grounding.families.iter().enumerate() {
        for (tuple, variable) in members {
            let right = meant[*variable as usize].take().is_some_and(|(family, row)| {
                let meant = |slot: usize| Some(layout.families[number].slots[slot].column[row as usize]);
                family as usize == number
                    && kinds.keys[number]
                        .iter()
                        .zip(tuple)
                        .all(|(key, entity)| meant(key.0) == values[*entity as usize])
            });
            wrong.extend((!right).then_some(*variable));
        }
    }
    wrong.extend(meant.iter().positions(Option::is_some).map(|variable| variable as Variable));
    wrong.sort_unstable();
    wrong
}

//! A grammar for one rule alone, so that any rule over columns can be tried whatever a run's grammar made of them.

use std::sync::Arc;

use autogram_common::catalog::Catalog;
use autogram_common::grammar::{FORMAT, Grammar, Key, Scope, Signal};
use autogram_common::ground::Grounding;
use autogram_common::labels;
use autogram_common::rule::{Argument, Leaf, Rule};
use itertools::Itertools;

use super::columns::Column;

/// The rule over a signal for each of its columns and patterns. `None` unless each of those matches.
pub fn own_grammar(rule: &Rule, catalog: &Arc<Catalog>) -> Option<(Rule, Grounding)> {
    let (names, leaves) = (&rule.over.variables, rule.leaves());
    if rule.over.by_labels || leaves.iter().any(|leaf| leaf.selector.far || !leaf.selector.matchers.is_empty()) {
        return None;
    }
    let mut signals: Vec<Signal> = Vec::new();
    let columns = leaves.iter().unique_by(|leaf| &leaf.signal).collect_vec();
    for leaf in &columns {
        let mut own = signal(leaf, names)?;
        while signals.iter().any(|other| other.name == own.name) {
            own.name.push('_');
        }
        signals.push(own);
    }
    let signal_of =
        |leaf: &Leaf| columns.iter().position(|own| own.signal == leaf.signal).map(|place| signals[place].name.clone());
    let scope = match &names[..] {
        [] => Scope { name: "network".into(), ..Scope::default() },
        [only] => {
            Scope { name: "entity".into(), kind: Some(only.clone()), variables: names.clone(), ..Scope::default() }
        }
        _ => {
            let whole = leaves
                .iter()
                .find(|leaf| leaf.arguments.iter().cloned().eq((0..names.len() as u8).map(Argument::Variable)))?;
            Scope {
                name: "entities".into(),
                signals: vec![signal_of(whole)?],
                variables: names.clone(),
                ..Scope::default()
            }
        }
    };
    let renamed = |leaf: &Leaf| Leaf { signal: signal_of(leaf).unwrap_or_default(), quoted: false, ..leaf.clone() };
    let mut own = rule.map(renamed);
    own.over.scope = if names.is_empty() { String::new() } else { scope.name.clone() };
    let grammar =
        Grammar { format: FORMAT, description: None, level: 1, guessed_units: false, signals, scopes: vec![scope] };
    let grounding = Grounding::new(grammar, Arc::clone(catalog)).ok()?;
    (grounding.families.iter().all(|family| !family.is_empty()) && grounding.scope_of(&own).is_ok())
        .then_some((own, grounding))
}

/// Each variable is a kind of its own.
fn signal(leaf: &Leaf, variables: &[String]) -> Option<Signal> {
    let Column { template, holes, .. } = Column::new(&leaf.signal);
    let kind = |argument: &Argument| {
        if let Argument::Variable(own) = argument { variables[usize::from(*own)].clone() } else { "*".into() }
    };
    let keys = holes.iter().zip(&leaf.arguments).map(|(hole, argument)| Key {
        name: hole.clone(),
        kind: kind(argument),
        ..Key::default()
    });
    let words = leaf.signal.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).join("_");
    let name = if words.starts_with(|c: char| c.is_ascii_alphabetic()) && words != "for" {
        words
    } else {
        format!("column_{words}")
    };
    let mut signal = Signal { name, keys: keys.collect(), ..Signal::default() };
    let Some(labelled) = labels::parse(&template) else { return Some(Signal { pattern: Some(template), ..signal }) };
    for (label, value) in &labelled.labels {
        match signal.keys.iter_mut().find(|key| *value == format!("{{{}}}", key.name)) {
            Some(key) => key.name = (*label).into(),
            None => drop(signal.labels.insert((*label).into(), value.to_string())),
        }
    }
    (signal.keys.len() == leaf.arguments.len()).then(|| Signal { measure: Some(labelled.measure.into()), ..signal })
}

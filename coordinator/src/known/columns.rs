//! Finds the signal behind a column name or pattern in quotes.

use std::borrow::Cow;

use autogram_common::catalog::Variable;
use autogram_common::grammar::Pattern;
use autogram_common::ground::{Entity, Grounding, Tuple};
use autogram_common::rule::{Argument, Leaf, is_name};
use autogram_common::text::{some_of, suggestion};
use autogram_common::{Error, Result, bad_input, labels};
use itertools::Itertools;

/// The names that are looked at to tell which key a hole stands for.
const SAMPLE: usize = 64;

/// What a rule puts at one of a signal's keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Key {
    /// One of the rule's variables. A hole may cover several keys, which are numbered from 0.
    Variable(u8, u8),
    All,
    /// The column spells out this entity.
    Entity(Entity),
    /// The rule is about this entity alone.
    Member(Entity),
}

/// A quoted name, ready to be matched.
pub(crate) struct Column {
    pattern: Pattern,
    /// With `{#1}` and so on for its holes.
    pub(super) template: String,
    pub(super) holes: Vec<String>,
    /// The labels that it gives, if it has any. Others are ignored.
    labels: Option<Vec<String>>,
}

impl Column {
    pub(crate) fn new(quoted: &str) -> Self {
        // Each hole gets a name of its own, so that `{x}_{x}` matches the whole family.
        let (mut template, mut keys) = (String::new(), Vec::new());
        for (place, piece) in quoted.split('{').enumerate() {
            match piece.split_once('}').filter(|(hole, _)| place > 0 && (*hole == "*" || is_name(hole))) {
                Some((_, after)) => {
                    keys.push(format!("#{place}"));
                    template.extend(["{", &keys[keys.len() - 1], "}", after]);
                }
                None => template.extend([if place > 0 { "{" } else { "" }, piece]),
            }
        }
        let parsed = labels::parse(&template);
        let labels = parsed.map(|name| name.labels.iter().map(|label| label.0.to_owned()).collect_vec());
        let template = labels.as_ref().and_then(|labels| with_labels(&template, labels)).unwrap_or(template);
        Self {
            pattern: Pattern::new(&template, &keys.iter().map(String::as_str).collect_vec()),
            template,
            holes: keys,
            labels,
        }
    }

    /// Each way to fill the holes that gives this name.
    fn splits(&self, name: &str, found: impl FnMut(&[&str])) {
        let name =
            self.labels.as_ref().map_or(Some(Cow::from(name)), |labels| with_labels(name, labels).map(Cow::from));
        if let Some(name) = name {
            self.pattern.splits(&name, found);
        }
    }

    pub(crate) fn matches(&self, name: &str) -> bool {
        let mut any = false;
        self.splits(name, |_| any = true);
        any
    }
}

/// A labelled name with just these labels, in the one spelling.
fn with_labels(name: &str, wanted: &[String]) -> Option<String> {
    let name = labels::parse(name)?;
    let kept: Option<Vec<_>> = wanted.iter().map(|label| Some((label.as_str(), name.get(label)?))).collect();
    Some(labels::spell(name.measure, kept?))
}

/// A signal that a quoted leaf could mean.
struct SignalMatch {
    signal: usize,
    keys: Vec<Key>,
    /// Each hole is an entity, with nothing around it.
    exact: bool,
}

/// The position of the signal that a quoted leaf means, and what it puts at each key.
pub(super) fn read(leaf: &Leaf, grounding: &Grounding) -> Result<(usize, Vec<Key>)> {
    let (column, signals) = (Column::new(&leaf.signal), &grounding.grammar.signals);
    let matched = |signal: usize| {
        let members = grounding.families[signal].iter();
        (signal, members.filter(|member| column.matches(grounding.catalog.name(member.1))).collect_vec())
    };
    let whole = signals.iter().positions(|signal| !signal.is_shared());
    let matched = whole.map(matched).filter(|(_, members)| !members.is_empty()).collect_vec();
    let readings = matched.iter().filter_map(|(signal, members)| reading(leaf, &column, *signal, members, grounding));
    let names = |found: &mut dyn Iterator<Item = usize>| some_of(found.map(|signal| signals[signal].name.as_str()));
    match &readings.max_set_by_key(|reading| reading.exact)[..] {
        [only] => Ok((only.signal, only.keys.clone())),
        [] if matched.is_empty() => Err(unmatched(leaf, &column, grounding)),
        [] => Err(bad_input!(
            "{:?} matches variables of {}, but its holes are not their keys",
            leaf.signal,
            names(&mut matched.iter().map(|found| found.0))
        )),
        several => Err(bad_input!(
            "{:?} matches more than one signal: {}",
            leaf.signal,
            names(&mut several.iter().map(|reading| reading.signal))
        )),
    }
}

fn unmatched(leaf: &Leaf, column: &Column, grounding: &Grounding) -> Error {
    let (quoted, names) = (&leaf.signal, &grounding.catalog.variables);
    if names.iter().any(|name| column.matches(name)) {
        return bad_input!("{quoted:?} matches only columns that the grammar leaves out");
    }
    let patterns = grounding.grammar.signals.iter().filter_map(|signal| signal.pattern.as_deref());
    let hint = match leaf.arguments.is_empty() {
        true => suggestion(quoted, names.iter().map(String::as_str)),
        false => suggestion(quoted, patterns),
    };
    bad_input!("{quoted:?} matches no column{hint}")
}

fn reading(
    leaf: &Leaf,
    column: &Column,
    signal: usize,
    members: &[&(Tuple, Variable)],
    grounding: &Grounding,
) -> Option<SignalMatch> {
    let count = grounding.grammar.signals[signal].keys.len();
    let entity = |tuple: &Tuple, key: usize| grounding.entities[tuple[key] as usize].as_str();
    // A step with no small factor visits every row and column of a matrix.
    let sample = (0..members.len().min(SAMPLE)).map(|step| members[step * 1_000_003 % members.len()]);
    let sample = sample.map(|(tuple, variable)| {
        let mut splits = Vec::new();
        column.splits(grounding.catalog.name(*variable), |split| {
            let exact = split.iter().filter(|text| (0..count).any(|key| entity(tuple, key) == **text)).count();
            splits.push((exact, split.iter().map(|text| (*text).to_owned()).collect_vec()));
        });
        (tuple, splits.into_iter().max().unwrap_or_default().1)
    });
    let sample = sample.collect_vec();
    let mut taken = vec![0u8; leaf.arguments.len()];
    let (mut keys, mut exact) = (Vec::new(), true);
    for key in 0..count {
        let holes = |test: fn(&str, &str) -> bool| {
            let fits = |hole: &usize| sample.iter().all(|(tuple, texts)| test(&texts[*hole], entity(tuple, key)));
            (0..taken.len()).filter(fits).min_by_key(|hole| taken[*hole])
        };
        let constant = members.iter().map(|member| member.0[key]).all_equal_value().ok();
        let same = holes(|text, entity| text == entity).filter(|hole| taken[*hole] == 0);
        let near = || holes(|text, entity| text.contains(entity) || entity.contains(text));
        match same.or_else(|| near().filter(|hole| constant.is_none() || taken[*hole] == 0)) {
            Some(hole) => {
                exact &= same.is_some();
                keys.push(match leaf.arguments[hole] {
                    Argument::Variable(variable) => Key::Variable(variable, taken[hole]),
                    Argument::All => Key::All,
                    Argument::Member(_) => return None,
                });
                taken[hole] += 1;
            }
            None => keys.push(Key::Entity(constant?)),
        }
    }
    (!taken.contains(&0)).then_some(SignalMatch { signal, keys, exact })
}

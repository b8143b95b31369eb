//! From a rule as a person writes it to a rule over a grammar's signals.

use std::cmp::Reverse;

use autogram_common::grammar::MAX_KEYS;
use autogram_common::ground::{Entity, Grounding};
use autogram_common::rule::{Aggregate, Argument, Condition, Leaf, Number, Op, Quantifier, Rule, Selector, Side, When};
use autogram_common::text::{counted, suggestion};
use autogram_common::{Result, bad_input, labels};
use itertools::Itertools;

use super::columns::{self, Key};
use super::measures;

/// A leaf whose signal is found, and whose keys are yet to be given a scope's variables.
#[derive(Clone)]
struct Term {
    leaf: Leaf,
    signal: usize,
    keys: Vec<Key>,
}

/// The terms of a rule's left side, of its right side, and of its condition.
type Parts = [Vec<Term>; 3];

/// Rewrites a rule over measures, signals, quoted patterns or quoted columns, with or without `for`, as a rule
/// over signals in one of the grammar's scopes. A rule about named entities becomes the rule about
/// all such entities, if a scope has that, or else one about those members. The error says why there is none.
pub fn resolve(rule: &Rule, grounding: &Grounding) -> Result<Rule> {
    resolved(rule, grounding, false)
}

/// As [`resolve`], but a rule about named entities stays about just those.
pub fn resolve_literally(rule: &Rule, grounding: &Grounding) -> Result<Rule> {
    resolved(rule, grounding, true)
}

fn resolved(rule: &Rule, grounding: &Grounding, is_literal: bool) -> Result<Rule> {
    let resolved = in_a_scope(&without_unit_factor(&measures::over_signals(rule, grounding)?), grounding, is_literal)?;
    measures::confirm(rule, &resolved, grounding).map(|()| resolved)
}

fn in_a_scope(rule: &Rule, grounding: &Grounding, is_literal: bool) -> Result<Rule> {
    let side = |side: &Side| -> Result<Vec<Term>> {
        let terms = side.leaves().into_iter().map(|leaf| term(leaf, grounding)).try_collect()?;
        Ok(if matches!(side, Side::Sum(_) | Side::Offset(..)) { gathered(terms, grounding) } else { terms })
    };
    let state = rule.when.iter().flat_map(When::leaves).map(|leaf| term(leaf, grounding)).try_collect()?;
    let sides = [side(&rule.left)?, side(&rule.right)?, state];
    let (grammar, named) = (&grounding.grammar, &rule.over.scope);
    let is_named = grammar.scopes.iter().any(|scope| scope.name == *named);
    let scopes = grammar.scopes.iter().positions(|scope| !is_named || scope.name == *named).collect_vec();
    let readings = [with_members(&sides, true), with_members(&sides, false), sides.clone()];
    for sides in readings[..if is_literal { 1 } else { readings.len() }].iter().rev() {
        // One name can be two entities: the ports at the two ends of a cable are often called the same.
        for by_owner in [false, true] {
            let draft = Draft::new(rule, sides, by_owner, grounding);
            let fits = scopes.iter().filter_map(|scope| draft.fit(*scope, grounding));
            if let Some((_, rule)) = fits.min_by_key(|fit| fit.0) {
                return Ok(rule);
            }
        }
    }
    let kinds = Draft::new(rule, &sides, false, grounding).unknowns.iter().map(|unknown| unknown.kind).join(", ");
    Err(match (is_named, kinds.is_empty()) {
        (true, _) => bad_input!("scope {named:?} has no binding at which all of the rule's leaves exist"),
        (false, true) => bad_input!("the grammar has no scope for the whole network in which all of the leaves exist"),
        (false, false) => {
            bad_input!("no scope of the grammar has a binding ({kinds}) at which all of the leaves exist")
        }
    })
}

/// Makes members of the entities that only some terms name, or of `all`.
fn with_members(sides: &Parts, all: bool) -> Parts {
    let is_shared = |key: Key| sides.iter().flatten().all(|term| term.keys.contains(&key));
    let mut changed = sides.clone();
    for key in changed.iter_mut().flatten().flat_map(|term| &mut term.keys) {
        if let Key::Entity(entity) = *key
            && (all || !is_shared(*key))
        {
            *key = Key::Member(entity);
        }
    }
    changed
}

/// `a ~= 1 * b` and `a ~= -1 * b` are sums.
fn without_unit_factor(rule: &Rule) -> Rule {
    let equality = matches!(rule.op, Op::Near | Op::Equal);
    let (left, right) = match (&rule.left, &rule.right) {
        (Side::Sum(sum), Side::Multiple(Number::Fixed(-1.0), leaf))
        | (Side::Multiple(Number::Fixed(-1.0), leaf), Side::Sum(sum))
            if equality =>
        {
            (Side::Sum(sum.iter().chain([leaf]).cloned().collect()), Side::Sum(Vec::new()))
        }
        (other, Side::Multiple(Number::Fixed(1.0), leaf)) => (other.clone(), Side::Sum(vec![leaf.clone()])),
        (Side::Multiple(Number::Fixed(1.0), leaf), other) => (Side::Sum(vec![leaf.clone()]), other.clone()),
        (left, right) => (left.clone(), right.clone()),
    };
    Rule { left, right, ..rule.clone() }
}

fn term(leaf: &Leaf, grounding: &Grounding) -> Result<Term> {
    let signals = &grounding.grammar.signals;
    let leaf = &as_induced_today(leaf, grounding);
    let position = grounding.position(&leaf.signal).filter(|_| !leaf.quoted);
    let is_column = || leaf.arguments.is_empty() && grounding.catalog.find(&leaf.signal).is_some();
    let (signal, keys) = match position {
        Some(signal) if signals[signal].keys.len() == leaf.arguments.len() => {
            let key = |argument: &Argument| match argument {
                Argument::Variable(variable) => Ok(Key::Variable(*variable, 0)),
                Argument::All => Ok(Key::All),
                Argument::Member(name) => grounding.entity(name).map(Key::Member).ok_or_else(|| {
                    bad_input!(
                        "there is no entity {name:?}{}",
                        suggestion(name, grounding.entities.iter().map(String::as_str))
                    )
                }),
            };
            (signal, leaf.arguments.iter().map(key).try_collect()?)
        }
        _ if leaf.quoted || is_column() => columns::read(leaf, grounding)?,
        Some(signal) => {
            let keys = counted(signals[signal].keys.len(), "key");
            return Err(bad_input!("{} takes {keys}, not {}", leaf.signal, leaf.arguments.len()));
        }
        None => {
            let hint = suggestion(&leaf.signal, signals.iter().map(|signal| signal.name.as_str()));
            return Err(bad_input!("there is no signal {:?}{hint}", leaf.signal));
        }
    };
    let name = signals[signal].name.clone();
    if leaf.selector.rate && grounding.observed.is_some() && !grounding.is_rate(&name) {
        return Err(bad_input!(
            "{} was not read as a counter, so it has no rate; see `counter`",
            grounding.title(&name)
        ));
    }
    Ok(Term { leaf: Leaf { signal: name, quoted: false, selector: Selector::default(), ..leaf.clone() }, signal, keys })
}

/// A stored known-invariants file may spell a measure as a release before format 3 did: with `_part` after its name,
/// or with a first key, such as `job`, that follows from the next.
fn as_induced_today(leaf: &Leaf, grounding: &Grounding) -> Leaf {
    let name = leaf.signal.strip_suffix("_part").filter(|_| grounding.signal(&leaf.signal).is_none());
    let Some(signal) =
        grounding.signal(name.unwrap_or(&leaf.signal)).filter(|signal| signal.measure.is_some() && !leaf.quoted)
    else {
        return leaf.clone();
    };
    let first =
        grounding.family(&signal.name).first().and_then(|member| labels::parse(grounding.catalog.name(member.1)));
    let has_spare_label = first.is_some_and(|name| name.labels.len() > signal.keys.len() + signal.labels.len());
    let spare = usize::from(has_spare_label && leaf.arguments.len() == signal.keys.len() + 1);
    Leaf { signal: signal.name.clone(), arguments: leaf.arguments[spare..].into(), ..leaf.clone() }
}

/// Replaces columns that are added up one by one with `sum`, where they are all of a sum's columns.
fn gathered(mut terms: Vec<Term>, grounding: &Grounding) -> Vec<Term> {
    let concrete = |term: &Term| {
        term.leaf.aggregate.is_none()
            && term.leaf.past.is_none()
            && term.keys.iter().all(|key| matches!(key, Key::Entity(_)))
    };
    for (signal, delta) in terms.iter().map(|term| (term.signal, term.leaf.delta)).unique().collect_vec() {
        let own = |term: &Term| term.signal == signal && term.leaf.delta == delta && concrete(term);
        let columns = terms.iter().filter(|term| own(term)).collect_vec();
        let [first, _, ..] = columns[..] else { continue };
        let key = |place: usize| columns.iter().map(|term| term.keys[place]).all_equal_value().unwrap_or(Key::All);
        let keys = (0..first.keys.len()).map(key).collect_vec();
        let summed = grounding.families[signal].iter().filter(|(tuple, _)| {
            keys.iter().zip(tuple).all(|(key, entity)| [Key::All, Key::Entity(*entity)].contains(key))
        });
        if summed.count() == columns.len() && columns.iter().map(|term| &term.keys).all_unique() {
            let sum = Term { leaf: Leaf { aggregate: Some(Aggregate::Sum), ..first.leaf.clone() }, signal, keys };
            terms.retain(|term| !own(term));
            terms.push(sum);
        }
    }
    terms
}

/// What one of the scope's variables has to stand for.
#[derive(PartialEq)]
struct Unknown<'a> {
    key: Key,
    kind: &'a str,
    owner: Option<Key>,
}

/// A rule over signals whose variables are positions in `unknowns`.
struct Draft<'a> {
    rule: Rule,
    unknowns: Vec<Unknown<'a>>,
}

impl<'a> Draft<'a> {
    fn new(rule: &Rule, sides: &Parts, by_owner: bool, grounding: &'a Grounding) -> Self {
        let mut unknowns = Vec::new();
        let mut leaf = |term: &Term| {
            let kinds = grounding.grammar.signals[term.signal].kinds();
            let arguments = term.keys.iter().zip(kinds).enumerate().map(|(place, (key, kind))| {
                match key {
                    Key::All => return Argument::All,
                    Key::Member(entity) => return Argument::Member(grounding.entities[*entity as usize].clone()),
                    Key::Variable(..) | Key::Entity(_) => {}
                }
                let owner = (by_owner && place > 0 && matches!(key, Key::Entity(_))).then_some(term.keys[0]);
                let unknown = Unknown { key: *key, kind, owner };
                let position = unknowns.iter().position(|other| *other == unknown).unwrap_or_else(|| {
                    unknowns.push(unknown);
                    unknowns.len() - 1
                });
                Argument::Variable(position.min(MAX_KEYS) as u8)
            });
            Leaf { arguments: arguments.collect(), ..term.leaf.clone() }
        };
        let [left, right] = [(&rule.left, &sides[0]), (&rule.right, &sides[1])].map(|(side, terms)| {
            let mut leaves = terms.iter().map(&mut leaf);
            match side {
                Side::Sum(_) => Side::Sum(leaves.collect()),
                Side::Offset(_, constant) => Side::Offset(leaves.collect(), *constant),
                _ => side.map(|old| leaves.next().unwrap_or_else(|| old.clone())),
            }
        });
        let mut leaves = sides[2].iter().map(&mut leaf);
        let when = rule.when.as_ref().map(|when| when.map(|old| leaves.next().unwrap_or_else(|| old.clone())));
        let guard = rule.over.guard.iter().map(|test| {
            let position = unknowns.iter().position(|unknown| unknown.key == Key::Variable(test.variable, 0));
            Condition { variable: position.unwrap_or(MAX_KEYS) as u8, ..test.clone() }
        });
        let over = Quantifier { guard: guard.collect(), ..Quantifier::default() };
        Self { rule: Rule { over, left, right, when, ..*rule }, unknowns }
    }

    /// The rule in one scope, ranked: the most bindings that have all of its leaves, then the narrowest scope.
    fn fit(&self, declared: usize, grounding: &Grounding) -> Option<((Reverse<usize>, usize), Rule)> {
        let (grammar, count) = (&grounding.grammar, self.unknowns.len());
        let scope = &grammar.scopes[declared];
        let kinds = grammar.kinds(scope);
        if kinds.len() != count || self.rule.over.guard.iter().any(|test| usize::from(test.variable) >= count) {
            return None;
        }
        let typed =
            |to: &Vec<u8>| self.unknowns.iter().zip(to).all(|(unknown, to)| unknown.kind == kinds[usize::from(*to)]);
        (0..count as u8).permutations(count).filter(typed).find_map(|to| {
            let mut rule = self.rule.renamed(&to);
            rule.over.scope = if count == 0 { String::new() } else { scope.name.clone() };
            rule.over.variables = grammar.variables(scope);
            let leaves = rule.leaves().into_iter().cloned().collect();
            let ground = grounding.scope_with(declared, rule.over.guard.clone(), leaves);
            let whole =
                (0..ground.bindings.len()).filter(|at| ground.reads.iter().all(|reads| !reads.at(*at).is_empty()));
            let named = |binding: &[Entity]| {
                self.unknowns.iter().zip(&to).all(|(unknown, to)| match unknown.key {
                    Key::Entity(entity) => binding[usize::from(*to)] == entity,
                    _ => true,
                })
            };
            let found = whole.clone().any(|at| named(&ground.bindings[at]));
            found.then(|| ((Reverse(whole.count()), ground.bindings.len()), rule))
        })
    }
}

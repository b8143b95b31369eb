//! Places each variable in a signal.
//!
//! A name that fits in only one way is placed at once, and its entities become known. Any other is
//! read against the known entities, which is how `d_new_york_paris` comes apart.

use std::borrow::Cow;
use std::sync::Arc;

use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::{Entity, Grounding, Tuple};
use crate::Result;
use crate::catalog::{Catalog, Variable};
use crate::grammar::{Grammar, Key, MAX_KEYS, Pattern, Signal};
use crate::labels::{self, Labelled};

/// Names that are matched side by side, before they are recorded in order.
const VARIABLES_AT_ONCE: usize = 1 << 13;

/// One way to read a name.
struct Fit<'a> {
    signal: usize,
    entities: SmallVec<[Cow<'a, str>; MAX_KEYS]>,
}

struct Matcher<'a> {
    signal: &'a Signal,
    pattern: Option<Pattern>,
    /// For a measure that has keys in it: its pattern, and those keys.
    measures: Option<(Pattern, Vec<&'a str>)>,
    /// For each key, the entities that it is limited to.
    allowed: Vec<FxHashSet<&'a str>>,
    /// For each key, a number for its kind.
    kinds: Vec<usize>,
}

struct Placer<'a> {
    matchers: Vec<Matcher<'a>>,
    catalog: &'a Catalog,
    /// Entities, numbered in the order met.
    numbers: FxHashMap<Cow<'a, str>, Entity>,
    /// Each kind with each of its entities.
    known: FxHashSet<(usize, Entity)>,
    families: Vec<Vec<(Tuple, Variable)>>,
}

impl Grounding {
    /// Type-checks the grammar and matches it with the names.
    pub fn new(grammar: Grammar, catalog: Arc<Catalog>) -> Result<Self> {
        grammar.check()?;
        Ok(place(grammar, catalog))
    }
}

fn place(grammar: Grammar, catalog: Arc<Catalog>) -> Grounding {
    let mut placer = Placer::new(&grammar, &catalog);
    let everything = || 0..catalog.variables.len() as Variable;
    let (shared, plain): (Vec<_>, Vec<_>) =
        (0..grammar.signals.len()).partition(|signal| grammar.signals[*signal].is_shared());
    let mut ambiguous = placer.place(&plain, everything());
    for signal in shared {
        ambiguous.extend(placer.place(&[signal], everything()));
    }
    let (entities, mut families) = placer.finish();
    families.iter_mut().for_each(|family| ambiguous.extend(remove_twins(family)));
    ambiguous.sort_unstable();
    ambiguous.dedup();

    let mut seen = vec![false; catalog.variables.len()];
    let placed = families.iter().flatten().map(|member| &member.1);
    placed.chain(&ambiguous).for_each(|variable| seen[*variable as usize] = true);
    let unplaced = everything().filter(|variable| !seen[*variable as usize]).collect();
    Grounding { catalog, grammar, entities, families, unplaced, ambiguous, observed: None, index: Default::default() }
}

/// Takes out the variables whose keys are not theirs alone, and leaves the rest in name order.
fn remove_twins(family: &mut Vec<(Tuple, Variable)>) -> Vec<Variable> {
    family.sort_unstable();
    let shared: FxHashSet<Tuple> = family.windows(2).filter(|two| two[0].0 == two[1].0).map(|two| two[0].0).collect();
    let twins = family.extract_if(.., |member| shared.contains(&member.0)).map(|member| member.1).collect();
    family.sort_unstable_by_key(|member| member.1);
    twins
}

impl<'a> Placer<'a> {
    fn new(grammar: &'a Grammar, catalog: &'a Catalog) -> Self {
        let kinds: Vec<&str> = grammar.signals.iter().flat_map(Signal::kinds).sorted().dedup().collect();
        let matchers = grammar.signals.iter().map(|signal| {
            let keys: Vec<&str> = signal.keys.iter().map(|key| key.name.as_str()).collect();
            let inside = |measure: &str| {
                keys.iter().copied().filter(|key| measure.contains(&format!("{{{key}}}"))).collect_vec()
            };
            let measures =
                signal.measure.as_deref().map(|measure| (measure, inside(measure))).filter(|own| !own.1.is_empty());
            Matcher {
                signal,
                measures: measures.map(|(measure, keys)| (Pattern::new(measure, &keys), keys)),
                pattern: signal.pattern.as_ref().map(|template| Pattern::new(template, &keys)),
                allowed: signal.keys.iter().map(|key| key.values.iter().map(String::as_str).collect()).collect(),
                kinds: signal.keys.iter().map(|key| kinds.partition_point(|kind| *kind < key.kind.as_str())).collect(),
            }
        });
        let families = vec![Vec::new(); grammar.signals.len()];
        Self {
            matchers: matchers.collect(),
            catalog,
            numbers: FxHashMap::default(),
            known: FxHashSet::default(),
            families,
        }
    }

    /// Gives each variable to at most one of `signals`, and returns those that stay ambiguous.
    fn place(&mut self, signals: &[usize], variables: impl Iterator<Item = Variable>) -> Vec<Variable> {
        let mut fits = Vec::new();
        let mut open = Vec::new();
        for variables in &variables.chunks(VARIABLES_AT_ONCE) {
            let variables = variables.collect_vec();
            let found = variables.par_iter().map_init(Vec::new, |fits, variable| {
                self.fits(signals, *variable, fits);
                (fits.len(), fits.pop())
            });
            for (variable, found) in variables.iter().zip(found.collect::<Vec<_>>()) {
                match found {
                    (_, None) => {}
                    (1, Some(only)) => self.record(&only, *variable),
                    _ => open.push(*variable),
                }
            }
        }
        // Names made of known entities go first. The rest then vouch for new ones, round by round.
        let mut only_known = true;
        while !open.is_empty() {
            let mut decided = Vec::new();
            open.retain(|variable| {
                self.fits(signals, *variable, &mut fits);
                let best = self.best(&mut fits, only_known).map(|fit| decided.push((fit, *variable)));
                best.is_none()
            });
            if decided.is_empty() && !only_known {
                break;
            }
            only_known = !only_known;
            decided.iter().for_each(|(fit, variable)| self.record(fit, *variable));
        }
        open
    }

    fn fits(&self, signals: &[usize], variable: Variable, fits: &mut Vec<Fit<'a>>) {
        fits.clear();
        let name = self.catalog.name(variable);
        let labelled = labels::parse(name).unwrap_or(Labelled { measure: name, labels: Vec::new() });
        for &signal in signals {
            let matcher = &self.matchers[signal];
            let mut offer = |entities: SmallVec<_>| {
                if matcher.admits(&entities, self.catalog) {
                    fits.push(Fit { signal, entities });
                }
            };
            match &matcher.pattern {
                Some(pattern) => pattern.splits(name, |split| offer(split.iter().copied().map(Cow::from).collect())),
                None => matcher.keys_of(&labelled, offer),
            }
        }
    }

    /// The one fit that ranks first: all entities known, then most specific, then most known.
    fn best(&self, fits: &mut Vec<Fit<'a>>, only_known: bool) -> Option<Fit<'a>> {
        let rank = |fit: &Fit<'a>| {
            let matcher = &self.matchers[fit.signal];
            let known = (0..fit.entities.len()).filter(|key| {
                let number = self.numbers.get(&fit.entities[*key]);
                !matcher.allowed[*key].is_empty()
                    || number.is_some_and(|number| self.known.contains(&(matcher.kinds[*key], *number)))
            });
            let known = known.count();
            (known == fit.entities.len(), matcher.specificity(), known)
        };
        let first = (0..fits.len()).max_set_by_key(|fit| rank(&fits[*fit]));
        let only = first.into_iter().exactly_one().ok()?;
        (!only_known || rank(&fits[only]).0).then(|| fits.swap_remove(only))
    }

    fn record(&mut self, fit: &Fit<'a>, variable: Variable) {
        let mut tuple = Tuple::default();
        for (key, entity) in fit.entities.iter().enumerate() {
            let next = self.numbers.len() as Entity;
            tuple[key] = *self.numbers.entry(entity.clone()).or_insert(next);
            self.known.insert((self.matchers[fit.signal].kinds[key], tuple[key]));
        }
        self.families[fit.signal].push((tuple, variable));
    }

    /// Renumbers the entities in sorted order.
    fn finish(mut self) -> (Vec<String>, Vec<Vec<(Tuple, Variable)>>) {
        let sorted: Vec<_> = self.numbers.into_iter().sorted_unstable().collect();
        let mut renumbered = vec![0; sorted.len()];
        sorted.iter().zip(0..).for_each(|((_, old), new)| renumbered[*old as usize] = new);
        for (family, matcher) in self.families.iter_mut().zip(&self.matchers) {
            let entities = family.iter_mut().flat_map(|member| &mut member.0[..matcher.kinds.len()]);
            entities.for_each(|entity| *entity = renumbered[*entity as usize]);
        }
        (sorted.into_iter().map(|(name, _)| name.into_owned()).collect(), self.families)
    }
}

impl Matcher<'_> {
    fn specificity(&self) -> usize {
        let fixed = || self.signal.measure.iter().chain(self.signal.labels.values()).map(String::len).sum();
        self.pattern.as_ref().map_or_else(fixed, Pattern::fixed_len)
    }

    /// Offers each way to read a labelled name.
    fn keys_of<'n>(&self, name: &Labelled<'n>, mut offer: impl FnMut(SmallVec<[Cow<'n, str>; MAX_KEYS]>)) {
        let mut read = |inside: &[&str], split: &[&'n str]| {
            let label = |key: &str| name.labels.iter().find(|pair| pair.0 == key).map(|pair| pair.1.clone());
            let value = |key: &Key| {
                let in_measure = inside.iter().position(|hole| *hole == key.name).map(|place| split[place].into());
                in_measure.or_else(|| label(&key.name)).or(key.optional.then_some(Cow::from("")))
            };
            if self.signal.labels.iter().all(|(label, value)| name.get(label).unwrap_or_default() == value)
                && let Some(entities) = self.signal.keys.iter().map(value).collect()
            {
                offer(entities);
            }
        };
        match &self.measures {
            Some((pattern, inside)) => pattern.splits(name.measure, |split| read(inside, split)),
            None if self.signal.measure.as_deref() == Some(name.measure) => read(&[], &[]),
            None => {}
        }
    }

    fn admits(&self, entities: &[Cow<'_, str>], catalog: &Catalog) -> bool {
        itertools::izip!(&self.signal.keys, &self.allowed, entities).all(|(key, allowed, entity)| {
            let annotated =
                |(attribute, value): (&String, &String)| catalog.attribute(attribute, entity) == Some(value);
            (allowed.is_empty() || allowed.contains(&**entity)) && key.filter.iter().all(annotated)
        })
    }
}

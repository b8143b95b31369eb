//! How the names of new data differ from a run's, and which bindings that leaves incomplete.

use std::collections::BTreeSet;
use std::sync::Arc;

use autogram_common::Result;
use autogram_common::catalog::Catalog;
use autogram_common::ground::{GroundScope, Grounding};
use autogram_common::task::profile::{Probe, rewired};
use autogram_common::text::{counted, some_of, thousands};
use itertools::{EitherOrBoth, Itertools};

use crate::alarms::position;

/// Pairs of names that are compared in search of renamings.
const MOST_PAIRS: usize = 250_000;
/// How alike a missing name and a new one must be to be taken for one variable.
const ALIKE: f64 = 0.7;

pub(super) struct Changes<'a> {
    pub(super) missing: Vec<&'a str>,
    pub(super) new: Vec<&'a str>,
}

impl<'a> Changes<'a> {
    pub(super) fn between(before: &'a Catalog, now: &'a Catalog) -> Self {
        let mut changes = Self { missing: Vec::new(), new: Vec::new() };
        for name in before.variables.iter().merge_join_by(&now.variables, Ord::cmp) {
            match name {
                EitherOrBoth::Left(missing) => changes.missing.push(missing),
                EitherOrBoth::Right(new) => changes.new.push(new),
                EitherOrBoth::Both(..) => {}
            }
        }
        changes
    }

    /// `now` is the run's grammar on the new names.
    pub(super) fn notes(&self, now: &Grounding) -> Vec<String> {
        let unused: BTreeSet<&str> =
            now.unplaced.iter().chain(&now.ambiguous).map(|variable| now.catalog.name(*variable)).collect();
        let (unread, read): (Vec<&str>, Vec<&str>) = self.new.iter().partition(|name| unused.contains(**name));
        let lists = [
            ("Missing", &self.missing, "that the run had; rules are not checked where they need one"),
            ("New", &read, "that the run's grammar covers"),
            ("New", &unread, "that no rule reads"),
        ];
        let listed = lists.into_iter().filter(|(_, names, _)| !names.is_empty()).map(|(title, names, what)| {
            format!("{title}: {} {what}: {}.", counted(names.len(), "variable"), some_of(names.iter().copied()))
        });
        let renamed = self.renamed();
        let more = renamed
            .len()
            .checked_sub(5)
            .filter(|more| *more > 0)
            .map(|more| format!(" and {} more", thousands(more as u64)));
        let pairs = renamed.iter().take(5).map(|(old, new)| format!("{old:?} to {new:?}")).join(", ");
        listed
            .chain((!renamed.is_empty()).then(|| format!("Perhaps renamed: {pairs}{}.", more.unwrap_or_default())))
            .collect()
    }

    /// Missing names, each with the new name that is most like it.
    fn renamed(&self) -> Vec<(&'a str, &'a str)> {
        let tried = &self.missing[..self.missing.len().min(MOST_PAIRS / self.new.len().max(1))];
        let likeness = |old: &str, new: &str| strsim::normalized_levenshtein(&old.to_lowercase(), &new.to_lowercase());
        let pairs = tried.iter().cartesian_product(&self.new).map(|(old, new)| (likeness(old, new), *old, *new));
        let mut taken = BTreeSet::new();
        let alike = pairs.filter(|pair| pair.0 >= ALIKE).sorted_by(|a, b| b.0.total_cmp(&a.0));
        let free = alike.filter(|(_, old, new)| !taken.contains(new) && taken.insert(*old) && taken.insert(*new));
        free.map(|(_, old, new)| (old, new)).sorted().collect()
    }
}

/// The run's topology and annotations, wherever the new data brings none of its own.
fn wiring(before: &Catalog, now: &Catalog) -> Option<Arc<Catalog>> {
    let topology = if now.topology.is_empty() { &before.topology } else { &now.topology };
    let annotations = if now.annotations.is_empty() { &before.annotations } else { &now.annotations };
    let wiring = || Catalog { variables: Vec::new(), topology: topology.clone(), annotations: annotations.clone() };
    (*topology != now.topology || *annotations != now.annotations).then(|| Arc::new(wiring()))
}

/// A run's grammar on new names, and the topology and annotations that it takes from the run for that.
pub(super) fn regrounded(run: &Grounding, now: &Arc<Catalog>) -> Result<(Grounding, Option<Arc<Catalog>>)> {
    let wiring = wiring(&run.catalog, now);
    Ok((Grounding::new(run.grammar.clone(), rewired(now, wiring.as_deref()))?.observing(run.observed.clone()), wiring))
}

/// The bindings of `scope` at which an aggregate has fewer members than it had in the run. Such a
/// sum would break its rule, and put the blame on the variables that are there.
pub(super) fn incomplete(probe: &Probe, before: &Grounding, now: &Grounding, scope: &GroundScope) -> Result<Vec<u32>> {
    if scope.leaves.iter().all(|leaf| leaf.aggregate.is_none()) {
        return Ok(Vec::new());
    }
    let earlier = before.scope_of(&probe.rule)?;
    let lost = |binding: &usize| {
        let then = position(before, &earlier, &now.binding(scope, *binding))?;
        Some(scope.reads.iter().zip(&earlier.reads).any(|(now, before)| now.at(*binding).len() < before.at(then).len()))
    };
    Ok((0..scope.bindings.len()).filter(|binding| lost(binding) == Some(true)).map(|binding| binding as u32).collect())
}

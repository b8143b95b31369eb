//! Holds what a setting finds on a proxy against what was planted there.

use std::sync::Arc;

use autogram_common::control::Controls;
use autogram_common::grammar::Grammar;
use autogram_common::ground::Grounding;
use autogram_common::rule::{Aggregate, Argument, Leaf, Rule};
use autogram_common::scored::Scored;
use autogram_common::space::{Candidate, Scopes};
use autogram_common::task::Outcome;
use autogram_common::task::proxy::Proxy;
use autogram_common::{Result, logic};
use itertools::Itertools;

use crate::{Decision, Findings, Status};

pub(super) struct Truth {
    pub(super) scored: Arc<Scored>,
    /// `None` for one that was neither enumerated nor proposed.
    pub(super) planted: Vec<Option<Candidate>>,
    /// For each scope, all that is true there by construction.
    facts: Vec<Vec<Rule>>,
}

impl Truth {
    pub(super) fn new(proxy: Proxy) -> Result<Self> {
        let grounding = Grounding::new(Grammar::from_json(&proxy.grammar)?, Arc::new(proxy.catalog))?;
        let space = Scopes::new(grounding.observing(Some(proxy.observed.into())))?.space(&proxy.proposals)?;
        if proxy.evidence.len() != space.forms.len() {
            return Err(Outcome::mismatch());
        }
        let planted = proxy.planted.iter().map(|rule| space.locate(rule).pop()).collect();
        let rules = || proxy.planted.iter().chain(&proxy.incidental);
        let facts = space
            .scopes
            .iter()
            .map(|scope| rules().flat_map(|rule| images(rule, scope.over.variables.len())).collect());
        let facts = facts.collect();
        Ok(Self {
            scored: Scored::new(
                space,
                proxy.fits,
                proxy.evidence,
                Controls::Terms(proxy.controls.into_iter().collect()),
                proxy.trivial,
                proxy.snapshots,
            )
            .into(),
            planted,
            facts,
        })
    }

    /// How many planted rules are in the core, or follow from it.
    pub(super) fn recovered(&self, findings: &Findings) -> usize {
        let stands = |candidate: &&Candidate| match findings.decision(findings.at_its_window(**candidate)) {
            Decision::Accepted(found) | Decision::Entailed(found) => {
                matches!(found.status, Status::Core | Status::Derived)
            }
            Decision::Trivial | Decision::Rejected(_) => false,
        };
        self.planted.iter().flatten().filter(stands).count()
    }

    pub(super) fn is_true(&self, candidate: Candidate) -> bool {
        let space = &self.scored.space;
        let facts = self.facts[space.forms[candidate.form].scope as usize].iter().collect_vec();
        logic::prove(&space.literal(candidate, &self.scored.fits).0, &facts, 0.0).is_some()
    }
}

/// What a rule says in a scope with this many variables, with each of its own bound to one of them
/// or summed over. That is sound in a proxy, where every signal has every binding.
fn images(rule: &Rule, variables: usize) -> impl Iterator<Item = Rule> {
    let choices = (0..variables as u8).map(Argument::Variable).chain([Argument::All]);
    let maps = rule.over.variables.iter().map(move |_| choices.clone()).multi_cartesian_product();
    let uses_all = move |map: &Vec<Argument>| {
        map.iter().filter(|to| **to != Argument::All).cloned().sorted().eq((0..variables as u8).map(Argument::Variable))
    };
    maps.filter(uses_all).map(move |map| {
        let image = |leaf: &Leaf| {
            let leaf = leaf.substituted(&map);
            Leaf { aggregate: leaf.arguments.contains(&Argument::All).then_some(Aggregate::Sum), ..leaf }
        };
        rule.map(image)
    })
}

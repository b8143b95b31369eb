//! From a grammar's scopes, and any proposals, to the forms that are scored.

use std::sync::Arc;

use itertools::Itertools;
use rayon::prelude::*;

use super::Space;
use super::enumerate::{self, estimate};
use super::form::{Form, Shape, Terms};
use super::proposals::{Proposal, Proposals, Redundant, ScopeProposals};
use crate::grammar::Scope;
use crate::ground::{GroundScope, Grounding, Observed};
use crate::rule::{Leaf, Rule};
use crate::text::thousands;
use crate::{Result, bad_input};

/// The coordinator holds up to about a kilobyte of evidence for each candidate's form.
pub const MAX_CANDIDATES: u64 = 10_000_000;
/// Leaves are numbered in 16 bits, and proposals may add members to a scope's own.
const MAX_LEAVES: usize = 1 << 15;
/// Where a scope of one term a side has more leaves that move, proposals pick its pairs. Nearly all of
/// the rest would be bounds that hold by magnitude, and cost most of a run and of its report.
pub const MOST_PAIRED: usize = 300;

/// A grammar's scopes with their bindings and leaves, before any form is listed.
#[derive(Debug)]
pub struct Scopes {
    pub grounding: Arc<Grounding>,
    /// Those without a guard come first.
    pub all: Vec<GroundScope>,
}

impl Scopes {
    pub fn new(grounding: Grounding) -> Result<Self> {
        let all = grounding.scopes();
        if let Some(scope) = all.iter().find(|scope| scope.leaves.len() > MAX_LEAVES) {
            let (name, leaves) = (&grounding.grammar.scopes[scope.declared].name, scope.leaves.len());
            return Err(bad_input!(
                "scope {name:?} has {leaves} leaves, and the limit is {MAX_LEAVES}; list its leaves"
            ));
        }
        Ok(Self { grounding: grounding.into(), all })
    }

    /// With what the data showed, and with any scope that the grammar gains by that.
    pub fn observing(&self, observed: Observed, more: Option<Scope>) -> Result<Self> {
        let is_same = observed.states.is_empty() && observed.cables.is_empty() && observed.stacked.is_empty();
        let mut grounding = Grounding::clone(&self.grounding).observing(Some(observed.into()));
        grounding.grammar.scopes.extend(more);
        if is_same { Ok(Self { grounding: grounding.into(), all: self.all.clone() }) } else { Self::new(grounding) }
    }

    pub fn unguarded(&self) -> Vec<&GroundScope> {
        self.all.iter().filter(|scope| scope.over.guard.is_empty()).collect()
    }

    /// What a run enumerates at most, whatever the data proposes.
    pub fn enumerated(&self) -> Result<Space> {
        self.space(&Proposals(vec![ScopeProposals::default(); self.unguarded().len()]))
    }

    /// Enumerates the grammar and adds the proposals, or refuses a search that is too large.
    pub fn space(&self, proposals: &Proposals) -> Result<Space> {
        let plans = self.all.iter().map(|scope| Plan::new(self, scope, proposals)).collect_vec();
        let grammar = &self.grounding.grammar;
        let sizes =
            plans.iter().map(|plan| (estimate(grammar, &plan.scope, &plan.combined) as u64, plan.scope.declared));
        let total = sizes.clone().fold(0u64, |total, size| total.saturating_add(size.0));
        if let Some((_, largest)) = sizes.max().filter(|_| total > MAX_CANDIDATES) {
            return Err(bad_input!(
                "the grammar has about {} candidates, and the limit is {}; lower the level, or give scope {:?} fewer terms, leaves or guards",
                thousands(total),
                thousands(MAX_CANDIDATES),
                grammar.scopes[largest].name
            ));
        }
        let earlier = |index: usize| plans[..index].iter().map(|plan| plan.formulas.len() as u32).sum();
        let listed: Vec<_> =
            plans.par_iter().enumerate().map(|(index, plan)| plan.forms(self, index as u32, earlier(index))).collect();
        let formulas = plans.iter().flat_map(|plan| plan.formulas).cloned().collect();
        let (mut forms, mut added) = (Vec::with_capacity(listed.iter().map(|own| own.0.len()).sum()), Vec::new());
        for (all, proposed) in listed {
            forms.extend(all);
            added.extend(proposed);
        }
        let proposed = added.iter().filter_map(|form| forms.binary_search(form).ok()).collect();
        let (scopes, redundant) = plans.into_iter().map(|plan| (plan.scope, plan.redundant)).unzip();
        Ok(Space { proposed, formulas, redundant, ..Space::of(Arc::clone(&self.grounding), scopes, forms) })
    }
}

impl Space {
    /// The enumerated forms alone.
    pub fn new(grounding: Grounding) -> Result<Self> {
        Scopes::new(grounding)?.space(&Proposals::default())
    }
}

/// How one scope is searched.
struct Plan<'a> {
    /// With the members that were proposed.
    scope: GroundScope,
    redundant: Redundant,
    /// The leaves of which forms are enumerated.
    combined: Vec<u16>,
    proposed: &'a [Proposal],
    formulas: &'a [Rule],
}

impl<'a> Plan<'a> {
    /// A guarded part has the leaves of its whole scope, so that a form means the same in both.
    fn new(scopes: &Scopes, own: &GroundScope, proposals: &'a Proposals) -> Self {
        let whole = scopes.all.iter().position(|scope| scope.declared == own.declared);
        let Some(proposed) = whole.and_then(|whole| proposals.0.get(whole)) else {
            let combined = (0..own.leaves.len() as u16).collect();
            return Self {
                scope: own.clone(),
                redundant: Redundant::default(),
                combined,
                proposed: &[],
                formulas: &[],
            };
        };
        let leaves = proposed.forms.iter().flat_map(|form| form.sides.iter().flatten());
        let leaves = leaves.chain(proposed.formulas.iter().flat_map(Rule::leaves));
        let scope = scopes.grounding.extended(own, leaves.cloned().collect());
        let places = own.leaves.iter().filter_map(|leaf| Some(scope.leaf(leaf)? as u16)).collect_vec();
        let (redundant, grammar) = (proposed.redundant.mapped(&places), &scopes.grounding.grammar);
        let mut combined = places.into_iter().filter(|leaf| !redundant.contains(*leaf)).collect_vec();
        if combined.len() > MOST_PAIRED && grammar.terms(&grammar.scopes[own.declared]) == 1 {
            combined.clear();
        }
        let (proposed, formulas) =
            if own.over.guard.is_empty() { (&proposed.forms[..], &proposed.formulas[..]) } else { Default::default() };
        Self { scope, redundant, combined, proposed, formulas }
    }

    /// All of its forms, sorted, and those of them that were only proposed. Earlier scopes have so many `formulas`.
    fn forms(&self, scopes: &Scopes, index: u32, formulas: u32) -> (Vec<Form>, Vec<Form>) {
        let mut forms = enumerate::forms(&scopes.grounding.grammar, &self.scope, &self.combined, index);
        let symmetry = self.scope.symmetry();
        let form = |shape, left, right| Form::new(index, shape, left, right).canonical(symmetry.as_deref()).0;
        let terms =
            |leaves: &[Leaf]| leaves.iter().map(|leaf| Some(self.scope.leaf(leaf)? as u16)).collect::<Option<Terms>>();
        let copies = self.redundant.copies.iter().filter(|_| self.scope.over.guard.is_empty());
        let copies = copies.map(|(copy, original)| form(Shape::Sum, Terms::one(*original), Terms::one(*copy)));
        let proposed = self.proposed.iter().filter_map(|Proposal { shape, sides: [left, right], window }| {
            Some(Form { window: *window, ..form(*shape, terms(left)?, terms(right)?) })
        });
        let formulas = self.formulas.iter().zip(formulas..).filter_map(|(rule, position)| {
            let (left, right): (Vec<_>, Vec<_>) =
                rule.leaves().into_iter().unique().cloned().partition(|leaf| rule.left.leaves().contains(&leaf));
            Some(form(Shape::Formula(position), terms(&left)?, terms(&right)?))
        });
        let added = proposed
            .chain(copies)
            .chain(formulas)
            .filter(|form| forms.binary_search(form).is_err())
            .sorted()
            .dedup()
            .collect_vec();
        // Every leaf is scored alone, for its sign and its size.
        let alone = (0..self.scope.leaves.len() as u16).filter(|leaf| self.combined.binary_search(leaf).is_err());
        let alone = alone.filter(|leaf| !scopes.grounding.is_state(&self.scope.leaves[usize::from(*leaf)].signal));
        let more = alone.map(|leaf| form(Shape::Sum, Terms::one(leaf), Terms::default())).chain(added.iter().cloned());
        let enumerated = forms.len();
        forms.extend(more);
        if forms.len() > enumerated {
            forms.sort();
            forms.dedup();
        }
        (forms, added)
    }
}

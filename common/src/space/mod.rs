//! The search space: every form and candidate that a grounded grammar holds, in a fixed order.

mod enumerate;
mod fitted;
mod form;
mod proposals;
mod search;
mod spelling;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

pub use enumerate::estimate;
pub use fitted::{Fits, Fitted, Middle};
pub use form::{Candidate, Form, Shape, Terms};
use itertools::Itertools;
pub use proposals::{Proposal, Proposals, Redundant, ScopeProposals};
pub use search::{MAX_CANDIDATES, MOST_PAIRED, Scopes};
use smallvec::{SmallVec, smallvec};

use crate::ground::{GroundScope, Grounding};
pub use crate::rule::Kind;
use crate::rule::{Leaf, Op, Rule};
use crate::snapshots::WINDOWS;

#[derive(Debug)]
pub struct Space {
    pub grounding: Arc<Grounding>,
    pub scopes: Vec<GroundScope>,
    /// Sorted, and so grouped by scope.
    pub forms: Vec<Form>,
    /// The positions of the forms that the data proposed, and that enumeration lacks. Sorted.
    pub proposed: Vec<usize>,
    /// The rules that the data proposed whole, over the leaves of their scopes. See [`Shape::Formula`].
    pub formulas: Vec<Rule>,
    /// For each scope.
    pub redundant: Vec<Redundant>,
    /// For each scope, [`GroundScope::symmetry`].
    symmetries: Vec<Option<Vec<u16>>>,
    /// The scope and leaf at which each signal's sign is tested, and whether it reads most of the signal.
    signs: BTreeMap<(u32, u16), bool>,
}

impl Space {
    /// A space that was enumerated before.
    pub fn of(grounding: Arc<Grounding>, scopes: Vec<GroundScope>, forms: Vec<Form>) -> Self {
        let symmetries = scopes.iter().map(GroundScope::symmetry).collect();
        let signs = signs(&grounding, &scopes);
        let redundant = vec![Redundant::default(); scopes.len()];
        Self { grounding, scopes, forms, proposed: Vec::new(), formulas: Vec::new(), redundant, symmetries, signs }
    }

    pub fn scope(&self, form: &Form) -> &GroundScope {
        &self.scopes[form.scope as usize]
    }

    pub fn formula(&self, form: &Form) -> Option<&Rule> {
        if let Shape::Formula(position) = form.shape { self.formulas.get(position as usize) } else { None }
    }

    pub fn symmetry(&self, scope: u32) -> Option<&[u16]> {
        self.symmetries[scope as usize].as_deref()
    }

    /// The positions of a scope's forms.
    pub fn forms_of(&self, scope: u32) -> Range<usize> {
        self.forms.partition_point(|form| form.scope < scope)..self.forms.partition_point(|form| form.scope <= scope)
    }

    /// Each scope that has some of `forms`, with those.
    pub fn cut_by_scope(&self, forms: Range<usize>) -> Vec<(&GroundScope, Range<usize>)> {
        let cut = self.scopes.iter().zip(0..).map(|(scope, index)| {
            let own = self.forms_of(index);
            (scope, own.start.max(forms.start)..own.end.min(forms.end))
        });
        cut.filter(|(_, forms)| !forms.is_empty()).collect()
    }

    /// The position of a form in any spelling, and whether its sides are exchanged there.
    pub fn find(&self, form: Form) -> Option<(usize, bool)> {
        let symmetry = self.symmetry(form.scope);
        let (form, swapped) = form.canonical(symmetry);
        Some((self.forms.binary_search(&form).ok()?, swapped))
    }

    /// The positions of the same form over each window at which it was scored, shortest first.
    pub fn windows_of(&self, form: &Form) -> impl Iterator<Item = usize> + use<'_> {
        let form = form.clone();
        let windows = std::iter::once(1).chain(WINDOWS);
        windows.filter_map(move |window| Some(self.find(Form { window, ..form.clone() })?.0))
    }

    /// The candidate that says `left op right`, whichever way round the space has it.
    pub fn candidate(&self, form: Form, op: Op) -> Option<Candidate> {
        let (index, swapped) = self.find(form)?;
        let op = match op {
            Op::Equal => Op::Near,
            _ if swapped => op.flipped(),
            _ => op,
        };
        let op = if op == Op::AtLeast && self.is_own_mirror(&self.forms[index]) { Op::AtMost } else { op };
        self.ops(&self.forms[index]).contains(&op).then_some(Candidate { form: index, op })
    }

    /// The bindings at which all of a form's leaves exist.
    pub fn shared_bindings<'a>(&'a self, form: &'a Form) -> impl Iterator<Item = usize> + 'a {
        let scope = self.scope(form);
        (0..scope.bindings.len()).filter(|binding| form.leaves().all(|leaf| !scope.reads[leaf].at(*binding).is_empty()))
    }

    /// Whether the form is one unsummed leaf that stands for its whole signal.
    pub fn speaks_for_signal(&self, form: &Form) -> bool {
        self.sign_of(form) == Some(true)
    }

    /// For a form at which a sign is tested, whether it reads most of its signal.
    fn sign_of(&self, form: &Form) -> Option<bool> {
        self.signs.get(&(form.scope, form.left[0])).copied().filter(|_| form.size() == 1 && form.shape == Shape::Sum)
    }

    /// Whether turning a binding round exchanges the form's sides.
    fn is_own_mirror(&self, form: &Form) -> bool {
        self.symmetry(form.scope).is_some_and(|images| form.left.mapped(images) == form.right)
    }

    /// The operators that make candidates of a form. A form with none is scored only so that
    /// selection can compare longer forms with it.
    pub fn ops(&self, form: &Form) -> SmallVec<[Op; 5]> {
        let (scope, grammar) = (self.scope(form), &self.grounding.grammar);
        let leaves = || form.leaves().map(|leaf| &scope.leaves[leaf]);
        if grammar.scopes[scope.declared].topology {
            let far = |variable: u8| usize::from(variable) >= scope.over.variables.len() / 2;
            let reads = |end: bool| leaves().flat_map(Leaf::variables).any(|variable| far(variable) == end);
            if !(reads(false) && reads(true)) {
                return SmallVec::new();
            }
        }
        if let Some(formula) = self.formula(form) {
            return smallvec![formula.op];
        }
        if self.sign_of(form).is_some() {
            return smallvec![Op::Near, Op::AtMost, Op::AtLeast];
        }
        let is_pair = form.shape == Shape::Sum && form.left.len() == 1 && form.right.len() == 1;
        if !is_pair || form.window > 1 || leaves().any(|leaf| leaf.delta) {
            return smallvec![Op::Near];
        }
        let own_mirror = self.is_own_mirror(form);
        let mut ops = smallvec![Op::Near, Op::AtMost];
        ops.extend((!own_mirror).then_some(Op::AtLeast));
        ops.extend((!leaves().any(Leaf::is_statistic)).then_some(Op::Together));
        ops.extend((own_mirror && grammar.level >= 2).then_some(Op::Differs));
        ops
    }

    pub fn candidates(&self) -> impl Iterator<Item = Candidate> + '_ {
        self.forms
            .iter()
            .enumerate()
            .flat_map(|(form, spelt)| self.ops(spelt).into_iter().map(move |op| Candidate { form, op }))
    }

    /// Each form's factor or constant, from all of its middles.
    pub fn fits(&self, middles: impl IntoIterator<Item = (usize, Vec<Middle>)>) -> Fits {
        let mut by_form: BTreeMap<usize, Vec<Middle>> = BTreeMap::new();
        middles.into_iter().for_each(|(form, more)| by_form.entry(form).or_default().extend(more));
        let fitted = by_form.into_iter().filter_map(|(index, middles)| {
            let form = self.forms.get(index)?;
            Some((index, Fitted::new(form, self.scope(form).bindings.len(), middles)?))
        });
        fitted.collect()
    }

    pub fn is_proposed(&self, form: usize) -> bool {
        self.proposed.binary_search(&form).is_ok()
    }

    pub fn kind(&self, candidate: Candidate) -> Kind {
        let form = &self.forms[candidate.form];
        self.formula(form).map_or_else(|| form.kind(candidate.op), Rule::kind)
    }
}

/// Each signal's sign is tested at the unsummed leaf that reads most of its variables.
fn signs(grounding: &Grounding, scopes: &[GroundScope]) -> BTreeMap<(u32, u16), bool> {
    let mut widest: BTreeMap<&str, (usize, (u32, u16), bool)> = BTreeMap::new();
    let whole = |scope: &GroundScope| scope.over.guard.is_empty() && !grounding.grammar.scopes[scope.declared].topology;
    for (scope, index) in scopes.iter().zip(0..).filter(|(scope, _)| whole(scope)) {
        for (place, leaf) in scope
            .leaves
            .iter()
            .enumerate()
            .filter(|(_, leaf)| leaf.aggregate.is_none() && !leaf.delta && !leaf.is_member())
            .filter(|(_, leaf)| !grounding.is_state(&leaf.signal))
        {
            let mut read = vec![false; grounding.catalog.variables.len()];
            let reach = scope.reads[place]
                .all()
                .iter()
                .filter(|variable| !std::mem::replace(&mut read[**variable as usize], true))
                .count();
            if reach > widest.get(&*leaf.signal).map_or(0, |best| best.0) {
                let most = leaf.variables().all_unique() && 2 * reach >= grounding.family(&leaf.signal).len();
                widest.insert(&leaf.signal, (reach, (index, place as u16), most));
            }
        }
    }
    widest.into_values().map(|(_, leaf, most)| (leaf, most)).collect()
}

#[cfg(test)]
mod tests;

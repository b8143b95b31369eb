//! Between candidates and the rules that spell them.

use itertools::Itertools;

use super::{Candidate, Factors, Form, Shape, Space, Terms};
use crate::ground::GroundScope;
use crate::rule::{Op, Rule, Side, compared};

impl Space {
    /// The rule for a candidate as reports give it, and whether its left side is the form's right
    /// one. An equality is spelt with `~=`; only its band can tell that it is exact.
    pub fn spell(&self, candidate: Candidate, factors: &Factors) -> (Rule, bool) {
        let (rule, swapped) = self.literal(candidate, factors);
        // A rule reads best when its first leaf has the variables in order.
        let image = self.scope(&self.forms[candidate.form]).mirror.as_ref().map(|mirror| rule.renamed(mirror));
        (image.filter(|image| image.leaves()[0] < rule.leaves()[0]).unwrap_or(rule), swapped)
    }

    /// As [`Self::spell`], but never turned round, so that it is about the scope's own bindings.
    pub fn literal(&self, candidate: Candidate, factors: &Factors) -> (Rule, bool) {
        let form = &self.forms[candidate.form];
        let scope = self.scope(form);
        let leaf = |index: u16| scope.leaves[usize::from(index)].clone();
        let sum = |terms: &Terms| Side::Sum(terms.iter().copied().map(leaf).collect());
        let factor = factors.get(&candidate.form).copied().unwrap_or(super::Factor::ONE);
        let swapped = factor.left != 1.0 || (candidate.op == Op::AtLeast && !form.right.is_empty());
        let (first, second) = if swapped { (&form.right, &form.left) } else { (&form.left, &form.right) };
        let right = match form.shape {
            Shape::Sum => sum(second),
            Shape::Multiple => Side::Multiple(factor.left * factor.right, leaf(second[0])),
            Shape::Product => Side::Product(leaf(second[0]), leaf(second[1])),
        };
        let op = if swapped { candidate.op.flipped() } else { candidate.op };
        (Rule { over: scope.over.clone(), left: sum(first), op, right }, swapped)
    }

    /// What is compared at each point of the form at this position, over its scope's leaves.
    pub fn compared(&self, index: usize, factors: &Factors) -> [Side<u16>; 2] {
        let form = &self.forms[index];
        let factor = factors.get(&index).copied().unwrap_or(super::Factor::ONE);
        let sum = |terms: &Terms| Side::Sum(terms.to_vec());
        match form.shape {
            Shape::Sum => compared(sum(&form.left), sum(&form.right)),
            Shape::Multiple => [Side::Multiple(factor.left, form.left[0]), Side::Multiple(factor.right, form.right[0])],
            Shape::Product => [sum(&form.left), Side::Product(form.right[0], form.right[1])],
        }
    }

    /// The candidates that a rule over signals spells: at most one for each scope. A rule without
    /// `for` is looked for in every scope with as many variables. A multiple's factor is not compared.
    pub fn locate(&self, rule: &Rule) -> Vec<Candidate> {
        let count = rule.over.variables.len();
        let named = |scope: &GroundScope| rule.over.scope.is_empty() || rule.over.scope == scope.over.scope;
        let scopes =
            self.scopes.iter().zip(0..).filter(|(scope, _)| named(scope) && scope.over.variables.len() == count);
        let found = scopes.filter_map(|(scope, index)| {
            let renamings = (0..count as u8).permutations(count).map(|to| rule.renamed(&to));
            let mut fitting = renamings.filter(|renamed| renamed.over.guard == scope.over.guard);
            fitting.find_map(|renamed| self.candidate(form_of(&renamed, scope, index)?, renamed.op))
        });
        found.collect()
    }
}

fn form_of(rule: &Rule, scope: &GroundScope, index: u32) -> Option<Form> {
    let (shape, left, right) = match (&rule.left, &rule.right) {
        (Side::Sum(_), Side::Sum(_)) => (Shape::Sum, rule.left.leaves(), rule.right.leaves()),
        (Side::Sum(_), Side::Multiple(..)) | (Side::Multiple(..), Side::Sum(_)) => {
            (Shape::Multiple, rule.left.leaves(), rule.right.leaves())
        }
        (Side::Sum(result), Side::Product(a, b)) | (Side::Product(a, b), Side::Sum(result)) => {
            (Shape::Product, result.iter().collect(), vec![a, b])
        }
        // `a / b ~= c` has the same residual as `a ~= b * c`.
        (Side::Sum(result), Side::Ratio(a, b)) | (Side::Ratio(a, b), Side::Sum(result)) => {
            (Shape::Product, vec![a], result.iter().chain([b]).collect())
        }
        _ => return None,
    };
    let terms = |leaves: Vec<_>| {
        leaves.into_iter().map(|leaf| scope.leaf(leaf).map(|leaf| leaf as u16)).collect::<Option<Terms>>()
    };
    Some(Form { scope: index, shape, left: terms(left)?, right: terms(right)? })
}

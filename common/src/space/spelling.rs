//! Between candidates and the rules that spell them.

use itertools::Itertools;

use super::{Candidate, Fits, Fitted, Form, Kind, Shape, Space, Terms};
use crate::ground::GroundScope;
use crate::rule::{Leaf, Number, Op, Rule, Side, Window, compared};
use crate::snapshots::WINDOWS;

impl Space {
    /// The rule for a candidate as reports give it, and whether its left side is the form's right
    /// one. An equality is spelt with `~=`; only its band can tell that it is exact.
    pub fn spell(&self, candidate: Candidate, fits: &Fits) -> (Rule, bool) {
        let (rule, swapped) = self.literal(candidate, fits);
        // A rule reads best when its first leaf has the variables in order.
        let form = &self.forms[candidate.form];
        let image = self
            .scope(form)
            .mirror
            .as_ref()
            .filter(|_| !form.shape.is_per_binding())
            .map(|mirror| rule.renamed(mirror));
        (image.filter(|image| image.leaves()[0] < rule.leaves()[0]).unwrap_or(rule), swapped)
    }

    /// As [`Self::spell`], but never turned round, so that it is about the scope's own bindings.
    pub fn literal(&self, candidate: Candidate, fits: &Fits) -> (Rule, bool) {
        let form = &self.forms[candidate.form];
        if let Some(formula) = self.formula(form) {
            return (formula.clone(), false);
        }
        let (scope, (sides, swapped)) = (self.scope(form), written(form, fits.get(&candidate.form)));
        let [mut left, mut right] = sides.map(|side| side.map(|leaf| scope.leaves[usize::from(*leaf)].clone()));
        let turned = candidate.op == Op::AtLeast && !form.right.is_empty();
        if turned {
            std::mem::swap(&mut left, &mut right);
        }
        let op = if turned { candidate.op.flipped() } else { candidate.op };
        let window = (form.window > 1).then_some(Window::Snapshots(form.window.into()));
        (Rule { window, ..Rule::new(scope.over.clone(), left, op, right) }, swapped || turned)
    }

    /// What is compared at each point of the form at this position, over its scope's leaves.
    pub fn compared(&self, index: usize, fits: &Fits) -> [Side<u16>; 2] {
        let form = &self.forms[index];
        if let Some(formula) = self.formula(form) {
            let position = |leaf: &Leaf| self.scope(form).leaf(leaf).expect("a formula's scope has its leaves") as u16;
            return formula.compared().map(|side| side.map(position));
        }
        match written(form, fits.get(&index)) {
            ([right, left], true) | ([left, right], false) => compared(left, right),
        }
    }

    /// The candidates that a rule over signals spells: at most one for each scope. A rule without
    /// `for` is looked for in every scope with as many variables. A factor or constant is not compared, and
    /// a rule with no window is found at the shortest that was scored.
    pub fn locate(&self, rule: &Rule) -> Vec<Candidate> {
        let count = rule.over.variables.len();
        let named = |scope: &GroundScope| rule.over.scope.is_empty() || rule.over.scope == scope.over.scope;
        let scopes =
            self.scopes.iter().zip(0..).filter(|(scope, _)| named(scope) && scope.over.variables.len() == count);
        let found = scopes.filter_map(|(scope, index)| {
            let renamings = (0..count as u8).permutations(count).map(|to| rule.renamed(&to));
            let mut fitting = renamings.filter(|renamed| renamed.over.guard == scope.over.guard);
            fitting.find_map(|renamed| {
                if let Some(formula) = self.find_formula(&renamed, index) {
                    return Some(formula);
                }
                let (form, windows) = (form_of(&renamed, scope, index)?, std::iter::once(1).chain(WINDOWS));
                let mut windows = windows
                    .filter(|window| rule.window.is_none_or(|given| given == Window::Snapshots((*window).into())));
                windows.find_map(|window| self.candidate(Form { window, ..form.clone() }, renamed.op))
            })
        });
        found.collect()
    }

    fn find_formula(&self, rule: &Rule, scope: u32) -> Option<Candidate> {
        let first =
            self.forms.partition_point(|form| (form.scope, form.window, form.shape) < (scope, 1, Shape::Formula(0)));
        let mut formulas =
            (first..self.forms_of(scope).end).map_while(|form| Some((form, self.formula(&self.forms[form])?)));
        let (form, formula) = formulas.find(|(_, formula)| is_same(formula, rule))?;
        Some(Candidate { form, op: formula.op })
    }
}

/// Whether a rule says what a formula does, however its product is arranged and whatever its decimals.
fn is_same(formula: &Rule, rule: &Rule) -> bool {
    /// A factor that a person writes may have fewer digits.
    const SAME_FACTOR: f64 = 0.01;
    let op = if rule.op == Op::Equal { Op::Near } else { rule.op };
    let has_same_sides = match (formula.as_product(), rule.as_product()) {
        (Some(ours), Some(theirs)) => ours.1 == theirs.1 && (ours.0 / theirs.0 - 1.0).abs() <= SAME_FACTOR,
        _ => [(op, &rule.left, &rule.right), (op.flipped(), &rule.right, &rule.left)].contains(&(
            formula.op,
            &formula.left,
            &formula.right,
        )),
    };
    // A multiple is also a form of its own, which is meant unless the decimals are written.
    let is_plain = formula.kind() == Kind::Multiple && rule.decimals.is_none();
    has_same_sides && !is_plain && formula.when == rule.when && rule.window.is_none()
}

/// A form's sides with any number on the right, and whether they had to change places for that.
fn written(form: &Form, fitted: Option<&Fitted>) -> ([Side<u16>; 2], bool) {
    let (number, swapped) = match fitted {
        _ if form.shape.is_per_binding() => (Number::PerBinding, false),
        Some(Fitted::Factor { left, right }) => (Number::Fixed(left * right), *left != 1.0),
        Some(Fitted::Constant(constant)) if *constant < 0.0 && !form.right.is_empty() => {
            (Number::Fixed(-constant), true)
        }
        Some(Fitted::Constant(constant)) => (Number::Fixed(*constant), false),
        Some(Fitted::PerBinding(_)) | None => (Number::Fixed(1.0), false),
    };
    let (first, second) = if swapped { (&form.right, &form.left) } else { (&form.left, &form.right) };
    let right = match form.shape {
        Shape::Sum | Shape::Formula(_) => Side::Sum(second.to_vec()),
        Shape::Offset | Shape::OffsetEach => Side::Offset(second.to_vec(), number),
        Shape::Multiple | Shape::MultipleEach => Side::Multiple(number, second[0]),
        Shape::Product => Side::product(1.0, vec![vec![second[0]], vec![second[1]]], Vec::new()),
    };
    ([Side::Sum(first.to_vec()), right], swapped)
}

fn form_of(rule: &Rule, scope: &GroundScope, index: u32) -> Option<Form> {
    let each = rule.number() == Some(Number::PerBinding);
    let (shape, left, right) = match (&rule.left, &rule.right) {
        _ if rule.when.is_some() => return None,
        (Side::Sum(_), Side::Sum(_)) => (Shape::Sum, rule.left.leaves(), rule.right.leaves()),
        (Side::Sum(_), Side::Multiple(..)) | (Side::Multiple(..), Side::Sum(_)) => {
            (if each { Shape::MultipleEach } else { Shape::Multiple }, rule.left.leaves(), rule.right.leaves())
        }
        (Side::Sum(_), Side::Offset(..)) | (Side::Offset(..), Side::Sum(_)) => {
            (if each { Shape::OffsetEach } else { Shape::Offset }, rule.left.leaves(), rule.right.leaves())
        }
        // `a / b ~= c` has the same residual as `a ~= b * c`.
        _ => {
            let (_, sums) = rule.as_product().filter(|(factor, sums)| *factor == 1.0 && sums.len() == 3)?;
            let single = |sum: &(Vec<_>, i8)| sum.0.iter().copied().exactly_one().ok();
            let leaves = |power| sums.iter().filter(|sum| sum.1 == power).map(single).collect::<Option<Vec<_>>>();
            (Shape::Product, leaves(1)?, leaves(-1)?)
        }
    };
    let terms = |leaves: Vec<_>| {
        leaves.into_iter().map(|leaf| scope.leaf(leaf).map(|leaf| leaf as u16)).collect::<Option<Terms>>()
    };
    Some(Form::new(index, shape, terms(left)?, terms(right)?))
}

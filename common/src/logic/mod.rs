//! What follows from what. `~=` is read as `=`, a product or ratio is opaque, and a verdict of
//! "unknown" counts as not proved.

mod axioms;
mod problem;
mod solver;

use std::ops::Range;

pub use self::axioms::contains;
use self::problem::{Atom, Problem};
use crate::rule::{Leaf, Rule};
use crate::space::{Candidate, Fits, Space};

/// The candidates of `forms` that are valid or unsatisfiable.
pub fn trivial(space: &Space, forms: Range<usize>) -> Vec<Candidate> {
    let mut verdicts = rustc_hash::FxHashMap::default();
    let mut trivial = Vec::new();
    for (index, form) in forms.clone().zip(&space.forms[forms]) {
        // Forms of one outline pose one problem, so a million of them need a few dozen checks.
        let leaves = || form.leaves().map(|leaf| &space.scope(form).leaves[leaf]);
        let related = leaves().any(Leaf::is_statistic);
        for op in space.ops(form) {
            let candidate = Candidate { form: index, op };
            let decide = || {
                let problem = Problem::new(&space.literal(candidate, &Fits::new()).0, &[], 0.0).0;
                solver::prove(&problem).is_some() || solver::prove(&problem.refutation()).is_some()
            };
            let outline = (form.shape, form.left.len(), form.right.len(), op);
            if if related { decide() } else { *verdicts.entry(outline).or_insert_with(decide) } {
                trivial.push(candidate);
            }
        }
    }
    trivial
}

/// If `premises` entail `goal`, the positions of some that do, with none to spare. Of several such
/// sets it gives the one with the earliest premises, whatever Z3 finds first.
///
/// A goal that is a multiple need only follow to within the share `slack`, since factors are fitted.
pub fn prove(goal: &Rule, premises: &[&Rule], slack: f64) -> Option<Vec<usize>> {
    let (problem, origins) = Problem::new(goal, premises, slack);
    Some(solver::prove(&problem)?.into_iter().map(|premise| origins[premise]).collect())
}

impl Problem {
    /// The problem of showing that the goal never holds.
    fn refutation(&self) -> Self {
        Self { goal: Atom { negated: true, ..self.goal.clone() }, ..self.clone() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(goal: &str, premises: &[&str]) -> Option<Vec<usize>> {
        let parse = |body: &str| format!("for node x: {body}").parse::<Rule>().unwrap();
        let premises: Vec<Rule> = premises.iter().map(|body| parse(body)).collect();
        prove(&parse(goal), &premises.iter().collect::<Vec<_>>(), 0.05)
    }

    #[test]
    fn proofs_use_the_earliest_premises_and_no_others() {
        assert_eq!(check("a ~= c", &["z ~= y", "a ~= b", "b + d ~= c", "d == 0", "a ~= c"]), Some(vec![1, 2, 3]));
        assert_eq!(check("a <=> c", &["a <=> b", "b ~= c"]), Some(vec![0, 1]));
        assert_eq!(check("a ~= c", &["a ~= b", "b <= c"]), None);
    }

    #[test]
    fn what_holds_in_one_state_proves_nothing_outside_it() {
        let [conditional, always] = ["when up = 0: a == 0", "a == 0"].map(|text| text.parse::<Rule>().unwrap());
        assert_eq!((prove(&always, &[&conditional], 0.0), prove(&conditional, &[&always], 0.0)), (None, Some(vec![0])));
    }

    #[test]
    fn aggregates_are_ordered() {
        assert_eq!(check("min(f[x,*]) <= avg(f[x,*])", &[]), Some(vec![]));
        assert_eq!(check("f[x,x] <= b", &["max(f[x,*]) <= b"]), Some(vec![0]));
        assert_eq!(check("max(f[x,*]) <= sum(f[x,*])", &[]), None);
        assert_eq!(check("min(f[x,*]) <= max(f[*,x])", &[]), None);
    }

    #[test]
    fn constants_add_up_unless_each_binding_has_its_own() {
        assert_eq!(check("a == c + 100", &["a == b + 70", "b == c + 30"]), Some(vec![0, 1]));
        assert_eq!(check("b <= a", &["a == b + 70"]), Some(vec![0]));
        assert_eq!(check("a == c", &["a == b + constant(x)", "c == b + constant(x)"]), None);
    }

    #[test]
    fn factors_are_approximate_and_products_opaque() {
        assert_eq!(check("a ~= 7.9 * c", &["a ~= 8 * b", "b ~= c"]), Some(vec![0, 1]));
        assert_eq!(check("a ~= 7 * c", &["a ~= 8 * b", "b ~= c"]), None);
        assert_eq!(check("a ~= -0.5 * c", &["a ~= -0.5 * b", "b ~= c"]), Some(vec![0, 1]));
        assert_eq!(check("d ~= b * c", &["a ~= b * c", "a ~= d"]), Some(vec![0, 1]));
        assert_eq!(check("a ~= b + c", &["a ~= b / c"]), None);
        assert_eq!(check("a ~= (b + c) / 8", &["d ~= 8 * a", "d ~= b + c"]), Some(vec![0, 1]));
        assert_eq!(check("a ~= b * d", &["a ~= b * c", "c ~= d"]), None);
    }
}

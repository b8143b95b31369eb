//! What follows from some equations by adding them up: Gaussian elimination, largest leaf first.

use std::collections::BTreeMap;

use autogram_common::space::Candidate;
use itertools::Itertools;
use rustc_hash::FxHashMap;

/// Coefficients are small integers and round factors, so anything smaller is rounding.
const NEGLIGIBLE: f64 = 1e-9;

#[derive(Default)]
pub(super) struct Span {
    /// By the rank of its first term, whose coefficient is 1.
    rows: FxHashMap<usize, Combination>,
    /// Each equation's source, and whether it has a constant.
    added: Vec<(Candidate, bool)>,
}

/// A sum of terms, and how much of each added equation went into it.
struct Combination {
    terms: BTreeMap<usize, f64>,
    uses: BTreeMap<usize, f64>,
}

/// What is left of some terms once the span has replaced each that it can by smaller leaves.
pub(super) struct Remainder {
    /// Sorted by rank.
    pub(super) terms: Vec<(usize, f64)>,
    /// The rules that were needed, in the order in which they were added.
    pub(super) because: Vec<Candidate>,
    pub(super) has_constant: bool,
}

fn subtract(from: &mut BTreeMap<usize, f64>, times: f64, other: &BTreeMap<usize, f64>) {
    for (key, value) in other {
        let own = from.entry(*key).or_default();
        *own -= times * value;
        if own.abs() <= NEGLIGIBLE * (times * value).abs() {
            from.remove(key);
        }
    }
}

impl Span {
    /// An equation that already follows adds nothing.
    pub(super) fn add(&mut self, source: Candidate, terms: &[(usize, f64)], has_constant: bool) {
        let mut row = self.reduce(terms);
        let Some((&first, &by)) = row.terms.first_key_value() else { return };
        row.uses.insert(self.added.len(), 1.0);
        row.terms.values_mut().chain(row.uses.values_mut()).for_each(|value| *value /= by);
        self.added.push((source, has_constant));
        self.rows.insert(first, row);
    }

    /// The equations that some terms are a sum of, if they are.
    pub(super) fn proof(&self, terms: &[(usize, f64)]) -> Option<Vec<Candidate>> {
        Some(self.remainder(terms)).filter(|left| left.terms.is_empty()).map(|left| left.because)
    }

    pub(super) fn remainder(&self, terms: &[(usize, f64)]) -> Remainder {
        let Combination { terms, uses } = self.reduce(terms);
        let used = uses.keys().map(|equation| self.added[*equation]);
        Remainder {
            terms: terms.into_iter().collect(),
            has_constant: used.clone().any(|own| own.1),
            because: used.map(|own| own.0).unique().collect(),
        }
    }

    fn reduce(&self, terms: &[(usize, f64)]) -> Combination {
        let mut left = Combination { terms: terms.iter().copied().collect(), uses: BTreeMap::new() };
        while let Some((row, by)) = left.terms.iter().find_map(|(rank, by)| Some((self.rows.get(rank)?, *by))) {
            subtract(&mut left.terms, by, &row.terms);
            subtract(&mut left.uses, by, &row.uses);
        }
        left
    }
}

#[cfg(test)]
mod tests {
    use autogram_common::rule::Op;

    use super::*;

    fn span(equations: &[&[(usize, f64)]]) -> Span {
        let mut span = Span::default();
        for (form, terms) in equations.iter().enumerate() {
            span.add(Candidate { form, op: Op::Near }, terms, false);
        }
        span
    }

    #[test]
    fn a_proof_names_only_the_equations_that_do_not_cancel() {
        let span = span(&[&[(0, 1.0), (1, -1.0)], &[(0, 1.0), (2, -1.0), (3, -1.0)], &[(2, 1.0), (4, -8.0)]]);
        let follows = span.remainder(&[(0, 1.0), (3, -1.0), (4, -8.0)]);
        assert_eq!((follows.terms.len(), follows.because.iter().map(|own| own.form).collect_vec()), (0, vec![1, 2]));
        assert_eq!(span.remainder(&[(1, 1.0), (2, -1.0)]).terms, [(3, 1.0)]);
    }
}

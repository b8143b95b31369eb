//! Finds the few columns that one is a product or a ratio of, or a sum of with one factor.
//!
//! A product is a sum of logarithms, so the pursuit that finds sums finds it too. A share `a / (a + b)` is no product,
//! but its odds are `a / b`.

use autogram_common::tuning::TUNING;
use itertools::Itertools;

use crate::formula::Formula;
use crate::pursuit::pursue;
use crate::rows::Rows;
use crate::table::{Column, Signed, Table, View};

/// A few terms, with room for some wrong turns.
const MOST_STEPS: usize = 8;
/// What a share is out of.
pub(crate) const WHOLES: [f64; 2] = [1.0, 100.0];

/// The logarithm of a column, or of its odds.
pub(crate) struct Logarithm<'a> {
    pub(crate) values: Column,
    of: &'a Column,
    /// For odds, what the column is out of.
    whole: Option<f64>,
}

/// Those that move, of one column.
pub(crate) fn logarithms(of: &Column) -> Vec<Logarithm<'_>> {
    let whole = WHOLES.into_iter().find(|whole| of.moving_values().all(|value| (0.0..=*whole).contains(&value)));
    let odds = whole.filter(|_| of.moving_values().any(|value| value.fract() != 0.0));
    let odds = odds.map(|whole| Logarithm {
        values: of.mapped(|share| libm::log(share / (whole - share))),
        of,
        whole: Some(whole),
    });
    let all = [Logarithm { values: of.mapped(libm::log), of, whole: None }].into_iter().chain(odds);
    all.filter(|logarithm| !logarithm.values.is_steady()).collect()
}

/// The ways to write the product that one logarithm is in, with each of its columns as the subject. `table` has the
/// values of `logarithms`.
pub(crate) fn products<'a>(logarithms: &[Logarithm<'a>], table: &Table<'_>, target: usize) -> Vec<Formula<'a>> {
    let found = first_fit(table, target, |fitted| {
        let whole = fitted.iter().filter(|(_, by)| (by.abs() - 1.0).abs() < TUNING.near_whole);
        Vec::from_iter(
            Some(whole.map(|(column, by)| (*column, by.signum())).collect_vec()).filter(|terms| terms.len() == 2),
        )
    });
    let Some(terms) = found else { return Vec::new() };
    let terms =
        terms.into_iter().chain([(target, -1.0)]).map(|(column, power)| (&logarithms[column], power)).collect_vec();
    if !terms.iter().map(|term| term.0.of.leaf).all_unique() {
        return Vec::new();
    }
    let formulas = terms.iter().filter_map(|(subject, own_power)| {
        let others = terms.iter().filter(|term| term.0.of.leaf != subject.of.leaf);
        let plain = others.map(|(term, power)| term.whole.is_none().then_some((term.of, power != own_power)));
        let plain: Vec<_> = plain.sorted_by_key(|term| term.map(|term| term.0.leaf)).collect::<Option<_>>()?;
        let side =
            |is_above: bool| plain.iter().filter(|term| term.1 == is_above).map(|term| vec![term.0]).collect_vec();
        let (above, below) = (side(true), side(false));
        match subject.whole {
            None => (!above.is_empty()).then_some(Formula { subject: subject.of, above, below }),
            Some(_) => (above.len() == 1).then(|| Formula {
                subject: subject.of,
                above,
                below: vec![plain.iter().map(|term| term.0).collect()],
            }),
        }
    });
    formulas.collect()
}

/// The sum that a column is a multiple of.
pub(crate) fn scaled_sum<'a>(table: &Table<'a>, target: usize) -> Option<Formula<'a>> {
    let terms = first_fit(table, target, |fitted| {
        let is_near = |a: f64, b: f64| (a / b - 1.0).abs() < TUNING.near_whole;
        let factors = fitted.iter().map(|term| term.1).filter(|factor| *factor > 0.0 && !is_near(*factor, 1.0));
        let sums = factors.map(|factor| {
            fitted.iter().filter(|term| is_near(term.1, factor)).map(|term| (term.0, factor)).collect_vec()
        });
        sums.filter(|terms| terms.len() > 1).collect()
    })?;
    let parts = terms.iter().map(|term| table.moving[term.0]).sorted_by_key(|part| part.leaf).collect_vec();
    let is_one_unit = parts.iter().array_combinations().all(|[a, b]| a.agrees_with(b));
    is_one_unit.then(|| Formula { subject: table.moving[target], above: vec![parts], below: Vec::new() })
}

/// Pursues a column's changes on a few rows. `rounded` turns each step's coefficients into the sums that they are near.
/// Returns the first such sum that is clearly closer than it would be with any term left out.
fn first_fit(table: &Table<'_>, target: usize, rounded: impl Fn(&[(usize, f64)]) -> Vec<Signed>) -> Option<Signed> {
    let rows = Rows::few(table, target);
    let weights = rows.weights(View::Changes);
    let own = rows.viewed(&rows.target, View::Changes, &weights);
    let columns = rows.others.iter().map(|(_, values)| rows.viewed(values, View::Changes, &weights)).collect_vec();
    let error = |terms: &Signed, left_out: Option<usize>| {
        let kept = || terms.iter().filter(|term| Some(term.0) != left_out);
        (0..own.len())
            .map(|row| (own[row] - kept().map(|(column, by)| by * columns[*column][row]).sum::<f64>()).abs())
            .sum::<f64>()
    };
    let is_close = |terms: &Signed| {
        let allowed = TUNING.clear_gain.exp2() * error(terms, None);
        allowed < error(&Signed::new(), None) && terms.iter().all(|term| allowed < error(terms, Some(term.0)))
    };
    let mut found = None;
    pursue(&own, &columns, MOST_STEPS, |fitted| {
        found = found.take().or_else(|| rounded(fitted).into_iter().find(is_close))
    });
    Some(found?.into_iter().map(|(column, by)| (rows.others[column].0, by)).collect())
}

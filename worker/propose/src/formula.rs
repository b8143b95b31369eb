//! Gives a product or a ratio its factor, and the decimals to which its subject was rounded.

use autogram_common::ground::GroundScope;
use autogram_common::histogram::EXACT;
use autogram_common::rule::{Op, Rule, Side, last_decimal};
use autogram_common::stats::quantile;
use autogram_common::text::significant;
use autogram_common::tuning::TUNING;
use itertools::Itertools;

use crate::table::{Column, NEARLY_ALL, bits, rounding};

/// More decimals than this are the arithmetic's, and not a report's.
const MOST_DECIMALS: u8 = 6;
/// As many significant digits as survive the arithmetic on rates.
const MOST_DIGITS: usize = 12;

/// A column as some factor times sums of columns, divided by others.
pub(crate) struct Formula<'a> {
    pub(crate) subject: &'a Column,
    pub(crate) above: Vec<Vec<&'a Column>>,
    pub(crate) below: Vec<Vec<&'a Column>>,
}

pub(crate) struct Fitted<'a> {
    formula: Formula<'a>,
    pub(crate) factor: f64,
    /// Those of the subject, where its rounding is all the error that there is.
    pub(crate) decimals: Option<u8>,
    /// Nearly all rows are exact, to those decimals.
    is_exact: bool,
}

impl<'a> Formula<'a> {
    /// `None` where no factor makes it tight.
    pub(crate) fn fit(self) -> Option<Fitted<'a>> {
        let product = |sums: &[Vec<&Column>], row: usize| {
            sums.iter().map(|sum| sum.iter().map(|column| column.levels[row]).sum::<f64>()).product::<f64>()
        };
        let rows = self
            .subject
            .levels
            .iter()
            .enumerate()
            .map(|(row, subject)| (*subject, product(&self.above, row) / product(&self.below, row)));
        let rows = rows
            .filter(|(subject, value)| (subject + value).is_finite() && (*subject != 0.0 || *value != 0.0))
            .collect_vec();
        let decimals = decimals(self.subject);
        let unit = decimals.map_or(0.0, last_decimal);
        let factor = roundest(&rows, unit)?;
        let within = |allowed: &dyn Fn(f64) -> f64| {
            rows.iter().filter(|(subject, value)| (subject - factor * value).abs() <= allowed(subject.abs())).count()
                as f64
                / rows.len() as f64
        };
        let is_unrounded = within(&rounding) >= NEARLY_ALL;
        let decimals = decimals.filter(|_| !is_unrounded && within(&|_| unit) >= NEARLY_ALL);
        let is_exact = is_unrounded || decimals.is_some();
        (is_exact || within(&|size| TUNING.tight * size) >= TUNING.mostly).then_some(Fitted {
            formula: self,
            factor,
            decimals,
            is_exact,
        })
    }
}

impl Fitted<'_> {
    /// Greater for the way that people would write it: with the column that was worked out from the others as its subject.
    pub(crate) fn plainness(&self) -> impl Ord + use<> {
        let Formula { subject, below, .. } = &self.formula;
        let is_percentage =
            self.factor == 100.0 && below.iter().flatten().any(|whole| decimals(whole) != decimals(subject));
        (self.is_exact, is_percentage, decimals(subject) != Some(0), below.is_empty(), subject.leaf)
    }

    pub(crate) fn rule(&self, scope: &GroundScope) -> Rule {
        let Formula { subject, above, below } = &self.formula;
        let leaves = |sums: &[Vec<&Column>]| {
            sums.iter().map(|sum| sum.iter().map(|column| scope.leaves[column.leaf].clone()).collect()).collect()
        };
        let (left, right) = (
            Side::Sum(vec![scope.leaves[subject.leaf].clone()]),
            Side::product(self.factor, leaves(above), leaves(below)),
        );
        Rule { decimals: self.decimals, ..Rule::new(scope.over.clone(), left, Op::Near, right) }
    }
}

/// The fewest decimals that write all of a column's values.
fn decimals(column: &Column) -> Option<u8> {
    (0..=MOST_DECIMALS).find(|decimals| {
        let units = column.moving_values().map(|value| value / last_decimal(*decimals));
        units.into_iter().all(|units| (units - units.round()).abs() <= EXACT * EXACT.sqrt() * units.abs())
    })
}

/// The factor with the fewest digits, in itself or as a divisor, that fits rows of a subject and a value about as well
/// as their median ratio does. An error under `unit` is none.
fn roundest(rows: &[(f64, f64)], unit: f64) -> Option<f64> {
    /// In bits: a rounder factor may leave about a tenth more error.
    const ROUNDING_COST: f64 = 0.125;
    let median = quantile(rows.iter().map(|(subject, value)| subject / value).filter(|ratio| ratio.is_normal()), 0.5)?;
    let error = |factor: f64| {
        let errors =
            rows.iter().map(|(subject, value)| (subject - factor * value).abs().max(unit).max(rounding(subject.abs())));
        errors.map(bits).sum::<f64>() / rows.len() as f64
    };
    let allowed = error(median) + ROUNDING_COST;
    let rounded = |digits| [significant(median, digits), significant(median.recip(), digits).recip()];
    // Sizes are given in units of 1024.
    let binary = libm::exp2(libm::log2(median.abs()).round()).copysign(median);
    let mut tried = rounded(1).into_iter().chain([binary]).chain((2..=MOST_DIGITS).flat_map(rounded));
    tried.find(|factor| error(*factor) <= allowed)
}

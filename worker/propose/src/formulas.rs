//! The rules that one scope proposes whole: products, ratios, scaled sums, ceilings, and what holds in a state.

use autogram_common::ground::{GroundScope, Grounding};
use autogram_common::histogram::WIDEST;
use autogram_common::rule::{Number, Op, Rule, Side, When};
use autogram_common::stats::quantile;
use autogram_common::task::profile::residual;
use autogram_common::tuning::TUNING;
use itertools::Itertools;
use rayon::prelude::*;

use crate::formula::{Fitted, Formula};
use crate::scaled::WHOLES;
use crate::table::{Column, Table};
use crate::{limits, scaled};

/// Steady values that differ widely at so many bindings do not all give one factor by luck.
const TELLING_VALUES: usize = 3;

/// The search in one of the `parts` into which the columns are dealt.
pub(crate) struct Search<'a> {
    pub(crate) grounding: &'a Grounding,
    pub(crate) scope: &'a GroundScope,
    pub(crate) table: &'a Table<'a>,
    pub(crate) part: usize,
    pub(crate) parts: usize,
}

impl Search<'_> {
    pub(crate) fn products(&self) -> Vec<Rule> {
        let columns = self.table.moving.par_iter().filter(|column| !column.trembles);
        let logarithms: Vec<_> = columns.flat_map_iter(|column| scaled::logarithms(column)).collect();
        if logarithms.is_empty() {
            return Vec::new();
        }
        let table = Table::new(&logarithms.iter().map(|logarithm| &logarithm.values).collect_vec());
        let found = (self.part..logarithms.len()).into_par_iter().step_by(self.parts).filter_map(|target| {
            let ways = scaled::products(&logarithms, &table, target).into_iter().filter_map(Formula::fit);
            ways.max_by_key(Fitted::plainness).map(|fitted| fitted.rule(self.scope))
        });
        found.collect()
    }

    /// What explains one column by itself. `proportional` is the column that it is most nearly a multiple of.
    pub(crate) fn about(&self, target: usize, proportional: Option<&Column>) -> Vec<Rule> {
        let subject = self.table.moving[target];
        let sum = scaled::scaled_sum(self.table, target).and_then(Formula::fit).filter(|fitted| fitted.factor != 1.0);
        let multiple =
            proportional.and_then(|other| Formula { subject, above: vec![vec![other]], below: Vec::new() }.fit());
        // Without decimals, a multiple is a form of its own.
        let rounded = multiple.filter(|fitted| fitted.decimals.is_some() && fitted.factor != 1.0);
        let share = proportional.and_then(|other| self.share_of_steady(subject, other));
        let fitted = [sum, rounded, share].into_iter().flatten().map(|fitted| fitted.rule(self.scope));
        fitted.chain(self.ceiling(subject)).collect()
    }

    /// A column as another's share of one that never moves, as utilisation is traffic's of a port's speed.
    fn share_of_steady<'a>(&'a self, subject: &'a Column, other: &'a Column) -> Option<Fitted<'a>> {
        let median = |values: &mut dyn Iterator<Item = f64>| quantile(values.filter(|value| value.is_normal()), 0.5);
        let rows = |binding: usize| binding * self.table.rows..(binding + 1) * self.table.rows;
        let ratios = (0..subject.moves.len()).filter_map(|binding| {
            Some((binding, median(&mut rows(binding).map(|row| subject.levels[row] / other.levels[row]))?))
        });
        let ratios = ratios.collect_vec();
        self.table.steady.iter().find_map(|whole| {
            let value = |binding: usize| rows(binding).map(|row| whole.levels[row]).find(|value| value.is_finite());
            let values: Vec<f64> = ratios.iter().map(|(binding, _)| value(*binding)).collect::<Option<_>>()?;
            // Among many settings, one will have any round value.
            let is_telling = values
                .iter()
                .sorted_by(|a, b| a.total_cmp(b))
                .dedup_by(|a, b| residual(**a, **b).abs() <= WIDEST)
                .count()
                >= TELLING_VALUES;
            let factor = ratios.first()?.1 * values[0];
            let leaves = [other, whole].map(|column| &self.scope.leaves[column.leaf]);
            let fits = ratios
                .iter()
                .zip(&values)
                .all(|((_, ratio), value)| (ratio * value / factor - 1.0).abs() <= TUNING.tight);
            let formula = || Formula { subject, above: vec![vec![other]], below: vec![vec![whole]] };
            let is_named = || {
                WHOLES.iter().any(|whole| (factor / whole - 1.0).abs() <= TUNING.tight)
                    && self.grounding.ladder(leaves[0], leaves[1]).is_some()
            };
            (fits && (is_telling || is_named())).then(formula)?.fit()
        })
    }

    fn ceiling(&self, column: &Column) -> Option<Rule> {
        let leaf = Some(&self.scope.leaves[column.leaf]).filter(|leaf| leaf.aggregate.is_none())?;
        let ceiling = Side::Offset(Vec::new(), Number::Fixed(limits::ceiling(column)?));
        Some(Rule::new(self.scope.over.clone(), Side::Sum(vec![leaf.clone()]), Op::AtMost, ceiling))
    }

    /// The columns that are zero while a state has one of some `values`.
    pub(crate) fn idle_when(&self, columns: &[Column], state: &Column, values: &[f64]) -> Vec<Rule> {
        let tried = columns
            .iter()
            .skip(self.part)
            .step_by(self.parts)
            .filter(|column| !column.is_steady())
            .cartesian_product(values);
        let idle = tried.filter(|(column, value)| limits::is_idle_when(column, state, **value));
        let rules = idle.map(|(column, value)| Rule {
            when: Some(When::state(self.scope.leaves[state.leaf].clone(), *value)),
            ..Rule::new(
                self.scope.over.clone(),
                Side::Sum(vec![self.scope.leaves[column.leaf].clone()]),
                Op::Near,
                Side::ZERO,
            )
        });
        rules.collect()
    }
}

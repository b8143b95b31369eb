//! The laws that may page, as one sparse linear system over the columns of a table.

use std::ops::Range;

use autogram_common::catalog::Variable;
use autogram_common::rule::{self, Aggregate, Leaf, Linear, Severity, Side};
use autogram_common::space::Kind;
use autogram_common::task::profile::Probe;
use autogram_kernel::is_gone;
use autogram_kernel::sweep::Grounded;
use itertools::Itertools;

use crate::alarms::Level;
use crate::watched::{Point, Watched, reads};

/// No law counts as closer than this share of its size, which keeps the system well conditioned.
const LEAST_ERROR: f64 = 1e-5;

/// One variable of an equation.
#[derive(Clone, Copy)]
pub(crate) struct Term {
    pub(crate) column: u32,
    /// Its factor on each side.
    pub(crate) factors: [f64; 2],
    /// Whether it is a member of a sum, which does without one that no longer exists.
    is_member: bool,
}

impl Term {
    /// How fast the equation's error moves with it.
    pub(crate) fn slope(&self) -> f64 {
        self.factors[0] - self.factors[1]
    }
}

/// A law at one binding, with its usual offset taken out.
pub(crate) struct Equation {
    pub(crate) point: Point,
    terms: Range<usize>,
    constants: [f64; 2],
    level: Level,
    /// As [`Probe::noise`].
    noise: f64,
}

impl Equation {
    /// What its errors are shares of, as in the test for alarms.
    pub(crate) fn size(&self, [left, right]: [f64; 2]) -> f64 {
        left.abs().min(right.abs()).max(self.level.usual) + self.noise
    }

    /// The largest error of one snapshot in the history, at this size. A law that needs a window has a large one.
    pub(crate) fn largest_error(&self, size: f64) -> f64 {
        self.level.noise.max(LEAST_ERROR) * size
    }

    /// A share of that.
    pub(crate) fn usual_error(&self, size: f64, share: f64) -> f64 {
        (share * self.level.noise).max(LEAST_ERROR) * size
    }

    /// The largest error in the history of `sides` that are the means of so many snapshots.
    pub(crate) fn largest_mean_error(&self, sides: [f64; 2], snapshots: usize) -> f64 {
        let closer = if snapshots > 1 { (self.level.limit(snapshots) / self.level.limit(1)).min(1.0) } else { 1.0 };
        self.usual_error(self.size(sides), closer)
    }

    /// Whether one snapshot with these sides would raise an alarm.
    pub(crate) fn is_broken(&self, sides: [f64; 2]) -> bool {
        (sides[0] - sides[1]).abs() > self.level.limit(1).max(LEAST_ERROR) * self.size(sides)
    }
}

#[derive(Default)]
pub(crate) struct Equations {
    pub(crate) all: Vec<Equation>,
    terms: Vec<Term>,
    /// For each column, the equations that read it and its factors there.
    uses: Vec<Vec<(u32, [f64; 2])>>,
    /// For each column, whether a rule says that it is never negative.
    never_negative: Vec<bool>,
    /// The rules that gave some, and the equalities that may page but are not linear.
    pub(crate) rules: Vec<usize>,
    pub(crate) unused: Vec<usize>,
}

/// Which variable each column of the table has.
pub(crate) struct Columns {
    /// Those of the data come first, in its order. After them come those that only the run had.
    pub(crate) variables: Vec<Variable>,
    pub(crate) in_data: usize,
    by_variable: Vec<Option<u32>>,
    /// For each variable, whether it is missing, and not gone, where it has no series.
    pub(crate) is_expected: Vec<bool>,
}

impl Columns {
    pub(crate) fn new(variables: Vec<Variable>, is_expected: Vec<bool>) -> Self {
        let mut by_variable = vec![None; is_expected.len()];
        variables.iter().zip(0..).for_each(|(variable, column)| by_variable[*variable as usize] = Some(column));
        Self { in_data: variables.len(), variables, by_variable, is_expected }
    }

    pub(crate) fn of(&self, variable: Variable) -> Option<u32> {
        self.by_variable[variable as usize]
    }

    fn is_in_data(&self, variable: Variable) -> bool {
        self.of(variable).is_some_and(|column| (column as usize) < self.in_data)
    }

    fn add(&mut self, variable: Variable) -> u32 {
        *self.by_variable[variable as usize].get_or_insert_with(|| {
            self.variables.push(variable);
            self.variables.len() as u32 - 1
        })
    }
}

impl Equations {
    /// `offset` gives a rule's usual residual.
    pub(crate) fn new(watched: &Watched, columns: &mut Columns, offset: impl Fn(&Probe) -> f64) -> Self {
        let mut equations = Self::default();
        for (index, (rule, tests)) in watched.rules.iter().zip(&watched.tests).enumerate() {
            let probe = rule.probe;
            if !probe.is_balance() || tests.alarms.severity != Severity::Page || tests.each.is_empty() {
                continue;
            }
            let sides = rule::compared(probe.rule.left.clone(), probe.rule.right.clone());
            let ([Some(left), Some(right)], None) = (sides.each_ref().map(sums), &probe.rule.when) else {
                equations.unused.push(index);
                continue;
            };
            // A residual is a share of the larger side, which is therefore scaled down to the smaller.
            let offset = offset(probe);
            let sides = [(left, 1.0 - offset.max(0.0)), (right, 1.0 + offset.min(0.0))];
            let (numbers, before) = (probe.numbers(&watched.grounding, &rule.scope), equations.all.len());
            for (level, binding) in tests.each.iter().zip(0..) {
                if !level.limits.is_empty() && rule.blind.binary_search(&binding).is_err() {
                    let own = numbers.get(binding as usize).copied().unwrap_or(f64::NAN);
                    equations.add(watched, columns, (index as u32, binding), &sides, own);
                }
            }
            equations.rules.extend((equations.all.len() > before).then_some(index));
        }
        equations.uses = vec![Vec::new(); columns.variables.len()];
        for (equation, index) in equations.all.iter().zip(0..) {
            for term in &equations.terms[equation.terms.clone()] {
                equations.uses[term.column as usize].push((index, term.factors));
            }
        }
        equations.never_negative = vec![false; columns.variables.len()];
        let is_floor = |rule: &&Grounded| rule.probe.kind == Kind::Sign && rule.probe.fails(-1.0, 0.0);
        for rule in watched.rules.iter().filter(is_floor) {
            let bindings = 0..rule.scope.bindings.len();
            let variables = bindings.flat_map(|at| rule.scope.reads.iter().flat_map(move |reads| reads.at(at)));
            for column in variables.filter_map(|variable| columns.of(*variable)) {
                equations.never_negative[column as usize] = true;
            }
        }
        equations
    }

    /// Each side comes with its scale, and `own` is the binding's number. It adds nothing if it lacks a term.
    fn add(
        &mut self,
        watched: &Watched,
        columns: &mut Columns,
        point: Point,
        sides: &[(Vec<Linear<Leaf>>, f64); 2],
        own: f64,
    ) {
        let (rule, mut constants, mut read) = (&watched.rules[point.0 as usize], [0.0; 2], Vec::new());
        for (side, (sums, scale)) in sides.iter().enumerate() {
            for sum in sums {
                constants[side] += scale * sum.constant.at(own);
                for leaf in sum.leaves {
                    let (variables, is_member) = (reads(rule, leaf, point.1), leaf.aggregate == Some(Aggregate::Sum));
                    let exists = |variable: &&Variable| {
                        columns.is_in_data(**variable) || columns.is_expected[**variable as usize]
                    };
                    let existing = variables.iter().filter(exists).collect_vec();
                    if existing.is_empty() || (!is_member && existing.len() < variables.len()) {
                        return;
                    }
                    let mut factors = [0.0; 2];
                    factors[side] = scale * sum.factor.at(own) / if is_member { 1.0 } else { variables.len() as f64 };
                    read.extend(existing.into_iter().map(|variable| (*variable, factors, is_member)));
                }
            }
        }
        let is_fitted = read.iter().flat_map(|term| &term.1).chain(&constants).all(|number| number.is_finite());
        if !is_fitted || !read.iter().any(|term| columns.is_in_data(term.0)) {
            return;
        }
        read.sort_by_key(|term| term.0);
        let start = self.terms.len();
        for same in read.chunk_by(|a, b| a.0 == b.0) {
            let factors = [0, 1].map(|side| same.iter().map(|term| term.1[side]).sum());
            let is_member = same.iter().all(|term| term.2);
            self.terms.push(Term { column: columns.add(same[0].0), factors, is_member });
        }
        let (level, noise) = (watched.level(point).clone(), rule.probe.noise);
        self.all.push(Equation { point, terms: start..self.terms.len(), constants, level, noise });
    }

    pub(crate) fn find(&self, point: Point) -> Option<u32> {
        self.all.binary_search_by_key(&point, |equation| equation.point).ok().map(|index| index as u32)
    }

    pub(crate) fn terms(&self, equation: u32) -> &[Term] {
        &self.terms[self.all[equation as usize].terms.clone()]
    }

    pub(crate) fn uses(&self, column: u32) -> &[(u32, [f64; 2])] {
        &self.uses[column as usize]
    }

    pub(crate) fn is_never_negative(&self, column: u32) -> bool {
        self.never_negative[column as usize]
    }

    /// Where `value` gives each column's. They are not finite if one is missing.
    pub(crate) fn sides(&self, equation: u32, value: impl Fn(u32) -> f64) -> [f64; 2] {
        self.terms(equation).iter().fold(self.all[equation as usize].constants, |sides, term| {
            let value = value(term.column);
            if term.is_member && is_gone(value) { sides } else { moved(sides, term.factors, value) }
        })
    }
}

pub(crate) fn moved(sides: [f64; 2], factors: [f64; 2], by: f64) -> [f64; 2] {
    [sides[0] + factors[0] * by, sides[1] + factors[1] * by]
}

/// The weighted sums that a side adds up, if it is linear in the values of one snapshot.
fn sums(side: &Side) -> Option<Vec<Linear<'_, Leaf>>> {
    let is_linear =
        |leaf: &&Leaf| !leaf.looks_back() && !matches!(leaf.aggregate, Some(Aggregate::Min | Aggregate::Max));
    let parts = if let Side::Total(parts) = side { &parts[..] } else { std::slice::from_ref(side) };
    side.leaves().iter().all(is_linear).then(|| parts.iter().map(Side::linear).collect())?
}

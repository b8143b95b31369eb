//! A run's rules on the variables of new data, with each binding's limit.

use std::sync::{Arc, OnceLock};

use autogram_common::Result;
use autogram_common::catalog::{Catalog, Variable};
use autogram_common::ground::Grounding;
use autogram_common::rule::Leaf;
use autogram_common::task::profile::Limit;
use autogram_kernel::sweep::Grounded;
use rayon::prelude::*;

use crate::alarms::Alarms;
use crate::coverage;
use crate::levels::Levels;
use crate::names::{Changes, incomplete, regrounded};

pub(super) struct Watched<'a> {
    pub(super) grounding: Grounding,
    pub(super) rules: Vec<Grounded<'a>>,
    pub(super) alarms: &'a Alarms,
    /// For each rule and each of its bindings.
    limits: Vec<Vec<Limit>>,
    /// Made at the first violation.
    uses: OnceLock<Uses>,
}

impl<'a> Watched<'a> {
    /// The rules of the `run` that has these `levels`, on the variables of `catalog`.
    pub(super) fn new(run: &Grounding, levels: &'a Levels, catalog: &Arc<Catalog>) -> Result<Self> {
        let ((grounding, _), alarms) = (regrounded(run, catalog)?, &levels.alarms);
        let is_whole = Changes::between(&run.catalog, catalog).missing.is_empty();
        let rules = levels.rules.par_iter().map(|probe| {
            let scope = grounding.scope_of(&probe.rule)?;
            let blind = if is_whole { Vec::new() } else { incomplete(probe, run, &grounding, &scope)? };
            Ok(Grounded::new(probe, &grounding, scope, blind))
        });
        let rules: Vec<Grounded> = rules.collect::<Result<_>>()?;
        let limits =
            rules.iter().enumerate().map(|(index, rule)| alarms.by_binding(index, &grounding, &rule.scope)).collect();
        Ok(Self { grounding, rules, alarms, limits, uses: OnceLock::new() })
    }

    /// For each variable, whether a rule reads it.
    pub(super) fn is_read(&self) -> Vec<bool> {
        let mut flags = vec![false; self.grounding.catalog.variables.len()];
        self.rules.iter().for_each(|rule| coverage::mark(&rule.scope, 0..rule.scope.bindings.len(), &mut flags));
        flags
    }

    pub(super) fn limit(&self, (rule, binding): Point) -> Limit {
        self.limits[rule as usize][binding as usize]
    }

    pub(super) fn entities(&self, (rule, binding): Point) -> Vec<&str> {
        self.grounding.binding(&self.rules[rule as usize].scope, binding as usize)
    }

    pub(super) fn variables(&self, (rule, binding): Point) -> impl Iterator<Item = Variable> {
        self.rules[rule as usize].scope.reads.iter().flat_map(move |reads| reads.at(binding as usize)).copied()
    }

    pub(super) fn uses(&self) -> &Uses {
        self.uses.get_or_init(|| Uses::new(&self.rules))
    }
}

/// An alarm level that was passed.
#[derive(Clone, Copy)]
pub(super) struct Breach {
    pub(super) probe: usize,
    /// For a shift, a binding that is typical of it.
    pub(super) binding: u32,
    pub(super) left: f64,
    pub(super) right: f64,
    /// The point's gap, or the size of the shift.
    pub(super) size: f64,
    /// What `size` passed.
    pub(super) limit: f64,
    /// A position in [`Alarms::shifts`], or `None` for one binding far outside what was seen.
    pub(super) shift: Option<usize>,
    /// Whether it took earlier snapshots to show it.
    pub(super) is_lasting: bool,
}

impl Breach {
    pub(super) fn point(&self) -> Point {
        (self.probe as u32, self.binding)
    }
}

/// A rule and one of its bindings.
pub(super) type Point = (u32, u32);

/// Where each variable is read, sorted: the point, and the leaf's position in the rule.
pub(super) struct Uses(Vec<(Variable, Point, u8)>);

impl Uses {
    fn new(rules: &[Grounded]) -> Self {
        let mut uses = Vec::new();
        for (rule, index) in rules.iter().zip(0..) {
            for (leaf, place) in rule.probe.rule.leaves().into_iter().zip(0..) {
                for binding in 0..rule.scope.bindings.len() as u32 {
                    uses.extend(reads(rule, leaf, binding).iter().map(|variable| (*variable, (index, binding), place)));
                }
            }
        }
        uses.sort_unstable();
        Self(uses)
    }

    pub(super) fn of(&self, variable: Variable) -> &[(Variable, Point, u8)] {
        let rest = &self.0[self.0.partition_point(|other| other.0 < variable)..];
        &rest[..rest.partition_point(|other| other.0 == variable)]
    }
}

pub(super) fn reads<'a>(rule: &'a Grounded, leaf: &Leaf, binding: u32) -> &'a [Variable] {
    rule.scope.leaf(leaf).map_or(&[], |leaf| rule.scope.reads[leaf].at(binding as usize))
}

//! A run's rules on the variables of new data, with each binding's limit.

use std::sync::OnceLock;

use autogram_common::catalog::Variable;
use autogram_common::ground::{Grounding, Tuple};
use autogram_common::rule::Leaf;
use autogram_kernel::sweep::Grounded;
use rustc_hash::FxHashMap;

use crate::alarms::{Alarms, Limits};

pub(super) struct Watched<'a> {
    pub(super) rules: &'a [Grounded<'a>],
    pub(super) alarms: &'a Alarms,
    /// For each rule, the bindings with limits of their own.
    exceptions: Vec<FxHashMap<u32, f64>>,
    /// Made at the first violation.
    uses: OnceLock<Uses>,
}

impl<'a> Watched<'a> {
    pub(super) fn new(grounding: &Grounding, rules: &'a [Grounded<'a>], alarms: &'a Alarms) -> Self {
        let own_limits = |(rule, limits): (&Grounded, &Limits)| {
            let found = limits.exceptions.iter().filter_map(|exception| {
                let mut tuple = Tuple::default();
                for (entity, name) in tuple.iter_mut().zip(&exception.binding) {
                    *entity = grounding.entity(name)?;
                }
                Some((rule.scope.bindings.binary_search(&tuple).ok()? as u32, exception.gap))
            });
            found.collect()
        };
        let exceptions = rules.iter().zip(&alarms.limits).map(own_limits).collect();
        Self { rules, alarms, exceptions, uses: OnceLock::new() }
    }

    pub(super) fn limit(&self, rule: usize, binding: u32) -> f64 {
        self.exceptions[rule].get(&binding).copied().or(self.alarms.limits[rule].gap).unwrap_or(f64::INFINITY)
    }

    pub(super) fn uses(&self) -> &Uses {
        self.uses.get_or_init(|| Uses::new(self.rules))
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

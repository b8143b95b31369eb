//! A run's rules on the variables of new data, with each binding's levels.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use autogram_common::Result;
use autogram_common::catalog::{Catalog, Variable};
use autogram_common::ground::Grounding;
use autogram_common::rule::{Leaf, Severity};
use autogram_common::task::survey::Reading;
use autogram_kernel::sweep::Grounded;
use autogram_kernel::{Block, History};
use rayon::prelude::*;

use crate::alarms::{Alarms, ByBinding, Level};
use crate::align::Ends;
use crate::coverage;
use crate::devices::Devices;
use crate::equations::{Columns, Equations};
use crate::levels::Levels;
use crate::names::{Changes, incomplete, regrounded};
use crate::rules::{Snooze, Snoozed};
use crate::track::{Errors, Excess};

static NO_ALARM: Level = Level { usual: 0.0, noise: 0.0, limits: Vec::new() };

pub(super) struct Watched<'a> {
    pub(super) grounding: Grounding,
    pub(super) devices: Devices,
    pub(super) rules: Vec<Grounded<'a>>,
    /// For each rule.
    pub(super) tests: Vec<Tests<'a>>,
    /// Made at the first violation.
    uses: OnceLock<Uses>,
    equations: OnceLock<Equations>,
}

/// A rule's [`Alarms`] on the bindings that it has here.
pub(super) struct Tests<'a> {
    pub(super) alarms: &'a Alarms,
    pub(super) errors: Errors,
    /// For each binding, or empty if that series is not tested.
    pub(super) each: Vec<&'a Level>,
    pub(super) aligned: Vec<&'a Level>,
    /// If `aligned` is.
    pub(super) ends: Option<Ends>,
    pub(super) snoozes: Vec<Snoozed<'a>>,
}

impl Tests<'_> {
    /// At one binding, or for `None` in the test of all together.
    pub(super) fn is_snoozed(&self, binding: Option<usize>, time: Option<i64>) -> bool {
        self.snoozes.iter().any(|snooze| snooze.covers(binding, time))
    }
}

impl<'a> Watched<'a> {
    /// The rules of the `run` that has these `levels`, on the variables of `catalog`.
    pub(super) fn new(run: &Grounding, levels: &'a Levels, catalog: &Arc<Catalog>, reading: &Reading) -> Result<Self> {
        let (grounding, _) = regrounded(run, catalog)?;
        let is_whole = Changes::between(&run.catalog, catalog).missing.is_empty();
        let rules = levels.rules.par_iter().map(|probe| {
            let scope = grounding.scope_of(&probe.rule)?;
            let blind = if is_whole { Vec::new() } else { incomplete(probe, run, &grounding, &scope)? };
            Ok(Grounded::new(probe, &grounding, scope, blind))
        });
        let rules: Vec<Grounded> = rules.collect::<Result<_>>()?;
        let devices = Devices::new(&grounding, reading);
        let tests = rules.par_iter().zip(&levels.alarms).map(|(rule, alarms)| {
            let resolve = |levels: &'a ByBinding| levels.resolve(&grounding, &rule.scope);
            let ends =
                alarms.each.as_ref().and(alarms.aligned.as_ref()).and_then(|_| Ends::of(&grounding, &rule.scope));
            Tests {
                alarms,
                errors: Errors::of(rule.probe, reading.resampled),
                each: alarms.each.as_ref().map(resolve).unwrap_or_default(),
                aligned: ends.as_ref().and(alarms.aligned.as_ref()).map(resolve).unwrap_or_default(),
                ends,
                snoozes: alarms
                    .snoozes
                    .iter()
                    .map(|own| Snoozed::new(own, &grounding, &devices, &rule.scope))
                    .collect(),
            }
        });
        let tests = tests.collect();
        Ok(Self { grounding, devices, rules, tests, uses: OnceLock::new(), equations: OnceLock::new() })
    }

    /// One that has all that the rules look back to.
    pub(super) fn history(&self) -> History {
        History::new(self.rules.iter().map(|rule| &rule.scope))
    }

    /// Whether a device is in maintenance: it is snoozed for all rules, or for each that reads it and pages.
    pub(super) fn is_snoozed(&self, device: &str, levels: &Levels, time: Option<i64>) -> bool {
        let covers = |snoozes: &[Snooze]| snoozes.iter().any(|own| own.is_in_force(time) && own.is_at(&[device]));
        if !levels.alarms.iter().any(|alarms| covers(&alarms.snoozes)) {
            return false;
        }
        let variables = self.devices.named(device).into_iter().flat_map(|device| &device.variables);
        let reading = variables
            .flat_map(|variable| self.uses().of(*variable))
            .map(|(_, point, _)| &levels.alarms[point.0 as usize]);
        covers(&levels.snoozes)
            || reading.filter(|alarms| alarms.severity == Severity::Page).all(|alarms| covers(&alarms.snoozes))
    }

    /// Whether no rules file silences a point at that time.
    pub(super) fn is_in_force(&self, (rule, binding): Point, time: Option<i64>) -> bool {
        !self.tests[rule as usize].is_snoozed(Some(binding as usize), time)
    }

    /// For each variable, whether a rule reads it.
    pub(super) fn is_read(&self) -> Vec<bool> {
        let mut flags = vec![false; self.grounding.catalog.variables.len()];
        self.rules.iter().for_each(|rule| coverage::mark(&rule.scope, 0..rule.scope.bindings.len(), &mut flags));
        flags
    }

    /// For each variable, whether the run had it, in a signal whose variables did not come and go.
    pub(super) fn is_expected(&self, run: &Grounding, levels: &Levels) -> Vec<bool> {
        let Grounding { catalog, grammar, families, .. } = &self.grounding;
        let mut flags = vec![false; catalog.variables.len()];
        for (signal, family) in grammar.signals.iter().zip(families) {
            if levels.habits.as_ref().is_none_or(|habits| !habits.changing.contains(&signal.name)) {
                for (_, variable) in family {
                    flags[*variable as usize] = run.catalog.find(catalog.name(*variable)).is_some();
                }
            }
        }
        flags
    }

    /// For the point as it is read.
    pub(super) fn level(&self, (rule, binding): Point) -> &'a Level {
        self.tests[rule as usize].each.get(binding as usize).copied().unwrap_or(&NO_ALARM)
    }

    /// The means of a point's sides over those of some snapshots that have both. `None` if there is none.
    pub(super) fn sides(&self, (rule, binding): Point, block: &Block, snapshots: Range<usize>) -> Option<[f64; 2]> {
        let rule = &self.rules[rule as usize];
        let points = rule.points(block, 0, binding);
        let known: Vec<_> =
            snapshots.filter(|at| points.left[*at].is_finite() && points.right[*at].is_finite()).collect();
        let mean = |side: &[f64]| known.iter().map(|at| side[*at]).sum::<f64>() / known.len() as f64;
        (!known.is_empty() && rule.blind.binary_search(&binding).is_err())
            .then(|| [mean(&points.left), mean(&points.right)])
    }

    pub(super) fn entities(&self, (rule, binding): Point) -> Vec<&str> {
        self.grounding.binding(&self.rules[rule as usize].scope, binding as usize)
    }

    pub(super) fn variables(&self, (rule, binding): Point) -> impl Iterator<Item = Variable> {
        self.rules[rule as usize].scope.reads.iter().flat_map(move |reads| reads.at(binding as usize)).copied()
    }

    /// The names of those that a breach is at. A shift is at none.
    pub(super) fn devices_at(&self, breach: &Breach) -> Vec<String> {
        if breach.is_shift() { Vec::new() } else { self.devices.of(self.variables(breach.point)) }
    }

    /// Whether a breach on a link is gone once reading times are taken out. All of one device's rates are then off.
    pub(super) fn is_of_device(&self, breach: &Breach) -> bool {
        breach.series == Series::Each && breach.excess.is_lasting && !self.tests[breach.rule()].aligned.is_empty()
    }

    pub(super) fn uses(&self) -> &Uses {
        self.uses.get_or_init(|| Uses::new(&self.rules))
    }

    /// With a column for each variable, in their order.
    pub(super) fn equations(&self) -> &Equations {
        self.equations.get_or_init(|| {
            let count = self.grounding.catalog.variables.len();
            Equations::new(self, &mut Columns::new((0..count as Variable).collect(), vec![false; count]), |_| 0.0)
        })
    }
}

/// Which of a rule's series of errors, as in [`Alarms`].
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Series {
    Each,
    Aligned,
    All,
}

/// An alarm in one snapshot.
#[derive(Clone, Copy)]
pub(super) struct Breach {
    /// For a shift, with a binding that is typical of it.
    pub(super) point: Point,
    pub(super) series: Series,
    pub(super) excess: Excess,
    /// The latest snapshots that `sides` are the means of.
    pub(super) window: usize,
    pub(super) sides: [f64; 2],
}

impl Breach {
    pub(super) fn rule(&self) -> usize {
        self.point.0 as usize
    }

    pub(super) fn gap(&self) -> f64 {
        self.excess.gap.abs()
    }

    pub(super) fn is_shift(&self) -> bool {
        self.series == Series::All
    }
}

/// A rule and one of its bindings.
pub(super) type Point = (u32, u32);

/// Where each variable is read, sorted: the point, and the leaf's position in the rule's scope.
pub(super) struct Uses(Vec<(Variable, Point, u16)>);

impl Uses {
    fn new(rules: &[Grounded]) -> Self {
        let mut uses = Vec::new();
        for (rule, index) in rules.iter().zip(0..) {
            for (reads, place) in rule.scope.reads.iter().zip(0..) {
                for binding in 0..rule.scope.bindings.len() as u32 {
                    uses.extend(reads.at(binding as usize).iter().map(|variable| (*variable, (index, binding), place)));
                }
            }
        }
        uses.sort_unstable();
        Self(uses)
    }

    pub(super) fn of(&self, variable: Variable) -> &[(Variable, Point, u16)] {
        let rest = &self.0[self.0.partition_point(|other| other.0 < variable)..];
        &rest[..rest.partition_point(|other| other.0 == variable)]
    }
}

pub(super) fn reads<'a>(rule: &'a Grounded, leaf: &Leaf, binding: u32) -> &'a [Variable] {
    rule.scope.leaf(leaf).map_or(&[], |leaf| rule.scope.reads[leaf].at(binding as usize))
}

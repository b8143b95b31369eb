//! What a rules file calls a silence: a place and time at which a rule raises no alarm.

use autogram_common::ground::{GroundScope, Grounding};
use autogram_common::task::survey::Reading;

use crate::devices::Devices;

#[derive(Clone, Debug, PartialEq)]
pub struct Snooze {
    pub line: u64,
    /// `None` for everywhere.
    pub at: Option<String>,
    /// In milliseconds since 1970. The first is within it, and the second is not.
    pub from: Option<i64>,
    pub until: Option<i64>,
}

/// A snooze on the bindings that one rule has.
pub(crate) struct Snoozed<'a> {
    snooze: &'a Snooze,
    /// Sorted. `None` for all, and for their shift.
    bindings: Option<Vec<usize>>,
}

impl Snooze {
    /// One that has a start or an end is never in force in data that has no times.
    pub(crate) fn is_in_force(&self, time: Option<i64>) -> bool {
        self.from.is_none_or(|from| time >= Some(from))
            && self.until.is_none_or(|until| time.is_some_and(|time| time < until))
    }

    /// Whether it names one of some entities, or several of them with commas between.
    pub(crate) fn is_at(&self, entities: &[impl AsRef<str>]) -> bool {
        let has = |name: &str| entities.iter().any(|entity| entity.as_ref() == name);
        self.at.as_ref().is_none_or(|at| has(at) || at.split(',').map(str::trim).all(has))
    }

    /// Those of a scope that it covers: each that has its entities, or reads from its device. `None` for all.
    pub fn bindings(&self, grounding: &Grounding, reading: &Reading, scope: &GroundScope) -> Option<Vec<usize>> {
        Snoozed::new(self, grounding, &Devices::new(grounding, reading), scope).bindings
    }
}

impl<'a> Snoozed<'a> {
    pub(crate) fn new(snooze: &'a Snooze, grounding: &Grounding, devices: &Devices, scope: &GroundScope) -> Self {
        let covers = |binding: &usize| {
            let devices = devices.of(scope.reads.iter().flat_map(|reads| reads.at(*binding)).copied());
            let mut entities = grounding.binding(scope, *binding);
            entities.extend(devices.iter().map(String::as_str));
            snooze.is_at(&entities)
        };
        Self { snooze, bindings: snooze.at.is_some().then(|| (0..scope.bindings.len()).filter(covers).collect()) }
    }

    /// `binding` is `None` for a shift.
    pub(crate) fn covers(&self, binding: Option<usize>, time: Option<i64>) -> bool {
        let has = |own: &Vec<usize>| binding.is_some_and(|binding| own.binary_search(&binding).is_ok());
        self.snooze.is_in_force(time) && self.bindings.as_ref().is_none_or(has)
    }
}

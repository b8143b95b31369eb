//! Judges snapshots as they come, in memory that does not grow with their number.

use std::sync::Arc;

use autogram_common::catalog::Catalog;
use autogram_common::ground::{GroundScope, Grounding};
use autogram_common::snapshots::BLOCK;
use autogram_common::text::some_of;
use autogram_common::{Result, bad_input};
use autogram_kernel::sweep::Points;
use autogram_kernel::{Block, SETTLING};
use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::alarms::position;
use crate::coverage::{self, Coverage};
use crate::incident::{Incident, Incidents};
use crate::judge::{self, Memory};
use crate::levels::Levels;
use crate::names::Changes;
use crate::naming::{self, Naming};
use crate::verdict::{Grade, Verdict};
use crate::watched::{Point, Watched};
use crate::window::Window;

/// What a [`Checker`] has to say, in order of time.
pub enum News {
    Verdict(Verdict),
    /// An incident that has ended, or that the data ended in.
    Incident(Incident),
}

/// What a check has covered.
#[derive(Clone, Default)]
pub struct Checked {
    /// On variables that are new, missing or renamed.
    pub notes: Vec<String>,
    pub coverage: Coverage,
    /// Entities on which no relation was ever graded.
    pub never_graded: Vec<String>,
}

/// The same snapshots give the same news, whether they come one at a time or in blocks.
pub struct Checker<'a> {
    run: &'a Grounding,
    levels: &'a Levels,
    watched: Watched<'a>,
    counted: Vec<usize>,
    min_coverage: f64,
    /// Whether the first snapshot only starts a counter's rate, or a change.
    looks_back: bool,
    window: Window,
    memory: Memory,
    incidents: Incidents,
}

impl<'a> Checker<'a> {
    /// For the variables of `catalog`, against the `run` that has these `levels`. A snapshot with less than
    /// `min_coverage`, or with none, is not ok.
    pub fn new(
        run: &'a Grounding,
        levels: &'a Levels,
        catalog: &Arc<Catalog>,
        has_counters: bool,
        min_coverage: f64,
    ) -> Result<Self> {
        let watched = Watched::new(run, levels, catalog)?;
        let has_change = watched.rules.iter().flat_map(|rule| &rule.scope.leaves).any(|leaf| leaf.delta);
        Ok(Self {
            run,
            levels,
            counted: naming::counted(levels),
            min_coverage,
            looks_back: has_counters || has_change,
            window: Window::new(&watched.is_read()),
            memory: Memory {
                sums: vec![Default::default(); levels.alarms.shifts.len()],
                was_graded: ungraded(&watched),
            },
            incidents: Incidents::default(),
            watched,
        })
    }

    /// Fails if the rules read none of the variables.
    pub fn require_variables(&self) -> Result<()> {
        if self.watched.is_read().contains(&true) {
            return Ok(());
        }
        let [missing, new] =
            [self.run, &self.watched.grounding].map(|own| some_of(own.catalog.variables.iter().map(String::as_str)));
        Err(bad_input!(
            "the run's rules read none of these variables. Missing: {missing}. New: {new}. If they were renamed, mine the new data"
        ))
    }

    /// Incidents go on from the id of an earlier checker's last one.
    pub fn count_on_from(&mut self, incident: u64) {
        self.incidents.opened = incident;
    }

    /// From now on snapshots have these variables. Evidence and incidents go on.
    pub fn rename(&mut self, catalog: &Arc<Catalog>) -> Result<()> {
        let watched = Watched::new(self.run, self.levels, catalog)?;
        let before = &self.watched.grounding.catalog;
        self.window
            .rename(&watched.is_read(), |variable| before.find(&catalog.variables[variable]).map(|old| old as usize));
        (self.memory.was_graded, self.watched) = (ungraded(&watched), watched);
        Ok(())
    }

    /// Takes the next snapshot, which has a value for each variable.
    pub fn push_one(&mut self, values: &[f64], time: i64, tell: &mut dyn FnMut(News)) {
        self.window.take_one(values, time);
        self.judge(self.held_back(), tell);
    }

    /// Where rules read counters, a verdict waits for more snapshots, which may make up for its errors.
    fn held_back(&self) -> usize {
        if self.levels.rules.iter().any(|probe| probe.of_rates) { SETTLING } else { 0 }
    }

    /// Those of the rules. Only the variables that they read need values.
    pub fn scopes(&self) -> Vec<GroundScope> {
        self.watched.rules.iter().map(|rule| rule.scope.clone()).collect()
    }

    /// Takes the next snapshots at less cost, and tells of some only later. `times` is empty for data that has none.
    pub fn push(&mut self, block: &Block, times: &[i64], tell: &mut dyn FnMut(News)) {
        let mut taken = 0;
        while taken < block.len {
            taken = self.window.take(block, times, taken);
            if self.window.block.len == BLOCK {
                self.judge(self.held_back(), tell);
            }
        }
    }

    /// Oldest first.
    pub fn open_incidents(&self) -> &[Incident] {
        &self.incidents.open
    }

    /// What is known so far.
    pub fn checked(&self) -> Checked {
        let Watched { grounding, rules, .. } = &self.watched;
        let coverage = Coverage::of(grounding, self.levels, rules.iter().map(|rule| &rule.scope));
        let relations = || (0..rules.len()).filter(|rule| self.levels.is_watched_relation(*rule));
        let mut is_graded = vec![false; coverage.variables];
        for rule in relations() {
            coverage::mark(
                &rules[rule].scope,
                self.memory.was_graded[rule].iter().positions(|graded| *graded),
                &mut is_graded,
            );
        }
        let never_graded = coverage::never_graded(grounding, relations().map(|rule| &rules[rule].scope), &is_graded);
        Checked {
            notes: Changes::between(&self.run.catalog, &grounding.catalog).notes(grounding),
            coverage,
            never_graded,
        }
    }

    /// Judges the snapshots that are still waiting, and ends the incidents.
    pub fn finish(mut self, tell: &mut dyn FnMut(News)) -> Checked {
        self.judge(0, tell);
        std::mem::take(&mut self.incidents).finish().map(News::Incident).for_each(tell);
        self.checked()
    }

    fn judge(&mut self, held_back: usize, tell: &mut dyn FnMut(News)) {
        let due = self.window.due(held_back);
        if due.is_empty() {
            return;
        }
        let Self { levels, watched, counted, min_coverage, window, incidents, .. } = self;
        let (naming, mut traced) =
            (Naming { levels, watched, counted, min_coverage: *min_coverage }, FxHashMap::default());
        for (at, graded) in due.clone().zip(judge::grade(watched, &window.block, due, &mut self.memory)) {
            let mut verdict = naming.verdict(window.before + at + 1, window.times[at], &graded);
            for cause in graded.causes {
                incidents.add(&mut verdict, &cause.violations, cause.place, naming.repairs(&cause.suspects));
            }
            trace(incidents, watched, window, at, &mut traced);
            let (snapshot, is_graded) = (verdict.snapshot, verdict.verdict != Grade::Ungraded);
            if is_graded || snapshot > 1 || !self.looks_back {
                tell(News::Verdict(verdict));
            }
            if is_graded {
                incidents.pass(snapshot).map(News::Incident).for_each(&mut *tell);
            }
        }
    }
}

/// Brings the traces of the open incidents up to the window's snapshot `at`. `known` are points of this window.
fn trace(
    incidents: &mut Incidents,
    watched: &Watched,
    window: &Window,
    at: usize,
    known: &mut FxHashMap<Point, Points>,
) {
    for broken in incidents.open.iter_mut().flat_map(|incident| &mut incident.broken) {
        let (index, Some(next)) = (broken.typical.position, broken.trace.next) else { continue };
        let rule = &watched.rules[index];
        let Some(binding) = position(&watched.grounding, &rule.scope, &broken.trace.entities) else { continue };
        let points = known
            .entry((index as u32, binding as u32))
            .or_insert_with(|| rule.points(&window.block, 0, binding as u32));
        for at in next.saturating_sub(window.before + 1)..=at {
            broken.trace.add(window.before + at + 1, [points.left[at], points.right[at]]);
        }
    }
}

/// As [`Memory::was_graded`], before any snapshot.
fn ungraded(watched: &Watched) -> Vec<Vec<bool>> {
    watched.rules.iter().map(|rule| vec![!rule.probe.has_margin(); rule.scope.bindings.len()]).collect()
}

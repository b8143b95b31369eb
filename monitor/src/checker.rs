//! Judges snapshots as they come, in memory that does not grow with their number.

use std::sync::Arc;

use autogram_common::catalog::Catalog;
use autogram_common::ground::{GroundScope, Grounding};
use autogram_common::snapshots::BLOCK;
use autogram_common::text::some_of;
use autogram_common::{Result, bad_input};
use autogram_kernel::sweep::{Grounded, Points};
use autogram_kernel::{Block, SETTLING};
use rustc_hash::FxHashMap;

use crate::alarms::position;
use crate::coverage::{self, Coverage};
use crate::incident::{Incident, Incidents};
use crate::judge::{self, Memory};
use crate::names::{Changes, incomplete, regrounded};
use crate::naming::{self, Naming};
use crate::verdict::{Grade, Verdict};
use crate::watch::Levels;
use crate::watched::{Point, Watched};
use crate::window::Window;

/// What a [`Checker`] has to say, in order of time.
pub enum News {
    Verdict(Verdict),
    /// An incident that has ended, or that the data ended in.
    Incident(Incident),
}

/// What is known when the data has ended.
pub struct Checked {
    /// On variables that are new, missing or renamed.
    pub notes: Vec<String>,
    pub coverage: Coverage,
    /// Entities on which no relation was ever graded.
    pub never_graded: Vec<String>,
}

/// The same snapshots give the same news, whether they come one at a time or in blocks.
pub struct Checker<'a> {
    levels: &'a Levels,
    watched: Watched<'a>,
    counted: Vec<usize>,
    min_coverage: f64,
    notes: Vec<String>,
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
        run: &Grounding,
        levels: &'a Levels,
        catalog: &Arc<Catalog>,
        has_counters: bool,
        min_coverage: f64,
    ) -> Result<Self> {
        let (now, _) = regrounded(run, catalog)?;
        let changes = Changes::between(&run.catalog, catalog);
        let rules = levels.rules.iter().map(|probe| {
            let scope = now.scope_of(&probe.rule)?;
            let blind = if changes.missing.is_empty() { Vec::new() } else { incomplete(probe, run, &now, &scope)? };
            Ok(Grounded::new(probe, &now, scope, blind))
        });
        let rules: Vec<Grounded> = rules.collect::<Result<_>>()?;
        let mut is_needed = vec![false; catalog.variables.len()];
        rules.iter().for_each(|rule| coverage::mark(&rule.scope, 0..rule.scope.bindings.len(), &mut is_needed));
        if !is_needed.contains(&true) {
            return Err(bad_input!(
                "the run's rules read none of these variables. Missing: {}. New: {}. If they were renamed, mine the new data",
                some_of(run.catalog.variables.iter().map(String::as_str)),
                some_of(catalog.variables.iter().map(String::as_str))
            ));
        }
        let was_graded = rules.iter().map(|rule| vec![!rule.probe.has_margin(); rule.scope.bindings.len()]).collect();
        Ok(Self {
            levels,
            counted: naming::counted(levels),
            min_coverage,
            notes: changes.notes(&now),
            looks_back: has_counters || rules.iter().flat_map(|rule| &rule.scope.leaves).any(|leaf| leaf.delta),
            window: Window::new(&is_needed),
            memory: Memory { sums: vec![Default::default(); levels.alarms.shifts.len()], was_graded },
            incidents: Incidents::default(),
            watched: Watched::new(now, rules, &levels.alarms),
        })
    }

    /// Those of the rules. Only the variables that they read need values.
    pub fn scopes(&self) -> Vec<GroundScope> {
        self.watched.rules.iter().map(|rule| rule.scope.clone()).collect()
    }

    /// Takes the next snapshots, which may be just one. `times` is empty for data that has none. Where rules read
    /// counters, a verdict waits for two more snapshots, which may make up for its errors.
    pub fn push(&mut self, block: &Block, times: &[i64], tell: &mut dyn FnMut(News)) {
        let held_back = if self.levels.rules.iter().any(|probe| probe.of_rates) { SETTLING } else { 0 };
        let mut taken = 0;
        while taken < block.len {
            taken = self.window.take(block, times, taken);
            // After a full block more will come at once, and a full window is judged at less cost.
            if self.window.block.len == BLOCK || block.len < BLOCK {
                self.judge(held_back, tell);
            }
        }
    }

    /// Oldest first.
    pub fn open_incidents(&self) -> &[Incident] {
        &self.incidents.open
    }

    pub fn coverage(&self) -> Coverage {
        Coverage::of(&self.watched.grounding, self.levels, self.watched.rules.iter().map(|rule| &rule.scope))
    }

    /// Judges the snapshots that are still waiting.
    pub fn finish(mut self, tell: &mut dyn FnMut(News)) -> Checked {
        self.judge(0, tell);
        let (Watched { grounding, rules, .. }, coverage) = (&self.watched, self.coverage());
        let relations = || (0..rules.len()).filter(|rule| self.levels.is_watched_relation(*rule));
        let mut is_graded = vec![false; coverage.variables];
        for rule in relations() {
            let bindings = self.memory.was_graded[rule].iter().enumerate().filter(|own| *own.1).map(|own| own.0);
            coverage::mark(&rules[rule].scope, bindings, &mut is_graded);
        }
        let never_graded = coverage::never_graded(grounding, relations().map(|rule| &rules[rule].scope), &is_graded);
        self.incidents.finish().map(News::Incident).for_each(tell);
        Checked { notes: self.notes, coverage, never_graded }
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

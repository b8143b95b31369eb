//! Judges snapshots as they come, in memory that does not grow with their number.

use std::cell::LazyCell;
use std::sync::Arc;

use autogram_common::catalog::{Cable, Catalog};
use autogram_common::ground::Grounding;
use autogram_common::snapshots::BLOCK;
use autogram_common::task::survey::Reading;
use autogram_common::text::{counted, some_of};
use autogram_common::{Result, bad_input};
use autogram_kernel::Block;
use autogram_kernel::sweep::{self, Points};
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::alarms::position;
use crate::cause;
use crate::coverage::{self, Coverage};
use crate::devices::{Devices, Role};
use crate::incident::{Incident, Incidents};
use crate::judge::{self, Graded, Memory};
use crate::levels::Levels;
use crate::names::Changes;
use crate::naming::{self, Findings};
use crate::notice::{Notice, Notices};
use crate::recent::{CONTEXT, Recent};
use crate::silence::Silence;
use crate::states::States;
use crate::track::SETTLING;
use crate::verdict::{Grade, Verdict};
use crate::watched::{Breach, Point, Watched};

/// Beside a change of state, an alarm among rates is a notice for its first so many snapshots.
const CONVERGING: usize = 3;

/// What a [`Checker`] has to say, in order of time.
pub enum News {
    Verdict(Verdict),
    /// An incident that has ended, or that the data ended in.
    Incident(Incident),
    /// Likewise.
    Notice(Notice),
}

/// What a check has covered.
#[derive(Clone, Default)]
pub struct Checked {
    /// On variables that are new, missing or renamed.
    pub notes: Vec<String>,
    pub coverage: Coverage,
    /// Entities on which no relation was ever graded.
    pub never_graded: Vec<String>,
    pub cables: Vec<Cable>,
}

/// The same snapshots give the same news, whether they come one at a time or in blocks.
pub struct Checker<'a> {
    run: &'a Grounding,
    levels: &'a Levels,
    reading: &'a Reading,
    watched: Watched<'a>,
    /// The rules whose points make up a snapshot's coverage.
    counted: Vec<usize>,
    min_coverage: f64,
    recent: Recent,
    /// For each rule.
    memory: Vec<Memory>,
    silence: Silence<'a>,
    states: States,
    incidents: Incidents,
    notices: Notices,
}

impl<'a> Checker<'a> {
    /// For the variables of `catalog`, which are read as `reading` says, against the `run` that has these `levels`.
    /// A snapshot with less than `min_coverage`, or with none, is not ok.
    pub fn new(
        run: &'a Grounding,
        levels: &'a Levels,
        catalog: &Arc<Catalog>,
        reading: &'a Reading,
        min_coverage: f64,
    ) -> Result<Self> {
        let watched = Watched::new(run, levels, catalog, reading)?;
        Ok(Self {
            run,
            levels,
            reading,
            counted: naming::counted(levels),
            min_coverage,
            recent: Recent::new(watched.is_expected(run, levels), watched.history()),
            memory: Memory::new(&watched),
            silence: Silence::new(levels.habits.as_ref(), &Devices::new(run, reading)),
            states: States::new(&watched.devices),
            incidents: Incidents::default(),
            notices: Notices::default(),
            watched,
        })
    }

    /// Fails if the rules read none of the variables.
    pub fn require_variables(&self) -> Result<()> {
        if self.watched.is_read().contains(&true) {
            return Ok(());
        }
        let [missing, new] = [self.run, &self.watched.grounding]
            .map(|grounding| some_of(grounding.catalog.variables.iter().map(String::as_str)));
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
        let watched = Watched::new(self.run, self.levels, catalog, self.reading)?;
        let earlier = |variable: usize| self.watched.grounding.catalog.find(&catalog.variables[variable]);
        self.recent.rename(watched.is_expected(self.run, self.levels), watched.history(), |variable| {
            Some(earlier(variable)? as usize)
        });
        let mut states = States::new(&watched.devices);
        states.go_on_from(&self.states, |variable| earlier(variable as usize));
        self.memory = Memory::carried(std::mem::take(&mut self.memory), &self.watched, &watched);
        (self.states, self.watched) = (states, watched);
        Ok(())
    }

    /// Takes the next snapshot, which has a value for each variable.
    pub fn push_one(&mut self, values: &[f64], time: i64, tell: &mut dyn FnMut(News)) {
        self.recent.take(1, |variable| &values[variable..], &[time]);
        self.judge(self.held_back(), tell);
    }

    /// Where rules read counters, a verdict waits for more snapshots, which may make up for its errors.
    fn held_back(&self) -> usize {
        if self.levels.rules.iter().any(|probe| probe.of_rates) { SETTLING } else { 0 }
    }

    /// Takes the next snapshots at less cost, and tells of some only later. `times` is empty for data that has none.
    pub fn push(&mut self, block: &Block, times: &[i64], tell: &mut dyn FnMut(News)) {
        let mut taken = 0;
        while taken < block.len {
            let times = times.get(taken..).unwrap_or_default();
            taken += self.recent.take(block.len - taken, |variable| &block.rows[variable][taken..], times);
            if self.recent.block.len == BLOCK {
                self.judge(self.held_back(), tell);
            }
        }
    }

    /// Oldest first.
    pub fn open_notices(&self) -> &[Notice] {
        &self.notices.open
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
                self.memory[rule].was_graded.iter().positions(|graded| *graded),
                &mut is_graded,
            );
        }
        let never_graded = coverage::never_graded(grounding, relations().map(|rule| &rules[rule].scope), &is_graded);
        let mut notes = Changes::between(&self.run.catalog, &grounding.catalog).notes(grounding);
        let names = grounding.catalog.variables.iter().zip(&self.recent.was_absent);
        let absent = names.filter(|(_, was_absent)| **was_absent).map(|(name, _)| name.as_str()).collect_vec();
        notes.extend((!absent.is_empty()).then(|| {
            let (count, names) = (counted(absent.len(), "variable"), some_of(absent.iter().copied()));
            format!("Warning: part of the data lacks {count}, and sums that need one are not graded there: {names}.")
        }));
        Checked { notes, coverage, never_graded, cables: grounding.catalog.topology.clone() }
    }

    /// Judges the snapshots that are still waiting, and ends the incidents and notices.
    pub fn finish(mut self, tell: &mut dyn FnMut(News)) -> Checked {
        self.judge(0, tell);
        std::mem::take(&mut self.incidents).finish().map(News::Incident).for_each(&mut *tell);
        self.notices.open.drain(..).map(News::Notice).for_each(tell);
        self.checked()
    }

    fn judge(&mut self, held_back: usize, tell: &mut dyn FnMut(News)) {
        let due = self.recent.due(held_back);
        if due.is_empty() {
            return;
        }
        let live = sweep::live(&self.watched.rules, &self.recent.block);
        let graded = judge::grade(&self.watched, &self.recent, live, due.clone(), &mut self.memory);
        let mut findings = due.clone().zip(graded).map(|(at, graded)| self.findings(at, graded)).collect_vec();
        findings.par_iter_mut().zip(due.clone()).for_each(|(found, at)| {
            found.causes = cause::causes(&self.watched, &self.recent.block, at, found.time, &found.violations.breaches);
        });
        let mut traced = FxHashMap::default();
        for (at, found) in due.zip(findings) {
            let (mut verdict, causes) = found.verdict(&self.watched, self.min_coverage);
            let places = causes.iter().map(|(_, placed)| placed.place.clone()).collect_vec();
            for (members, placed) in causes {
                self.incidents.add(&mut verdict, &members, placed, &places, |snapshot| self.recent.when(snapshot));
            }
            let (now, is_graded) = (verdict.when(), verdict.verdict != Grade::Ungraded);
            verdict.notices = self.notices.take(
                found.remarks,
                found.is_changing,
                &now,
                &self.watched.devices,
                &mut self.incidents.open,
            );
            trace(&mut self.incidents, &self.watched, &self.recent, at, &mut traced);
            if is_graded || now.snapshot > 1 || !self.looks_back() {
                tell(News::Verdict(verdict));
            }
            if is_graded {
                self.incidents.pass(now.snapshot).map(News::Incident).for_each(&mut *tell);
            }
            self.notices.pass(now.snapshot).map(News::Notice).for_each(&mut *tell);
        }
    }

    /// Whether the first snapshot only starts a counter's rate, or a change.
    fn looks_back(&self) -> bool {
        let mut leaves = self.watched.rules.iter().flat_map(|rule| &rule.scope.leaves);
        !self.reading.counters.is_empty() || leaves.any(|leaf| leaf.delta)
    }

    /// Sorts what the snapshot `at` shows into faults and remarks. The faults have no causes yet.
    fn findings(&mut self, at: usize, mut graded: Graded) -> Findings {
        let (watched, block, snapshot) = (&self.watched, &self.recent.block, self.recent.before + at + 1);
        let last = (at + self.held_back()).min(block.len - 1);
        let mut remarks = self.states.take(&watched.grounding, &watched.devices, block, at);
        let mut silent = self.silence.take(&watched.devices, block, at, last, snapshot);
        remarks.extend(silent.iter().filter_map(|silent| Some(naming::remark_on_silence(silent, silent.excuse?))));
        let time = self.recent.time(snapshot);
        silent.retain(|silent| silent.excuse.is_none() && !watched.is_snoozed(&silent.name, self.levels, time));
        for listed in [&mut graded.violations, &mut graded.noticed] {
            let is_unsettled = |device: &String| self.silence.is_unsettled(device, snapshot);
            listed.breaches.retain(|breach| match breach.is_shift() {
                true => !self.silence.is_widespread(snapshot),
                false => !watched.devices_at(breach).iter().any(is_unsettled),
            });
        }
        // Packets are lost while routes converge after a port goes down or comes up: beside it, and briefly anywhere.
        let changed = LazyCell::new(|| watched.devices.changing(block, at.saturating_sub(CONVERGING + 1)..=last));
        let is_converging = |breach: &mut Breach| {
            let is_beside = |name: &String| watched.devices.around(name).any(|other| changed.contains(&other));
            (watched.rules[breach.rule()].probe.of_rates && breach.excess.held < CONVERGING)
                && ((breach.excess.is_passing && !changed.is_empty())
                    || watched.devices_at(breach).iter().any(is_beside))
        };
        graded.noticed.breaches.extend(graded.violations.breaches.extract_if(.., is_converging));
        remarks.extend(graded.noticed.breaches.iter().map(|breach| naming::remark_on_rule(watched, breach)));
        let is_changing = !remarks.is_empty() && !changed.is_empty();
        let coverage = self.coverage(&graded, at);
        Findings {
            snapshot,
            time,
            coverage,
            silent,
            violations: graded.violations,
            causes: Vec::new(),
            remarks,
            is_changing,
        }
    }

    /// Where all that the relations read is zero, they count as graded if other variables show that it is being read.
    fn coverage(&self, graded: &Graded, at: usize) -> f64 {
        let total = |points: &[u32]| self.counted.iter().map(|rule| f64::from(points[*rule])).fold(0.0, |a, b| a + b);
        let is_being_read = || {
            self.recent.block.rows.iter().zip(&self.watched.devices.roles).any(|(row, role)| {
                let moves =
                    at == 0 || row[at.saturating_sub(CONTEXT)..at].iter().any(|old| old.is_finite() && *old != row[at]);
                row[at].is_finite() && row[at] != 0.0 && (*role == Role::Counter || (*role == Role::Gauge && moves))
            })
        };
        let points = match total(&graded.graded) {
            0.0 if is_being_read() => total(&graded.idle),
            points => points,
        };
        (points / total(&self.levels.usual_points).max(1.0)).min(1.0)
    }
}

/// Brings the traces of the open incidents up to the recent snapshot `at`. `known` are points of those snapshots.
fn trace(
    incidents: &mut Incidents,
    watched: &Watched,
    recent: &Recent,
    at: usize,
    known: &mut FxHashMap<Point, Points>,
) {
    for broken in incidents.open.iter_mut().flat_map(|incident| &mut incident.broken) {
        let (index, Some(next)) = (broken.typical.position, broken.trace.next) else { continue };
        let rule = &watched.rules[index];
        let Some(binding) = position(&watched.grounding, &rule.scope, &broken.trace.entities) else { continue };
        let points = known
            .entry((index as u32, binding as u32))
            .or_insert_with(|| rule.points(&recent.block, 0, binding as u32));
        for at in next.saturating_sub(recent.before + 1)..=at {
            broken.trace.add(recent.before + at + 1, [points.left[at], points.right[at]]);
        }
    }
}

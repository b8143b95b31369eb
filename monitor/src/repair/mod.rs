//! Fills missing values and mends wrong readings by the laws, a block at a time.

mod evaluate;
mod fill;
mod mend;
mod noise;
mod seen;
mod solve;

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use autogram_common::Result;
use autogram_common::catalog::Catalog;
use autogram_common::ground::Grounding;
use autogram_common::snapshots::BLOCK;
use autogram_common::task::profile::Probe;
use autogram_common::task::survey::Reading;
use autogram_kernel::{Block, GONE, is_gone};
use itertools::Itertools;
use rayon::prelude::*;
use serde::Serialize;

pub use self::evaluate::{Evaluation, Evaluator, Quantiles};
use self::noise::Noise;
use self::seen::Seen;
use crate::alarms::position;
use crate::devices::Role;
use crate::equations::{Columns, Equations};
use crate::misread::Misread;
use crate::names::Changes;
use crate::watched::{Point, Watched};
use crate::{Alarm, Diagnostics, Grade, Levels, News, Place, Violation};

/// A value that was filled or mended.
pub struct Change {
    pub column: usize,
    /// `None` where it was missing.
    pub reading: Option<f64>,
    pub value: f64,
    /// How far off it would be if each law were as far off as it ever was in the history.
    pub uncertainty: f64,
    /// The laws that read it, as positions in the core.
    pub rules: Vec<usize>,
}

/// What a repair has done, in values unless it says otherwise.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Totals {
    pub snapshots: usize,
    pub variables: usize,
    /// The rules that were used.
    pub laws: usize,
    /// The equalities that may page, but are no sums within one snapshot.
    pub unused: Vec<String>,
    pub filled: u64,
    /// Missing values that the laws do not determine.
    pub empty: u64,
    /// Those of them that no law reads.
    pub unread: u64,
    pub mended: u64,
    /// The snapshots in which a law stays broken, since no one reading is clearly wrong.
    pub unclear: usize,
    /// The incidents whose readings were left as they are.
    pub spared: usize,
}

pub struct Repairer<'a> {
    watched: Watched<'a>,
    columns: Columns,
    equations: Equations,
    noise: Noise,
    /// For each column.
    seen: Vec<Seen>,
    /// The snapshots that `check` calls violations, from 1, each with the sorted equations that are in alarm, or `None`
    /// if they are too many to list. No other reading is mended, since one that only came late is no fault.
    violations: BTreeMap<usize, Option<Vec<u32>>>,
    /// The snapshots and the sorted columns of each incident at a link or a device.
    spared: Vec<(RangeInclusive<usize>, Vec<u32>)>,
    pub totals: Totals,
}

impl<'a> Repairer<'a> {
    /// For the variables of `data`, by the `run` that has these `levels`. The `diagnostics` give each law's offset.
    pub fn new(
        run: &Grounding,
        levels: &'a Levels,
        diagnostics: Option<&Diagnostics>,
        data: &Arc<Catalog>,
        reading: &Reading,
    ) -> Result<Self> {
        // A variable that the data lacks throughout is one long gap, unless it may have a new name.
        let changes = Changes::between(&run.catalog, data);
        let catalog = match changes.new.is_empty() && !changes.missing.is_empty() {
            true => Arc::new(Catalog { variables: run.catalog.variables.clone(), ..Catalog::clone(data) }),
            false => Arc::clone(data),
        };
        let watched = Watched::new(run, levels, &catalog, reading)?;
        let variables = data.variables.iter().filter_map(|name| catalog.find(name)).collect();
        let mut columns = Columns::new(variables, watched.is_expected(run, levels));
        let offset = |probe: &Probe| diagnostics.and_then(|diagnostics| diagnostics.offset(probe)).unwrap_or(0.0);
        let equations = Equations::new(&watched, &mut columns, offset);
        let totals = Totals {
            variables: columns.variables.len(),
            laws: equations.rules.len(),
            unused: equations.unused.iter().map(|rule| levels.rules[*rule].text()).collect(),
            ..Totals::default()
        };
        let seen = vec![Seen::default(); totals.variables];
        let noise = Noise::new(levels.rules.len());
        Ok(Self { watched, columns, equations, noise, seen, violations: BTreeMap::new(), spared: Vec::new(), totals })
    }

    /// The data's variables, and then any that it lacks and a law may give.
    pub fn columns(&self) -> Vec<&str> {
        self.columns.variables.iter().map(|variable| self.watched.grounding.catalog.name(*variable)).collect()
    }

    /// Takes what a [`Checker`](crate::Checker) says of the same data. Without that, nothing is mended.
    pub fn heed(&mut self, news: News) {
        let incident = match news {
            News::Verdict(verdict) if verdict.verdict == Grade::Violation => {
                let points = verdict.violations.iter().filter_map(|violation| self.point(violation));
                let alarmed = points.filter_map(|point| self.equations.find(point)).sorted_unstable().collect();
                self.violations.insert(verdict.snapshot, (verdict.unlisted == 0).then_some(alarmed));
                return;
            }
            News::Incident(incident) => incident,
            _ => return,
        };
        let variables = match incident.place().0 {
            Place::Silent { name, .. } => {
                self.watched.devices.named(name).map(|device| device.variables.clone()).unwrap_or_default()
            }
            Place::Link { .. } | Place::Entity { .. } => {
                let points = incident.broken.iter().filter_map(|broken| self.point(&broken.typical));
                points.flat_map(|point| self.watched.variables(point)).collect()
            }
            _ => return,
        };
        let columns = variables.into_iter().filter_map(|variable| self.columns.of(variable));
        self.spared.push((incident.onset.snapshot..=incident.end.snapshot, columns.sorted_unstable().collect()));
        self.totals.spared += 1;
    }

    /// `None` for a silent device.
    fn point(&self, violation: &Violation) -> Option<Point> {
        let rule = self.watched.rules.get(violation.position).filter(|_| !matches!(violation.alarm, Alarm::Silent))?;
        Some((violation.position as u32, position(&self.watched.grounding, &rule.scope, &violation.entities)? as u32))
    }

    /// Repairs the next block of the data, which then has a row for each column. Returns each snapshot's changes.
    pub fn repair(&mut self, block: &mut Block, times: &[i64]) -> Vec<Vec<Change>> {
        self.take_in(block);
        self.noise.learn(&self.watched, &self.equations, block);
        let snapshot = |at: usize| block.index * BLOCK + at + 1;
        let is_in_force = |equation: u32, at: usize| {
            self.watched.is_in_force(self.equations.all[equation as usize].point, times.get(at).copied())
        };
        let is_violation = |at: usize| self.violations.contains_key(&snapshot(at));
        let misread = mend::misread(&self.equations, block, &self.seen, is_violation, is_in_force);
        let snapshots = misread.into_par_iter().enumerate().map(|(at, misread)| {
            let values = block.rows.iter().map(|row| row[at]).collect();
            self.snapshot(values, snapshot(at), misread, |equation| is_in_force(equation, at))
        });
        let (changes, unclear): (Vec<_>, Vec<_>) = snapshots.unzip();
        for (at, change) in changes.iter().enumerate().flat_map(|(at, own)| own.iter().map(move |change| (at, change)))
        {
            block.rows[change.column][at] = change.value;
            *if change.reading.is_some() { &mut self.totals.mended } else { &mut self.totals.filled } += 1;
        }
        for (row, column) in block.rows.iter().zip(0..) {
            // A counter's first reading only starts its rate.
            let role = self.watched.devices.roles[self.columns.variables[column as usize] as usize];
            let values = &row[usize::from(block.index == 0 && role == Role::Counter)..block.len];
            let empty = values.iter().filter(|value| !value.is_finite() && !is_gone(**value)).count() as u64;
            self.totals.empty += empty;
            self.totals.unread += if self.equations.uses(column).is_empty() { empty } else { 0 };
        }
        self.totals.snapshots += block.len;
        self.totals.unclear += unclear.into_iter().filter(|is_unclear| *is_unclear).count();
        changes
    }

    /// Adds the columns that the data lacks, and notes what each has been.
    fn take_in(&mut self, block: &mut Block) {
        let Columns { variables, is_expected, .. } = &self.columns;
        block.rows.resize(variables.len(), [GONE; BLOCK]);
        block.rows.par_iter_mut().zip(variables).zip(&mut self.seen).for_each(|((row, variable), seen)| {
            let values = &mut row[..block.len];
            seen.take(values);
            if is_expected[*variable as usize] {
                values.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = f64::NAN);
            }
        });
    }

    /// The changes to a snapshot, which is counted from 1, and whether a law stays broken for no known cause.
    fn snapshot(
        &self,
        mut values: Vec<f64>,
        snapshot: usize,
        misread: Misread,
        is_in_force: impl Fn(u32) -> bool,
    ) -> (Vec<Change>, bool) {
        let spared = self.spared.iter().filter(|(snapshots, _)| snapshots.contains(&snapshot)).collect_vec();
        let is_free = |column: &u32| spared.iter().all(|(_, columns)| columns.binary_search(column).is_err());
        let is_alarmed = |column: &u32| {
            let alarmed = self.violations.get(&snapshot).and_then(Option::as_ref);
            alarmed.is_none_or(|all| self.equations.uses(*column).iter().any(|used| all.binary_search(&used.0).is_ok()))
        };
        let may_change = |fault: &Vec<u32>| fault.iter().all(is_free) && fault.iter().any(is_alarmed);
        let (wrong, left): (Vec<_>, Vec<_>) = misread.wrong.into_iter().partition(may_change);
        let left = left.into_iter().flatten().flat_map(|column| self.equations.uses(column)).map(|used| used.0);
        let broken = misread.broken.into_iter().chain(left).sorted_unstable().collect_vec();
        let wrong = wrong.into_iter().flatten().sorted_unstable().dedup().collect_vec();
        let readings = wrong.iter().map(|column| std::mem::replace(&mut values[*column as usize], f64::NAN));
        let readings = readings.collect_vec();
        let is_usable = |equation: u32| is_in_force(equation) && broken.binary_search(&equation).is_err();
        let mut changes = fill::fill(&self.equations, &self.noise, &values, &self.seen, is_usable);
        for change in &mut changes {
            change.reading = wrong.binary_search(&(change.column as u32)).ok().map(|found| readings[found]);
        }
        let is_unexplained = |equation: &u32| self.equations.terms(*equation).iter().all(|term| is_free(&term.column));
        (changes, broken.iter().any(is_unexplained))
    }
}

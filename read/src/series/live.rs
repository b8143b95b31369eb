//! Polls that arrive as time goes on, turned into snapshots as a file's would be.

use std::collections::BTreeMap;
use std::sync::Arc;

use autogram_common::catalog::Catalog;
use autogram_common::task::survey::{Polls, Reading};
use autogram_common::{Result, bad_input};
use autogram_kernel::GONE;
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::counters::{self, Earlier, Falls, NEIGHBOURS, Trend, reboots};
use super::grid::{self, Grid, MISSED_POLLS};
use super::successions::{self, Life};
use super::{Kind, Sampler, Series};
use crate::cells::number::Notation;
use crate::names::{SeriesId, kept_labels, spell};

struct Variable {
    name: String,
    kind: Kind,
    /// Such a one stays a variable while it is silent, as it would in a file, since it may well return.
    is_in_run: bool,
    /// The latest few polls.
    series: Series,
    /// The times of its first and its latest poll.
    life: (i64, i64),
}

/// The latest polls of each series, which is all the state that counters need.
pub struct Live<'a> {
    run: Earlier<'a>,
    /// For each measure whose source says what it is, whether that is a counter.
    pub declared: BTreeMap<String, bool>,
    notation: Notation,
    /// In the order of `catalog`, once that is up to date.
    variables: Vec<Variable>,
    catalog: Option<Arc<Catalog>>,
    /// By the text of a series' labels. `None` for one that is left out.
    known: FxHashMap<Box<str>, Option<usize>>,
    step: i64,
    /// The time of the next snapshot, but for the phase of the polls until that is known.
    next: i64,
    is_in_phase: bool,
}

impl<'a> Live<'a> {
    /// For a run that was read so and has these variables. The first snapshot is within a step after `start`.
    pub fn new(reading: &'a Reading, catalog: &'a Catalog, start: i64) -> Result<Self> {
        let step =
            reading.step_ms.ok_or_else(|| bad_input!("the run's data had no times, so it has no step to poll at"))?;
        let notation = Notation::new(None, &reading.options.missing);
        let (declared, known) = Default::default();
        let run = Earlier { reading, catalog: Some(catalog) };
        Ok(Self {
            run,
            declared,
            notation,
            variables: Vec::new(),
            catalog: None,
            known,
            step,
            next: start + 1,
            is_in_phase: false,
        })
    }

    /// The time from one poll of a series to the next.
    fn interval(&self) -> i64 {
        self.run.reading.refresh_ms.unwrap_or(self.step)
    }

    /// Polls from after this time are needed for the first snapshot.
    pub fn warm_up(&self) -> i64 {
        self.next - self.run.reading.window_ms.unwrap_or(self.step) - MISSED_POLLS as i64 * self.interval()
    }

    pub fn step(&self) -> i64 {
        self.step
    }

    /// A poll that is no later than all of its series so far is passed over.
    pub fn add(&mut self, all: &[impl Polls]) -> Result<()> {
        let new = all.iter().filter(|polls| !self.known.contains_key(polls.labels())).collect_vec();
        if !new.is_empty() {
            self.meet(&new)?;
        }
        for polls in all {
            let Some(variable) = self.known[polls.labels()].map(|position| &mut self.variables[position]) else {
                continue;
            };
            for (time, text) in polls.polls() {
                let number = self
                    .notation
                    .read(text)
                    .map_err(|cause| bad_input!("{}: {}", variable.name, cause.message(text)))?;
                if number.value.is_finite() && variable.series.times.last().is_none_or(|last| *last < time) {
                    variable.series.push(time, number);
                    variable.life.1 = time;
                }
            }
        }
        Ok(())
    }

    /// Gives each new series a variable: one that it continues, or one of its own.
    fn meet(&mut self, new: &[&impl Polls]) -> Result<()> {
        let names: Vec<Option<String>> = new.iter().map(|polls| self.name(polls.labels())).try_collect()?;
        let spans = new
            .iter()
            .map(|polls| polls.polls().map(|poll| poll.0).minmax().into_option().unwrap_or_default())
            .collect_vec();
        let renamed = self.continued(&names, &spans);
        let mut positions: FxHashMap<String, usize> =
            self.variables.iter().map(|own| own.name.clone()).zip(0..).collect();
        let before = self.variables.len();
        for (index, (polls, name, life)) in itertools::izip!(new, names, spans).enumerate() {
            let position = name.map(|name| {
                *positions.entry(renamed.get(&index).cloned().unwrap_or(name)).or_insert_with_key(|name| {
                    self.variables.push(Variable {
                        name: name.clone(),
                        kind: if self.run.reading.is_state(name) { Kind::State } else { Kind::Gauge },
                        is_in_run: !self.run.lacks(name),
                        series: Series::default(),
                        life,
                    });
                    self.variables.len() - 1
                })
            });
            if let Some(position) = position.filter(|_| renamed.contains_key(&index)) {
                self.variables[position].series.restarts.push(life.0);
            }
            self.known.insert(polls.labels().into(), position);
        }
        if self.variables.len() > before {
            let names = self.variables[before..].iter().map(|own| own.name.as_str()).collect_vec();
            // What was always zero among counters is taken to count, unless it is known to be a gauge.
            let is_gauge = |name: &str| self.declared.get(name.split('{').next().unwrap_or(name)) == Some(&false);
            let trends = names
                .iter()
                .map(|name| if is_gauge(name) { Trend::Wandering(0) } else { Trend::Rising(0) })
                .collect_vec();
            let counters = counters::decide(&names, &trends, &self.declared, &self.run.reading.options, Some(self.run));
            self.variables[before..]
                .iter_mut()
                .zip(counters)
                .filter(|own| own.1)
                .for_each(|own| own.0.kind = Kind::Counter);
            self.catalog = None;
        }
        crate::limits::check_variables(self.variables.len())
    }

    /// `None` for a measure that the run left out.
    fn name(&self, labels: &str) -> Result<Option<String>> {
        let labels: BTreeMap<String, String> =
            serde_json::from_str(labels).map_err(|cause| bad_input!("malformed labels: {cause}"))?;
        let measure = labels.get("__name__").map_or("", String::as_str);
        let labels = labels.iter().map(|(label, value)| (label.as_str(), value.as_str()));
        Ok(kept_labels(&self.run.reading.options, measure, labels).map(|kept| spell(measure, &kept)))
    }

    /// The positions of those of some new series that continue another, each with that one's name.
    fn continued(&self, names: &[Option<String>], spans: &[(i64, i64)]) -> FxHashMap<usize, String> {
        let mut lives: BTreeMap<&str, Life> = BTreeMap::new();
        lives.extend(
            self.run
                .catalog
                .iter()
                .flat_map(|run| &run.variables)
                .map(|name| (name.as_str(), Life::of_earlier_run(name))),
        );
        let old = self.variables.iter().map(|own| (own.name.as_str(), None, own.life));
        let new = names
            .iter()
            .zip(spans)
            .zip(0..)
            .filter_map(|((name, span), index): (_, SeriesId)| Some((name.as_deref()?, Some(index), *span)));
        for (name, series, (first, last)) in old.chain(new) {
            let life = lives.entry(name).or_insert(Life { name, series, first, last });
            (life.series, life.last) = (series, last);
        }
        let found = successions::find(&lives.into_values().collect_vec());
        let renamed = found.iter().flat_map(|own| own.series.iter().map(|index| (*index as usize, own.name.clone())));
        renamed.filter(|(index, name)| names[*index].as_ref() != Some(name)).collect()
    }

    /// The next snapshot, if polls up to `until` are enough for it: its time, its variables and their values. The
    /// catalog is the same one for as long as the variables are.
    pub fn snapshot(&mut self, until: i64) -> Option<(i64, Arc<Catalog>, Vec<f64>)> {
        // By then every target has been polled.
        if !self.is_in_phase && until >= self.next + self.interval() {
            let polls = self.variables.iter().filter_map(|own| own.series.times.last().copied()).collect_vec();
            if !polls.is_empty() {
                self.next += (grid::phase(&polls, self.step) - self.next).rem_euclid(self.step);
                self.is_in_phase = true;
            }
        }
        // Each series needs a poll after the snapshot, and polls jitter.
        let time = Some(self.next).filter(|time| time + self.interval() * 6 / 5 <= until)?;
        // One missed poll is bridged. The next is stamped when it starts and stored when it ends, up to an interval later.
        let is_awaited = |own: &Variable| own.life.1 < time && until < own.life.1 + self.interval() * 16 / 5;
        if self.variables.iter().any(is_awaited) {
            return None;
        }
        self.next += self.step;
        let catalog = self.catalog(time);
        Some((time, catalog, self.values(time)))
    }

    /// A series whose latest poll is before this has ended, as far as can be known at `time`.
    fn oldest(&self, time: i64) -> i64 {
        time - (MISSED_POLLS as i64 + 1) * self.interval().max(self.step)
    }

    /// Without the series that have ended, unless the run has them.
    fn catalog(&mut self, time: i64) -> Arc<Catalog> {
        let oldest = self.oldest(time);
        let stays = |own: &Variable| own.is_in_run || own.life.1 >= oldest;
        if let Some(catalog) = self.catalog.as_ref().filter(|_| self.variables.iter().all(stays)) {
            return Arc::clone(catalog);
        }
        let mut moved = vec![None; self.variables.len()];
        let alive = std::mem::take(&mut self.variables).into_iter().enumerate().filter(|(_, own)| stays(own));
        for (position, own) in alive.sorted_by(|a, b| a.1.name.cmp(&b.1.name)) {
            moved[position] = Some(self.variables.len());
            self.variables.push(own);
        }
        self.known.retain(|_, position| {
            *position = position.and_then(|position| moved[position]);
            position.is_some()
        });
        let variables = self.variables.iter().map(|own| own.name.clone()).collect();
        Arc::clone(self.catalog.insert(Arc::new(Catalog { variables, ..Catalog::default() })))
    }

    fn values(&mut self, time: i64) -> Vec<f64> {
        let reading = self.run.reading;
        let window = reading.window_ms.unwrap_or(self.step);
        let grid = Grid { times: vec![time], step: self.step, window, refresh: None, slowest: None, resampled: true };
        // Where polls were at the snapshots, a missed one was not bridged.
        let max_gap = reading
            .options
            .max_gap_ms
            .or((!reading.resampled && reading.slowest_ms.is_none()).then_some(self.step * 3 / 2));
        let sampler = || Sampler::new(&grid, reading.options.absent_is_zero, max_gap, 1000.0);
        // The polls that are kept lie among these snapshots, but for those of a series that has been silent.
        let reach = 2 * NEIGHBOURS as i64;
        let snapshots = (-reach..=reach).map(|steps| time + steps * self.step).collect_vec();
        let oldest = self.oldest(time);
        let value = |sampler: &mut Sampler, own: &Variable, series: &Series| {
            let mut value = [f64::NAN];
            sampler.fill(series, own.kind, &mut value);
            // A gap that has only begun gives no rate, as it will not once it has ended.
            if own.kind == Kind::Counter && own.life.1 < time && reading.slowest_ms.is_none() {
                value = [f64::NAN];
            }
            // One that has not begun yet, or has ended, is no missed poll.
            let is_gone = time + self.interval() < own.life.0 || own.life.1 < oldest;
            (if is_gone && value[0].is_nan() { GONE } else { value[0] }, sampler.falls(&snapshots))
        };
        let each = self.variables.par_iter().map_init(sampler, |sampler, own| value(sampler, own, &own.series));
        let (mut values, falls): (Vec<f64>, Vec<Falls>) = each.unzip();
        for (position, rebooted) in self.rebooted(&falls, snapshots.len()).into_iter().into_group_map() {
            let (own, mut series) = (&self.variables[position], self.variables[position].series.clone());
            reboots::mark(&mut series, &rebooted, &snapshots);
            values[position] = value(&mut sampler(), own, &series).0;
        }
        for own in &mut self.variables {
            let needed = own.series.times.partition_point(|poll| *poll <= time + self.step - window);
            own.series.forget(needed.saturating_sub(if own.kind == Kind::Counter { NEIGHBOURS } else { 1 }));
        }
        values
    }

    /// As [`reboots::find`], with positions among all variables.
    fn rebooted(&self, falls: &[Falls], snapshots: usize) -> Vec<(usize, usize)> {
        let is_moving = |own: &Variable| own.kind == Kind::Counter && !own.series.values.iter().all_equal();
        let moving = self.variables.iter().positions(is_moving).collect_vec();
        let counters = moving.iter().map(|position| {
            let own = &self.variables[*position];
            reboots::Counter { name: &own.name, polls: own.series.times.len() as u32, falls: &falls[*position] }
        });
        let found = reboots::find(&counters.collect_vec(), snapshots);
        found.into_iter().map(|(counter, at)| (moving[counter], at)).collect()
    }
}

//! Polls that arrive as time goes on, turned into snapshots as a file's would be.

use std::collections::BTreeMap;
use std::sync::Arc;

use autogram_common::catalog::Catalog;
use autogram_common::task::survey::{Polls, Reading};
use autogram_common::{Result, bad_input};
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::cell::number::Notation;
use super::counters::{self, Earlier, Fall, NEIGHBOURS, Rater, Trend, reboots};
use super::grid::{self, Grid, MISSED_POLLS};
use super::layout::words::{is_ignored, is_read};
use super::names::{SeriesId, spell};
use super::series::Series;
use super::successions::{self, Life};

struct Variable {
    name: String,
    is_counter: bool,
    is_state: bool,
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
                        is_counter: false,
                        is_state: self.run.reading.is_state(name),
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
            self.variables[before..].iter_mut().zip(counters).for_each(|(own, is_counter)| own.is_counter = is_counter);
            self.catalog = None;
        }
        super::limits::check_variables(self.variables.len())
    }

    /// `None` for a measure that the run left out.
    fn name(&self, labels: &str) -> Result<Option<String>> {
        let labels: BTreeMap<String, String> =
            serde_json::from_str(labels).map_err(|cause| bad_input!("malformed labels: {cause}"))?;
        let (options, measure) = (&self.run.reading.options, labels.get("__name__").map_or("", String::as_str));
        let kept = labels
            .iter()
            .filter(|label| !is_ignored(options, label.0))
            .map(|(label, value)| (label.as_str(), value.as_str()));
        let is_copy = super::replicas::is_other(options, labels.iter().map(|(label, value)| (&**label, &**value)));
        Ok((is_read(options, measure) && !is_copy).then(|| spell(measure, &kept.collect_vec())))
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
        if !self.is_in_phase {
            let polls = self.variables.iter().filter_map(|own| own.series.times.last().copied()).collect_vec();
            if !polls.is_empty() {
                self.next += (grid::phase(&polls, self.step) - self.next).rem_euclid(self.step);
                self.is_in_phase = true;
            }
        }
        // Each series needs a poll after the snapshot, and polls jitter.
        let time = Some(self.next).filter(|time| time + self.interval() * 6 / 5 <= until)?;
        // A poll is stamped when it starts and stored when it ends, which may be a whole interval later.
        let is_awaited = |own: &Variable| (time - self.interval() * 6 / 5..time).contains(&own.life.1);
        if until < time + self.interval() * 11 / 5 && self.variables.iter().any(is_awaited) {
            return None;
        }
        self.next += self.step;
        let catalog = self.catalog(time);
        Some((time, catalog, self.values(time)))
    }

    /// Of the series that have not fallen silent.
    fn catalog(&mut self, time: i64) -> Arc<Catalog> {
        let oldest = time - (MISSED_POLLS as i64 + 1) * self.interval().max(self.step);
        if let Some(catalog) = self.catalog.as_ref().filter(|_| self.variables.iter().all(|own| own.life.1 >= oldest)) {
            return Arc::clone(catalog);
        }
        let mut moved = vec![None; self.variables.len()];
        let alive = std::mem::take(&mut self.variables).into_iter().enumerate().filter(|(_, own)| own.life.1 >= oldest);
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
        let rater = || Rater::new(&grid, reading.options.max_gap_ms, 1000.0);
        let value = |rater: &mut Rater, own: &Variable| {
            let (mut value, mut falls) = ([f64::NAN], Vec::new());
            match own.is_counter {
                true => rater.rates(&own.series, &mut value, &mut falls),
                false if own.is_state => grid.states(&own.series, &mut value),
                false => grid.levels(&own.series, reading.options.absent_is_zero, &mut value),
            }
            // One that has not begun yet is no missed poll.
            (if time + self.interval() < own.life.0 { autogram_kernel::GONE } else { value[0] }, falls)
        };
        let (mut values, falls): (Vec<f64>, Vec<Vec<Fall>>) = self.variables.par_iter().map_init(rater, value).unzip();
        for (position, restart) in self.rebooted(&falls) {
            let mut series = self.variables[position].series.clone();
            series.restarts.push(restart);
            values[position] =
                value(&mut rater(), &Variable { name: String::new(), series, ..self.variables[position] }).0;
        }
        for own in &mut self.variables {
            let needed = own.series.times.partition_point(|poll| *poll <= time + self.step - window);
            own.series.forget(needed.saturating_sub(if own.is_counter { NEIGHBOURS } else { 1 }));
        }
        values
    }

    /// As [`reboots::find`], with positions among all variables.
    fn rebooted(&self, falls: &[Vec<Fall>]) -> Vec<(usize, i64)> {
        if falls.iter().all(Vec::is_empty) {
            return Vec::new();
        }
        let moving = self
            .variables
            .iter()
            .positions(|own| own.is_counter && !own.series.values.iter().all_equal())
            .collect_vec();
        let counters = moving.iter().map(|position| {
            let own = &self.variables[*position];
            reboots::Counter { name: &own.name, polls: own.series.times.len() as u32, falls: &falls[*position] }
        });
        let found = reboots::find(&counters.collect_vec(), |time| time.div_euclid(self.step) as usize);
        found.into_iter().map(|(counter, time)| (moving[counter], time)).collect()
    }
}

//! Makes a rules file take effect on a run's alarm levels.

use std::collections::BTreeMap;

use autogram_common::ground::Grounding;
use autogram_common::histogram::EXACT;
use autogram_common::rule::{Leaf, Number, Past, Rule, Severity, Window};
use autogram_common::snapshots::BLOCK;
use autogram_common::task::profile::{Probe, Shown};
use autogram_common::task::survey::Reading;
use autogram_common::text::suggestion;
use autogram_common::{Result, bad_input};
use itertools::Itertools;

use super::{Entry, RulesFile, Snooze};
use crate::alarms::{Alarms, ByBinding, Level};
use crate::devices::Devices;
use crate::levels::{Levels, Listed};

/// Far below any measure's unit, so that a limit that was written holds for small values too.
const NO_NOISE: f64 = 1e-15;

/// For each entry of a file, its rule over a run's signals and without its window, or why there is none.
pub type Resolved = Vec<Result<Rule>>;

impl Entry {
    /// With the band that it was given, if any. `rule` is its own, as in [`Resolved`].
    pub fn probe(&self, rule: &Rule, grounding: &Grounding) -> Result<Probe> {
        let rule = Rule { window: self.rule.window, ..rule.clone() };
        let is_long = rule.window.and_then(|window| window.snapshots(grounding.step_ms())) > Some(BLOCK);
        // Learnt levels have a ladder of windows for a balance. Any other window is put into the leaves.
        let checked = match rule.window {
            Some(window) if self.within.is_some() || is_long || !rule.kind().is_balance() => rolling(&rule, window)?,
            _ => rule.clone(),
        };
        let probe = Probe::new(grounding.in_snapshots(&checked)?, grounding, self.within.unwrap_or(0.0).max(EXACT));
        let shown = Shown::of(&rule, grounding).unwrap_or_else(|| Shown { id: rule.id(), rule });
        let noise = if self.within.is_some() { NO_NOISE } else { probe.noise };
        Ok(Probe { shown: Some(shown), noise, as_written: self.within.is_some(), ..probe })
    }
}

/// The rule with each leaf of its sides as a rolling mean.
fn rolling(rule: &Rule, window: Window) -> Result<Rule> {
    if rule.left.leaves().iter().chain(&rule.right.leaves()).any(|leaf| leaf.past.is_some()) {
        return Err(bad_input!("write avg_over_time in place of over, where a leaf looks back already"));
    }
    let mean = |leaf: &Leaf| Leaf { past: Some((Past::Mean, window)), ..leaf.clone() };
    Ok(Rule { left: rule.left.map(mean), right: rule.right.map(mean), window: None, ..rule.clone() })
}

impl Listed {
    /// A rule with a limit of its own.
    fn as_written(probe: Probe, grounding: &Grounding) -> Result<Self> {
        if probe.rule.number() == Some(Number::PerBinding) {
            return Err(bad_input!("constant(x) is fitted to a history, so leave out within"));
        }
        let scope = grounding.scope_of(&probe.rule)?;
        let is_whole = |binding: &usize| scope.reads.iter().all(|reads| !reads.at(*binding).is_empty());
        let points = (0..scope.bindings.len()).filter(is_whole).count() as u32;
        let each = ByBinding { general: Level::single(probe.band / (1.0 - probe.band)), own: Vec::new() };
        Ok(Self {
            usual_points: if probe.rule.when.is_some() { 0 } else { points },
            levels: Alarms { each: Some(each), ..Alarms::default() },
            rule: probe,
        })
    }
}

impl Levels {
    /// These levels under a rules file, and a warning for each line that has no effect. With `strict`, what the file
    /// calls a notice pages.
    pub fn under(
        &self,
        file: &RulesFile,
        resolved: Resolved,
        (grounding, reading): (&Grounding, &Reading),
        strict: bool,
    ) -> (Self, Vec<String>) {
        let (mut levels, mut warnings, mut lines) = (self.clone(), Vec::new(), BTreeMap::new());
        levels.alarms.iter_mut().for_each(|alarms| alarms.severity = Severity::Notice);
        let mined = self.rules.iter().map(|probe| probe.rule.normal_form()).zip(0..).collect();
        for (entry, rule) in file.entries.iter().zip(resolved) {
            let placed = rule.and_then(|rule| match *lines.entry(rule.normal_form()).or_insert(entry.line) {
                first if first < entry.line => Err(bad_input!("line {first} has the same rule")),
                _ => levels.place(entry, &rule, &mined, grounding),
            });
            match placed.map(|position| &mut levels.alarms[position]) {
                Ok(alarms) => {
                    alarms.severity =
                        if strict && entry.severity == Severity::Notice { Severity::Page } else { entry.severity };
                    (alarms.note, alarms.snoozes) = (entry.note.clone(), entry.snoozes.clone());
                    if entry.severity == Severity::Page && !alarms.watches() {
                        warnings.push(format!("line {}: this rule raises no alarm, since its history gave it no steady level; give it a limit with within", entry.line));
                    }
                }
                Err(_) if entry.severity == Severity::Off => {}
                Err(cause) => warnings.push(format!("line {}: this rule is not checked: {cause}", entry.line)),
            }
        }
        levels.alarms.iter_mut().for_each(|alarms| alarms.snoozes.extend(file.snoozes.iter().cloned()));
        levels.snoozes.clone_from(&file.snoozes);
        let snoozes = file.entries.iter().flat_map(|entry| &entry.snoozes).chain(&file.snoozes).collect_vec();
        warnings.extend(idle_snoozes(&snoozes, grounding, reading));
        (levels, warnings)
    }

    /// The position of an entry's rule, which is added if the core lacks it. `mined` has the core's normal forms.
    fn place(
        &mut self,
        entry: &Entry,
        rule: &Rule,
        mined: &BTreeMap<String, usize>,
        grounding: &Grounding,
    ) -> Result<usize> {
        let (probe, own) = (entry.probe(rule, grounding)?, mined.get(&rule.normal_form()).copied());
        let listed = match own {
            Some(position) if entry.severity == Severity::Off => return Ok(position),
            _ if probe.as_written => Listed::as_written(probe, grounding)?,
            Some(position) => return Ok(position),
            None => {
                let form = probe.rule.normal_form();
                let learnt = self.listed.iter().find(|listed| listed.rule.rule.normal_form() == form);
                learnt.cloned().ok_or_else(|| {
                    bad_input!("the run has no alarm levels for it; give it a limit with within, or mine with `rules`")
                })?
            }
        };
        // A limit of one's own takes the place of what was learnt.
        own.into_iter()
            .for_each(|position| self.alarms[position] = Alarms { severity: Severity::Off, ..Alarms::default() });
        self.rules.push(listed.rule);
        self.alarms.push(listed.levels);
        self.usual_points.push(listed.usual_points);
        Ok(self.rules.len() - 1)
    }
}

/// A warning for each that can never be in force.
fn idle_snoozes(snoozes: &[&Snooze], grounding: &Grounding, reading: &Reading) -> Vec<String> {
    let devices = if !snoozes.is_empty() { Devices::new(grounding, reading).all } else { Default::default() };
    let names =
        grounding.entities.iter().chain(devices.iter().map(|device| &device.name)).map(String::as_str).collect_vec();
    let warnings = snoozes.iter().unique_by(|snooze| (&snooze.at, snooze.from, snooze.until)).filter_map(|snooze| {
        let cause = match &snooze.at {
            Some(at) if !snooze.is_at(&names) => {
                format!("the run has no entity {at:?}{}", suggestion(at, names.iter().copied()))
            }
            _ if snooze.from.or(snooze.until).is_some() && reading.step_ms.is_none() => {
                "the run's data had no times".into()
            }
            _ => return None,
        };
        Some(format!("line {}: this silence may have no effect: {cause}", snooze.line))
    });
    warnings.collect()
}

//! Says what a run watches, and how its alarm levels did in their trial.

use autogram_common::text::{self, counted, percent, printable, some_of, thousands};
use autogram_monitor::{Checked, Coverage, Drift, Levels, Watch};
use itertools::Itertools;

/// Rules that drift, and their bindings, beyond this many are counted.
const MOST_SHOWN: usize = 6;

/// For `mine`. With `all`, it lists what is not watched.
pub fn mined(watch: &Watch, all: bool) -> String {
    let Some(coverage) = &watch.coverage else { return String::new() };
    let (levels, drifts) = (&watch.levels, watch.levels.drifts());
    let mut lines = vec![
        String::new(),
        share(coverage) + if all || coverage.unwatched.is_empty() { "" } else { " `all` lists the rest." },
    ];
    lines.extend(coverage.unwatched.iter().filter(|_| all).map(|name| format!("  not watched: {name}")));
    lines.extend((coverage.watched() > 0 || !drifts.is_empty()).then(|| trial(levels)));
    for drift in drifts.iter().take(if all { usize::MAX } else { MOST_SHOWN }) {
        lines.push(format!("  {}", levels.rules[drift.rule].text()));
        lines.push(format!("    {}", drifted(drift, levels)));
    }
    lines.extend((!all && drifts.len() > MOST_SHOWN).then(|| format!("  and {} more", drifts.len() - MOST_SHOWN)));
    lines.iter().map(|line| printable(line).into_owned() + "\n").collect()
}

/// For `check`. With `all`, it lists what is not watched.
pub fn notes(checked: &Checked, levels: &Levels, all: bool) -> Vec<String> {
    let coverage = &checked.coverage;
    let hint = if all || coverage.unwatched.is_empty() { "" } else { " `unwatched` lists the rest." };
    let listed = coverage.unwatched.iter().filter(|_| all).map(|name| format!("Not watched: {name}"));
    listed.chain([share(coverage) + hint]).chain(blind_spots(checked, levels)).collect()
}

/// The entities that were never graded, and the rules that keep quiet.
pub(crate) fn blind_spots(checked: &Checked, levels: &Levels) -> Vec<String> {
    let (entities, drifts) = (&checked.never_graded, levels.drifts());
    let lines = [
        (!entities.is_empty()).then(|| {
            format!("Never graded, for being idle or incomplete: {}.", some_of(entities.iter().map(String::as_str)))
        }),
        (!drifts.is_empty()).then(|| {
            format!("Quiet in whole or in part, for drifting in the mined data: {}.", counted(drifts.len(), "rule"))
        }),
    ];
    lines.into_iter().flatten().collect()
}

pub(crate) fn share(coverage: &Coverage) -> String {
    let (watched, all) = (coverage.watched(), counted(coverage.variables, "variable"));
    format!("Relations watch {} of {all} ({}%).", thousands(watched as u64), 100 * watched / coverage.variables.max(1))
}

/// The false alarms that were seen, beside those that are aimed for.
pub(crate) fn trial(levels: &Levels) -> String {
    let aim = percent(levels.false_alarms);
    let Some(trial) = &levels.trial else {
        return format!("The aim is false alarms in {aim} of snapshots. The history is too short to try that.");
    };
    let (seen, later) = (percent(trial.alarms as f64 / trial.snapshots as f64), counted(trial.snapshots, "snapshot"));
    let drifts = match trial.drifts.len() {
        0 => String::new(),
        count => format!(" That leaves out {} that drifted:", counted(count, "rule")),
    };
    format!("False alarms: {seen} in a trial on the last {later}, against an aim of {aim}.{drifts}")
}

pub(crate) fn drifted(drift: &Drift, levels: &Levels) -> String {
    let later = levels.trial.as_ref().map_or(1, |trial| trial.snapshots);
    let places = drift.bindings.iter().take(MOST_SHOWN).map(|binding| text::binding(binding)).join("; ");
    let place = match drift.bindings.len() {
        0 => String::new(),
        count if count > MOST_SHOWN => format!(" at {places} and {} more", count - MOST_SHOWN),
        _ => format!(" at {places}"),
    };
    format!("It alarmed in {} of the trial, and stays quiet{place}.", percent(drift.alarms as f64 / later as f64))
}

//! Says what a run watches, how small a fault it can see, and how its alarm levels did in their trial.

use autogram_common::rule::Severity;
use autogram_common::task::profile::Probe;
use autogram_common::text::{self, amount, counted, percent, printable, some_of, thousands};
use autogram_monitor::alarms::Level;
use autogram_monitor::{Checked, Coverage, Drift, Levels, PastFault, Watch};
use itertools::Itertools;

use crate::verdicts;

/// Rules, faults and bindings beyond this many are counted.
const MOST_SHOWN: usize = 6;
/// With no event in `n` trials, its rate is under this over `n`, at 95% confidence.
const RULE_OF_THREE: f64 = 3.0;
/// A limit up to this only leaves room for rounding.
const AS_GOOD_AS_EXACT: f64 = 1e-5;

/// For `mine`. With `all`, it lists what is not watched.
pub fn mined(watch: &Watch, all: bool) -> String {
    let Some(coverage) = &watch.coverage else { return String::new() };
    let (levels, drifts) = (&watch.levels, watch.levels.drifts());
    let mut lines = vec![
        String::new(),
        share(coverage) + if all || coverage.unwatched.is_empty() { "" } else { " `all` lists the rest." },
    ];
    lines.extend(coverage.unwatched.iter().filter(|_| all).map(|name| format!("  not watched: {name}")));
    lines.extend(sensitivities(levels, all));
    lines.extend(untested(watch, all));
    lines.extend(faults(levels).into_iter().take(if all { usize::MAX } else { MOST_SHOWN }));
    lines.extend((coverage.watched() > 0 || !drifts.is_empty()).then(|| trial(levels)));
    for drift in drifts.iter().take(if all { usize::MAX } else { MOST_SHOWN }) {
        lines.push(format!("  {}", levels.rules[drift.rule].text()));
        lines.push(format!("    {}", drifted(drift, levels)));
    }
    lines.extend((!all && drifts.len() > MOST_SHOWN).then(|| format!("  and {} more", drifts.len() - MOST_SHOWN)));
    lines.iter().map(|line| printable(line).into_owned() + "\n").collect()
}

/// How small a loss each law among rates can see. Without `all`, laws that see alike are counted.
fn sensitivities(levels: &Levels, all: bool) -> Vec<String> {
    let laws = levels.rules.iter().zip(&levels.alarms);
    let laws = laws
        .filter(|(probe, alarms)| alarms.severity == Severity::Page && probe.is_balance() && (all || probe.of_rates));
    let seen =
        laws.filter_map(|(probe, alarms)| Some((probe, alarms.typical().filter(|level| !level.limits.is_empty())?)));
    let seen = seen.sorted_by(|(_, a), (_, b)| b.limit(1).total_cmp(&a.limit(1))).collect_vec();
    let by_sight = seen.iter().map(|(probe, level)| (sight(level), probe)).into_group_map();
    let sights = seen.iter().map(|(_, level)| sight(level)).unique().collect_vec();
    let mut lines = Vec::from_iter(
        (!seen.is_empty()).then(|| "The smallest loss that a law sees, at a typical binding:".to_owned()),
    );
    let shown = sights.iter().take(if all { usize::MAX } else { MOST_SHOWN });
    for sight in shown.clone() {
        let (probes, shown) = (&by_sight[sight], if all { usize::MAX } else { 1 });
        let more = probes.len().saturating_sub(shown);
        let more = if more > 0 { format!(", and {} more", counted(more, "law")) } else { String::new() };
        lines.extend(probes.iter().take(shown).map(|probe| format!("  {sight}: {}{more}", probe.body())));
    }
    let unshown: usize = sights[shown.len()..].iter().map(|sight| by_sight[sight].len()).sum();
    lines.extend((unshown > 0).then(|| format!("  `all` lists {} more.", thousands(unshown as u64))));
    lines
}

/// The laws that do not page.
fn untested(watch: &Watch, all: bool) -> Vec<String> {
    let (count, hint) = (counted(watch.untested.len(), "law"), if all { "" } else { " `all` lists them." });
    let heading = format!("Only notices come from {count} whose values hardly moved in the history.{hint}");
    let listed = watch.untested.iter().filter(|_| all).map(|rule| format!("  {}", watch.levels.rules[*rule].text()));
    (!watch.untested.is_empty()).then_some(heading).into_iter().chain(listed).collect()
}

pub(crate) fn sight(level: &Level) -> String {
    let at = |window: usize| match level.limit(window) {
        ..=AS_GOOD_AS_EXACT => "any".to_owned(),
        gap => percent(gap / (1.0 + gap)),
    };
    match level.longest_window() {
        1 => format!("{} at once", at(1)),
        window => format!("{} at once, {} in {window} snapshots", at(1), at(window)),
    }
}

/// The spells of the history that levels were learnt around.
pub(crate) fn faults(levels: &Levels) -> Vec<String> {
    let said = |PastFault { start, end, rule, binding }: &PastFault| {
        let place = binding.as_ref().map_or_else(|| "all bindings".into(), |binding| text::binding(binding));
        let (span, rule) = (verdicts::span(start, end), levels.rules[*rule].body());
        format!("The history has a fault from {span}, and alarms were learnt around it: {rule} is broken at {place}.")
    };
    levels.faults.iter().map(said).collect()
}

/// When a rule raises an alarm, each with a title.
pub(crate) fn thresholds(levels: &Levels, rule: usize) -> Vec<(&'static str, String)> {
    let (probe, alarms) = (&levels.rules[rule], &levels.alarms[rule]);
    let (typical, is_notice) =
        (alarms.typical().filter(|level| !level.limits.is_empty()), alarms.severity == Severity::Notice);
    let single = typical.as_ref().zip(alarms.each.as_ref()).map(|(typical, each)| {
        let is_wider = |level: &Level| level.usual == 0.0 && level.limit(1) > typical.limit(1);
        let limit = in_words(probe, typical.limit(1));
        match each.own.iter().filter(|(_, level)| is_wider(level)).count() {
            0 => limit,
            wider => format!("{limit}; wider for {}", thousands(wider as u64)),
        }
    });
    let lasting = typical.as_ref().map(Level::longest_window).zip(typical.as_ref()).filter(|(window, _)| *window > 1);
    let shift = alarms.all.as_ref().filter(|_| probe.is_balance()).map(|shift| match shift.level.limit(1) {
        ..=AS_GOOD_AS_EXACT => "any shift".into(),
        limit => format!("{} shift", percent(limit)),
    });
    let all = [
        single.map(|limit| (if is_notice { "Notice, one binding" } else { "Alarm, one binding" }, limit)),
        lasting.map(|(window, level)| {
            (
                if is_notice { "Notice, if it lasts" } else { "Alarm, if it lasts" },
                format!("{} over {window} snapshots", in_words(probe, level.limit(window))),
            )
        }),
        shift.map(|limit| (if is_notice { "Notice, all bindings" } else { "Alarm, all bindings" }, limit)),
        levels.drifts().iter().find(|drift| drift.rule == rule).map(|drift| ("Drift", drifted(drift, levels))),
    ];
    all.into_iter().flatten().collect()
}

/// What a limit on a gap comes to for a rule.
fn in_words(probe: &Probe, gap: f64) -> String {
    let limit = match gap {
        _ if probe.has_margin() => apart(gap),
        0.0 => "any failure".into(),
        _ => format!("a failure by {}", amount(gap * probe.noise)),
    };
    probe.leeway().map_or(limit.clone(), |leeway| format!("{limit}, and by {}", amount(leeway)))
}

/// A gap as a share of the larger side, like a residual, or as a factor if it is wide.
fn apart(gap: f64) -> String {
    match gap {
        ..=AS_GOOD_AS_EXACT => "any difference".into(),
        ..=1.0 => format!("{} apart", percent(gap / (1.0 + gap))),
        ..=1e3 => format!("{:.1} times apart", 1.0 + gap),
        _ => "over 1,000 times apart".into(),
    }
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
    let Some(trial) = &levels.trial else {
        return "The history is too short to tell how many false alarms to expect.".into();
    };
    let (seen, later) = (percent(trial.alarms as f64 / trial.snapshots as f64), counted(trial.snapshots, "snapshot"));
    let drifts = match trial.drifts.len() {
        0 => String::new(),
        count => format!(" That leaves out {} that drifted:", counted(count, "rule")),
    };
    let aim = percent(levels.false_alarms);
    match can_show_aim(levels) {
        true => format!("False alarms: {seen} in a trial on the last {later}, against an aim of {aim}.{drifts}"),
        false => {
            format!("False alarms: {seen} in a trial on the last {later}, too few to show the aim of {aim}.{drifts}")
        }
    }
}

/// Whether the trial was long enough to show that false alarms are as rare as the aim.
fn can_show_aim(levels: &Levels) -> bool {
    levels.trial.as_ref().is_some_and(|trial| trial.snapshots as f64 * levels.false_alarms >= RULE_OF_THREE)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_are_short() {
        assert_eq!([0.0, 0.25, 2.0].map(apart), ["any difference", "20% apart", "3.0 times apart"]);
    }
}

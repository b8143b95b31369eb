//! Holds a rules file against the data that was just mined, and learns alarm levels for the rules that the core lacks.

use std::collections::BTreeSet;

use autogram_common::rule::{Number, Rule, Severity};
use autogram_common::task::profile::Probe;
use autogram_common::text::{AS_GOOD_AS_EXACT, band, rate};
use autogram_common::{Result, bad_input, logic};
use autogram_coordinator::accept::STRICT_HOLD;
use autogram_coordinator::{Findings, known};
use autogram_monitor::rules::{Entry, Measured, Measurer, Resolved};
use autogram_monitor::{Levels, Listed, Watch};
use autogram_report::review::{NewLaw, Review, Reviewed, Standing};
use itertools::{Itertools, izip};

use crate::Rules;

/// A rule has weakened if its hold-rate has fallen by this much, even with so many times the band that it had.
const FALL: f64 = 0.05;
const WIDER: f64 = 2.0;

/// Adds the file's further rules to `levels`, which are the core's.
pub(crate) fn review(
    rules: &Rules,
    findings: &Findings,
    measurer: &Measurer<'_>,
    levels: &mut Levels,
) -> Result<Review> {
    let (entries, resolved) = (&rules.file.entries, rules.resolve(measurer.grounding));
    let (mut reviewed, mut live, mut probes) = (Vec::new(), Vec::new(), Vec::new());
    for (entry, rule) in entries.iter().zip(&resolved) {
        match rule.clone().and_then(|rule| probe(entry, &rule, findings)) {
            _ if entry.severity == Severity::Off => reviewed.push(Reviewed::new(entry, Standing::Off, String::new())),
            Ok(probe) => {
                live.push(entry);
                probes.push(probe);
            }
            Err(cause) => {
                levels.lost.push(entry.rule.to_string());
                reviewed.push(Reviewed::new(entry, Standing::Lost, cause.to_string()));
            }
        }
    }
    let measured = measurer.fit(&probes, findings.settings.ceiling)?;
    let wider = izip!(&live, &measured).map(|(entry, Measured { probe, .. })| match entry.seen {
        Some(seen) if probe.has_margin() => Probe { band: (WIDER * seen.band).max(AS_GOOD_AS_EXACT), ..probe.clone() },
        _ => probe.clone(),
    });
    let wider = measurer.hold_rates(&wider.collect_vec())?;

    let core: BTreeSet<_> = levels.rules.iter().map(|probe| probe.rule.normal_form()).collect();
    let further = measured.iter().map(|measured| &measured.probe);
    let further = further.filter(|probe| !probe.as_written && !core.contains(&probe.rule.normal_form()));
    let further = further.map(|probe| (probe.clone(), Severity::Page)).collect_vec();
    let mut drifting = drifting(levels);
    if !further.is_empty() {
        let learnt =
            Watch::learn(measurer.executor, measurer.survey, &findings.scored.space, further, levels.false_alarms)?
                .levels;
        drifting.extend(self::drifting(&learnt));
        let listed = izip!(learnt.rules, learnt.usual_points, learnt.alarms);
        levels.listed = listed.map(|(rule, usual_points, levels)| Listed { rule, usual_points, levels }).collect();
    }

    for (entry, measured, wider) in izip!(live, measured, wider) {
        let has_drifted = !measured.probe.as_written && drifting.contains(&measured.probe.rule.normal_form());
        let (standing, reason) = standing(entry, &measured, wider, has_drifted, findings.settings.min_hold);
        let (id, hold_rate, band) = (Some(measured.probe.id()), measured.hold_rate, Some(measured.probe.band));
        reviewed.push(Reviewed { id, hold_rate, band, ..Reviewed::new(entry, standing, reason) });
    }
    reviewed.sort_by_key(|rule| rule.line);
    Ok(Review::new(rules.place.to_string(), reviewed, new_laws(findings, &resolved)))
}

/// With the noise and the constants that the evidence has for it, if it was scored.
fn probe(entry: &Entry, rule: &Rule, findings: &Findings) -> Result<Probe> {
    let probe = entry.probe(rule, &findings.scored.space.grounding)?;
    let scored = known::candidate(rule, &findings.scored.space)
        .map(|candidate| findings.probe(findings.at_its_window(candidate)));
    match (scored, rule.number() == Some(Number::PerBinding)) {
        (Ok(scored), true) => Ok(scored),
        (Err(_), true) => Err(bad_input!("the data gives it no steady constant(x)")),
        (Ok(scored), false) if !probe.as_written => Ok(Probe { noise: scored.noise, ..probe }),
        (_, false) => Ok(probe),
    }
}

/// The normal forms of the rules that raise no alarm for that.
fn drifting(levels: &Levels) -> Vec<String> {
    let whole = levels.drifts().iter().filter(|drift| drift.bindings.is_empty());
    whole.map(|drift| levels.rules[drift.rule].rule.normal_form()).collect()
}

/// `wider` is its hold-rate at the band that it was seen with, made [`WIDER`].
fn standing(
    entry: &Entry,
    measured: &Measured,
    wider: Option<f64>,
    has_drifted: bool,
    min_hold: f64,
) -> (Standing, String) {
    let Measured { probe, hold_rate: Some(holds) } = measured else {
        return (
            Standing::Lost,
            "no point could be graded: its values are missing or zero, or its condition is never met".into(),
        );
    };
    let figures = |holds: f64, within: f64| match within {
        ..=AS_GOOD_AS_EXACT => format!("exactly at {} of points", rate(holds)),
        _ => format!("within {} at {} of points", band(within).trim_start_matches('±'), rate(holds)),
    };
    let now = figures(*holds, probe.band);
    let reason = match entry.seen {
        _ if *holds < if probe.is_balance() && !probe.as_written { min_hold } else { STRICT_HOLD } => {
            format!("the history does not bear it out: it holds {now}")
        }
        Some(seen) if wider < Some(seen.holds - FALL) => {
            format!("it holds {now}, and held {}", figures(seen.holds, seen.band))
        }
        _ if has_drifted => "it changed in the last third of the history, and raises no alarm".into(),
        _ => return (Standing::Holds, String::new()),
    };
    (Standing::Weakened, reason)
}

/// The core's laws that the file neither has, with any number, nor implies.
fn new_laws(findings: &Findings, resolved: &Resolved) -> Vec<NewLaw> {
    let space = &findings.scored.space;
    let listed = resolved.iter().flatten().collect_vec();
    let located: BTreeSet<_> =
        listed.iter().flat_map(|rule| space.locate(rule)).map(|found| findings.at_its_window(found)).collect();
    let laws =
        findings.core().into_iter().filter(|law| law.severity == Severity::Page && !located.contains(&law.candidate));
    let new = laws.filter(|law| {
        let premises = listed.iter().copied().filter(|rule| rule.over == law.rule.over).collect_vec();
        logic::prove(&law.rule, &premises, 0.0).is_none()
    });
    new.map(|law| NewLaw { id: law.id.clone(), rule: law.written.to_string() }).collect()
}

//! `report.html`: a run as one page that needs no network.

mod card;
mod charts;
mod incidents;
mod network;

use autogram_common::ground::Grounding;
use autogram_common::rule::{Op, Severity};
use autogram_common::task::survey::Survey;
use autogram_common::text::{counted, percent, rate, some_of, thousands};
use autogram_common::{Error, Result, text};
use autogram_coordinator::{Finding, Findings, Status};
use autogram_monitor::{Coverage, Levels, Watch};
use itertools::Itertools;
use minijinja::value::Value;
use minijinja::{AutoEscape, Environment, UndefinedBehavior, context};
use serde::Serialize;

use self::card::{Card, Figures};
pub use self::incidents::incidents;
use crate::json::Report;
use crate::listing::subject;
use crate::{watching, words};

/// With these limits the page stays under 5 MB however large the run.
const MOST_LAWS: usize = 120;
const MOST_BASICS: usize = 120;
const MOST_SIGNALS: usize = 300;
const MOST_KNOWN: usize = 500;
const MOST_UNWATCHED: usize = 2000;
/// The bytes that the rules of one status may take, and the markup of one rule.
const GROUP_BYTES: usize = 500_000;
const ROW_BYTES: usize = 180;

#[derive(Serialize)]
struct Group {
    title: &'static str,
    meaning: &'static str,
    count: String,
    rows: Vec<Demoted>,
    unshown: Option<String>,
}

#[derive(Serialize)]
struct Demoted {
    id: String,
    text: String,
    because: String,
    hold_rate: String,
}

pub fn render(findings: &Findings, report: &Report<'_>, watch: &Watch, survey: &Survey) -> Result<Vec<u8>> {
    let (space, core) = (&findings.scored.space, findings.core());
    let is_basic = |index: &usize| space.speaks_for_signal(&space.forms[core[*index].candidate.form]);
    let (basics, mut laws): (Vec<_>, Vec<_>) = (0..core.len()).partition(is_basic);
    let is_regularity = |index: &usize| core[*index].severity != Severity::Page;
    laws.sort_by_cached_key(|index| (is_regularity(index), subject(core[*index])));
    let cards = |rules: &[usize], most| {
        rules.iter().take(most).map(|index| Card::new(findings, core[*index], watch, *index)).collect_vec()
    };
    let attention = watch.suspicious().take(MOST_LAWS).map(|(probe, diagnosis)| {
        context! { id => probe.id(), rule => probe.body(), bindings => diagnosis.culprits(6) }
    });
    let values = context! {
        headline => headline(laws.len(), report.data.variables),
        subline => subline(report, &survey.times),
        laws => cards(&laws, MOST_LAWS),
        first_regularity => laws.iter().position(is_regularity),
        basics => cards(&basics, MOST_BASICS),
        unshown => unshown(laws.len().saturating_sub(MOST_LAWS)),
        chips => chips(&space.grounding, &basics.iter().map(|index| core[*index]).collect_vec()),
        network => network::Network::new(&space.grounding.catalog.topology).overview(&[]),
        attention => attention.collect_vec(),
        watched => watch.coverage.as_ref().map(|coverage| watched(coverage, &watch.levels, Vec::new())),
        demoted => demoted(findings),
        known => report.known.as_ref().map(known),
        data => data(report, survey),
        notes => notes(report, survey),
        signals => signals(findings),
        search => search(report),
        settings => settings(report, watch),
    };
    fill(include_str!("report.html"), values)
}

fn fill(template: &str, values: Value) -> Result<Vec<u8>> {
    let page = || {
        let mut templates = Environment::new();
        templates.set_auto_escape_callback(|_| AutoEscape::Html);
        templates.set_undefined_behavior(UndefinedBehavior::Strict);
        templates.add_template("head.html", include_str!("head.html"))?;
        templates.add_template("style.css", include_str!("style.css"))?;
        templates.add_template("search.js", include_str!("search.js"))?;
        templates.add_template("watched.html", include_str!("watched.html"))?;
        templates.add_template("network.html", include_str!("network.html"))?;
        templates.render_str(template, values)
    };
    page()
        .map(|page| format!("{}\n", page.trim()).into())
        .map_err(|cause| Error::Fatal(format!("cannot write the page: {cause:#}")))
}

/// For `watched.html`.
fn watched(coverage: &Coverage, levels: &Levels, remarks: Vec<String>) -> Value {
    let drifts =
        levels.drifts().iter().map(|drift| (levels.rules[drift.rule].text(), watching::drifted(drift, levels)));
    context! {
        share => watching::share(coverage),
        trial => watching::trial(levels),
        drifts => drifts.take(MOST_LAWS).collect_vec(),
        remarks => [remarks, watching::faults(levels)].concat(),
        count => counted(coverage.unwatched.len(), "variable"),
        unwatched => coverage.unwatched.iter().take(MOST_UNWATCHED).collect_vec(),
        more => coverage.unwatched.len().saturating_sub(MOST_UNWATCHED),
    }
}

fn headline(laws: usize, variables: usize) -> String {
    let variables = counted(variables, "variable");
    match laws {
        0 => format!("No rule relates these {variables}"),
        1 => format!("1 rule relates these {variables}"),
        _ => format!("{} relate these {variables}", counted(laws, "rule")),
    }
}

fn subline(report: &Report<'_>, times: &[i64]) -> String {
    let span = times
        .first()
        .zip(times.last())
        .map(|(first, last)| format!(", {} to {} UTC", text::minute(*first), text::minute(*last)));
    let (candidates, snapshots) =
        (counted(report.search.candidates, "candidate"), counted(report.data.snapshots, "snapshot"));
    format!("The core of {candidates}, tested on {snapshots}{}.", span.unwrap_or_default())
}

fn unshown(count: usize) -> Option<String> {
    (count > 0).then(|| format!("And {} more, in report.json.", thousands(count as u64)))
}

/// The signals that have each sign.
fn chips(grounding: &Grounding, basics: &[&Finding]) -> Vec<(&'static str, Vec<String>)> {
    let signs = [(Op::AtLeast, "Never negative"), (Op::AtMost, "Never positive"), (Op::Near, "Zero")];
    let named = signs.into_iter().map(|(op, title)| {
        let names = basics.iter().filter(|finding| finding.candidate.op == op).map(|finding| {
            let (signal, held) = (grounding.title(&finding.rule.leaves()[0].signal), finding.figures.hold_rate);
            if held < 1.0 { format!("{signal} {}", rate(held)) } else { signal }
        });
        (title, names.sorted().take(MOST_SIGNALS).collect_vec())
    });
    named.filter(|(_, names)| !names.is_empty()).collect()
}

fn demoted(findings: &Findings) -> Vec<Group> {
    let listed = findings.listed();
    let groups = listed.chunk_by(|a, b| a.status == b.status).filter(|group| group[0].status != Status::Core);
    let groups = groups.map(|group| {
        let rows = group.iter().map(|finding| Demoted {
            id: finding.id.clone(),
            text: finding.written.to_string(),
            because: finding.reason.clone(),
            hold_rate: rate(finding.figures.hold_rate),
        });
        let mut bytes = 0;
        let fits = |row: &Demoted| {
            bytes += ROW_BYTES + row.text.len() + row.because.len();
            bytes < GROUP_BYTES
        };
        let (rows, (title, meaning)) = (rows.take_while(fits).collect_vec(), words::status(group[0].status));
        Group { title, meaning, count: counted(group.len(), "rule"), unshown: unshown(group.len() - rows.len()), rows }
    });
    groups.collect()
}

fn known(known: &serde_json::Value) -> Value {
    let shares = [("Recall", "recall"), ("Held-out recall", "held_out_recall")];
    let mut figures: Figures =
        shares.iter().filter_map(|(title, field)| Some((*title, rate(known[field].as_f64()?)))).collect();
    figures.extend(known["reinductions"].as_u64().map(|count| ("Re-inductions", thousands(count))));
    let rows = known["rules"].as_array().into_iter().flatten().take(MOST_KNOWN).map(|rule| {
        let outcome = ["result", "status", "reason"]
            .iter()
            .filter_map(|field| rule[field].as_str())
            .filter(|text| !text.is_empty());
        (rule["known"].as_str(), { outcome }.join(", ").replace('_', " "))
    });
    context! { figures, rows => rows.collect_vec() }
}

fn data(report: &Report<'_>, survey: &Survey) -> Figures {
    let cells = (report.data.variables as f64 * report.data.snapshots as f64).max(1.0);
    let missing: f64 = survey.missing.iter().copied().map(f64::from).sum();
    vec![
        ("Variables", thousands(report.data.variables as u64)),
        ("Snapshots", thousands(report.data.snapshots as u64)),
        ("Missing values", percent(missing / cells)),
        ("Collection gaps", thousands(report.data.gaps)),
    ]
}

fn notes(report: &Report<'_>, survey: &Survey) -> Vec<String> {
    let left_out = [(&report.data.unplaced, "no signal fits"), (&report.data.ambiguous, "can be read in several ways")];
    let left_out = left_out.into_iter().filter(|(names, _)| !names.is_empty()).map(|(names, why)| {
        format!("Left out {} that {why}: {}.", counted(names.len(), "variable"), some_of(names.iter().copied()))
    });
    survey.notes.iter().cloned().chain(left_out).collect()
}

/// Each signal with one of its variables, and how many it has.
fn signals(findings: &Findings) -> Vec<(&str, &str, String)> {
    let grounding = &findings.scored.space.grounding;
    let signals = grounding.grammar.signals.iter().zip(&grounding.families).filter_map(|(signal, family)| {
        Some((signal.name.as_str(), grounding.catalog.name(family.first()?.1), thousands(family.len() as u64)))
    });
    signals.take(MOST_SIGNALS).collect()
}

fn search(report: &Report<'_>) -> Figures {
    let search = &report.search;
    let counts = [
        ("Candidates", search.candidates),
        ("Screened out", search.screened_out),
        ("Accepted", search.accepted),
        ("Core", search.core),
    ];
    counts.map(|(title, count)| (title, thousands(count as u64))).into()
}

fn settings(report: &Report<'_>, watch: &Watch) -> Figures {
    let (settings, share) = (report.settings, text::setting);
    vec![
        ("Level", report.search.level.to_string()),
        ("Ceiling", share(settings.ceiling)),
        ("Min-hold", share(settings.min_hold)),
        ("Confidence", share(settings.confidence)),
        ("False alarms", share(watch.levels.false_alarms)),
    ]
}

//! The page of a check: a timeline, and both sides of the broken rules around each incident.

use autogram_common::Result;
use autogram_common::text::{self, amount, counted, thousands};
use autogram_monitor::{Broken, Checked, Grade, Incident, Levels, Log, When};
use itertools::Itertools;
use minijinja::context;
use minijinja::value::Value;

use super::charts::Sides;
use super::network::Network;
use super::{fill, watched};
use crate::{verdicts, watching};

/// With these limits the page stays at a few megabytes. The longest are kept.
const MOST_INCIDENTS: usize = 100;
const MOST_SPELLS: usize = 5000;
const MOST_RULES: usize = 4;

pub fn incidents(log: &Log, checked: &Checked, levels: &Levels) -> Result<Vec<u8>> {
    let nowhere = When::default();
    let (first, last) =
        log.spells.first().zip(log.spells.last()).map_or((&nowhere, &nowhere), |(a, b)| (&a.start, &b.end));
    let percent =
        |snapshots: usize| format!("{:.3}", 100.0 * snapshots as f64 / (last.snapshot + 1 - first.snapshot) as f64);
    let bar = |start: &When, end: &When| {
        context! { left => percent(start.snapshot.saturating_sub(first.snapshot)), width => percent(end.snapshot + 1 - start.snapshot) }
    };
    let spells = log.spells.iter().k_largest_by_key(MOST_SPELLS, |spell| spell.snapshots).map(|spell| {
        context! { grade => spell.grade, title => verdicts::span(&spell.start, &spell.end), ..bar(&spell.start, &spell.end) }
    });
    let shown = log.incidents.iter().k_largest_by_key(MOST_INCIDENTS, |own| own.snapshots).sorted_by_key(|own| own.id);
    let (shown, network) = (shown.collect_vec(), Network::new(&checked.cables));
    // A network that fits is drawn once, and a larger one around each incident.
    let around = |incident| network.around(incident).filter(|_| !network.fits());
    let notices = log.notices.iter().filter(|notice| !notice.is_clue()).tail(MOST_INCIDENTS).map(|notice| {
        let lines = notice.own_lines();
        let (start, end) = (&lines[0].start, &lines[0].end);
        let span = [start, end].into_iter().dedup().map(moment).join(" to ");
        context! { span, lines => lines.iter().map(|line| &line.remark.text).collect_vec(), ..bar(start, end) }
    });
    let ungraded = log.spells.iter().filter(|spell| spell.grade == Grade::Ungraded).max_by_key(|spell| spell.snapshots);
    let count = |grade| thousands(log.count(grade) as u64);
    let remarks = [checked.notes.clone(), watching::blind_spots(checked, levels)].concat();
    let values = context! {
        headline => headline(log),
        subline => format!("{} ok, {} with a violation, {} ungraded. Times are in UTC.", count(Grade::Ok), count(Grade::Violation), count(Grade::Ungraded)),
        first => moment(first),
        last => moment(last),
        spells => spells.collect_vec(),
        incidents => shown.iter().map(|incident| context! { bar => bar(&incident.start, &incident.end), network => around(incident), ..card(incident, levels) }).collect_vec(),
        network => network.overview(&shown).filter(|_| network.fits() || shown.is_empty()),
        notices => notices.collect_vec(),
        unshown => log.incidents.len().checked_sub(MOST_INCIDENTS + 1).map(|more| counted(more + 1, "shorter incident")),
        ungraded => Vec::from_iter(ungraded.map(|spell| verdicts::ungraded(spell, levels))),
        watched => watched(&checked.coverage, levels, remarks),
    };
    fill(include_str!("incidents.html"), values)
}

fn headline(log: &Log) -> String {
    let snapshots = counted(log.snapshots(), "snapshot");
    match log.incidents.len() {
        0 if log.count(Grade::Ok) == 0 => format!("Nothing could be graded in {snapshots}"),
        0 => format!("No incident in {snapshots}"),
        count => format!("{} in {snapshots}", counted(count, "incident")),
    }
}

fn moment(when: &When) -> String {
    verdicts::moment(when).replace('T', " ").replace('Z', "")
}

fn card(incident: &Incident, levels: &Levels) -> Value {
    let ((place, suspects), rules) = (incident.place(), incident.rules());
    let (what, why) = verdicts::finding(incident);
    let end = if incident.is_over { "End" } else { "Not over at" };
    let mut figures =
        Vec::from_iter((incident.onset != incident.start).then(|| ("Began about", moment(&incident.onset))));
    figures.extend([("First alarm", moment(&incident.start)), (end, moment(&incident.end))]);
    figures.push(("Snapshots", thousands(incident.snapshots as u64)));
    figures.extend((!rules.is_empty()).then(|| ("Broken rules", thousands(rules.len() as u64))));
    let sized = rules.first().filter(|(broken, _)| broken.typical.has_margin);
    figures.extend(sized.map(|(broken, _)| ("Mean error", text::percent(broken.mean_residual().abs()))));
    let suspects = suspects.iter().take(verdicts::shown_suspects(place));
    context! {
        id => incident.id,
        what,
        why,
        length => format!("from {}, {}", moment(&incident.start), counted(incident.snapshots, "snapshot")),
        figures,
        clues => incident.clues,
        unshown => rules.len().checked_sub(MOST_RULES + 1).map(|more| counted(more + 1, "more rule")),
        rules => rules.iter().take(MOST_RULES).map(|(broken, others)| rule(incident, broken, *others, levels)).collect_vec(),
        suspects => suspects.map(|repair| (&repair.variable, amount(repair.value), amount(repair.expected))).collect_vec(),
    }
}

fn rule(incident: &Incident, broken: &Broken, others: usize, levels: &Levels) -> Value {
    let probe = &levels.rules[broken.typical.position];
    let (body, op) = (probe.body(), probe.rule.op.symbol());
    let (left, right) = body.rsplit_once(&format!(" {op} ")).unwrap_or((&body, ""));
    let mut alike = std::iter::once(broken)
        .chain(&incident.broken)
        .filter(|other| other.typical.position == broken.typical.position);
    // All charts of an incident show the same time.
    let traced = incident.broken.iter().flat_map(|broken| &broken.trace.samples).map(|sample| sample.0);
    let (shown, during) = (traced.minmax().into_option(), incident.onset.snapshot..=incident.end.snapshot);
    let chart =
        shown.and_then(|(first, last)| alike.find_map(|other| Sides::new(&other.trace, during.clone(), first..=last)));
    let (unit, lasted) = (if probe.of_rates { ", as rates" } else { "" }, counted(broken.snapshots, "snapshot"));
    context! { left, op, right, chart, note => broken.typical.note, size => format!("Broken in {lasted}. Typically{unit}, {}.", verdicts::size(broken, others)) }
}

//! What `check` found, as text.

use std::fmt::Write;

use autogram_common::text::{self, counted, percent, printable, thousands};
use autogram_monitor::{Alarm, Broken, Grade, Incident, Levels, Log, Notice, Place, Spell, When};
use console::style;
use itertools::Itertools;

/// Rules and suspects shown for one incident.
const MOST_SHOWN: usize = 3;
/// An ok spell with less than this share of the usual points says so.
const FULL_COVERAGE: f64 = 0.9;

/// Each incident and notice, and each spell between incidents, in order of time. `quiet` leaves out what is ok.
pub fn text(log: &Log, levels: &Levels, quiet: bool) -> String {
    let within = |spell: &Spell, incident: &Incident| {
        (incident.start.snapshot..incident.end.snapshot).contains(&spell.start.snapshot)
    };
    let spells = log.spells.iter().filter(|spell| match spell.grade {
        Grade::Ok => !quiet && !log.incidents.iter().any(|incident| within(spell, incident)),
        Grade::Ungraded => true,
        Grade::Violation => false,
    });
    let spells = spells.map(|own| (own.start.snapshot, spell(own, levels)));
    let incidents = log.incidents.iter().map(|own| (own.start.snapshot, incident(own)));
    let notices = log.notices.iter().filter(|notice| !quiet && !notice.is_clue());
    let notices = notices.map(|own| (own.start.snapshot, notice(own)));
    spells.merge(incidents).merge_by(notices, |a, b| a.0 <= b.0).map(|(_, text)| text).collect()
}

pub(crate) fn moment(when: &When) -> String {
    when.time.clone().unwrap_or_else(|| format!("snapshot {}", when.snapshot))
}

pub(crate) fn span(start: &When, end: &When) -> String {
    if start == end { moment(start) } else { format!("{} to {}", moment(start), moment(end)) }
}

/// Why a spell was not graded.
pub(crate) fn ungraded(spell: &Spell, levels: &Levels) -> String {
    if !(0..levels.rules.len()).any(|rule| levels.is_watched_relation(rule)) {
        "the run has no relation that can raise an alarm, so only signs and zeros were tested".into()
    } else if spell.coverage() > 0.0 {
        format!("only {}", part(spell))
    } else {
        "the values that relations read are zero or missing".into()
    }
}

fn part(spell: &Spell) -> String {
    format!("{:.0}% of the usual points", (100.0 * spell.coverage()).floor())
}

fn spell(spell: &Spell, levels: &Levels) -> String {
    let length =
        if spell.snapshots > 1 { format!(", {}", counted(spell.snapshots, "snapshot")) } else { String::new() };
    let standing = match spell.grade {
        Grade::Ungraded => format!("{}{length}: {}", style("ungraded").yellow(), ungraded(spell, levels)),
        _ if spell.coverage() < FULL_COVERAGE => format!("{}{length}, on {}", style("ok").green(), part(spell)),
        _ => format!("{}{length}", style("ok").green()),
    };
    format!("{}  {standing}\n", span(&spell.start, &spell.end))
}

fn notice(notice: &Notice) -> String {
    let lines = notice.own_lines();
    let mut said = lines.iter().take(MOST_SHOWN).map(|line| printable(&line.remark.text).into_owned()).collect_vec();
    said.extend((lines.len() > MOST_SHOWN).then(|| format!("and {} more", lines.len() - MOST_SHOWN)));
    format!("{}  {}: {}\n", span(&lines[0].start, &lines[0].end), style("notice").cyan(), said.join("\n  "))
}

/// One line for a log.
pub fn opened(incident: &Incident) -> String {
    let rule =
        incident.rules().first().map(|(broken, others)| format!(" {}, {}", broken.typical.rule, size(broken, *others)));
    format!(
        "Incident {} opened at {}: {}.{}",
        incident.id,
        moment(&incident.start),
        finding(incident).0,
        rule.unwrap_or_default()
    )
}

/// One line for a log.
pub fn closed(incident: &Incident) -> String {
    let (span, length) = (span(&incident.start, &incident.end), counted(incident.snapshots, "snapshot"));
    format!("Incident {} closed: {span}, {length}. {}.", incident.id, finding(incident).0)
}

fn incident(incident: &Incident) -> String {
    let ((place, suspects), rules) = (incident.place(), incident.rules());
    let (what, why) = finding(incident);
    let mut details = vec![format!("{what}. {why}")];
    details.extend(
        (incident.onset != incident.start).then(|| format!("It seems to have begun at {}.", moment(&incident.onset))),
    );
    for (broken, others) in rules.iter().take(MOST_SHOWN) {
        details.extend([broken.typical.rule.clone(), format!("  {}", size(broken, *others))]);
        details.extend(broken.typical.note.iter().flat_map(|note| note.lines()).map(|line| format!("  note: {line}")));
    }
    details
        .extend((rules.len() > MOST_SHOWN).then(|| format!("and {}", counted(rules.len() - MOST_SHOWN, "more rule"))));
    for (repair, rank) in suspects.iter().take(shown_suspects(place)).zip(1..) {
        let (value, expected) = (text::amount(repair.value), text::amount(repair.expected));
        details.push(format!("suspect {rank}: {} reads {value}, and {expected} would fit", repair.variable));
    }
    details.extend(incident.clues.iter().take(MOST_SHOWN).map(|clue| format!("clue: {clue}")));
    let heading = format!(
        "{}  {}, {}: incident {}{}\n",
        span(&incident.start, &incident.end),
        style("VIOLATION").red().bold(),
        counted(incident.snapshots, "snapshot"),
        incident.id,
        if incident.is_over { "" } else { ", not over" }
    );
    details.iter().fold(heading, |mut text, detail| {
        let _ = writeln!(text, "  {}", printable(detail));
        text
    })
}

/// None where the variables are right, and the network is not.
pub(crate) fn shown_suspects(place: &Place) -> usize {
    match place {
        Place::Variable { .. } => 1,
        Place::Among { .. } | Place::Widespread => MOST_SHOWN,
        Place::Link { .. } | Place::Entity { .. } | Place::Signal { .. } | Place::Silent { .. } => 0,
    }
}

/// The likeliest place in a few words, and why.
pub(crate) fn finding(incident: &Incident) -> (String, &'static str) {
    match incident.place().0 {
        Place::Variable { name } => {
            (format!("{name} reads wrong"), "Another value for it would mend the rules that read it.")
        }
        Place::Link { ends: [near, far], losing } => (
            format!("The link between {near} and {far} {}", if *losing { "is losing traffic" } else { "is at fault" }),
            if *losing { "Less arrives than is sent, while each device balances." } else { "Its two ends disagree." },
        ),
        Place::Entity { name } => (
            format!("The fault is within {name}"),
            "Its own rules are broken, and they do not point to one wrong reading.",
        ),
        Place::Signal { names } => {
            (format!("All of {} seems off", names.join(" or ")), "The bindings have moved together.")
        }
        Place::Among { .. } if incident.devices.len() == 1 => (
            format!("The fault is within {}", incident.devices[0]),
            "No other rule shows which reading is wrong, or whether all are right and something is lost.",
        ),
        Place::Among { names, more } => {
            let more = if *more > 0 { format!(" or {} more", thousands(*more as u64)) } else { String::new() };
            (
                format!("The fault is in {}{more}", names.join(" or ")),
                "No other rule shows which, or whether the readings are right and something is lost.",
            )
        }
        Place::Silent { name, frozen: false } => {
            (format!("{name} has stopped reporting"), "Others still report, and no rule can be checked on it.")
        }
        Place::Silent { name, frozen: true } => {
            (format!("The counters of {name} are frozen"), "It still reports, but none of its values moves.")
        }
        Place::Widespread => {
            ("The fault has no one place".into(), "No variable or entity accounts for all that is broken.")
        }
    }
}

/// Where a rule is broken and by how much. It is broken at so many `others` too.
pub(crate) fn size(broken: &Broken, others: usize) -> String {
    let typical = &broken.typical;
    let mut text = format!(
        "at {}: {} against {}",
        text::binding(&typical.entities),
        text::amount(typical.left),
        text::amount(typical.right)
    );
    if typical.has_margin {
        let _ = write!(text, ", off by {}", text::signed(typical.residual));
        let _ = match typical.window {
            1 => write!(text, " (band {})", text::band(typical.band)),
            window => write!(text, " over {window} snapshots"),
        };
    }
    match &typical.alarm {
        Alarm::Shift { shift, .. } => format!("shifted by {} across its bindings, as {text}", percent(*shift)),
        Alarm::Point { .. } if others > 0 => format!("{text}; and at {} more", thousands(others as u64)),
        Alarm::Point { .. } | Alarm::Silent => text,
    }
}

pub fn summary(log: &Log, levels: &Levels) -> String {
    let count = |grade| thousands(log.count(grade) as u64);
    let incidents = if log.incidents.is_empty() {
        String::new()
    } else {
        format!(" in {}", counted(log.incidents.len(), "incident"))
    };
    let notices = match log.notices.iter().filter(|notice| !notice.is_clue()).count() {
        0 => String::new(),
        count => format!(" {}.", counted(count, "notice")),
    };
    format!(
        "Checked {} against {}: {} ok, {} with a violation{incidents}, {} ungraded.{notices}",
        counted(log.snapshots(), "snapshot"),
        counted(levels.rules.len(), "rule"),
        count(Grade::Ok),
        count(Grade::Violation),
        count(Grade::Ungraded),
    )
}

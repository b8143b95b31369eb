//! The verdicts of `check` as text.

use std::fmt::Write;

use autogram_common::text::{self, counted, percent, printable, thousands};
use autogram_monitor::{Alarm, Grade, Levels, Verdict, Violation};
use console::style;
use itertools::Itertools;

/// Violations shown for one snapshot.
const MOST_SHOWN: usize = 4;

pub fn text(verdict: &Verdict) -> String {
    let when = verdict.time.clone().unwrap_or_else(|| format!("snapshot {}", verdict.snapshot));
    let part = format!("{:.0}% of the usual points", (100.0 * verdict.coverage).floor());
    let standing = match verdict.verdict {
        Grade::Ok if verdict.coverage < 0.9 => format!("{}, on {part}", style("ok").green()),
        Grade::Ok => style("ok").green().to_string(),
        Grade::Ungraded if verdict.coverage > 0.0 => format!("{}: only {part}", style("ungraded").yellow()),
        Grade::Ungraded => format!("{}: its values are zero or missing", style("ungraded").yellow()),
        Grade::Violation => style("VIOLATION").red().bold().to_string(),
    };
    let mut details = verdict.violations.iter().take(MOST_SHOWN).flat_map(violation).collect_vec();
    let more = verdict.violations.len().saturating_sub(MOST_SHOWN) as u64 + verdict.unlisted;
    details.extend((more > 0).then(|| format!("and {} more", thousands(more))));
    for (repair, place) in verdict.repairs.iter().take(3).zip(1..) {
        let (value, expected) = (text::amount(repair.value), text::amount(repair.expected));
        details.push(format!("suspect {place}: {} reads {value}, and {expected} would fit", repair.variable));
    }
    if verdict.repairs.is_empty() && !verdict.suspects.is_empty() {
        details.push(format!("among the suspects: {}", verdict.suspects.iter().take(3).join(", ")));
    }
    details.iter().fold(format!("{when}  {standing}\n"), |mut text, detail| {
        let _ = writeln!(text, "  {}", printable(detail));
        text
    })
}

fn violation(violation: &Violation) -> Vec<String> {
    let Violation { rule, place, .. } = violation;
    let mut sides = format!("{} against {}", text::amount(violation.left), text::amount(violation.right));
    if violation.has_margin {
        let _ = write!(sides, ", off by {} (band {})", text::signed(violation.residual), text::band(violation.band));
    }
    match &violation.alarm {
        Alarm::Point { .. } => vec![rule.clone(), format!("  at {place}: {sides}")],
        Alarm::Shift { shift, limit, signals } => {
            let cause = if signals.is_empty() {
                String::new()
            } else {
                format!(", as if all of {} were off", signals.join(" or "))
            };
            let shift =
                format!("  shifted by {} across its bindings (limit {}){cause}", percent(*shift), percent(*limit));
            vec![rule.clone(), shift, format!("  for example at {place}: {sides}")]
        }
    }
}

pub fn summary(verdicts: &[Verdict], levels: &Levels) -> Vec<String> {
    let count = |standing| thousands(verdicts.iter().filter(|verdict| verdict.verdict == standing).count() as u64);
    let mut lines = vec![format!(
        "Checked {} against {}: {} ok, {} with a violation, {} ungraded. Up to {} of sound snapshots raise an alarm.",
        counted(verdicts.len(), "snapshot"),
        counted(levels.rules.len(), "rule"),
        count(Grade::Ok),
        count(Grade::Violation),
        count(Grade::Ungraded),
        percent(levels.false_alarms)
    )];
    let first = verdicts.iter().filter_map(|verdict| verdict.suspects.first()).counts();
    let most = first.into_iter().max_by_key(|(name, times)| (*times, *name)).filter(|(_, times)| *times > 1);
    lines
        .extend(most.map(|(name, times)| format!("Most often the first suspect: {name}, {}.", counted(times, "time"))));
    lines
}

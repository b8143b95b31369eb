//! `rules.yaml`: the core's relations as a rules file, for a person to review.

use std::fmt::Write;

use autogram_common::rule::Severity;
use autogram_common::text::{counted, significant};
use autogram_coordinator::{Finding, Findings};
use autogram_monitor::Levels;
use autogram_monitor::alarms::Alarms;
use autogram_monitor::rules::RulesFile;

use crate::export::escaped_json;
use crate::listing::{is_about_signal, subject};
use crate::watching::sight;

const HEADER: &str = "\
# Rules that Autogram found. Copy this file, edit it, and give it to check, watch, export and mine as --rules.
# A rule's severity is page, notice or off, and one that is not listed never pages. It may also have:
#   note: any text
#   within: 0.02     a limit of your own, in place of the one that was learnt
#   silence: [{at: ENTITY, until: 2030-01-31T04:00:00Z}]
";

/// `levels` are those of the core.
pub fn rules_file(findings: &Findings, levels: &Levels) -> Vec<u8> {
    let core = findings.core().into_iter().zip(&levels.alarms);
    let mut relations: Vec<_> = core.filter(|(finding, _)| !is_about_signal(&findings.scored.space, finding)).collect();
    relations.sort_by_cached_key(|(finding, alarms)| (alarms.severity, subject(finding)));
    let mut text =
        format!("{HEADER}format: {}\nrules:{}\n", RulesFile::FORMAT, if relations.is_empty() { " []" } else { "" });
    let heading = |(finding, alarms): &(&Finding, &Alarms)| {
        let sort = if alarms.severity == Severity::Page { "Laws" } else { "Regularities" };
        let over = &finding.written.over;
        if over.variables.is_empty() { format!("{sort} overall") } else { format!("{sort} {over}") }
    };
    for group in relations.chunk_by(|a, b| heading(a) == heading(b)) {
        text += &crate::export::comment("\n  # ----", &heading(&group[0]));
        group.iter().for_each(|(finding, alarms)| entry(&mut text, finding, alarms));
    }
    text.into_bytes()
}

fn entry(text: &mut String, finding: &Finding, alarms: &Alarms) {
    let (figures, level) = (finding.figures, alarms.typical().filter(|level| !level.limits.is_empty()));
    let sees = match level {
        None => " It raises no alarm.".into(),
        Some(level) if finding.kind.is_balance() => format!(" The smallest loss that it sees: {}.", sight(&level)),
        Some(_) => String::new(),
    };
    let band = if finding.has_exact_band() { 0.0 } else { significant(figures.tolerance, 2) };
    let _ = write!(
        text,
        "\n  # {}: tested on {}.{sees}\n  - rule: {}\n    severity: {}\n    seen: {{holds: {}, band: {band}}}\n",
        finding.id,
        counted(figures.points as usize, "held-out point"),
        scalar(&finding.written.to_string()),
        if alarms.severity == Severity::Page { "page" } else { "notice" },
        significant(figures.hold_rate, 3),
    );
}

/// In single quotes, which leave a rule's own double quotes readable, unless it has a character that needs an escape.
fn scalar(text: &str) -> String {
    let escaped = escaped_json(text);
    if escaped.contains("\\u") { escaped } else { format!("'{}'", text.replace('\'', "''")) }
}

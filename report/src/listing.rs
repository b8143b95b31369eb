//! A run's rules, set out for a person.

use std::fmt::Write;

use autogram_common::rule::{Aggregate, Op};
use autogram_common::space::{Kind, Space};
use autogram_common::text::{AS_GOOD_AS_EXACT, counted, percent, printable, rate, thousands};
use autogram_coordinator::{Finding, Findings, Status};
use autogram_monitor::Watch;
use console::style;
use itertools::Itertools;

use crate::json::Search;
use crate::table::table;

/// With its figures, a rule this wide fits 120 columns.
const RULE_WIDTH: usize = 92;
/// More signs or zeros than this are counted.
const MOST_NAMED: usize = 12;

/// The core as a table, its signs and zeros on a line each, and the rest as a count or in full.
pub fn rules(findings: &Findings, all: bool) -> String {
    let (space, search) = (&findings.scored.space, Search::of(findings));
    let (signals, laws): (Vec<_>, Vec<_>) =
        findings.core().into_iter().partition(|finding| is_about_signal(space, finding));
    let mut text = match &laws[..] {
        [] => {
            let wider = [
                "`level` 2 for longer sums, `level` 3 for changes over time, or ",
                "`level` 3 for changes over time, or ",
                "",
            ];
            format!(
                "No rule was found that relates these variables. Try {}a wider `ceiling`.\n",
                wider[usize::from(search.level) - 1]
            )
        }
        laws => table(&["Rule", ">Holds", ">Band", "Offset"], &laws.iter().flat_map(|law| rows(law)).collect_vec()),
    };
    text.push('\n');
    let is_always = |finding: &Finding| findings.scored.evidence[finding.candidate.form].all().total() == 0;
    let headings = [
        (Op::AtLeast, false, "Never negative:"),
        (Op::AtMost, false, "Never positive:"),
        (Op::Near, true, "Always zero:"),
        (Op::Near, false, "Nearly always zero:"),
    ];
    for (op, always, words) in headings {
        let named = signals
            .iter()
            .filter(|finding| finding.candidate.op == op && (op != Op::Near || is_always(finding) == always))
            .map(|finding| {
                let (signal, held) =
                    (space.grounding.title(&finding.rule.leaves()[0].signal), finding.figures.hold_rate);
                if held < 1.0 { format!("{signal} ({})", rate(held)) } else { signal }
            });
        let names = match named.sorted().collect_vec() {
            none if none.is_empty() => continue,
            many if many.len() > MOST_NAMED && !all => counted(many.len(), "signal"),
            few => few.join(", "),
        };
        let _ = writeln!(text, "{} {}", style(words).bold(), printable(&names));
    }
    let rest = findings.listed().into_iter().filter(|finding| finding.status != Status::Core).collect_vec();
    let statuses = rest.iter().dedup_by_with_count(|a, b| a.status == b.status);
    let statuses =
        statuses.map(|(count, first)| format!("{} {}", thousands(count as u64), first.status.name())).join(", ");
    let hint = if all { "" } else { "; `all` lists them" };
    let _ = write!(
        text,
        "\nOf {}, {} in the core",
        counted(search.candidates, "candidate"),
        counted(search.core, "rule") + if search.core == 1 { " is" } else { " are" }
    );
    let _ = match rest.len() {
        0 => writeln!(text, "."),
        more => writeln!(text, ". Also accepted: {} ({statuses}){hint}.", thousands(more as u64)),
    };
    if all { text + &demoted(&rest) } else { text }
}

/// A long rule goes on over further rows.
fn rows(finding: &Finding) -> Vec<Vec<String>> {
    let figures = finding.figures;
    let band = match finding.kind {
        Kind::Presence | Kind::Separation => String::new(),
        _ if figures.tolerance <= AS_GOOD_AS_EXACT => "exact".into(),
        _ => percent(figures.tolerance),
    };
    let offset = figures
        .offset
        .map(|offset| format!("runs {} {}", percent(offset.abs()), if offset < 0.0 { "under" } else { "over" }));
    let mut cells = [rate(figures.hold_rate), band, offset.unwrap_or_default()];
    wrapped(&finding.written.to_string())
        .into_iter()
        .map(|line| [line].into_iter().chain(std::mem::take(&mut cells)).collect())
        .collect()
}

/// Breaks a rule before an operator wherever a line would be too wide.
fn wrapped(rule: &str) -> Vec<String> {
    let breaks = [" + ", " ~= ", " == ", " <= ", " <=> "]
        .iter()
        .flat_map(|mark| rule.match_indices(mark))
        .map(|found| found.0)
        .sorted();
    let mut lines: Vec<String> = Vec::new();
    for (start, end) in [0].into_iter().chain(breaks).chain([rule.len()]).tuple_windows() {
        match (lines.last_mut(), &rule[start..end]) {
            (Some(line), piece) if line.len() + piece.len() <= RULE_WIDTH => *line += piece,
            (Some(_), piece) => lines.push(format!("   {piece}")),
            (None, piece) => lines.push(piece.into()),
        }
    }
    lines
}

fn demoted(rest: &[&Finding]) -> String {
    let mut text = String::new();
    for group in rest.chunk_by(|a, b| a.status == b.status) {
        let _ = writeln!(text, "\n{}", style(group[0].status.name()).bold());
        for finding in group {
            let (rule, holds) = (finding.written.to_string(), rate(finding.figures.hold_rate));
            let _ = writeln!(text, "  {}  {holds:>5}  {}", finding.id, printable(&rule));
            let _ = writeln!(text, "{:23}{}", "", style(printable(&finding.reason)).dim());
        }
    }
    text
}

/// The few bindings at which a core rule fails while it holds elsewhere.
pub fn culprits(watch: &Watch) -> String {
    const SHOWN: usize = 6;
    let culprits = watch.culprits(4);
    if culprits.is_empty() {
        return String::new();
    }
    let mut text = format!("\n{}\n", style("A few bindings fail while the rest hold:").bold());
    for (probe, bindings) in culprits.iter().take(SHOWN) {
        let _ = writeln!(text, "  {}\n    at {}", printable(&probe.text()), printable(bindings));
    }
    if culprits.len() > SHOWN {
        let _ = writeln!(text, "  and {} on the page", counted(culprits.len() - SHOWN, "more rule"));
    }
    text
}

/// Whether a rule is the sign of a signal, or of a sum over all of it.
fn is_about_signal(space: &Space, finding: &Finding) -> bool {
    let is_total = finding.kind == Kind::Zero && finding.rule.leaves()[0].aggregate == Some(Aggregate::Sum);
    is_total || space.speaks_for_signal(&space.forms[finding.candidate.form])
}

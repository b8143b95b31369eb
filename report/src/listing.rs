//! A run's rules, set out for a person.

use std::fmt::Write;

use autogram_common::histogram::EXACT;
use autogram_common::rule::Op;
use autogram_common::space::Kind;
use autogram_common::text::{counted, percent, printable, rate, thousands};
use autogram_coordinator::{Finding, Findings, Status};
use autogram_monitor::Watch;
use console::style;
use itertools::Itertools;

use crate::json::Search;
use crate::table::table;

/// The core as a table, its signs and zeros on a line each, and the rest as a count or in full.
pub fn rules(findings: &Findings, all: bool) -> String {
    let (space, search) = (&findings.scored.space, Search::of(findings));
    let (signals, laws): (Vec<_>, Vec<_>) =
        findings.core().into_iter().partition(|finding| space.speaks_for_signal(&space.forms[finding.candidate.form]));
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
        laws => table(&["Rule", ">Holds", ">Band", "Offset"], &laws.iter().map(|law| row(law)).collect_vec()),
    };
    text.push('\n');
    for (op, words) in [(Op::AtLeast, "Never negative:"), (Op::AtMost, "Never positive:"), (Op::Near, "Always zero:")] {
        let named = signals.iter().filter(|finding| finding.candidate.op == op).map(|finding| {
            let (signal, held) = (&finding.rule.leaves()[0].signal, finding.figures.hold_rate);
            if held < 1.0 { format!("{signal} ({})", rate(held)) } else { signal.clone() }
        });
        if let Some(names) = Some(named.sorted().join(", ")).filter(|names| !names.is_empty()) {
            let _ = writeln!(text, "{} {names}", style(words).bold());
        }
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

fn row(finding: &Finding) -> Vec<String> {
    let figures = finding.figures;
    let band = match finding.kind {
        Kind::Presence | Kind::Separation => String::new(),
        _ if figures.tolerance <= EXACT => "exact".into(),
        _ => percent(figures.tolerance),
    };
    let offset = figures
        .offset
        .map(|offset| format!("runs {} {}", percent(offset.abs()), if offset < 0.0 { "under" } else { "over" }));
    vec![finding.rule.to_string(), rate(figures.hold_rate), band, offset.unwrap_or_default()]
}

fn demoted(rest: &[&Finding]) -> String {
    let mut text = String::new();
    for group in rest.chunk_by(|a, b| a.status == b.status) {
        let _ = writeln!(text, "\n{}", style(group[0].status.name()).bold());
        for finding in group {
            let (rule, holds) = (finding.rule.to_string(), rate(finding.figures.hold_rate));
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
        let _ = writeln!(text, "  {}\n    at {}", printable(&probe.rule.to_string()), printable(bindings));
    }
    if culprits.len() > SHOWN {
        let _ = writeln!(text, "  and {} on the page", counted(culprits.len() - SHOWN, "more rule"));
    }
    text
}

//! A run's rules, set out for a person.

use std::fmt::Write;

use autogram_common::rule::{Aggregate, Op, Rule, Severity, Side};
use autogram_common::space::{Kind, Space};
use autogram_common::text::{counted, percent, printable, rate, some_of, thousands};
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

/// The laws as a table, the core's signs and zeros on a line each, and the rest as a count or in full.
/// `unreadable` are the columns of numbers that were left out.
pub fn rules(findings: &Findings, unreadable: &[String], all: bool) -> String {
    let (space, search) = (&findings.scored.space, Search::of(findings));
    let (signals, relations): (Vec<_>, Vec<_>) =
        findings.core().into_iter().partition(|finding| is_about_signal(space, finding));
    let (laws, regularities): (Vec<_>, Vec<_>) =
        relations.iter().partition(|finding| finding.severity == Severity::Page);
    let mut text = match &relations[..] {
        [] if !unreadable.is_empty() => "No rule was found that relates the variables that could be read.\n".into(),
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
        _ if laws.is_empty() => format!("No law was found.\n\n{}", by_subject("Regularity", &regularities)),
        _ if all && !regularities.is_empty() => {
            by_subject("Law", &laws) + "\n" + &by_subject("Regularity", &regularities)
        }
        _ => by_subject("Law", &laws),
    };
    text.push('\n');
    if !unreadable.is_empty() {
        let names = printable(&some_of(unreadable.iter().map(String::as_str))).into_owned();
        let _ = writeln!(
            text,
            "{} {names}. Put plain numbers in their cells.",
            style("Left out, though mostly numbers:").bold()
        );
    }
    if !all && !laws.is_empty() && !regularities.is_empty() {
        let count = counted(regularities.len(), "rule");
        let _ = writeln!(text, "{} {count} that may only describe this workload", style("Regularities:").bold());
    }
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

/// Sorts rules by their quantifier, and then by the first word of their first measure.
pub(crate) fn subject(finding: &Finding) -> impl Ord + use<> {
    let Rule { over, when, .. } = &finding.written;
    let first_word = finding.written.leaves()[0].signal.split('_').next().map(String::from);
    (over.variables.is_empty(), over.to_string(), first_word, when.is_some(), finding.kind)
}

/// A table in which the rules of one quantifier stand together, and a class of copies is one row.
fn by_subject(title: &str, rules: &[&Finding]) -> String {
    let sorted = rules.iter().copied().sorted_by_cached_key(|finding| subject(finding)).collect_vec();
    let groups = sorted
        .chunk_by(|a, b| a.written.over == b.written.over)
        .map(|group| chains(classes(group)).into_iter().flat_map(|(text, finding)| rows(&text, finding)).collect_vec());
    table(&[title, ">Holds", ">Band", "Offset"], &groups.collect_vec().join(&vec![String::new(); 4]))
}

/// Each rule's text, but for exact copies of one leaf, and for what is zero in one state, which are joined: `a == b == c`.
fn classes<'a>(rules: &[&'a Finding]) -> Vec<(String, &'a Finding)> {
    let is_copy = |finding: &Finding| {
        let is_plain = [&finding.rule.left, &finding.rule.right]
            .iter()
            .all(|side| matches!(side, Side::Sum(leaves) if leaves.len() <= 1));
        is_plain && finding.rule.op == Op::Equal && finding.figures.hold_rate == 1.0 && finding.rule.window.is_none()
    };
    let mut classes: Vec<(Vec<String>, &Finding)> = Vec::new();
    for finding in rules {
        let rule = &finding.written;
        let sides = [&rule.left, &rule.right].map(|side| side.text(&rule.over.variables));
        let joins = |(members, first): &&mut (Vec<String>, &Finding)| {
            is_copy(finding)
                && is_copy(first)
                && first.rule.when == finding.rule.when
                && sides.iter().any(|side| members.contains(side))
        };
        match classes.iter_mut().find(joins) {
            Some((members, _)) => members.extend(sides),
            None => classes.push((sides.into(), finding)),
        }
    }
    let text = |members: Vec<String>, first: &Finding| {
        let (whole, pair) = (first.written.to_string(), members[..2].join(" == "));
        let joined = members.iter().unique().sorted_by_key(|member| *member == "0").join(" == ");
        whole.strip_suffix(&pair).map_or_else(|| whole.clone(), |quantifier| format!("{quantifier}{joined}"))
    };
    classes.into_iter().map(|(members, first)| (text(members, first), first)).collect()
}

/// Joins the exact orders among the members of one measure, as a histogram's buckets have them: `a <= b <= c`.
fn chains(rules: Vec<(String, &Finding)>) -> Vec<(String, &Finding)> {
    let step = |finding: &Finding| {
        let (rule, figures) = (&finding.written, finding.figures);
        let [low, high] = [&rule.left, &rule.right].map(|side| side.text(&rule.over.variables));
        let is_step = matches!(rule.leaves()[..], [low, high] if low.signal == high.signal) && rule.op == Op::AtMost;
        let is_exact = figures.hold_rate == 1.0 && finding.has_exact_band();
        (is_step && is_exact && rule.when.is_none() && rule.window.is_none()).then_some((low, high))
    };
    let mut steps = rules.iter().filter_map(|(_, finding)| step(finding)).collect_vec();
    let highs = steps.iter().map(|step| step.1.clone()).collect_vec();
    let (starts, mut joined) =
        (rules.iter().map(|rule| step(rule.1).filter(|step| !highs.contains(&step.0))), Vec::new());
    let mut texts = rules.iter().map(|rule| rule.0.clone()).collect_vec();
    for (text, (_, mut top)) in texts.iter_mut().zip(starts).filter_map(|(text, start)| Some((text, start?))) {
        while let Some(next) = steps.iter().position(|step| step.0 == top).map(|next| steps.remove(next)) {
            *text += &format!(" <= {}", next.1);
            top.clone_from(&next.1);
            joined.push(next);
        }
    }
    let rows = texts.into_iter().zip(rules.iter().map(|rule| rule.1));
    rows.filter(|(_, finding)| step(finding).is_none_or(|step| !joined.contains(&step))).collect()
}

/// A long rule goes on over further rows.
fn rows(text: &str, finding: &Finding) -> Vec<Vec<String>> {
    let figures = finding.figures;
    let band = match finding.kind {
        Kind::Presence | Kind::Separation => String::new(),
        _ if finding.has_exact_band() => "exact".into(),
        _ => percent(figures.tolerance),
    };
    let offset = figures
        .offset
        .map(|offset| format!("runs {} {}", percent(offset.abs()), if offset < 0.0 { "under" } else { "over" }));
    let mut cells = [rate(figures.hold_rate), band, offset.unwrap_or_default()];
    wrapped(text).into_iter().map(|line| [line].into_iter().chain(std::mem::take(&mut cells)).collect()).collect()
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
            let _ = writeln!(
                text,
                "{:23}{}",
                "",
                style(format!(
                    "{}{}",
                    finding.check.as_ref().map(|check| format!("{check}: ")).unwrap_or_default(),
                    printable(&finding.reason)
                ))
                .dim()
            );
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
pub(crate) fn is_about_signal(space: &Space, finding: &Finding) -> bool {
    let is_total = finding.kind == Kind::Zero
        && finding.rule.when.is_none()
        && finding.rule.leaves()[0].aggregate == Some(Aggregate::Sum);
    is_total || space.speaks_for_signal(&space.forms[finding.candidate.form])
}

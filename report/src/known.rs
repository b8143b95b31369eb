//! What was recovered of the known invariants, as text.

use autogram_common::text::{counted, printable, rate};
use autogram_coordinator::known::{Half, Recall, Recalled, Recovery};
use autogram_coordinator::{Findings, Status};

use crate::table::table;

/// A table of the known rules, then why any was missed and what the others vouch for.
pub fn listing(recall: &Recall, findings: &Findings) -> String {
    let found = |half: Option<Half>| {
        let asked = recall.rules.iter().filter(|rule| half.is_none_or(|half| rule.half == half));
        format!("{} of {}", asked.clone().filter(|rule| rule.result == Recovery::Recovered).count(), asked.count())
    };
    let rounds = match recall.reinductions {
        0 => "no re-induction".into(),
        rounds => counted(rounds, "re-induction"),
    };
    let mut text = format!(
        "\nKnown invariants: {} recovered (steering {}, held out {}), with {rounds}\n",
        found(None),
        found(Some(Half::Steering)),
        found(Some(Half::HeldOut)),
    );
    let rows: Vec<_> = recall.rules.iter().map(row).collect();
    text += &table(&[">Line", "Rule", "Half", "Result", ">Holds"], &rows);
    let mut say = |line: String| text.extend([&*printable(&line), "\n"]);
    for rule in recall.rules.iter().filter(|rule| !rule.reason.is_empty()) {
        say(format!("Line {}: {}", rule.line, rule.reason));
    }
    let mut heading = Some("Core rules that hold at least as often, on as many snapshots, as a recovered one:");
    for finding in findings.core() {
        let vouching = recall.rules.iter().filter(|rule| rule.vouches_for.contains(&finding.id));
        let lines: Vec<_> = vouching.map(|rule| rule.line.to_string()).collect();
        if !lines.is_empty() {
            heading.take().into_iter().for_each(|heading| say(heading.into()));
            let plural = if lines.len() == 1 { "" } else { "s" };
            say(format!("  {}  (vouched for by line{plural} {})", finding.written, lines.join(", ")));
        }
    }
    text
}

fn row(rule: &Recalled) -> Vec<String> {
    let result = match (rule.result, rule.status) {
        (Recovery::Recovered, None | Some(Status::Core)) => "recovered".into(),
        (Recovery::Recovered, Some(status)) => format!("recovered ({})", status.name()),
        (Recovery::Rejected, _) => "rejected".into(),
        (Recovery::NotExpressible, _) => "not expressible".into(),
    };
    vec![
        rule.line.to_string(),
        rule.rule.as_ref().unwrap_or(&rule.known).clone(),
        if rule.half == Half::Steering { "steering" } else { "held out" }.into(),
        result,
        rule.hold_rate.map(rate).unwrap_or_default(),
    ]
}

//! Which known invariants a run recovered, why not the others, and what the recovered vouch for.

use std::collections::BTreeSet;

use autogram_common::logic;
use autogram_common::rule::{Number, Op, Rule, Side};
use autogram_common::space::Candidate;
use autogram_common::text::{percent, rate};
use itertools::Itertools;
use serde::Serialize;

use super::absent::{candidate, proof};
use super::file::{Entry, Half, Known};
use super::resolve::resolve;
use crate::accept::{Figures, STRICT_HOLD, Shortfall};
use crate::{Decision, Finding, Findings, Status};

/// `known` in `report.json`.
#[derive(Clone, Debug, Serialize)]
pub struct Recall {
    /// Of all the rules.
    pub recall: f64,
    pub steering_recall: f64,
    /// `None` for a file of one rule, which steers.
    pub held_out_recall: Option<f64>,
    pub reinductions: usize,
    /// In the file's order.
    pub rules: Vec<Recalled>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Recalled {
    pub line: usize,
    /// As the file has it.
    pub known: String,
    pub half: Half,
    pub result: Recovery,
    /// Empty where there is no more to say.
    pub reason: String,
    /// The same rule as the run spells it.
    pub rule: Option<String>,
    /// The accepted rule that is or entails it, and that rule's status.
    pub id: Option<String>,
    pub status: Option<Status>,
    pub hold_rate: Option<f64>,
    pub lower_bound: Option<f64>,
    /// The ids of the accepted rules of its kind, not known before, that hold at least as often on at least as many snapshots.
    pub vouches_for: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Recovery {
    Recovered,
    /// It was scored, and the data does not bear it out.
    Rejected,
    NotExpressible,
}

impl Known {
    pub fn recall(&self, findings: &Findings, reinductions: usize) -> Recall {
        let mut rules: Vec<Recalled> = self.rules.iter().map(|entry| recalled(entry, findings)).collect();
        let known: BTreeSet<String> = rules.iter().filter_map(|rule| rule.id.clone()).collect();
        rules.iter_mut().for_each(|rule| rule.vouches_for.retain(|id| !known.contains(id)));
        let share = |wanted: &[Half]| {
            let asked = rules.iter().filter(|rule| wanted.contains(&rule.half));
            let (found, all) = (asked.clone().filter(|rule| rule.result == Recovery::Recovered).count(), asked.count());
            (all > 0).then(|| found as f64 / all as f64)
        };
        Recall {
            recall: share(&[Half::Steering, Half::HeldOut]).unwrap_or_default(),
            steering_recall: share(&[Half::Steering]).unwrap_or_default(),
            held_out_recall: share(&[Half::HeldOut]),
            reinductions,
            rules,
        }
    }
}

fn recalled(entry: &Entry, findings: &Findings) -> Recalled {
    let space = &findings.scored.space;
    let resolved = resolve(&entry.rule, &space.grounding);
    let mut recalled = Recalled {
        line: entry.line,
        known: entry.rule.to_string(),
        half: entry.half,
        result: Recovery::NotExpressible,
        reason: String::new(),
        rule: resolved.as_ref().ok().map(|rule| space.grounding.written(rule).to_string()),
        id: None,
        status: None,
        hold_rate: None,
        lower_bound: None,
        vouches_for: Vec::new(),
    };
    let rule = match resolved {
        Ok(rule) => rule,
        Err(cause) => return Recalled { reason: cause.to_string(), ..recalled },
    };
    let candidate = match candidate(&rule, space) {
        Ok(candidate) if rule.window.is_none() => findings.at_its_window(candidate),
        Ok(candidate) => candidate,
        Err(cause) => {
            let Some(because) = proof(&rule, findings) else {
                return Recalled { reason: cause.to_string(), ..recalled };
            };
            let core = because.into_iter().filter_map(|core| findings.get(core)).collect_vec();
            let reason = format!("it follows from {}", core.iter().map(|finding| finding.written.body()).join(" and "));
            let id = core.first().map(|finding| finding.id.clone());
            return Recalled { result: Recovery::Recovered, reason, id, status: Some(Status::Core), ..recalled };
        }
    };
    let figures = findings.figures(candidate);
    if figures.points > 0 {
        (recalled.hold_rate, recalled.lower_bound) = (Some(figures.hold_rate), Some(figures.lower_bound));
    }
    let (finding, reason) = match findings.decision(candidate) {
        Decision::Accepted(finding) => match other_number(&rule, finding, findings) {
            Some(reason) => return Recalled { result: Recovery::Rejected, reason, ..recalled },
            None => (finding, looser(&rule, finding)),
        },
        Decision::Entailed(stronger) => (stronger, format!("it follows from {}", stronger.written)),
        Decision::Trivial if logic::prove(&rule, &[], 0.0).is_some() => {
            return Recalled { result: Recovery::Recovered, reason: "it is true of any data".into(), ..recalled };
        }
        Decision::Trivial => {
            return Recalled { result: Recovery::Rejected, reason: "it is true of no data".into(), ..recalled };
        }
        Decision::Rejected(shortfall) => {
            return Recalled {
                result: Recovery::Rejected,
                reason: why_rejected(shortfall, &figures, findings),
                ..recalled
            };
        }
    };
    // What holds as often as a coincidence does may be one too.
    let is_real = !matches!(finding.status, Status::Chance | Status::Padded);
    let vouches_for = if is_real { dominating(candidate, &figures, findings) } else { Vec::new() };
    let (id, status) = (Some(finding.id.clone()), Some(finding.status));
    Recalled { result: Recovery::Recovered, reason, id, status, vouches_for, ..recalled }
}

fn looser(known: &Rule, finding: &Finding) -> String {
    match (known.op, finding.rule.op) {
        (Op::Equal, Op::Near) => format!("it holds within {}, not exactly", percent(finding.figures.tolerance)),
        _ => String::new(),
    }
}

/// A rule is the known one only if its fitted factor or constant is within the ceiling of the known one.
fn other_number(known: &Rule, finding: &Finding, findings: &Findings) -> Option<String> {
    let (Number::Fixed(wanted), Number::Fixed(fitted)) = (known.number()?, finding.rule.number()?) else { return None };
    // The side with the number, as far as turning a binding round leaves it alone.
    let beside = |rule: &Rule| {
        let side = if rule.left.number().is_some() { &rule.left } else { &rule.right };
        side.leaves()
            .into_iter()
            .map(|leaf| (leaf.signal.clone(), leaf.is_member().then(|| leaf.arguments.clone())))
            .sorted()
            .collect_vec()
    };
    let is_turned = beside(known) != beside(&finding.rule);
    let (fitted, noun) = match finding.rule.right {
        Side::Multiple(..) => (if is_turned { fitted.recip() } else { fitted }, "factor"),
        _ => (if is_turned { -fitted } else { fitted }, "constant"),
    };
    let apart = (wanted - fitted).abs() > findings.settings.ceiling * wanted.abs().max(fitted.abs());
    apart.then(|| format!("the data gives another {noun}: {}", finding.written.body()))
}

fn why_rejected(shortfall: Shortfall, figures: &Figures, findings: &Findings) -> String {
    let measured = format!(
        "it holds at {} of points, with a lower bound of {}",
        rate(figures.hold_rate),
        rate(figures.lower_bound)
    );
    match shortfall {
        Shortfall::NoPoints => {
            "no held-out point could be graded: its values are missing, or zero on both sides".into()
        }
        Shortfall::LowerBound => format!("{measured}, under the min-hold of {}", percent(findings.settings.min_hold)),
        Shortfall::Strictness(_) => format!("{measured}, and a rule of its kind needs {}", percent(STRICT_HOLD)),
    }
}

/// The lower bound grows with the hold-rate and with the snapshots, so whatever has more of both
/// than an accepted rule of its kind is accepted with it.
fn dominating(known: Candidate, figures: &Figures, findings: &Findings) -> Vec<String> {
    let kind = findings.scored.space.kind(known);
    let dominates = |other: &&Finding| {
        other.kind == kind
            && other.figures.hold_rate >= figures.hold_rate
            && other.figures.snapshots >= figures.snapshots
    };
    findings.listed().into_iter().filter(dominates).map(|other| other.id.clone()).collect()
}

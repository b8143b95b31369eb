//! What became of any rule, and why.

use std::sync::Arc;

use autogram_common::ground::Grounding;
use autogram_common::histogram::EXACT;
use autogram_common::rule::{Number, Op, Rule, Severity};
use autogram_common::space::{Candidate, Kind};
use autogram_common::task::profile::Probe;
use autogram_common::text::{percent, rate};
use autogram_common::{Result, bad_input, logic};
use autogram_coordinator::accept::{Figures, STRICT_HOLD, Shortfall};
use autogram_coordinator::{Decision, Finding, Findings, Status, known};
use autogram_monitor::{Diagnosis, Watch};
use itertools::Itertools;
use rayon::prelude::*;
use serde::{Serialize, Serializer};

use crate::words;

/// The format of an explanation in JSON.
const FORMAT: u32 = 1;
/// An id may be cut to this many digits.
pub(crate) const SHORTEST_ID: usize = 4;
const VALID: &str = "The solver dropped it: it is true of any data.";

#[derive(Serialize)]
pub struct Explanation {
    format: u32,
    pub id: String,
    #[serde(flatten, serialize_with = "as_written")]
    pub probe: Probe,
    /// What the rule's signals mean.
    #[serde(skip)]
    pub grounding: Arc<Grounding>,
    pub sentence: String,
    /// An accepted rule's status, or `rejected`, `entailed`, `trivial` or `outside`.
    pub status: &'static str,
    pub reason: String,
    /// The id of the check that set it aside.
    pub check: Option<String>,
    /// As in `report.json`, for an accepted rule.
    pub score: Option<f64>,
    pub severity: Option<Severity>,
    /// The rules that demote or entail it.
    pub because: Vec<Premise>,
    /// From the run's evidence, which has none for a rule outside the grammar.
    pub figures: Option<Figures>,
    #[serde(skip)]
    pub alarms: Vec<(&'static str, String)>,
    pub diagnosis: Option<Diagnosis>,
}

#[derive(Serialize)]
pub struct Premise {
    pub id: String,
    pub rule: String,
}

fn as_written<S: Serializer>(probe: &Probe, out: S) -> Result<S::Ok, S::Error> {
    Probe { rule: probe.written().clone(), ..probe.clone() }.serialize(out)
}

/// `text` is an id, or a rule as a known-invariants file writes it.
pub fn explain(findings: &Findings, watch: Option<&Watch>, text: &str) -> Result<Explanation> {
    let (text, space) = (text.trim(), &findings.scored.space);
    if text.chars().all(|c| c.is_ascii_alphanumeric()) {
        return Ok(of_candidate(findings, watch, by_id(findings, text)?));
    }
    let written: Rule = text.parse()?;
    let written_window = written.window;
    let rule = match known::resolve(&written, &space.grounding) {
        Ok(rule) => rule,
        Err(cause) => {
            let Some((rule, grounding)) =
                known::own_grammar(&space.grounding.in_snapshots(&written)?, &space.grounding.catalog)
            else {
                return Err(cause);
            };
            return Ok(of_outsider(findings, &grounding.into(), rule, &cause.to_string()));
        }
    };
    let mut explanation = match known::candidate(&rule, space) {
        Ok(candidate) if written_window.is_none() => of_candidate(findings, watch, findings.at_its_window(candidate)),
        Ok(candidate) => of_candidate(findings, watch, candidate),
        Err(_) if logic::prove(&rule, &[], 0.0).is_some() => {
            let outsider = of_outsider(findings, &space.grounding, rule, "");
            return Ok(Explanation { status: "trivial", reason: VALID.into(), ..outsider });
        }
        Err(why) => {
            let because = known::proof(&rule, findings).unwrap_or_default();
            let mut outsider = of_outsider(findings, &space.grounding, rule, &why.to_string());
            outsider.because = premises(because.into_iter().filter_map(|core| findings.get(core)));
            outsider.reason += if outsider.because.is_empty() { "" } else { " It follows from these core rules." };
            return Ok(outsider);
        }
    };
    if matches!(rule.number(), Some(Number::Fixed(_))) {
        let noun = if explanation.probe.kind == Kind::Multiple { "factor" } else { "constant" };
        explanation.reason += &format!(" The {noun} is the one that the run fitted.");
    }
    Ok(explanation)
}

fn premises<'a>(findings: impl IntoIterator<Item = &'a Finding>) -> Vec<Premise> {
    findings.into_iter().map(|finding| Premise { id: finding.id.clone(), rule: finding.written.to_string() }).collect()
}
fn by_id(findings: &Findings, id: &str) -> Result<Candidate> {
    let unknown =
        || bad_input!("no rule of this run has that id; report.json lists them, or give a rule such as 'a[x] ~= b[x]'");
    if id.len() < SHORTEST_ID || !id.chars().all(|c| c.is_ascii_hexdigit()) {
        return Err(unknown());
    }
    let (scored, space, id) = (&findings.scored, &findings.scored.space, id.to_ascii_lowercase());
    let mut found = findings
        .accepted
        .iter()
        .filter(|finding| finding.id.starts_with(&id))
        .map(|finding| finding.candidate)
        .collect_vec();
    if found.is_empty() {
        let has_id =
            |candidate: &Candidate| space.grounding.id(&space.spell(*candidate, &scored.fits).0).starts_with(&id);
        // A rule has one id, whatever its window.
        let is_shortest =
            |candidate: &Candidate| space.windows_of(&space.forms[candidate.form]).next() == Some(candidate.form);
        found = space.candidates().par_bridge().filter(has_id).filter(is_shortest).collect();
    }
    match found[..] {
        [] => Err(unknown()),
        [only] => Ok(only),
        _ => Err(bad_input!("{} ids start that way; give more digits", found.len())),
    }
}

impl Explanation {
    fn new(grounding: &Arc<Grounding>, probe: Probe, status: &'static str, reason: String) -> Self {
        Self {
            format: FORMAT,
            id: probe.id(),
            sentence: words::sentence(&probe.rule, grounding),
            grounding: Arc::clone(grounding),
            probe,
            status,
            reason,
            check: None,
            score: None,
            severity: None,
            because: Vec::new(),
            figures: None,
            alarms: Vec::new(),
            diagnosis: None,
        }
    }
}

fn of_candidate(findings: &Findings, watch: Option<&Watch>, candidate: Candidate) -> Explanation {
    let (probe, figures) = (findings.probe(candidate), findings.figures(candidate));
    let (status, reason, because) = match findings.decision(candidate) {
        Decision::Accepted(finding) => (
            finding.status.name(),
            accepted(findings, finding),
            finding.because.iter().filter_map(|other| findings.get(*other)).collect(),
        ),
        Decision::Entailed(stronger) if stronger.id == probe.id() => {
            ("entailed", "It holds, and the run keeps it over another window.".into(), vec![stronger])
        }
        Decision::Entailed(stronger) => {
            ("entailed", "It holds, but the solver dropped it: one accepted rule implies it.".into(), vec![stronger])
        }
        Decision::Trivial if logic::prove(&probe.rule, &[], 0.0).is_some() => ("trivial", VALID.into(), Vec::new()),
        Decision::Trivial => ("trivial", "The solver dropped it: it is true of no data.".into(), Vec::new()),
        Decision::Rejected(shortfall) => ("rejected", rejected(findings, &figures, shortfall), Vec::new()),
    };
    let mut explanation = Explanation::new(&findings.scored.space.grounding, probe, status, reason);
    explanation.figures = Some(figures);
    explanation.because = premises(because);
    if let Some(finding) = findings.get(candidate) {
        (explanation.check, explanation.score) = (finding.check.clone(), finding.score);
        explanation.severity = Some(finding.severity);
    }
    if let Some(watch) = watch
        && let Some(index) = watch.levels.rules.iter().position(|probe| probe.id() == explanation.id)
    {
        (explanation.alarms, explanation.diagnosis) =
            (crate::watching::thresholds(&watch.levels, index), watch.diagnostics.rules.get(index).cloned());
    }
    explanation
}

fn accepted(findings: &Findings, finding: &Finding) -> String {
    let (bound, needed) = (rate(finding.figures.lower_bound), percent(findings.settings.min_hold));
    let passed = format!("It was accepted: its lower bound, {bound}, reaches the min-hold of {needed}.");
    let remark = if finding.reason.is_empty() { String::new() } else { format!(" Note: {}.", finding.reason) };
    match (finding.status, finding.kind) {
        (Status::Core, kind) if finding.severity == Severity::Notice && !matches!(kind, Kind::Sign | Kind::Zero) => {
            format!("{passed} It is a regularity, which may only describe this workload, so it pages nobody.{remark}")
        }
        (Status::Core, Kind::Bound) if finding.score.is_some_and(|score| score < 0.0) => {
            format!("{passed} Its sides are rungs of one ladder, and it follows from no simpler core rule.{remark}")
        }
        (Status::Core, Kind::Sign | Kind::Zero | Kind::Ceiling) => {
            format!("{passed} It follows from no other core rule.{remark}")
        }
        (Status::Core, _) => format!(
            "{passed} It holds more often than its control, needs each of its terms, and follows from no simpler core rule.{remark}"
        ),
        _ => format!("{passed} It is not in the core: {}.", finding.reason),
    }
}

fn rejected(findings: &Findings, figures: &Figures, shortfall: Shortfall) -> String {
    let short = |has: f64, needs: f64| format!("{:.1} points short of", 100.0 * (needs - has));
    let min_hold = findings.settings.min_hold;
    match shortfall {
        Shortfall::NoPoints => {
            "No held-out point could be graded: at each, a value is missing or both sides are zero.".into()
        }
        Shortfall::LowerBound => format!(
            "It holds at {} of points, and its lower bound, {}, is {} the min-hold of {}.",
            rate(figures.hold_rate),
            rate(figures.lower_bound),
            short(figures.lower_bound, min_hold),
            percent(min_hold)
        ),
        Shortfall::Strictness(held) => format!(
            "It holds at {} of points, {} the {} that a rule of its kind needs, since luck satisfies one half of the time.",
            rate(held),
            short(held, STRICT_HOLD),
            percent(STRICT_HOLD)
        ),
    }
}

/// With no evidence to fit a band to, it has the widest allowed.
fn of_outsider(findings: &Findings, grounding: &Arc<Grounding>, rule: Rule, why: &str) -> Explanation {
    let band = if rule.op == Op::Equal { EXACT } else { findings.settings.ceiling };
    let reason = format!("The run never tested it, since its grammar does not hold it: {why}.");
    Explanation::new(grounding, Probe::new(rule, grounding, band), "outside", reason)
}

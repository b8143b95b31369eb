//! `report.json`: every accepted rule, and nothing that depends on where or how the run was made.

use autogram_common::catalog::Variable;
use autogram_common::rule::{Kind, Leaf, Number, Severity};
use autogram_common::scored::Scored;
use autogram_coordinator::accept::Figures;
use autogram_coordinator::known::Recall;
use autogram_coordinator::{Finding, Findings, Settings, Status};
use itertools::Itertools;
use serde::Serialize;

pub const FORMAT: u32 = 1;
/// An example names all of a leaf's variables, but only a few of a family larger than this.
const MAX_NAMES: usize = 10_000;
const FEW_NAMES: usize = 3;
/// Or once the examples before it, which start with the core's, have taken this much.
const EXAMPLE_BYTES: usize = 2 << 20;

#[derive(Serialize)]
pub struct Report<'a> {
    pub format: u32,
    pub settings: Settings,
    pub data: Data<'a>,
    pub search: Search,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub known: Option<serde_json::Value>,
    /// [`Self::bytes`] writes these last.
    #[serde(skip)]
    pub invariants: Vec<Invariant<'a>>,
}

#[derive(Serialize)]
pub struct Data<'a> {
    pub variables: usize,
    pub snapshots: usize,
    /// The most snapshots that any one scope skipped as collection gaps.
    pub gaps: u64,
    /// Variables that fit no signal.
    pub unplaced: Vec<&'a str>,
    /// Variables that fit in more than one way, and were left out.
    pub ambiguous: Vec<&'a str>,
}

#[derive(Serialize)]
pub struct Search {
    pub level: u8,
    pub forms: usize,
    /// Those of the forms that only the data proposed.
    pub proposed: usize,
    pub candidates: usize,
    /// Valid, unsatisfiable, or entailed by one accepted rule.
    pub screened_out: usize,
    pub accepted: usize,
    pub core: usize,
}

#[derive(Serialize)]
pub struct Invariant<'a> {
    pub id: &'a str,
    pub rule: String,
    /// In snapshots.
    pub window: u8,
    pub kind: Kind,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub constant: Option<Numbers>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub factor: Option<Numbers>,
    /// The data proposed it, and enumeration lacks it.
    pub proposed: bool,
    pub status: Status,
    /// The id of the check that set it aside.
    pub check: Option<&'a str>,
    /// In whole bits.
    pub score: Option<f64>,
    pub severity: Severity,
    pub because: Vec<&'a str>,
    pub reason: &'a str,
    #[serde(flatten)]
    pub figures: Figures,
    pub example: Example<'a>,
}

/// The number on a rule's right side.
#[derive(Serialize)]
#[serde(untagged)]
pub enum Numbers {
    One(f64),
    Each(Vec<BindingNumber>),
}

#[derive(Serialize)]
pub struct BindingNumber {
    pub binding: Vec<String>,
    pub value: f64,
}

impl Numbers {
    fn of(findings: &Findings, finding: &Finding) -> Option<Self> {
        let each = || {
            findings.constants(finding.candidate).into_iter().map(|(binding, value)| BindingNumber { binding, value })
        };
        Some(match finding.rule.number()? {
            Number::Fixed(number) => Self::One(number),
            Number::PerBinding => Self::Each(each().collect()),
        })
    }
}

/// The variables that each side reads at one binding.
#[derive(Serialize)]
pub struct Example<'a> {
    pub left: Vec<&'a str>,
    pub op: &'static str,
    pub right: Vec<&'a str>,
    /// Those of its condition.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub when: Vec<&'a str>,
    /// How many more variables the sides read.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub omitted: Option<usize>,
}

impl<'a> Report<'a> {
    /// Indented, but with each invariant on one line, which halves the size and suits `grep`.
    pub fn bytes(&self) -> Vec<u8> {
        let head = serde_json::to_string_pretty(self).expect("a report is plain data");
        let mut bytes = format!("{},\n  \"invariants\": [", head.strip_suffix("\n}").unwrap_or(&head)).into_bytes();
        for (place, invariant) in self.invariants.iter().enumerate() {
            bytes.extend(if place == 0 { &b"\n    "[..] } else { b",\n    " });
            serde_json::to_writer(&mut bytes, invariant).expect("a report is plain data");
        }
        bytes.extend(b"\n  ]\n}\n");
        bytes
    }

    pub fn new(findings: &'a Findings, recall: Option<&Recall>) -> Self {
        let (scored, space) = (&findings.scored, &findings.scored.space);
        let (grounding, catalog) = (&space.grounding, &space.grounding.catalog);
        let names = |variables: &[Variable]| variables.iter().map(|variable| catalog.name(*variable)).collect();
        let whole_scopes = space.scopes.iter().zip(0..).filter(|(scope, _)| scope.over.guard.is_empty());
        let gaps =
            whole_scopes.filter_map(|(_, index)| space.forms_of(index).next()).map(|form| scored.evidence[form].gaps);
        let mut spent = 0;
        let invariant = |finding: &'a Finding| Invariant {
            id: &finding.id,
            rule: finding.written.to_string(),
            window: space.forms[finding.candidate.form].window,
            kind: finding.kind,
            constant: Numbers::of(findings, finding).filter(|_| finding.kind != Kind::Multiple),
            factor: Numbers::of(findings, finding).filter(|_| finding.kind == Kind::Multiple),
            proposed: space.is_proposed(finding.candidate.form),
            status: finding.status,
            check: finding.check.as_deref(),
            score: finding.score.map(f64::floor),
            severity: finding.severity,
            because: finding
                .because
                .iter()
                .filter_map(|other| findings.get(*other))
                .map(|other| other.id.as_str())
                .collect(),
            reason: &finding.reason,
            figures: finding.figures,
            example: Example::of(scored, finding, &mut spent),
        };
        Self {
            format: FORMAT,
            settings: findings.settings,
            data: Data {
                variables: catalog.variables.len(),
                snapshots: scored.snapshots,
                gaps: gaps.max().unwrap_or(0),
                unplaced: names(&grounding.unplaced),
                ambiguous: names(&grounding.ambiguous),
            },
            search: Search::of(findings),
            known: recall.and_then(|recall| serde_json::to_value(recall).ok()),
            invariants: findings.listed().into_iter().map(invariant).collect(),
        }
    }
}

impl Search {
    pub fn of(findings: &Findings) -> Self {
        let (scored, space) = (&findings.scored, &findings.scored.space);
        Self {
            level: space.grounding.grammar.level,
            forms: space.forms.len(),
            proposed: space.proposed.len(),
            candidates: scored.candidates,
            screened_out: scored.trivial.len() + findings.entailed.len(),
            accepted: findings.accepted.len(),
            core: findings.accepted.iter().filter(|finding| finding.status == Status::Core).count(),
        }
    }
}

impl<'a> Example<'a> {
    fn of(scored: &'a Scored, finding: &Finding, spent: &mut usize) -> Self {
        let (space, rule) = (&scored.space, scored.space.literal(finding.candidate, &scored.fits).0);
        let most = if *spent > EXAMPLE_BYTES { FEW_NAMES } else { MAX_NAMES };
        let form = &space.forms[finding.candidate.form];
        let (scope, binding) = (space.scope(form), space.shared_bindings(form).next().unwrap_or(0));
        let mut omitted = 0;
        let mut names = |leaves: Vec<&Leaf>| {
            let shown = leaves.into_iter().filter_map(|leaf| scope.leaf(leaf)).unique().flat_map(|leaf| {
                let all = scope.reads[leaf].at(binding);
                let shown = if all.len() > most { &all[..FEW_NAMES] } else { all };
                omitted += all.len() - shown.len();
                shown
            });
            shown.map(|variable| space.grounding.catalog.name(*variable)).inspect(|name| *spent += name.len()).collect()
        };
        Self {
            left: names(rule.left.leaves()),
            right: names(rule.right.leaves()),
            when: names(rule.when.iter().flat_map(|when| when.leaves()).collect()),
            op: finding.rule.op.symbol(),
            omitted: (omitted > 0).then_some(omitted),
        }
    }
}

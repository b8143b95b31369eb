//! Decides a scored space under one setting: what is accepted, and what of that is core.

use std::collections::BTreeMap;

use autogram_common::histogram::EXACT;
use autogram_common::logic;
use autogram_common::rule::{Op, Rule};
use autogram_common::space::{Candidate, Kind, Shape};
use itertools::Itertools;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::accept::{Bar, Figures, Shortfall, Test};
use crate::{Scored, Settings, select};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Core,
    Derived,
    Truncated,
    Chance,
    Padded,
}

impl Status {
    pub fn name(self) -> &'static str {
        match self {
            Self::Core => "core",
            Self::Derived => "derived",
            Self::Truncated => "truncated",
            Self::Chance => "chance",
            Self::Padded => "padded",
        }
    }
}

/// An accepted rule.
#[derive(Clone, Debug)]
pub struct Finding {
    pub candidate: Candidate,
    pub id: String,
    pub rule: Rule,
    /// The rule's left side is its form's right one, so its residuals are the evidence's, negated.
    pub swapped: bool,
    pub kind: Kind,
    /// Of the rule as it is spelt.
    pub figures: Figures,
    pub status: Status,
    /// The accepted rules that demote it.
    pub because: Vec<Candidate>,
    /// Why it has its status, in words. Empty for most of the core.
    pub reason: String,
}

pub struct Findings<'a> {
    pub scored: &'a Scored,
    pub settings: Settings,
    /// Sorted by candidate. [`Self::listed`] has the order for people.
    pub accepted: Vec<Finding>,
    /// Candidates that cleared the bar but follow from one accepted rule, each with that rule.
    pub entailed: BTreeMap<Candidate, Candidate>,
}

/// What became of a candidate.
pub enum Verdict<'a> {
    Accepted(&'a Finding),
    /// It is valid or unsatisfiable.
    Trivial,
    /// It follows from this one rule.
    Entailed(&'a Finding),
    Rejected(Shortfall),
}

/// A pure function of evidence and settings.
pub fn decide<'a>(scored: &'a Scored, settings: &Settings) -> Findings<'a> {
    let mut accepted = accept(scored, settings);
    let entailed = entailed(scored, &accepted);
    accepted.retain(|finding| !entailed.contains_key(&finding.candidate));
    let mut findings = Findings { scored, settings: *settings, accepted, entailed };
    select::select(&mut findings);
    findings
}

fn accept(scored: &Scored, settings: &Settings) -> Vec<Finding> {
    let (space, bar) = (&scored.space, Bar::new(settings));
    let accept = |candidate: Candidate| {
        let kind = space.kind(candidate);
        let promising = Test { kind, op: candidate.op }.may_pass(&scored.digests[candidate.form], settings);
        if !promising || scored.trivial.binary_search(&candidate).is_ok() {
            return None;
        }
        let (figures, None) = bar.judge(&scored.evidence[candidate.form], kind, candidate.op) else { return None };
        let (mut rule, swapped) = space.spell(candidate, &scored.factors);
        if rule.op == Op::Near && figures.tolerance <= EXACT {
            rule.op = Op::Equal;
        }
        let (id, figures) = (rule.id(), oriented(figures, swapped));
        Some(Finding {
            candidate,
            id,
            rule,
            swapped,
            kind,
            figures,
            status: Status::Core,
            because: Vec::new(),
            reason: String::new(),
        })
    };
    let forms = space.forms.par_iter().enumerate().with_min_len(512);
    forms
        .flat_map_iter(|(form, spelt)| {
            space.ops(spelt).into_iter().filter_map(move |op| accept(Candidate { form, op }))
        })
        .collect()
}

fn oriented(figures: Figures, swapped: bool) -> Figures {
    Figures { offset: figures.offset.map(|offset| if swapped { -offset } else { offset }), ..figures }
}

/// Only rules of one or two leaves, over the same signals, can entail one another singly.
fn entailed(scored: &Scored, accepted: &[Finding]) -> BTreeMap<Candidate, Candidate> {
    let space = &scored.space;
    let short = accepted.iter().map(|finding| (finding.candidate, &space.forms[finding.candidate.form]));
    let short = short.filter(|(_, form)| form.size() <= 2 && form.shape == Shape::Sum).map(|(candidate, form)| {
        let leaves = form.leaves().map(|leaf| &space.scope(form).leaves[leaf]);
        let signals = leaves.map(|leaf| &leaf.signal).sorted().dedup().collect_vec();
        ((form.scope, signals), (candidate, space.literal(candidate, &scored.factors).0))
    });
    let follows = |goal: &Rule, premise: &Rule| {
        // Each of the goal's leaves must be constrained by the premise, or by an axiom.
        let (known, asked) = (premise.leaves(), goal.leaves());
        let related = asked.iter().chain(&known).any(|leaf| leaf.is_statistic());
        (related || asked == known || asked.iter().rev().eq(&known)) && logic::prove(goal, &[premise], 0.0).is_some()
    };
    let mut entailed = BTreeMap::new();
    for group in short.into_group_map().values() {
        let mut kept: Vec<&(Candidate, Rule)> = Vec::new();
        for rule in group {
            if !kept.iter().any(|other| follows(&rule.1, &other.1)) {
                kept.retain(|other| !follows(&other.1, &rule.1));
                kept.push(rule);
            }
        }
        for (candidate, rule) in group.iter().filter(|rule| kept.iter().all(|other| other.0 != rule.0)) {
            entailed.extend(kept.iter().find(|other| follows(rule, &other.1)).map(|other| (*candidate, other.0)));
        }
    }
    entailed
}

impl Findings<'_> {
    pub fn get(&self, candidate: Candidate) -> Option<&Finding> {
        self.position(candidate).map(|position| &self.accepted[position])
    }

    pub(crate) fn position(&self, candidate: Candidate) -> Option<usize> {
        self.accepted.binary_search_by_key(&candidate, |finding| finding.candidate).ok()
    }

    /// By status, then kind, then the space's order.
    pub fn listed(&self) -> Vec<&Finding> {
        self.accepted.iter().sorted_by_key(|finding| (finding.status, finding.kind)).collect()
    }

    pub fn core(&self) -> Vec<&Finding> {
        self.accepted
            .iter()
            .filter(|finding| finding.status == Status::Core)
            .sorted_by_key(|finding| finding.kind)
            .collect()
    }

    /// Any candidate's figures, for its rule as the space spells it.
    pub fn figures(&self, candidate: Candidate) -> Figures {
        oriented(self.judge(candidate).0, self.scored.space.literal(candidate, &self.scored.factors).1)
    }

    pub fn verdict(&self, candidate: Candidate) -> Verdict<'_> {
        if let Some(finding) = self.get(candidate) {
            return Verdict::Accepted(finding);
        }
        if let Some(stronger) = self.entailed.get(&candidate).and_then(|stronger| self.get(*stronger)) {
            return Verdict::Entailed(stronger);
        }
        let trivial = self.scored.trivial.binary_search(&candidate).is_ok();
        self.judge(candidate).1.filter(|_| !trivial).map_or(Verdict::Trivial, Verdict::Rejected)
    }

    fn judge(&self, candidate: Candidate) -> (Figures, Option<Shortfall>) {
        Bar::new(&self.settings).judge(
            &self.scored.evidence[candidate.form],
            self.scored.space.kind(candidate),
            candidate.op,
        )
    }
}

//! Decides a scored space under one setting: what is accepted, and what of that is core.

use std::collections::BTreeMap;
use std::sync::Arc;

use autogram_common::histogram::EXACT;
use autogram_common::logic;
use autogram_common::rule::{Op, Rule};
use autogram_common::scored::Scored;
use autogram_common::space::{Candidate, Shape};
use itertools::Itertools;
use rayon::prelude::*;

use crate::accept::{Bar, Test};
use crate::findings::{Finding, Findings, Status, oriented};
use crate::{Settings, select};

/// A pure function of evidence and settings.
pub fn decide(scored: &Arc<Scored>, settings: &Settings) -> Findings {
    let mut accepted = accept(scored, settings);
    let entailed = entailed(scored, &accepted);
    accepted.retain(|finding| !entailed.contains_key(&finding.candidate));
    let mut findings = Findings { scored: Arc::clone(scored), settings: *settings, accepted, entailed };
    select::select(&mut findings);
    findings
}

fn accept(scored: &Scored, settings: &Settings) -> Vec<Finding> {
    let (space, bar) = (&scored.space, Bar::new(settings, scored.is_format_1()));
    let accept = |candidate: Candidate| {
        let kind = space.kind(candidate);
        let promising = Test { kind, op: candidate.op }.may_pass(&scored.digests[candidate.form], settings);
        if !promising || scored.trivial.binary_search(&candidate).is_ok() {
            return None;
        }
        let (figures, None) = bar.judge(&scored.evidence[candidate.form], kind, candidate.op) else { return None };
        let (mut rule, swapped) = space.spell(candidate, &scored.fits);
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

/// Only rules of one or two leaves, over the same signals, can entail one another singly.
fn entailed(scored: &Scored, accepted: &[Finding]) -> BTreeMap<Candidate, Candidate> {
    let space = &scored.space;
    let short = accepted.iter().map(|finding| (finding.candidate, &space.forms[finding.candidate.form]));
    let short = short.filter(|(_, form)| form.size() <= 2 && form.shape == Shape::Sum).map(|(candidate, form)| {
        let leaves = form.leaves().map(|leaf| &space.scope(form).leaves[leaf]);
        let signals = leaves.map(|leaf| &leaf.signal).sorted().dedup().collect_vec();
        ((form.scope, signals), (candidate, space.literal(candidate, &scored.fits).0))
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

//! Decides a scored space under one setting: what is accepted, and what of that is core.

use std::collections::BTreeMap;
use std::sync::Arc;

use autogram_common::histogram::{self, EXACT};
use autogram_common::logic;
use autogram_common::rule::{Op, Rule, Severity};
use autogram_common::scored::Scored;
use autogram_common::space::{Candidate, Shape};
use itertools::Itertools;
use rayon::prelude::*;

use crate::accept::{Bar, Test};
use crate::findings::{Finding, Findings, Status, oriented};
use crate::{Settings, select};

/// A rule that holds at this share of points needs no longer window.
const HOLDS_WELL: f64 = 0.95;

/// A pure function of evidence and settings.
pub fn decide(scored: &Arc<Scored>, settings: &Settings) -> Findings {
    let mut accepted = accept(scored, settings);
    let mut entailed = entailed(scored, &accepted);
    entailed.extend(other_windows(scored, settings, &accepted));
    // What one rule entails follows that rule to its window.
    let moved = entailed.clone();
    entailed.values_mut().for_each(|stronger| *stronger = *moved.get(stronger).unwrap_or(stronger));
    accepted.retain(|finding| !entailed.contains_key(&finding.candidate));
    let mut findings = Findings { scored: Arc::clone(scored), settings: *settings, accepted, entailed };
    select::select(&mut findings);
    findings
}

fn accept(scored: &Scored, settings: &Settings) -> Vec<Finding> {
    let (space, bar) = (&scored.space, Bar::new(settings, scored.format() == 1));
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
        let (id, figures) = (space.grounding.id(&rule), oriented(figures, swapped));
        Some(Finding {
            candidate,
            id,
            written: space.grounding.written(&rule),
            rule,
            swapped,
            kind,
            figures,
            status: Status::Core,
            check: None,
            score: None,
            severity: Severity::Off,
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

/// A form that is accepted over several windows keeps one: the shortest at which it holds well in the fit half, or
/// else the one at which it holds best there. Returns each of the others, with that one.
fn other_windows(scored: &Scored, settings: &Settings, accepted: &[Finding]) -> Vec<(Candidate, Candidate)> {
    let (space, ceiling) = (&scored.space, histogram::within(settings.ceiling));
    let is_accepted = |candidate: &Candidate| accepted.binary_search_by_key(candidate, |other| other.candidate).is_ok();
    let holds = |candidate: &Candidate| {
        let fit = &scored.evidence[candidate.form].fit;
        (fit.count(-ceiling..=ceiling) as f64 / fit.total().max(1) as f64).min(HOLDS_WELL)
    };
    let windowed = accepted.iter().map(|finding| &space.forms[finding.candidate.form]).filter(|form| form.window > 1);
    let others = windowed.flat_map(|form| {
        let ladder =
            space.windows_of(form).map(|form| Candidate { form, op: Op::Near }).filter(is_accepted).collect_vec();
        let kept = ladder.iter().copied().min_by(|a, b| holds(b).total_cmp(&holds(a)));
        ladder.into_iter().filter_map(move |other| kept.filter(|kept| *kept != other).map(|kept| (other, kept)))
    });
    others.collect()
}

/// Only rules of one or two leaves, over the same signals, can entail one another singly.
fn entailed(scored: &Scored, accepted: &[Finding]) -> BTreeMap<Candidate, Candidate> {
    let space = &scored.space;
    let short = accepted.iter().map(|finding| (finding.candidate, &space.forms[finding.candidate.form]));
    let short = short.filter(|(_, form)| form.size() <= 2 && form.shape == Shape::Sum && form.window == 1).map(
        |(candidate, form)| {
            let leaves = form.leaves().map(|leaf| &space.scope(form).leaves[leaf]);
            let signals = leaves.map(|leaf| &leaf.signal).sorted().dedup().collect_vec();
            ((form.scope, signals), (candidate, space.literal(candidate, &scored.fits).0))
        },
    );
    let follows = |goal: &Rule, premise: &Rule| {
        // Each of the goal's leaves must be constrained by the premise, or by an axiom.
        let (known, asked) = (premise.leaves(), goal.leaves());
        let related = asked.iter().chain(&known).any(|leaf| leaf.is_statistic());
        // Two rungs of a ladder may happen to be about equal, and their order is then still the law.
        let is_order =
            || goal.op == Op::AtMost && asked.len() == 2 && space.grounding.ladder(asked[0], asked[1]).is_some();
        !(premise.op == Op::Near && space.grounding.observed.is_some() && is_order())
            && (related || asked == known || asked.iter().rev().eq(&known))
            && logic::prove(goal, &[premise], 0.0).is_some()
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

//! A rule that the core so far proves: `p90 <= p99`, beside `p90 <= p95` and `p95 <= p99`.
//! Or one that it reduces to "this leaf is small".

use autogram_common::rule::{Op, Rule};
use autogram_common::scored::Scored;
use autogram_common::space::Kind;
use autogram_common::text::AS_GOOD_AS_EXACT;
use autogram_common::tuning::TUNING;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{Candidate, Findings, Peers, Ruling, Together};
use crate::Status;
use crate::select::case::{is_conservation, is_exact};
use crate::select::copies::Copies;
use crate::select::premises;
use crate::select::theory::Theory;

pub(super) const CHECK: Together = Together { id: "implied", since: 1, judge };

/// When a rule is taken. Exact equations go first, the shortest first. Of other equations the closest
/// goes first, with a cost for each term and for names that have little in common. So no rule follows from a much looser one.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Turn {
    Given,
    Exact {
        statistics: usize,
        terms: usize,
        is_fitted: bool,
        is_often_off: bool,
        smallness: usize,
    },
    /// The error in bits, with that cost.
    Loose(f64),
    /// Of bounds the tightest go first, so that chains are made of short steps.
    Other {
        kind: Kind,
        statistics: usize,
        miss: f64,
    },
}

fn judge(findings: &Findings, peers: &Peers<'_>) -> Vec<(Candidate, Ruling)> {
    let (scored, leaves) = (&*findings.scored, &peers.leaves);
    let by_turn = |a: &Turn, b: &Turn| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal);
    // A rule from another scope pays nothing for its terms, since summing it over many bindings may cancel its errors.
    let carried = peers.carried.iter().map(|premise| match leaves.equation(scored, premise.core, &premise.rule) {
        Some(equation) if !equation.is_exact && !equation.is_multiple => {
            (Turn::Loose(scored.digests[premise.core.form].miss.unwrap_or(equation.miss)), premise)
        }
        _ => (Turn::Given, premise),
    });
    let mut carried = carried.sorted_by(|a, b| by_turn(&a.0, &b.0)).peekable();
    let goals = peers.standing.iter().map(|candidate| (*candidate, scored.space.literal(*candidate, &scored.fits).0));
    // Each measure that is idle in a state is worth knowing of, and a guarded rule has met its own check.
    let goals = goals.filter(|(candidate, rule)| {
        rule.when.is_none() && findings.get(*candidate).is_some_and(|finding| finding.reason.is_empty())
    });
    let mut goals =
        goals.map(|(candidate, rule)| (turn(scored, peers, candidate, &rule), candidate, rule)).collect_vec();
    // One law over different copies takes one turn, so that the order of the names chooses among them, and not luck.
    let (copies, mut turns) = (Copies::new(leaves, &peers.laws), FxHashMap::default());
    for (turn, candidate, rule) in goals.iter_mut().filter(|goal| matches!(goal.0, Turn::Loose(_))) {
        let images = leaves.scope.mirror.iter().map(|mirror| rule.renamed(mirror)).chain([rule.clone()]);
        let equations = images.filter_map(|image| leaves.equation(scored, *candidate, &image));
        let classes = equations.map(|equation| copies.merged(&equation).terms.iter().map(|term| term.0).collect_vec());
        if let Some(classes) = classes.min() {
            *turn = *turns.entry((classes, scored.space.forms[candidate.form].shape)).or_insert(*turn);
        }
    }
    let relative = |(turn, _, rule): &(Turn, Candidate, Rule)| match turn {
        Turn::Loose(miss) => Turn::Loose(miss - leaves.sizes[copies.class(leaves.subject(rule))]),
        other => *other,
    };

    let (mut theory, mut judged) = (Theory::new(scored, leaves), Vec::new());
    for (turn, candidate, goal) in goals.into_iter().sorted_by(|a, b| by_turn(&relative(a), &relative(b))) {
        carried.peeking_take_while(|premise| premise.0 <= turn).for_each(|premise| theory.add(premise.1.clone()));
        let approximated = || {
            let equation = leaves.equation(scored, candidate, &goal).filter(|equation| equation.terms.len() > 1)?;
            let laws = theory.explanation(&equation).filter(|_| !is_conservation(scored, candidate))?;
            Some(Ruling::citing(findings, Status::Truncated, "it only approximates", laws))
        };
        let proof = theory.proof(candidate, &goal, findings.settings.ceiling);
        match proof.map(|because| Ruling::derived(findings, because)).or_else(approximated) {
            Some(ruling) => judged.push((candidate, ruling)),
            None => premises::of(scored, candidate, leaves.index).into_iter().for_each(|premise| theory.add(premise)),
        }
    }
    judged
}

fn turn(scored: &Scored, peers: &Peers<'_>, candidate: Candidate, rule: &Rule) -> Turn {
    let (all, kind) = (rule.leaves(), scored.space.kind(candidate));
    let (statistics, terms) = (all.iter().filter(|leaf| leaf.is_statistic()).count(), all.len());
    // Rules are compared at their longest windows, where the instants at which they were read matter least.
    let longest = scored.space.windows_of(&scored.space.forms[candidate.form]).last().unwrap_or(candidate.form);
    let miss = scored.digests[longest].miss.unwrap_or(f64::NEG_INFINITY);
    let is_fitted = scored.space.forms[candidate.form].shape.is_fitted();
    match (rule.op, kind) {
        (Op::Near, _) if kind == Kind::Zero || is_exact(scored, candidate.form) => {
            let is_often_off = scored.evidence[candidate.form].share_within(AS_GOOD_AS_EXACT) < TUNING.mostly;
            Turn::Exact { statistics, terms, is_fitted, is_often_off, smallness: peers.leaves.subject(rule) }
        }
        // A statistic and a constant each cost as much as a term.
        (Op::Near, Kind::Equality) => {
            let crowd = peers.words.crowd(&scored.space.forms[candidate.form]).count().max(1) as f64;
            Turn::Loose(miss + TUNING.term_cost * (terms + statistics + usize::from(is_fitted)) as f64 + crowd.log2())
        }
        _ => Turn::Other { kind, statistics, miss },
    }
}

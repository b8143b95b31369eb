//! Finds a resolved rule among a search's candidates, or says why it is not there.

use autogram_common::grammar::MAX_TERMS;
use autogram_common::rule::{Leaf, Number, Op, Quantifier, Rule, Side};
use autogram_common::space::{Candidate, Space};
use autogram_common::text::counted;
use autogram_common::{Result, bad_input};
use itertools::Itertools;

use crate::Findings;
use crate::select::proof_from_core;

/// The core rules from which a resolved rule follows, if it does. It need not be a candidate.
pub fn proof(rule: &Rule, findings: &Findings) -> Option<Vec<Candidate>> {
    let is_own = |over: &Quantifier| over.scope == rule.over.scope && over.guard.is_empty();
    let scope = findings.scored.space.scopes.iter().position(|scope| is_own(&scope.over))?;
    proof_from_core(findings, rule, scope as u32).filter(|because| !because.is_empty())
}

/// The candidate for a rule that [`resolve`](super::resolve) returned. The error says why the space has none.
pub fn candidate(rule: &Rule, space: &Space) -> Result<Candidate> {
    space.locate(rule).first().copied().ok_or_else(|| bad_input!("{}", why_absent(rule, space)))
}

/// The lowest level that has a rule's operator and kinds of leaves.
fn level(rule: &Rule) -> u8 {
    let sides = [&rule.left, &rule.right];
    if rule.leaves().iter().any(|leaf| leaf.delta) || sides.iter().any(|side| matches!(side, Side::Product { .. })) {
        return 3;
    }
    let multiple = sides.iter().any(|side| matches!(side, Side::Multiple(..)));
    if multiple || rule.op == Op::Differs || rule.leaves().iter().any(|leaf| leaf.is_statistic()) { 2 } else { 1 }
}

fn why_absent(rule: &Rule, space: &Space) -> String {
    let (grammar, leaves) = (&space.grounding.grammar, rule.leaves());
    let scope = space.scopes.iter().find(|scope| scope.over.scope == rule.over.scope);
    let allowed = scope.map_or(MAX_TERMS, |scope| grammar.terms(&grammar.scopes[scope.declared]));
    let sums =
        [&rule.left, &rule.right].map(|side| if let Side::Sum(leaves) = side { Some(leaves.len()) } else { None });
    let longest = sums.iter().flatten().copied().max().unwrap_or(0);
    let units = leaves.iter().filter_map(|leaf| grammar.signal(&leaf.signal)).map(|signal| signal.unit.as_deref());
    let foreign = leaves.iter().find(|leaf| scope.is_none_or(|scope| scope.leaf(leaf).is_none()));
    let guarded = |other: &Quantifier| other.scope == rule.over.scope && other.guard.len() == rule.over.guard.len();
    let spared = |leaf: &Leaf| {
        let (own, redundant) =
            space.scopes.iter().zip(&space.redundant).find(|own| own.0.over.scope == rule.over.scope)?;
        let (place, text) = (own.leaf(leaf)? as u16, leaf.text(&rule.over.variables));
        match redundant.original(place) {
            _ if redundant.is_steady(place) => {
                Some(format!("{text} never moves, so no rule that reads it can be told from chance"))
            }
            original if original != place => Some(format!(
                "{text} copies {}, which stands for it",
                own.leaves[usize::from(original)].text(&rule.over.variables)
            )),
            _ => None,
        }
    };
    if rule.is_only_written() {
        "rules of this form are checked where a person writes them, and never mined".into()
    } else if rule.window.is_some() {
        "the data did not propose it over that window; without one, it is looked for over any".into()
    } else if needs_proposal(rule) {
        "the data did not propose it, and enumeration has no constants, conditions, scaled products or single members"
            .into()
    } else if let Some(reason) = leaves.iter().find_map(|leaf| spared(leaf)) {
        reason
    } else if level(rule) > grammar.level {
        format!("it needs level {}, and the grammar has level {}", level(rule), grammar.level)
    } else if !leaves.iter().all_unique() {
        "it has the same leaf twice".into()
    } else if !sums.contains(&None) && !units.clone().all_equal() {
        format!("it mixes units: {}", units.unique().map(|unit| unit.unwrap_or("none")).join(", "))
    } else if longest > 1 && !matches!(rule.op, Op::Near | Op::Equal) {
        format!("{} compares single leaves only", rule.op.symbol())
    } else if longest > allowed {
        format!("it has {} on a side, and its scope allows {allowed}", counted(longest, "term"))
    } else if let Some(leaf) = foreign {
        format!("{} is not a leaf of its scope", leaf.text(&rule.over.variables))
    } else if !space.scopes.iter().any(|scope| guarded(&scope.over)) {
        "the grammar has no such guard on its scope".into()
    } else {
        "the grammar has no candidate of this shape".into()
    }
}

/// Whether no grammar enumerates such a rule.
pub(crate) fn needs_proposal(rule: &Rule) -> bool {
    let has_constant = [&rule.left, &rule.right].iter().any(|side| matches!(side, Side::Offset(..)));
    let is_scaled =
        |side: &Side| matches!(side, Side::Product { factor, .. } if *factor != 1.0 || side.leaves().len() > 2);
    has_constant
        || rule.is_only_written()
        || [&rule.left, &rule.right].into_iter().any(is_scaled)
        || rule.when.is_some()
        || rule.decimals.is_some()
        || rule.window.is_some()
        || rule.number() == Some(Number::PerBinding)
        || rule.leaves().iter().any(|leaf| leaf.is_member())
}

//! Asks an inducer for a grammar, and again for a wider one while a steering rule is not expressible.
//! Only names are needed for that, so it all happens before anything is scored.

use std::sync::Arc;

use autogram_common::catalog::Catalog;
use autogram_common::ground::Grounding;
use autogram_common::rule::{Leaf, Number, Rule, Side};
use autogram_common::space::{Fits, Scopes, Space};
use autogram_common::text::counted;
use autogram_common::{Result, bad_input};
use itertools::Itertools;

use super::inducer::{Inducer, Request, Widen};
use crate::known::{Column, Known, candidate, needs_proposal, resolve};

/// Enough to climb both levels, and then to lengthen a scope's sums.
const MAX_ROUNDS: usize = 3;

/// A grammar, grounded.
pub struct Searchable {
    pub scopes: Scopes,
    /// The times that the inducer was asked again.
    pub reinductions: usize,
    pub notes: Vec<String>,
    /// As [`crate::induce::Induced::details`], of the first round.
    pub details: Vec<String>,
    /// As [`crate::induce::Induced::calls`], of every round.
    pub calls: Vec<serde_json::Value>,
}

/// Induces a grammar and grounds it. With known invariants, the result is the first of a chain
/// of ever wider grammars to express as many steering rules as any of them.
pub fn induce(inducer: &dyn Inducer, catalog: &Arc<Catalog>, level: u8, known: Option<&Known>) -> Result<Searchable> {
    let request = Request { catalog, level, widen: None };
    let first = inducer.induce(request)?;

    let mut best = Searchable {
        scopes: Scopes::new(first.grounding)?,
        reinductions: 0,
        notes: first.notes,
        details: first.details,
        calls: first.calls,
    };
    let steering =
        known.into_iter().flat_map(Known::steering).filter(|rule| could_be_enumerated(rule, catalog)).collect_vec();
    if steering.is_empty() {
        return Ok(best);
    }
    let mut space = best.scopes.enumerated()?;
    let mut wanting = inexpressible(&steering, &space);
    // A wider space that has not yet expressed anything new, and its notes.
    let (mut beyond, mut pending): (Option<Space>, _) = (None, Vec::new());
    while !wanting.is_empty() && best.reinductions < MAX_ROUNDS {
        let previous = beyond.as_ref().unwrap_or(&space);
        let shapes = wanting.iter().map(|rule| shape(rule, &previous.grounding)).sorted().dedup().collect_vec();
        let widen = Widen { previous: &previous.grounding.grammar, shapes: &shapes };
        let induced = inducer.induce(Request { widen: Some(widen), ..request })?;
        best.calls.extend(induced.calls);
        if induced.grounding.grammar == previous.grounding.grammar {
            break;
        }
        best.reinductions += 1;
        let widened = Scopes::new(induced.grounding)
            .and_then(|scopes| Ok((holds_all_and_more(scopes.enumerated()?, previous)?, scopes)));
        let (wider, scopes) = match widened {
            Ok(wider) => wider,
            Err(cause) => {
                best.notes.push(format!("Re-induction {} was refused: {cause}", best.reinductions));
                break;
            }
        };
        pending.push(format!(
            "Re-induction {}: {} not expressible, so the grammar grows from {} to {} at level {}",
            best.reinductions,
            counted(wanting.len(), "steering rule"),
            counted(previous.candidates().count(), "candidate"),
            counted(wider.candidates().count(), "candidate"),
            wider.grounding.grammar.level
        ));
        pending.extend(induced.notes);
        let still = inexpressible(&wanting, &wider);
        if still.len() < wanting.len() {
            (best.scopes, space, beyond, wanting) = (scopes, wider, None, still);
            best.notes.append(&mut pending);
        } else {
            beyond = Some(wider);
        }
    }
    if beyond.is_some() {
        let (rules, level) = (counted(wanting.len(), "steering rule"), space.grounding.grammar.level);
        best.notes.push(format!("No wider grammar expresses the last {rules}, so the one at level {level} is used"));
    }
    Ok(best)
}

/// No grammar can help a rule about a column that the data lacks, and only proposals have constants and members.
fn could_be_enumerated(rule: &Rule, catalog: &Catalog) -> bool {
    if needs_proposal(rule) {
        return false;
    }
    rule.leaves().into_iter().filter(|leaf| leaf.quoted).all(|leaf| {
        let is_measure = |name: &str| name.strip_prefix(&leaf.signal).is_some_and(|labels| labels.starts_with('{'));
        let column = Column::new(&leaf.signal);
        catalog.variables.iter().any(|name| column.matches(name) || is_measure(name))
    })
}

fn inexpressible<'a>(rules: &[&'a Rule], space: &Space) -> Vec<&'a Rule> {
    let found = |rule: &Rule| resolve(rule, &space.grounding).and_then(|rule| candidate(&rule, space));
    rules.iter().copied().filter(|rule| found(rule).is_err()).collect()
}

/// A rule with letters for its signals, and no factor or guard: `a[x] ~= b[x] + delta(c[x])`.
fn shape(rule: &Rule, grounding: &Grounding) -> String {
    let mut rule = resolve(rule, grounding).unwrap_or_else(|_| rule.clone());
    let signals = rule.leaves().iter().map(|leaf| leaf.signal.clone()).unique().collect_vec();
    let letter = |leaf: &Leaf| {
        let place = signals.iter().position(|signal| *signal == leaf.signal).unwrap_or(0);
        let signal = ('a'..='v').nth(place).map_or_else(|| format!("s{place}"), String::from);
        Leaf { signal, quoted: false, selector: Default::default(), ..leaf.clone() }
    };
    for side in [&mut rule.left, &mut rule.right] {
        *side = side.map(letter);
        if let Side::Multiple(factor, _) = side {
            *factor = Number::Fixed(2.0);
        }
    }
    rule.body()
}

fn holds_all_and_more(wider: Space, previous: &Space) -> Result<Space> {
    let fits = Fits::new();
    let mut old = previous.candidates().map(|candidate| previous.literal(candidate, &fits).0);
    if let Some(lost) = old.find(|rule| wider.locate(rule).is_empty()) {
        return Err(bad_input!("the new grammar loses the candidate {lost}"));
    }
    if wider.candidates().count() <= previous.candidates().count() {
        return Err(bad_input!("the new grammar adds no candidate"));
    }
    Ok(wider)
}

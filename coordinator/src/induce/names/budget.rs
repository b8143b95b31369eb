//! Keeps each scope's search to seconds, by lowering its terms and saying so.

use autogram_common::grammar::{Grammar, MAX_LEVEL, MAX_TERMS, Scope};
use autogram_common::ground::{GroundScope, Grounding};
use autogram_common::rule::{Op, Rule, Side};
use autogram_common::space::{MAX_CANDIDATES, estimate};
use autogram_common::text::{counted, thousands};

/// What a form costs apart from its points (screening, evidence, selection), in bindings.
const OVERHEAD: f64 = 10.0;
/// The points in one snapshot that a scope may cost at level 1, whatever the size of the data.
const POINTS: f64 = 2e6;
/// Larger data may cost more, as reading it does: this many points for each variable.
const POINTS_A_VARIABLE: f64 = 50.0;
/// Whoever asks for a higher level expects to wait this many times as long.
const HIGHER_LEVEL: f64 = 4.0;

/// Lowers the terms of each scope that would cost too much, but never below `floor`'s.
pub(crate) fn fit(grounding: &Grounding, floor: Option<&Grammar>) -> (Grammar, Vec<String>) {
    if is_small(&grounding.grammar) {
        return (grounding.grammar.clone(), Vec::new());
    }
    let ground = grounding.scopes();
    let allowed = POINTS + POINTS_A_VARIABLE * grounding.catalog.variables.len() as f64;
    let (mut grammar, mut notes) = (grounding.grammar.clone(), Vec::new());
    for declared in 0..grammar.scopes.len() {
        let parts: Vec<&GroundScope> = ground.iter().filter(|scope| scope.declared == declared).collect();
        let wanted = grammar.terms(&grammar.scopes[declared]);
        let least = floor
            .and_then(|floor| {
                Some(floor.terms(floor.scopes.iter().find(|old| old.name == grammar.scopes[declared].name)?))
            })
            .unwrap_or(1);
        // Two terms are judged as at level 1, so that a higher level never holds less.
        let affordable = |terms: &usize| match terms {
            ..=2 => size(&grammar, 1, *terms, &parts).1 <= allowed,
            _ => size(&grammar, grammar.level, *terms, &parts).1 <= HIGHER_LEVEL * allowed,
        };
        let terms = (least..=wanted).rev().find(affordable).unwrap_or(least);
        if terms < wanted {
            notes.push(format!(
                "Scope {} has {} a side, since {wanted} would give it about {} forms; raise its \"terms\" in a grammar file to search them",
                grammar.scopes[declared].name,
                counted(terms, "term"),
                thousands(size(&grammar, grammar.level, wanted, &parts).0 as u64),
            ));
            grammar.scopes[declared].terms = Some(terms as u8);
        }
    }
    (grammar, notes)
}

/// Whether every scope has so few leaves that it costs in proportion to its data. This saves finding
/// the bindings, which takes long where there are millions.
fn is_small(grammar: &Grammar) -> bool {
    const FEW_LEAVES: usize = 12;
    let leaves: usize =
        grammar.signals.iter().map(|signal| 3usize.pow(signal.keys.len().saturating_sub(1) as u32)).sum();
    grammar.level == 1
        && leaves <= FEW_LEAVES
        && grammar.scopes.iter().all(|scope| !scope.topology && scope.guards.is_empty())
}

/// The forms of a scope and its guarded parts, and their cost in points.
fn size(grammar: &Grammar, level: u8, terms: usize, parts: &[&GroundScope]) -> (f64, f64) {
    let mut grammar = Grammar { level, ..grammar.clone() };
    grammar.scopes.iter_mut().for_each(|scope| scope.terms = Some(terms as u8));
    parts.iter().fold((0.0, 0.0), |(all, points), part| {
        let leaves =
            part.leaves.iter().filter(|leaf| level > 1 || !(leaf.delta || leaf.is_statistic())).cloned().collect();
        let (over, mirror) = (part.over.clone(), part.mirror.clone());
        let bare =
            GroundScope { declared: part.declared, over, mirror, leaves, bindings: Vec::new(), reads: Vec::new() };
        let forms = all_forms(&grammar, &bare);
        (all + forms, points + forms * (part.bindings.len() as f64 + OVERHEAD))
    })
}

/// The next grammar up: longer sums where a shape needs no more than that, or else the next level.
/// The same grammar if there is none within the limit on candidates.
pub(super) fn widen(mut grounding: Grounding, shapes: &[String]) -> (Grammar, Vec<String>) {
    let previous = grounding.grammar.clone();
    let mut notes = Vec::new();
    if !lengthen(&mut grounding, shapes) && previous.level < MAX_LEVEL {
        grounding.grammar.level += 1;
        (grounding.grammar, notes) = fit(&grounding, Some(&previous));
    }
    if is_within_limit(&grounding) { (grounding.grammar, notes) } else { (previous, Vec::new()) }
}

/// Gives the scopes with a shape's number of variables its number of terms, where the level has as
/// many or there is no higher level. Returns whether any scope grew.
fn lengthen(grounding: &mut Grounding, shapes: &[String]) -> bool {
    let usual = grounding.grammar.terms(&Scope::default());
    let most = if grounding.grammar.level == MAX_LEVEL { MAX_TERMS } else { usual };
    let mut grew = false;
    for shape in shapes.iter().filter_map(|shape| shape.parse::<Rule>().ok()) {
        let (Side::Sum(left), Side::Sum(right), Op::Near | Op::Equal) = (&shape.left, &shape.right, shape.op) else {
            continue;
        };
        let terms = left.len().max(right.len());
        for declared in 0..grounding.grammar.scopes.len() {
            let (grammar, scope) = (&grounding.grammar, &grounding.grammar.scopes[declared]);
            if grammar.kinds(scope).len() == shape.over.variables.len()
                && (grammar.terms(scope) + 1..=most).contains(&terms)
            {
                let before = grounding.grammar.scopes[declared].terms.replace(terms as u8);
                if is_within_limit(grounding) {
                    grew = true;
                } else {
                    grounding.grammar.scopes[declared].terms = before;
                }
            }
        }
    }
    grew
}

fn is_within_limit(grounding: &Grounding) -> bool {
    grounding.scopes().iter().map(|scope| all_forms(&grounding.grammar, scope)).sum::<f64>() <= MAX_CANDIDATES as f64
}

fn all_forms(grammar: &Grammar, scope: &GroundScope) -> f64 {
    estimate(grammar, scope, &Vec::from_iter(0..scope.leaves.len().min(u16::MAX.into()) as u16))
}

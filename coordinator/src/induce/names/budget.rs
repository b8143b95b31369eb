//! Keeps each scope's search to seconds, by lowering its terms and saying so.

use autogram_common::grammar::{Grammar, MAX_LEVEL};
use autogram_common::ground::{GroundScope, Grounding};
use autogram_common::space::{MAX_CANDIDATES, estimate};
use autogram_common::text::{counted, thousands};

/// What a form costs apart from its points (screening, evidence, selection), in bindings.
const OVERHEAD: f64 = 10.0;
/// The points in one snapshot that a scope may cost at level 1, whatever the size of the data.
const POINTS: f64 = 1e6;
/// Larger data may cost more, as reading it does: this many points for each variable.
const POINTS_A_VARIABLE: f64 = 50.0;
/// Whoever asks for a higher level expects to wait this many times as long.
const HIGHER_LEVEL: f64 = 4.0;

/// Lowers the terms of each scope that would cost too much, but never below `floor`'s.
pub(super) fn fit(grounding: &Grounding, floor: Option<&Grammar>) -> (Grammar, Vec<String>) {
    let ground = grounding.scopes();
    let allowed = POINTS + POINTS_A_VARIABLE * grounding.catalog.variables.len() as f64;
    let (mut grammar, mut notes) = (grounding.grammar.clone(), Vec::new());
    for declared in 0..grammar.scopes.len() {
        let parts: Vec<&GroundScope> = ground.iter().filter(|scope| scope.declared == declared).collect();
        let wanted = grammar.terms(&grammar.scopes[declared]);
        let least = floor.map_or(1, |floor| floor.terms(&floor.scopes[declared]));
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
        }
        if terms != wanted {
            grammar.scopes[declared].terms = Some(terms as u8);
        }
    }
    (grammar, notes)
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
        let forms = estimate(&grammar, &bare);
        (all + forms, points + forms * (part.bindings.len() as f64 + OVERHEAD))
    })
}

/// The next grammar up: one more term where they were lowered below level 1's, else the next level,
/// else one more term wherever they were lowered. The same grammar if none of these is within the limit.
pub(super) fn widen(previous: Grounding) -> (Grammar, Vec<String>) {
    let floor = previous.grammar.clone();
    let mut next = previous;
    if floor.level < MAX_LEVEL {
        next.grammar.level += 1;
        let (grammar, notes) = fit(&next, Some(&floor));
        next.grammar = grammar;
        return if is_within_limit(&next) { (next.grammar, notes) } else { (floor, Vec::new()) };
    }
    for declared in 0..floor.scopes.len() {
        let terms = floor.scopes[declared].terms;
        next.grammar.scopes[declared].terms = terms.map(|terms| if terms < 3 { terms + 1 } else { terms });
        if !is_within_limit(&next) {
            next.grammar.scopes[declared].terms = terms;
        }
    }
    (next.grammar, Vec::new())
}

fn is_within_limit(grounding: &Grounding) -> bool {
    grounding.scopes().iter().map(|scope| estimate(&grounding.grammar, scope)).sum::<f64>() <= MAX_CANDIDATES as f64
}

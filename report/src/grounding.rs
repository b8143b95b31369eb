//! Notes on what a grammar made of the names.

use autogram_common::catalog::Variable;
use autogram_common::ground::Grounding;
use autogram_common::rule::Aggregate;
use autogram_common::space::{Scopes, Space};
use autogram_common::task::survey::Survey;
use autogram_common::text::{counted, some_of, thousands};
use itertools::Itertools;

/// Columns that are listed unless all are asked for.
const LISTED: usize = 20;

/// The size of the search, and the variables that it leaves out, one on a line.
pub fn inventory(space: &Space, all: bool) -> Vec<String> {
    let Grounding { catalog, grammar, unplaced, ambiguous, .. } = &*space.grounding;
    let mut lines = vec![format!(
        "{} of {} placed in {}, for {} at level {}",
        thousands((catalog.variables.len() - unplaced.len() - ambiguous.len()) as u64),
        counted(catalog.variables.len(), "variable"),
        counted(grammar.signals.len(), "signal"),
        counted(space.candidates().count(), "candidate"),
        grammar.level
    )];
    let lists = [
        ("Unplaced, since they fit no signal:", unplaced),
        ("Ambiguous, since they fit in several ways or share their keys:", ambiguous),
    ];
    for (heading, variables) in lists.into_iter().filter(|(_, variables)| !variables.is_empty()) {
        let (shown, more) = variables.split_at(if all { variables.len() } else { variables.len().min(LISTED) });
        lines.push(heading.into());
        lines.extend(shown.iter().map(|variable| format!("  {}", catalog.name(*variable))));
        lines.extend(
            (!more.is_empty()).then(|| format!("  and {} more, which `all` lists", thousands(more.len() as u64))),
        );
    }
    lines
}

/// What the grammar could not use.
pub fn notes(all: &Scopes, survey: &Survey) -> Vec<String> {
    let grounding = &all.grounding;
    let signals = || grounding.grammar.signals.iter().zip(&grounding.families);
    let mut notes = Vec::new();
    let mut list = |variables: &[Variable], what: &str| {
        let names = some_of(variables.iter().map(|variable| grounding.catalog.name(*variable)));
        notes.extend(
            (!variables.is_empty())
                .then(|| format!("Left out {} that {what}: {names}.", counted(variables.len(), "variable"))),
        );
    };
    list(&grounding.unplaced, "no signal fits");
    list(&grounding.ambiguous, "the grammar can read in more than one way");
    let empty = signals().filter(|(_, family)| family.is_empty()).map(|(signal, _)| signal.name.as_str()).collect_vec();
    notes.extend((!empty.is_empty()).then(|| format!("No variable fits these signals: {}.", some_of(empty))));
    notes.extend(gap_warning(all, survey));
    notes
}

/// A sum is missing wherever any member is, so a few patchy variables can cost it most of its points.
fn gap_warning(scopes: &Scopes, survey: &Survey) -> Option<String> {
    let snapshots = survey.dataset.snapshots as f64;
    let mut starved = Vec::new();
    for scope in scopes.unguarded() {
        let leaves = scope.leaves.iter().zip(&scope.reads);
        for (leaf, reads) in
            leaves.filter(|(leaf, _)| !leaf.delta && matches!(leaf.aggregate, None | Some(Aggregate::Sum)))
        {
            // The patchiest member sets a floor on the loss.
            let worst =
                |binding| reads.at(binding).iter().filter_map(|variable| survey.missing.get(*variable as usize)).max();
            let (bindings, lost) = (0..scope.bindings.len())
                .filter_map(worst)
                .fold((0.0, 0.0), |(n, sum), lost| (n + 1.0, sum + f64::from(*lost)));
            if lost > bindings * snapshots / 2.0 {
                let title = scopes.grounding.title(&leaf.signal);
                starved.push(title);
            }
        }
    }
    let names = some_of(starved.iter().unique().map(String::as_str));
    (!starved.is_empty())
        .then(|| format!("Warning: missing values cost these measures, or their sums, most of their points: {names}."))
}

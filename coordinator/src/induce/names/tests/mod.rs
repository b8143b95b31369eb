//! Catalogs written as templates, and what the inducer should make of them.

mod conventions;
mod renamed;
mod scopes;

use std::sync::Arc;

use autogram_common::catalog::Catalog;
use autogram_common::ground::Grounding;
use itertools::Itertools;

use super::{Inducer, Names, Request};

fn induce(catalog: Catalog, level: u8) -> (Grounding, Vec<String>) {
    let catalog = Arc::new(catalog);
    let induced = Names.induce(Request { catalog: &catalog, level, widen: None }).unwrap();
    (induced.grounding, induced.details)
}

/// Fills templates. `<a>` is each node, `<a>` with `<b>` each link of a ring both ways, `<a>` with
/// `<c>` every pair, and `<p|q>` each of `p` and `q`.
fn names(templates: &[&str], nodes: &[&str]) -> Vec<String> {
    let mut names = Vec::new();
    for template in templates.iter().flat_map(|template| alternatives(template)) {
        for ((i, a), (j, b)) in nodes.iter().enumerate().cartesian_product(nodes.iter().enumerate()) {
            let linked = [1, nodes.len() - 1].contains(&i.abs_diff(j));
            if linked || !template.contains("<b>") {
                names.push(template.replace("<a>", a).replace("<b>", b).replace("<c>", b));
            }
        }
    }
    names
}

fn alternatives(template: &str) -> Vec<String> {
    let choice = template.match_indices('<').find_map(|(start, _)| {
        let inner = template[start + 1..].split_once('>')?.0;
        (inner.contains('|') && !inner.contains('<')).then_some((start, inner))
    });
    let Some((start, inner)) = choice else { return vec![template.into()] };
    let filled = |word| format!("{}{word}{}", &template[..start], &template[start + inner.len() + 2..]);
    inner.split('|').flat_map(|word| alternatives(&filled(word))).collect()
}

/// `name[kinds]:unit` for each signal, then `scope=bindings`. A `!` marks a list of values.
fn summary(grounding: &Grounding) -> String {
    let signals = grounding.grammar.signals.iter().map(|signal| {
        let keys = if signal.keys.is_empty() { String::new() } else { format!("[{}]", signal.kinds().join(",")) };
        let closed = if signal.keys.iter().any(|key| !key.values.is_empty()) { "!" } else { "" };
        format!(
            "{}{keys}{closed}{}",
            signal.name,
            signal.unit.as_ref().map(|unit| format!(":{unit}")).unwrap_or_default()
        )
    });
    let scopes =
        grounding.scopes().into_iter().filter(|scope| !scope.over.scope.is_empty() && scope.over.guard.is_empty());
    let scopes = scopes.map(|scope| format!(" {}={}", scope.over.scope, scope.bindings.len())).join("");
    let lost = match grounding.unplaced.len() + grounding.ambiguous.len() {
        0 => String::new(),
        lost => format!(" lost={lost}"),
    };
    format!("{} |{scopes}{lost}", signals.sorted().join(" "))
}

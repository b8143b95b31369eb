//! Finds a grammar in the structure of the names: which parts repeat, which vary, and which varying
//! parts draw on the same entities.

mod budget;
mod classes;
mod compounds;
mod dictionary;
mod edges;
mod family;
mod hints;
mod kinds;
mod labelled;
mod metadata;
mod naming;
mod nested;
mod plain;
mod proposals;
mod roles;
mod scopes;
mod signals;
mod tokens;

use std::sync::Arc;

use autogram_common::catalog::{Catalog, Variable};
use autogram_common::grammar::{FORMAT, Grammar};
use autogram_common::ground::Grounding;
use autogram_common::text::{counted, some_of, thousands};
use autogram_common::{Result, bad_input, labels};
use rayon::prelude::*;

pub(crate) use self::budget::fit;
use self::family::Families;
use self::metadata::Metadata;
use super::{Induced, Inducer, Request};

/// The search grows with the square of the signals.
const MAX_SIGNALS: usize = 3_000;

pub struct Names;

impl Inducer for Names {
    fn induce(&self, request: Request<'_>) -> Result<Induced> {
        let (grounding, details) = match request.widen {
            Some(widen) => {
                let ground = |grammar| Grounding::new(grammar, Arc::clone(request.catalog));
                let (grammar, details) = budget::widen(ground(widen.previous.clone())?, widen.shapes);
                (ground(grammar)?, details)
            }
            None => {
                let (grounding, mut details) = read(request.catalog, request.level)?;
                // Only the scopes' terms change, which have no part in matching names.
                let (grammar, lowered) = budget::fit(&grounding, None);
                details.extend(lowered);
                (Grounding { grammar, ..grounding }, details)
            }
        };
        Ok(Induced { grounding, notes: Vec::new(), details, calls: Vec::new() })
    }
}

/// The grammar that the names suggest, whatever its size, and details of how they were read.
fn read(catalog: &Arc<Catalog>, level: u8) -> Result<(Grounding, Vec<String>)> {
    if catalog.variables.is_empty() {
        return Err(bad_input!("there are no variables to find a grammar for"));
    }
    let metadata = Metadata::of(catalog);
    let (with_labels, without): (Vec<_>, Vec<_>) = (0..catalog.variables.len() as Variable)
        .into_par_iter()
        .partition(|variable| labels::parse(catalog.name(*variable)).is_some());
    let mut layout = plain::lay_out(catalog, &without, &metadata);
    let ignored = labelled::lay_out(&mut layout, catalog, &with_labels, &metadata);
    let mut notes = Vec::new();
    if !ignored.is_empty() {
        let labels = some_of(ignored.iter().map(String::as_str));
        notes.push(format!("Labels that are constant or follow from others are not keys: {labels}"));
    }

    if layout.families.len() > MAX_SIGNALS {
        return Err(bad_input!(
            "the names fall into {}, and the limit is {}; mine one exporter or job at a time, or give a `grammar` that chooses among them",
            counted(layout.families.len(), "signal"),
            thousands(MAX_SIGNALS as u64)
        ));
    }
    notes.extend(lone_columns(&layout, catalog));
    let kinds = kinds::assign(&layout, &metadata);
    let signals = signals::write(&layout, &kinds);
    let scopes = scopes::choose(&layout, &kinds, &signals, catalog, &metadata);
    let description = Some("Induced from the structure of the names".into());
    let grammar = Grammar { format: FORMAT, description, level, guessed_units: true, signals, scopes };
    Ok((signals::ground(grammar, &layout, &kinds, catalog)?, notes))
}

fn lone_columns(layout: &Families, catalog: &Catalog) -> Option<String> {
    let lone = || layout.families.iter().filter(|family| family.slots.is_empty());
    match lone().count() {
        0 => None,
        all if all == layout.families.len() => {
            Some("The names show no entities, so each variable is its own signal".into())
        }
        _ => Some(format!(
            "Variables of no entity are compared with each other and with network totals: {}",
            some_of(lone().map(|family| catalog.name(family.variables[0])))
        )),
    }
}

#[cfg(test)]
mod tests;

//! A grammar that was written before, by a person or a model.

use autogram_common::grammar::{Grammar, MAX_LEVEL, Signal};
use autogram_common::ground::Grounding;
use autogram_common::text::some_of;
use autogram_common::{Result, bad_input};
use itertools::Itertools;

use crate::induce::{Induced, Inducer, Request};

/// Returns its grammar, one level higher on each re-induction.
pub struct Saved {
    /// Where it came from, for messages.
    pub file: String,
    pub grammar: Grammar,
}

impl Inducer for Saved {
    fn induce(&self, request: Request<'_>) -> Result<Induced> {
        let mut grammar = self.grammar.clone();
        if let Some(widen) = request.widen {
            grammar.level = (widen.previous.level + 1).max(request.level).min(MAX_LEVEL);
        }
        let grounding = Grounding::new(grammar, request.catalog.clone())?;
        let idle = super::reply::idle_signals(&grounding);
        if idle.len() == grounding.grammar.signals.len() {
            let names = some_of(request.catalog.variables.iter().map(String::as_str));
            return Err(bad_input!("{}: no signal fits any of the data's names, which are {names}", self.file));
        }
        let note = (!idle.is_empty()).then(|| format!("{}: no name fits the signals {}", self.file, some_of(idle)));
        let slips = lookalike_kinds(&grounding.grammar)
            .map(|kinds| format!("{}: the kinds {kinds} look alike, but are never compared", self.file));
        let notes = note.into_iter().chain(slips).collect();
        Ok(Induced { grounding, notes, details: Vec::new(), calls: Vec::new() })
    }
}

/// A kind is never declared, so a slip in its spelling makes a new one and loses rules unseen.
fn lookalike_kinds(grammar: &Grammar) -> impl Iterator<Item = String> {
    let letters = |kind: &&str| kind.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    let groups = grammar.signals.iter().flat_map(Signal::kinds).unique().into_group_map_by(letters);
    groups.into_values().filter(|kinds| kinds.len() > 1).map(some_of).sorted()
}

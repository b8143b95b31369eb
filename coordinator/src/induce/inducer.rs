//! Whatever proposes a grammar. An inducer's only input is a [`Request`], which cannot hold a measurement.

use std::sync::Arc;

use autogram_common::Result;
use autogram_common::catalog::Catalog;
use autogram_common::grammar::Grammar;
use autogram_common::ground::Grounding;

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub catalog: &'a Arc<Catalog>,
    pub level: u8,
    /// Set on re-induction.
    pub widen: Option<Widen<'a>>,
}

/// Asks for a grammar that holds all of an earlier one, and more.
#[derive(Clone, Copy)]
pub struct Widen<'a> {
    pub previous: &'a Grammar,
    /// The shapes of the steering rules that `previous` cannot express.
    pub shapes: &'a [String],
}

pub struct Induced {
    /// The grammar, matched with the names.
    pub grounding: Grounding,
    /// Lines for whoever mines, such as a topology that was not used.
    pub notes: Vec<String>,
    /// Lines for whoever reads the grammar, such as a scope whose terms were lowered.
    pub details: Vec<String>,
    /// Each call to a model: prompt, reply and model. A run keeps them.
    pub calls: Vec<serde_json::Value>,
}

pub trait Inducer {
    fn induce(&self, request: Request<'_>) -> Result<Induced>;
}

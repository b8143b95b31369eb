//! Asks a language model for a grammar: one prompt, and at most two corrections.

mod command;
mod http;
mod inherit;
mod prompt;
mod provider;
mod reply;
mod saved;
mod schema;
mod section;
mod shapes;
mod summary;

use autogram_common::ground::Grounding;
use autogram_common::{Result, bad_input};
pub use command::Program;
pub use prompt::{Context, Prompt};
pub use provider::{Api, Server, ServerOptions};
pub use saved::Saved;
pub use section::escaped;
use serde_json::json;

use super::{Induced, Inducer, Request};

/// The first call, and the two that send a bad reply back.
const MAX_CALLS: usize = 3;
/// Of a call's record in a run.
const FORMAT: u32 = 1;

/// Whatever answers a prompt.
pub trait Provider {
    /// `openai`, `anthropic` or `command`.
    fn name(&self) -> &'static str;

    fn ask(&self, prompt: &str) -> Result<Answer>;
}

pub struct Answer {
    text: String,
    /// As the server names it, which may be more exact than the name asked for.
    model: String,
}

pub struct Model {
    pub provider: Box<dyn Provider>,
    pub context: Context,
}

impl Inducer for Model {
    fn induce(&self, request: Request<'_>) -> Result<Induced> {
        let draft = prompt::Draft::new(request, &self.context)?;
        let first = draft.first();
        let (mut prompt, mut calls) = (first.text.clone(), Vec::new());
        loop {
            let Answer { text, model } = self.provider.ask(&prompt)?;
            let vetted = reply::vet(&text, request, draft.structure.as_ref());
            let faults = vetted.as_ref().err().map(|faults| shapes::clipped(&faults.to_string(), prompt::MAX_FAULTS));
            calls.push(json!({
                "format": FORMAT, "provider": self.provider.name(), "model": model,
                "prompt": prompt, "reply": text, "faults": faults,
            }));
            if let Ok((mut grammar, mut notes)) = vetted {
                grammar.description.get_or_insert_with(|| format!("Model-written, by {model}"));
                notes.extend(first.note);
                notes.push(format!("The grammar is reply {} of {model}", calls.len()));
                return Ok(Induced {
                    grounding: Grounding::new(grammar, request.catalog.clone())?,
                    notes,
                    details: Vec::new(),
                    calls,
                });
            }
            let faults = faults.unwrap_or_default();
            if calls.len() == MAX_CALLS {
                return Err(bad_input!(
                    "{model} gave no usable grammar in {MAX_CALLS} replies. The last one's faults:\n{faults}\n\
                     Try a stronger model, describe the names with `context`, or use `inducer` names"
                ));
            }
            prompt = draft.corrected(&text, &faults);
        }
    }
}

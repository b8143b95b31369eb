//! The prompt. It is made from a [`Request`] and the operator's own words, so it holds no measurement.

use autogram_common::catalog::Catalog;
use autogram_common::ground::Grounding;
use autogram_common::text::thousands;
use autogram_common::{Error, Result, bad_input};
use serde_json::json;

use super::schema::{self};
use super::section::{quoted, section};
use super::shapes::clipped;
use super::summary::summarise;
use crate::induce::names::Names;
use crate::induce::{Inducer, Request};

/// Bytes, and so also characters, of any prompt.
const MAX_PROMPT: usize = 31_999;
const MAX_CONTEXT: usize = 12_000;
/// For the names and for a reply's faults, beside a grammar that is to be widened.
const MIN_ROOM: usize = MAX_FAULTS + 1_000;
/// Bytes of a bad reply, and of its faults, that are sent back.
const MAX_REPLY: usize = 16_000;
pub(super) const MAX_FAULTS: usize = 3_000;

const INSTRUCTIONS: &str = include_str!("instructions.txt");
const INCOMPLETE: &str = "(There are more templates or shapes than could be listed.)\n";

/// The operator's description of the data, in free text.
#[derive(Default)]
pub struct Context(String);

impl Context {
    pub fn new(text: &str) -> Result<Self> {
        let text = text.trim().replace("\r\n", "\n");
        let size = quoted(&json!(text)).len();
        if size > MAX_CONTEXT {
            let (size, limit) = (thousands(size as u64), thousands(MAX_CONTEXT as u64));
            return Err(bad_input!("it takes {size} bytes of the prompt, and the limit is {limit}; shorten it"));
        }
        Ok(Self(text))
    }
}

pub struct Prompt {
    pub text: String,
    /// For the user, if the names could not all be told.
    pub note: Option<String>,
}

impl Prompt {
    pub fn new(request: Request<'_>, context: &Context) -> Result<Self> {
        Ok(Draft::new(request, context)?.first())
    }
}

/// What all the prompts of one induction are made from.
pub(super) struct Draft<'a> {
    catalog: &'a Catalog,
    pub(super) structure: Option<Grounding>,
    opening: String,
    closing: String,
}

impl<'a> Draft<'a> {
    pub(super) fn new(request: Request<'a>, context: &Context) -> Result<Self> {
        let opening = [
            INSTRUCTIONS.to_owned(),
            section("The schema of your reply", [schema::strict()]),
            section("The operator's description", (!context.0.is_empty()).then(|| json!(context.0))),
        ]
        .concat();
        let closing = closing(request);
        if opening.len() + closing.len() + MIN_ROOM > MAX_PROMPT {
            return Err(bad_input!(
                "the grammar is too long to widen in a prompt of {} characters; raise `level`, shorten any `context`, \
                 or use `inducer` names",
                thousands(MAX_PROMPT as u64 + 1)
            ));
        }
        Ok(Self { catalog: request.catalog, structure: structure(request)?, opening, closing })
    }

    pub(super) fn first(&self) -> Prompt {
        self.leaving(0)
    }

    /// The prompt again, with what is wrong with a reply, and as much of that reply as costs no template.
    pub(super) fn corrected(&self, reply: &str, faults: &str) -> String {
        let faults =
            fitted(faults, MAX_FAULTS, |text| section("Its faults", text.lines().map(|line| json!(line.trim()))));
        let ending = faults + "\nReply with the whole grammar again, with these faults mended.\n";
        let told = |room| fitted(reply, room, |text| section("Your last reply, which was refused", [json!(text)]));
        let mut prompt = self.leaving(ending.len() + told(MAX_REPLY).len());
        if prompt.note.is_some() {
            prompt = self.leaving(ending.len());
        }
        let room = MAX_PROMPT.saturating_sub(prompt.text.len() + ending.len());
        prompt.text + &told(room.min(MAX_REPLY)) + &ending
    }

    /// The fullest prompt that leaves room for this many more bytes.
    fn leaving(&self, room: usize) -> Prompt {
        let budget = MAX_PROMPT.saturating_sub(self.opening.len() + self.closing.len() + INCOMPLETE.len() + room);
        let summary = summarise(self.catalog, self.structure.as_ref(), budget);
        let incomplete = if summary.whole { "" } else { INCOMPLETE };
        let note = "The names have more templates or shapes than a prompt holds, so the model saw only some of them";
        let text = [&self.opening, &summary.text, incomplete, &self.closing].concat();
        Prompt { text, note: (!summary.whole).then(|| note.into()) }
    }
}

/// A start of the text, as `write` gives it in at most `room` bytes. Quoting may make it several times longer.
fn fitted(text: &str, room: usize, write: impl Fn(&str) -> String) -> String {
    let limits = std::iter::successors(Some(room), |limit| Some(limit * 9 / 10).filter(|limit| *limit > 0));
    limits.map(|limit| write(&clipped(text, limit))).find(|written| written.len() <= room).unwrap_or_default()
}

/// The templates that the `names` inducer sees. Names without structure are what a model is for.
fn structure(request: Request<'_>) -> Result<Option<Grounding>> {
    match Names.induce(Request { level: 1, widen: None, ..request }) {
        Ok(induced) => Ok(Some(induced.grounding)),
        Err(Error::Input(_)) => Ok(None),
        Err(other) => Err(other),
    }
}

fn closing(request: Request<'_>) -> String {
    let (variables, level) = (request.catalog.variables.len(), request.level);
    let Some(widen) = request.widen else {
        return format!("\nReply with one JSON object: a grammar of level {level} for these {variables} variables.\n");
    };
    format!(
        "{}{}\nReply with one JSON object: a grammar that keeps every signal, scope and leaf of the earlier one, and \
         can also express rules of these shapes. Raise its level or terms, or add signals, scopes or leaves.\n",
        section("The earlier grammar", [json!(widen.previous)]),
        section("Shapes of rules that it cannot express", widen.shapes.iter().map(|shape| json!(shape))),
    )
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::induce::Widen;

    fn catalog(measures: usize) -> Arc<Catalog> {
        let names = (0..measures).flat_map(|m| (1..4).map(move |x| format!("some_long_measure_{m}{{host=\"h{x}\"}}")));
        Arc::new(Catalog::of(names))
    }

    #[test]
    fn a_correction_keeps_the_limit_and_every_template() {
        let (catalog, context) = (catalog(150), Context::new(&"word ".repeat(2_000)).unwrap());
        let draft = Draft::new(Request { catalog: &catalog, level: 1, widen: None }, &context).unwrap();
        for filler in ["x", "\u{1}", "\"\n"] {
            let text =
                draft.corrected(&format!("bad{}", filler.repeat(40_000)), &format!("why{}", filler.repeat(9_000)));
            assert!(text.len() <= MAX_PROMPT && !text.contains(INCOMPLETE), "{}", text.len());
            assert!(text.contains("\"bad") && text.contains("\"why") && text.contains("149"));
        }
    }

    #[test]
    fn a_re_induction_keeps_the_limit_or_is_refused() {
        let sizes = [5, 100, 140, 400].map(|measures| {
            let catalog = catalog(measures);
            let request = Request { catalog: &catalog, level: 1, widen: None };
            let previous = &Names.induce(request).unwrap().grounding.grammar;
            let request = Request { widen: Some(Widen { previous, shapes: &[] }), ..request };
            let long = "x".repeat(40_000);
            Draft::new(request, &Context::default()).ok().map(|draft| draft.corrected(&long, &long).len())
        });
        assert!(sizes[0].is_some() && sizes[3].is_none(), "{sizes:?}");
        assert!(sizes.iter().flatten().all(|size| *size <= MAX_PROMPT), "{sizes:?}");
    }
}

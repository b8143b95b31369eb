//! The prompt. It is made from a [`Request`] and the operator's own words, so it holds no measurement.

use std::fmt::Write;

use autogram_common::ground::Grounding;
use autogram_common::text::{printable, thousands};
use autogram_common::{Error, Result, bad_input};
use serde_json::{Value, json};

use super::schema::{self, InOrder};
use super::shapes::clipped;
use super::summary::summarise;
use crate::induce::names::Names;
use crate::induce::{Inducer, Request};

/// Bytes, and so also characters, of a first prompt.
const MAX_PROMPT: usize = 31_999;
const MAX_CONTEXT: usize = 12_000;
/// The names keep this much room, however long the grammar that is to be widened.
const MIN_SUMMARY: usize = 8_000;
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
        let opening = [
            INSTRUCTIONS.to_owned(),
            section("The schema of your reply", [schema::strict()]),
            section("The operator's description", (!context.0.is_empty()).then(|| json!(context.0))),
        ]
        .concat();
        let closing = closing(request);
        let budget = MAX_PROMPT.saturating_sub(opening.len() + closing.len() + INCOMPLETE.len()).max(MIN_SUMMARY);
        let summary = summarise(request.catalog, structure(request)?.as_ref(), budget);
        let incomplete = if summary.whole { "" } else { INCOMPLETE };
        let note = "The names have more templates or shapes than a prompt holds, so the model saw only some of them";
        Ok(Self { text: opening + &summary.text + incomplete + &closing, note: (!summary.whole).then(|| note.into()) })
    }

    /// The prompt again, with a bad reply and what is wrong with it.
    pub(super) fn corrected(&self, reply: &str, faults: &str) -> String {
        let reply = section("Your last reply, which was refused", [json!(clipped(reply, MAX_REPLY))]);
        let faults = section("Its faults", faults.lines().map(|fault| json!(fault.trim())));
        format!("{}{reply}{faults}\nReply with the whole grammar again, with these faults mended.\n", self.text)
    }
}

/// The templates that the `names` inducer sees. Names without structure are what a model is for.
fn structure(request: Request<'_>) -> Result<Option<Grounding>> {
    match Names.induce(Request { level: 1, widen: None, ..request }) {
        Ok(induced) => Grounding::new(induced.grammar, request.catalog.clone()).map(Some),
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

/// A heading and a line of JSON for each item, or nothing if there is none.
pub(super) fn section(heading: &str, items: impl IntoIterator<Item = Value>) -> String {
    let lines: String = items.into_iter().map(|item| quoted(&item) + "\n").collect();
    if lines.is_empty() { lines } else { format!("\n## {heading}\n{lines}") }
}

fn quoted(value: &Value) -> String {
    escaped(&serde_json::to_string(&InOrder(value)).expect("JSON is plain data"))
}

/// The same JSON, with no character in its strings that could break a line or drive a terminal.
pub fn escaped(json: &str) -> String {
    let mut safe = String::with_capacity(json.len());
    for c in json.chars() {
        let plain =
            printable(c.encode_utf8(&mut [0; 4])).len() == c.len_utf8() && !matches!(c, '\u{2028}' | '\u{2029}');
        if plain || c == '\n' {
            safe.push(c);
        } else {
            _ = write!(safe, "\\u{:04x}", u32::from(c));
        }
    }
    safe
}

//! Lines of JSON under a heading, in which a user's text stays text.

use std::fmt::Write;

use autogram_common::text::printable;
use serde_json::Value;

use super::schema::InOrder;

/// A heading and a line of JSON for each item, or nothing if there is none.
pub(super) fn section(heading: &str, items: impl IntoIterator<Item = Value>) -> String {
    let lines: String = items.into_iter().map(|item| quoted(&item) + "\n").collect();
    if lines.is_empty() { lines } else { format!("\n## {heading}\n{lines}") }
}

pub(super) fn quoted(value: &Value) -> String {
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

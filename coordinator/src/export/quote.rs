//! Keeps users' names text in each language that we write.

use std::fmt::Write;

use autogram_common::text::printable;

/// Whether a terminal, or a YAML parser, would take a character for something else than text.
fn is_active(c: char) -> bool {
    printable(c.encode_utf8(&mut [0; 4])).len() != c.len_utf8()
        || matches!(c, '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}')
}

/// JSON on one line, with active characters escaped too. A string is also valid YAML and PromQL.
pub fn escaped_json(value: &(impl serde::Serialize + ?Sized)) -> String {
    let json = serde_json::to_string(value).expect("what we print is plain data");
    json.chars().fold(String::with_capacity(json.len()), |mut safe, c| {
        if matches!(c, ' '..='~') || !is_active(c) {
            safe.push(c);
        } else {
            let _ = write!(safe, "\\u{:04x}", u32::from(c));
        }
        safe
    })
}

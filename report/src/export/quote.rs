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

/// One line of comment, which no text can end early.
pub(crate) fn comment(marker: &str, text: &str) -> String {
    let safe: String =
        text.chars().map(|c| if is_active(c) { c.escape_default().to_string() } else { c.into() }).collect();
    format!("{marker} {safe}\n")
}

/// A name in `"` or a string in `'`. Standard SQL has no escapes, so some text cannot be written.
pub(super) fn sql(text: &str, mark: char) -> Result<String, String> {
    if text.chars().any(is_active) {
        return Err(format!("{text:?} has a control character, which SQL cannot escape"));
    }
    Ok(format!("{mark}{}{mark}", text.replace(mark, &format!("{mark}{mark}"))))
}

/// Text in an alert's annotation, which Prometheus reads as a Go template.
pub(super) fn template(text: &str) -> String {
    text.replace("{{", r#"{{ "{{" }}"#)
}

/// A metric's or label's name as exporters write it, with `_` for each character not allowed.
pub(super) fn prometheus_name(name: &str, also_allowed: &str) -> String {
    let allowed = |c: char| c.is_ascii_alphanumeric() || also_allowed.contains(c);
    let name: String = name.chars().map(|c| if allowed(c) { c } else { '_' }).collect();
    if name.starts_with(|c: char| !c.is_ascii_digit()) { name } else { format!("_{name}") }
}

/// A regular expression that matches just this text.
pub(super) fn regex(text: &str) -> String {
    text.chars().flat_map(|c| r"\.+*?()|[]{}^$".contains(c).then_some('\\').into_iter().chain([c])).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_cannot_leave_its_quotes() {
        assert_eq!(sql("a'; DROP TABLE t; --", '\'').unwrap(), "'a''; DROP TABLE t; --'");
        assert_eq!(sql(r#"a"b"#, '"').unwrap(), r#""a""b""#);
        assert!(sql("a\u{1b}[2J", '"').is_err());
        assert_eq!(comment("#", "a\nb\u{2028}c"), "# a\\nb\\u{2028}c\n");
        assert_eq!(escaped_json("é\"\u{9b}\u{202e}"), r#""é\"\u009b\u202e""#);
        assert_eq!(regex("et-0/0.1|x"), r"et-0/0\.1\|x");
        assert_eq!(prometheus_name("5m-bytes:é", ":"), "_5m_bytes:_");
    }
}

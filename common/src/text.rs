//! Users' names and our figures, as they appear in messages.

use std::borrow::Cow;

/// Escapes control and direction-changing characters, so that a name cannot drive a terminal.
pub fn printable(text: &str) -> Cow<'_, str> {
    let unsafe_char = |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.chars().any(unsafe_char) {
        return Cow::Borrowed(text);
    }
    let mut safe = String::new();
    for c in text.chars() {
        if unsafe_char(c) {
            safe.extend(c.escape_default());
        } else {
            safe.push(c);
        }
    }
    Cow::Owned(safe)
}

/// `1 rule`, `12,200 rules`. The noun's plural must end in a plain `s`.
pub fn counted(count: usize, noun: &str) -> String {
    let plural = if count == 1 { "" } else { "s" };
    format!("{} {noun}{plural}", thousands(count as u64))
}

/// `12,200`.
pub fn thousands(count: u64) -> String {
    let digits = count.to_string();
    let mut grouped = String::new();
    for (place, digit) in digits.chars().enumerate() {
        if place > 0 && (digits.len() - place).is_multiple_of(3) {
            grouped.push(',');
        }
        grouped.push(digit);
    }
    grouped
}

/// A small share to two significant digits: `1.9%`, `0.41%`, `5%`.
pub fn percent(share: f64) -> String {
    let rounded: f64 = format!("{:.1e}", 100.0 * share).parse().unwrap_or(f64::NAN);
    format!("{rounded}%")
}

/// A hold-rate to one decimal. Only a rule that never fails gets `100%`.
pub fn rate(share: f64) -> String {
    if share >= 1.0 {
        return "100%".into();
    }
    format!("{:.1}%", (100.0 * share).min(99.9))
}

/// The first few of a list, quoted, and how many more there are.
pub fn some_of<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    /// No further name is started past this many bytes.
    const LINE: usize = 100;
    let (mut names, mut shown) = (names.into_iter(), Vec::new());
    while shown.len() < 5
        && shown.iter().map(String::len).sum::<usize>() < LINE
        && let Some(name) = names.next()
    {
        shown.push(format!("{name:?}"));
    }
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {} more", shown.join(", "), thousands(more as u64)),
    }
}

/// `; did you mean "egress"?` if one of `known` is close to `unknown`, or nothing.
pub fn suggestion<'a>(unknown: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let scored = known.into_iter().map(|name| (strsim::jaro_winkler(unknown, name), name));
    match scored.filter(|(score, _)| *score > 0.85).max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((_, name)) => format!("; did you mean {name:?}?"),
        None => String::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_read_as_a_person_writes_them() {
        assert_eq!(counted(1_234_567, "rule"), "1,234,567 rules");
        assert_eq!(counted(1, "rule"), "1 rule");
        assert_eq!([percent(0.05), percent(0.01875), percent(0.004063)], ["5%", "1.9%", "0.41%"]);
        assert_eq!([rate(1.0), rate(0.99999), rate(0.6612)], ["100%", "99.9%", "66.1%"]);
    }

    #[test]
    fn escapes_cannot_reach_a_terminal() {
        assert_eq!(printable("é\u{1b}[2J\n"), "é\\u{1b}[2J\\n");
    }
}

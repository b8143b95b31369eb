//! Users' names and our figures, as they appear in messages.

use std::borrow::Cow;

use chrono::{DateTime, SecondsFormat};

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
    format!("{}%", significant(100.0 * share, 2))
}

/// A hold-rate to one decimal. Only a rule that never fails gets `100%`.
pub fn rate(share: f64) -> String {
    if share >= 1.0 {
        return "100%".into();
    }
    format!("{:.1}%", (100.0 * share).min(99.9))
}

/// A setting as a percentage, with all of the digits that a person gave it.
pub fn setting(share: f64) -> String {
    format!("{}%", significant(100.0 * share, 10))
}

/// Rounded to this many significant digits.
pub fn significant(value: f64, digits: usize) -> f64 {
    by_scaling(value, digits).unwrap_or_else(|| by_printing(value, digits))
}

fn by_printing(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// The same, many times faster. `None` where the scaling's own rounding could matter.
fn by_scaling(value: f64, digits: usize) -> Option<f64> {
    /// The powers of ten that a double holds exactly.
    const POWERS: [f64; 23] = [
        1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19,
        1e20, 1e21, 1e22,
    ];
    const MOST_DIGITS: usize = 8;
    const NEAR_A_TIE: f64 = 1e-6;
    let decimals = digits as f64 - 1.0 - value.abs().log10().floor();
    let power = *POWERS.get(decimals.abs() as usize).filter(|_| digits <= MOST_DIGITS)?;
    let scaled = if decimals >= 0.0 { value * power } else { value / power };
    let (whole, has_digits) = (scaled.round(), (POWERS[digits - 1]..POWERS[digits]).contains(&scaled.abs()));
    let is_clear = has_digits && (scaled - whole).abs() < 0.5 - NEAR_A_TIE;
    is_clear.then(|| if decimals >= 0.0 { whole / power } else { whole * power })
}

/// A measurement to four digits: `1.234G`, `-17.5`, `2.1e-7`.
pub fn amount(value: f64) -> String {
    let rounded = significant(value, 4);
    let size = rounded.abs();
    if size != 0.0 && !(1e-4..1e18).contains(&size) {
        return format!("{rounded:e}");
    }
    let prefixes = [(1e15, "P"), (1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")];
    match prefixes.into_iter().find(|(unit, _)| size >= *unit && size >= 1e4) {
        Some((unit, prefix)) => format!("{}{prefix}", (rounded / unit * 1e3).round() / 1e3),
        None => format!("{}", rounded + 0.0),
    }
}

/// A residual with its sign: `+1.9%`, and `0%` for next to nothing.
pub fn signed(residual: f64) -> String {
    if residual.abs() < 5e-6 {
        return "0%".into();
    }
    format!("{}{}", if residual > 0.0 { "+" } else { "" }, percent(residual))
}

/// `exact`, or `±5%`.
pub fn band(band: f64) -> String {
    if band <= AS_GOOD_AS_EXACT { "exact".into() } else { format!("±{}", percent(band)) }
}

/// Milliseconds since 1970 in RFC 3339.
pub fn time(milliseconds: i64) -> String {
    let time = DateTime::from_timestamp_millis(milliseconds);
    time.map_or_else(|| milliseconds.to_string(), |time| time.to_rfc3339_opts(SecondsFormat::AutoSi, true))
}

/// Milliseconds since 1970 as `2026-03-01 09:30`, in UTC.
pub fn minute(milliseconds: i64) -> String {
    time(milliseconds).replace('T', " ").chars().take(16).collect()
}

/// `A`, `A, B`, or for a cable `A eth0 → B eth1`.
pub fn binding(entities: &[String]) -> String {
    match entities {
        [] => "the network".into(),
        [near, near_port, far, far_port] => format!("{near} {near_port} → {far} {far_port}"),
        _ => entities.join(", "),
    }
}

/// A cell in quotes for a message, cut short if it is long.
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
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

/// A band this narrow is exact to a person.
pub const AS_GOOD_AS_EXACT: f64 = 1e-6;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_gives_what_printing_does() {
        let awkward = [0.0, 0.125, 2.5, 999.5, 0.001, 1e23, 1e-300, f64::MAX, f64::INFINITY];
        let spread = (-4000..4000).map(|step| 1.0123_f64.powi(step));
        for value in spread.chain((1..4000).map(|step| f64::from(step) / 2000.0)).chain(awkward) {
            for (value, digits) in [(value, 1), (-value, 3), (value, 8), (value, 15)] {
                assert_eq!(significant(value, digits), by_printing(value, digits), "{value} to {digits}");
            }
        }
    }

    #[test]
    fn figures_read_as_a_person_writes_them() {
        assert_eq!(counted(1_234_567, "rule"), "1,234,567 rules");
        assert_eq!(counted(1, "rule"), "1 rule");
        assert_eq!(
            [1_234_567_890.0, 999_960.0, -17.5, 2500.0, -0.0, 2.1e-7].map(amount),
            ["1.235G", "1M", "-17.5", "2500", "0", "2.1e-7"]
        );
        assert_eq!([0.0191, -0.0191, 1e-12].map(signed), ["+1.9%", "-1.9%", "0%"]);

        assert_eq!([percent(0.05), percent(0.01875), percent(0.004063)], ["5%", "1.9%", "0.41%"]);
        assert_eq!([rate(1.0), rate(0.99999), rate(0.6612)], ["100%", "99.9%", "66.1%"]);
    }

    #[test]
    fn escapes_cannot_reach_a_terminal() {
        assert_eq!(printable("é\u{1b}[2J\n"), "é\\u{1b}[2J\\n");
    }
}

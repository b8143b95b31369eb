//! Amounts with a unit, as dashboards export them: `1.2 Mb/s`.

/// What follows a prefix. `/s` may follow any of these.
const UNITS: [&str; 26] = [
    "", "b", "B", "bit", "bits", "Bit", "Byte", "Bytes", "byte", "bytes", "bps", "Bps", "p", "pps", "ops", "req", "W",
    "Hz", "#", "Wh", "V", "A", "VA", "var", "J", "rpm",
];
#[rustfmt::skip]
const PREFIXES: [(&str, f64); 12] = [
    ("", 1.0), ("k", 1e3), ("K", 1e3), ("M", 1e6), ("G", 1e9), ("T", 1e12), ("P", 1e15),
    ("Ki", 1024.0), ("Mi", 1_048_576.0), ("Gi", 1_073_741_824.0), ("Ti", 1_099_511_627_776.0), ("Pi", 1_125_899_906_842_624.0),
];
/// Units that take no such prefix. Times are in seconds.
#[rustfmt::skip]
const OTHERS: [(&str, f64); 14] = [
    ("ns", 1e-9), ("us", 1e-6), ("\u{b5}s", 1e-6), ("\u{3bc}s", 1e-6), ("ms", 1e-3), ("msec", 1e-3), ("s", 1.0), ("sec", 1.0),
    ("min", 60.0), ("hour", 3600.0), ("day", 86_400.0), ("dB", 1.0), ("dBm", 1.0), ("\u{b0}C", 1.0),
];

/// The text of the number, and what it is multiplied by in the unit with no prefix.
pub(super) fn split(text: &str) -> Option<(&str, f64)> {
    let (amount, unit) = text.split_at(text.rfind(|c: char| c.is_ascii_digit())? + 1);
    // `10G` and `5s` are as often names.
    if !unit.starts_with(char::is_whitespace) && !amount.contains(['.', ',']) {
        return None;
    }
    let unit = Some(unit.trim()).filter(|unit| !unit.is_empty())?;
    let base = unit.strip_suffix("/s").unwrap_or(unit);
    let prefixed =
        PREFIXES.iter().find(|(prefix, _)| base.strip_prefix(prefix).is_some_and(|rest| UNITS.contains(&rest)));
    Some((amount, OTHERS.iter().find(|other| other.0 == unit).or(prefixed)?.1))
}

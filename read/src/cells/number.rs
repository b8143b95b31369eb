//! Numbers as people and spreadsheets write them.

use autogram_common::task::survey::Decimal;
use autogram_common::text::quoted;

use super::unit;

/// Every integer up to this size is an `f64`.
const EXACT: f64 = (1u64 << 53) as f64;
const MISSING: [&str; 23] = [
    "",
    "-",
    "--",
    "\u{2013}",
    "\u{2014}",
    "?",
    "n/a",
    "na",
    "n.a.",
    "<na>",
    "nan",
    "nat",
    "null",
    "none",
    "nil",
    "undefined",
    "\\n",
    "#n/a",
    "#div/0!",
    "#value!",
    "#num!",
    "#ref!",
    "\u{221e}",
];
/// Marks that only ever separate thousands.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}'];

/// A measurement, which is missing if it is not finite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Number {
    pub(crate) value: f64,
    /// What an integer beyond 2^53 has over `value`, so that differences stay exact.
    pub(crate) rest: i32,
}

impl Number {
    pub(crate) const MISSING: Self = Self::real(f64::NAN);

    pub(crate) const fn real(value: f64) -> Self {
        Self { value, rest: 0 }
    }

    #[inline]
    pub(crate) fn whole(integer: i128) -> Self {
        if integer.unsigned_abs() <= 1 << 53 {
            return Self::real(integer as i64 as f64);
        }
        let value = integer as f64;
        Self { value, rest: i32::try_from(integer - value as i128).unwrap_or(0) }
    }

    /// The exact value, if it is an integer of at most 64 bits.
    pub(crate) fn integer(self) -> Option<i128> {
        (self.value.fract() == 0.0 && self.value.abs() <= u64::MAX as f64)
            .then(|| self.value as i128 + i128::from(self.rest))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unreadable {
    Text,
    /// `1,234`, where nothing says what the comma means.
    Ambiguous,
    /// A number only under the decimal mark that the file does not use.
    OtherMark,
}

impl Unreadable {
    pub(crate) fn message(self, text: &str) -> String {
        let advice = match self {
            Self::Text => "is not a number; give `missing` if it means no value, `label_column` or `ignore_column`",
            Self::Ambiguous => {
                "may have a decimal mark or a thousands separator; give `decimal` point or `decimal` comma"
            }
            Self::OtherMark => "does not have the decimal mark of the other numbers; mend it, or give `decimal`",
        };
        format!("{} {advice}", quoted(text))
    }
}

/// How one file writes numbers.
#[derive(Clone, Default)]
pub(crate) struct Notation {
    /// Without it, each number must speak for itself.
    pub(crate) decimal: Option<Decimal>,
    missing: Vec<String>,
    /// Those of `missing` that are numbers, such as -1.
    pub(crate) sentinels: Vec<Number>,
}

impl Notation {
    pub(crate) fn new(decimal: Option<Decimal>, missing: &[String]) -> Self {
        Self { decimal, missing: missing.to_vec(), sentinels: missing.iter().filter_map(|text| plain(text)).collect() }
    }

    #[inline]
    pub(crate) fn read(&self, text: &str) -> Result<Number, Unreadable> {
        let dot_groups = self.decimal == Some(Decimal::Comma) && text.contains('.');
        let number = if dot_groups { None } else { plain(text) }.map_or_else(|| self.read_dressed(text.trim()), Ok)?;
        Ok(if self.sentinels.contains(&number) { Number::MISSING } else { number })
    }

    fn read_dressed(&self, text: &str) -> Result<Number, Unreadable> {
        if is_missing(text) || self.missing.iter().any(|word| word == text) {
            return Ok(Number::MISSING);
        }
        if let Some((amount, scale)) = unit::split(text) {
            return self.read_dressed(amount).map(|number| Number::real(number.value * scale));
        }
        match (self.decimal, dressed(text, Decimal::Point), dressed(text, Decimal::Comma)) {
            (_, None, None) => Err(Unreadable::Text),
            (Some(Decimal::Point), number, _) | (Some(Decimal::Comma), _, number) => {
                number.ok_or(Unreadable::OtherMark)
            }
            (None, Some(point), Some(comma)) if point != comma && text.contains(',') => Err(Unreadable::Ambiguous),
            (None, Some(number), _) | (None, None, Some(number)) => Ok(number),
        }
    }
}

pub(crate) fn is_missing(text: &str) -> bool {
    !text.starts_with(|first: char| first.is_ascii_digit())
        && MISSING.iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// Under either decimal mark.
pub(crate) fn is_number(text: &str) -> bool {
    plain(text).or_else(|| dressed(text, Decimal::Point)).or_else(|| dressed(text, Decimal::Comma)).is_some()
}

/// A number with a unit that is known.
pub(crate) fn is_amount(text: &str) -> bool {
    unit::split(text).is_some_and(|(amount, _)| is_number(amount))
}

/// The decimal mark of most of the cells that can be read in only one way.
pub(crate) fn decimal_mark<'a>(cells: impl Iterator<Item = &'a str>) -> Option<Decimal> {
    const ENOUGH: usize = 2000;
    let votes = cells.filter(|cell| cell.contains(['.', ','])).filter_map(|cell| {
        let cell = unit::split(cell).map_or(cell, |(amount, _)| amount);
        match (dressed(cell, Decimal::Point), dressed(cell, Decimal::Comma)) {
            (Some(_), None) => Some(1),
            (None, Some(_)) => Some(-1),
            _ => None,
        }
    });
    let lead: i32 = votes.take(ENOUGH).sum();
    (lead != 0).then_some(if lead > 0 { Decimal::Point } else { Decimal::Comma })
}

/// Whether the two decimal marks give two different numbers.
pub(crate) fn is_ambiguous(text: &str) -> bool {
    matches!((dressed(text, Decimal::Point), dressed(text, Decimal::Comma)), (Some(a), Some(b)) if a.value.is_finite() && a != b)
}

/// As a program writes it.
#[inline]
pub(crate) fn plain(text: &str) -> Option<Number> {
    let value: f64 = fast_float2::parse(text).ok()?;
    if value.abs() < EXACT {
        return Some(Number::real(value));
    }
    let digits = text.split_once('.').filter(|(_, zeros)| zeros.bytes().all(|digit| digit == b'0'));
    Some(digits.map_or(text, |(digits, _)| digits).parse().map_or(Number::real(value), Number::whole))
}

/// With this decimal mark, and perhaps grouped digits, a typographic minus or a percent sign.
pub(crate) fn dressed(text: &str, decimal: Decimal) -> Option<Number> {
    let (mark, grouping) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    let text = text.strip_suffix('%').map_or(text, str::trim_end);
    let bracketed = text.strip_prefix('(').and_then(|inner| inner.strip_suffix(')'));
    let (sign, text) = match bracketed.or_else(|| text.strip_prefix(['-', '\u{2212}'])) {
        Some(magnitude) => ("-", magnitude),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    };
    let (whole, fraction) = text.split_once(mark).map_or((text, None), |(whole, fraction)| (whole, Some(fraction)));
    let mut bare = String::from(sign);
    match whole.chars().find(|c| *c == grouping || SPACERS.contains(c)) {
        Some(separator) if is_grouped(whole, separator) => bare.extend(whole.split(separator)),
        Some(_) => return None,
        None => bare.push_str(whole),
    }
    bare.extend(fraction.into_iter().flat_map(|fraction| [".", fraction]));
    plain(&bare)
}

/// In threes, or in the Indian way: twos and then a three.
fn is_grouped(digits: &str, separator: char) -> bool {
    let groups: Vec<&str> = digits.split(separator).collect();
    let [first, middle @ .., last] = &groups[..] else { return false };
    let sized = |size: usize| (1..=size).contains(&first.len()) && middle.iter().all(|group| group.len() == size);
    groups.iter().all(|group| group.bytes().all(|digit| digit.is_ascii_digit()))
        && !first.starts_with('0')
        && last.len() == 3
        && (sized(3) || separator == ',' && sized(2))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_gives_its_number() {
        let read = |decimal, text| Notation::new(decimal, &[]).read(text).map(|number| number.value);
        for text in
            ["1234567.5", "1,234,567.5", "1.234.567,5", "1 234 567,5", "1'234'567.5", "12,34,567.5", "1,2345675E6"]
        {
            assert_eq!(read(None, text), Ok(1_234_567.5), "{text}");
        }
        assert_eq!([read(None, "\u{2212}2"), read(None, "(2)"), read(None, "-2 %")], [Ok(-2.0); 3]);
        assert_eq!(
            ["1.5 Mb/s", "1,5 Mbps", "2 KiB", "250 ms"].map(|text| read(None, text).unwrap()),
            [1.5e6, 1.5e6, 2048.0, 0.25]
        );
        assert_eq!(read(None, "1,234"), Err(Unreadable::Ambiguous));
        assert_eq!(read(Some(Decimal::Point), "1,234"), Ok(1234.0));
        assert_eq!(read(Some(Decimal::Comma), "1.234"), Ok(1234.0));
        assert_eq!(read(Some(Decimal::Comma), "1.5"), Err(Unreadable::OtherMark));
        for text in ["10.0.0.1", "1,2,3", "12 apples", "--5", "0x10"] {
            assert_eq!(read(None, text), Err(Unreadable::Text), "{text}");
        }
    }

    #[test]
    fn huge_integers_lose_nothing() {
        for integer in [(1 << 53) + 1, (1 << 63) + 1, i128::from(u64::MAX), -(1 << 60) - 3] {
            assert_eq!(plain(&integer.to_string()).unwrap().integer(), Some(integer));
        }
    }
}

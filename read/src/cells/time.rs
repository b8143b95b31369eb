//! Times as people and programs write them, read as milliseconds since 1970, UTC.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use autogram_common::task::survey::{DateOrder, Decimal};
use autogram_common::text::quoted;
use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime};
use serde::{Deserialize, Serialize};

use super::number::{self, Number};

/// Stands for an empty cell.
pub(crate) const NO_TIME: i64 = i64::MIN;
pub(crate) const DAY: i64 = 86_400_000;
/// Beyond the year 9999, and far enough from overflow for any arithmetic on times.
const FARTHEST: u64 = 1 << 48;
/// Smaller numbers count seconds or snapshots from some unknown start: as seconds, this is in 1973.
const EARLIEST_EPOCH: f64 = 1e8;
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
/// A spreadsheet's last rows have these where the others have times.
const SUMMARIES: [&str; 7] = ["total", "totals", "grand total", "sum", "sums", "average", "averages"];
/// Hours east, for the abbreviations that have one meaning.
const ZONES: [(&str, i64); 16] = [
    ("z", 0),
    ("utc", 0),
    ("gmt", 0),
    ("cet", 1),
    ("cest", 2),
    ("eet", 2),
    ("eest", 3),
    ("jst", 9),
    ("est", -5),
    ("edt", -4),
    ("mst", -7),
    ("mdt", -6),
    ("pst", -8),
    ("pdt", -7),
    ("aest", 10),
    ("aedt", 11),
];

/// What the times read so far have shown, in all files together.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Seen {
    pub(crate) day_first: AtomicBool,
    pub(crate) month_first: AtomicBool,
    /// A date that can be read both ways.
    pub(crate) ambiguous: AtomicBool,
    /// A time that has no date.
    pub(crate) undated: AtomicBool,
}

impl Seen {
    pub(crate) fn absorb(&mut self, other: Self) {
        *self.day_first.get_mut() |= other.day_first.into_inner();
        *self.month_first.get_mut() |= other.month_first.into_inner();
        *self.ambiguous.get_mut() |= other.ambiguous.into_inner();
        *self.undated.get_mut() |= other.undated.into_inner();
    }
}

/// How one column writes times.
#[derive(Clone, Copy)]
pub(crate) struct Calendar<'a> {
    pub(crate) format: Option<&'a str>,
    /// Without it the month is taken to come first, and `seen` tells whether that was right.
    pub(crate) order: Option<DateOrder>,
    /// Numbers are a spreadsheet's days since 1900.
    pub(crate) serial_days: bool,
    pub(crate) seen: &'a Seen,
}

impl Calendar<'_> {
    pub(crate) fn read(&self, text: &str) -> Result<i64, String> {
        let text = text.trim();
        if number::is_missing(text)
            || SUMMARIES
                .iter()
                .any(|word| word.eq_ignore_ascii_case(text.split(['(', ':']).next().unwrap_or(text).trim_end()))
        {
            return Ok(NO_TIME);
        }
        if let Some(format) = self.format {
            return formatted(text, format).ok_or_else(|| format!("{} does not fit `time_format`", quoted(text)));
        }
        let time = match number::dressed(text, Decimal::Point).or_else(|| number::dressed(text, Decimal::Comma)) {
            Some(number) => return self.count(number),
            None => self.spelt(text),
        };
        time.ok_or_else(|| {
            format!("{} is not a time; remove the row, or give `time_format`, `time_column` or `no_time`", quoted(text))
        })
    }

    /// A number's size tells its unit.
    pub(crate) fn count(&self, number: Number) -> Result<i64, String> {
        let Number { value, .. } = number;
        if !value.is_finite() {
            return Ok(NO_TIME);
        }
        if let Some(format) = self.format {
            return formatted(&value.to_string(), format).ok_or_else(|| format!("{value} does not fit `time_format`"));
        }
        let whole = number.integer().unwrap_or(value as i128);
        let time = match value {
            _ if self.serial_days => (((value - 25_569.0) * 86_400.0).round() * 1e3) as i64,
            _ if let Some(time) = number.integer().and_then(compact) => time,
            ..1e11 => {
                if value < EARLIEST_EPOCH {
                    self.seen.undated.store(true, Relaxed);
                }
                (value * 1e3).round() as i64
            }
            ..1e14 => value as i64,
            ..1e17 => (whole / 1_000) as i64,
            _ => (whole / 1_000_000).try_into().unwrap_or(i64::MAX),
        };
        within_range(time)
    }

    /// Words and digits: a date, a time of day or both, and perhaps a zone.
    pub(crate) fn spelt(&self, text: &str) -> Option<i64> {
        if text.len() > 64 || !text.contains(|c: char| c.is_ascii_digit()) {
            return None;
        }
        // Of a range, the start stands for it.
        let text = text
            .split_once(" - ")
            .filter(|(start, _)| start.contains(':'))
            .map_or(text, |(start, _)| start)
            .to_lowercase();
        let Some(colon) = text.find(':') else { return self.without_colon(&text) };
        let before = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
        let (of_day, after) = time_of_day(&text[before.len()..])?;
        let (east, after) = zone(after)?;
        if before.is_empty() && after.is_empty() {
            self.seen.undated.store(true, Relaxed);
            return Some(of_day - east);
        }
        // `date` and `ctime` put the year last.
        let yearless = || self.without_year(before).filter(|_| after.is_empty() && before.ends_with(' '));
        Some(self.date(&format!("{before} {after}")).or_else(yearless)? + of_day - east)
    }

    /// As dstat and syslog write a date. It is read as of some leap year, so such times have an order and no date.
    fn without_year(&self, text: &str) -> Option<i64> {
        let date = self
            .date(&format!("{text} 2000"))
            .filter(|_| text.split(|c: char| !c.is_ascii_digit()).all(|part| part.len() <= 2))?;
        self.seen.undated.store(true, Relaxed);
        Some(date)
    }

    /// A date alone, or ISO's `2026-03-01T05` and `20260301T050000Z`.
    fn without_colon(&self, text: &str) -> Option<i64> {
        self.date(text).or_else(|| {
            let (date, clock) = text.trim_end_matches('z').rsplit_once(['t', ' ', '_'])?;
            let digits = [2, 4, 6].contains(&clock.len()) && clock.bytes().all(|digit| digit.is_ascii_digit());
            let clock = NaiveTime::parse_from_str(&format!("{clock:0<6}"), "%H%M%S").ok().filter(|_| digits)?;
            Some(self.date(date)? + (clock - NaiveTime::MIN).num_milliseconds())
        })
    }

    fn date(&self, text: &str) -> Option<i64> {
        let words = text.split(|c: char| !c.is_ascii_alphabetic()).filter(|word| !word.is_empty());
        let mut month = None;
        for word in words {
            let starts = |name: &&str| word.len() >= 3 && name.starts_with(word);
            match MONTHS.iter().position(starts) {
                Some(index) if month.is_none() => month = Some(index as u32 + 1),
                _ if WEEKDAYS.iter().any(starts) || ["t", "at", "st", "nd", "rd", "th"].contains(&word) => {}
                _ => return None,
            }
        }
        let parts: Vec<&str> = text.split(|c: char| !c.is_ascii_digit()).filter(|part| !part.is_empty()).collect();
        let (year, month, day) = match (month, &parts[..]) {
            (None, [digits]) if digits.len() == 8 => return compact(digits.parse().ok()?),
            (None, [year, month]) if year.len() == 4 && month.len() == 2 => (year, month.parse().ok()?, 1),
            (None, [year, month, day]) if year.len() == 4 => (year, month.parse().ok()?, day.parse().ok()?),
            (None, [a, b, year]) if [2, 4].contains(&year.len()) => {
                let (month, day) = self.month_and_day(a.parse().ok()?, b.parse().ok()?, text.contains('.'))?;
                (year, month, day)
            }
            (Some(month), [year, day]) if year.len() == 4 => (year, month, day.parse().ok()?),
            (Some(month), [day, year]) if [2, 4].contains(&year.len()) => (year, month, day.parse().ok()?),
            _ => return None,
        };
        let year = match year.parse().ok()? {
            short @ 0..70 => short + 2000,
            short @ 70..100 => short + 1900,
            year => year,
        };
        Some(midnight(NaiveDate::from_ymd_opt(year, month, day)?))
    }

    /// Wherever dates are written with dots, the day comes first.
    fn month_and_day(&self, a: u32, b: u32, dotted: bool) -> Option<(u32, u32)> {
        let (shown, order) = match self.order {
            Some(order) => return Some(if order == DateOrder::DayFirst { (b, a) } else { (a, b) }),
            None if a == 0 || b == 0 => return None,
            None if a == b => return Some((a, b)),
            None if b > 12 => (&self.seen.month_first, (a, b)),
            None if a > 12 || dotted => (&self.seen.day_first, (b, a)),
            None => (&self.seen.ambiguous, (a, b)),
        };
        shown.store(true, Relaxed);
        Some(order)
    }
}

pub(crate) fn within_range(time: i64) -> Result<i64, String> {
    if time.unsigned_abs() < FARTHEST { Ok(time) } else { Err("this time is out of range; give `time_column`".into()) }
}

fn midnight(date: NaiveDate) -> i64 {
    date.and_time(NaiveTime::MIN).and_utc().timestamp_millis()
}

fn formatted(text: &str, format: &str) -> Option<i64> {
    let zoned = DateTime::parse_from_str(text, format).map(|time| time.timestamp_millis());
    let time = zoned
        .or_else(|_| NaiveDateTime::parse_from_str(text, format).map(|time| time.and_utc().timestamp_millis()))
        // chrono takes no hour without its minutes.
        .or_else(|_| {
            let time = NaiveDateTime::parse_from_str(&format!("{text} 00"), &format!("{format} %M"));
            time.map(|time| time.and_utc().timestamp_millis())
        })
        .or_else(|_| NaiveDate::parse_from_str(text, format).map(midnight));
    within_range(time.ok()?).ok()
}

/// `20260301`, `202603011230` or `20260301123000`. As epochs, these would be far from today.
fn compact(digits: i128) -> Option<i64> {
    let full = [1_000_000, 100, 1].into_iter().filter_map(|scale| digits.checked_mul(scale));
    let full = full.into_iter().find(|full| (19_900_101_000_000..21_000_101_000_000).contains(full))?;
    Some(NaiveDateTime::parse_from_str(&full.to_string(), "%Y%m%d%H%M%S").ok()?.and_utc().timestamp_millis())
}

fn leading_digits(text: &str) -> (&str, &str) {
    text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()))
}

/// Milliseconds since midnight, and the text that follows.
fn time_of_day(text: &str) -> Option<(i64, &str)> {
    fn field(text: &str, most: i64) -> Option<(i64, &str)> {
        let (digits, rest) = leading_digits(text);
        Some((digits.parse().ok().filter(|value| *value <= most && digits.len() <= 2)?, rest))
    }
    let (mut hour, rest) = field(text, 24)?;
    let (minute, rest) = field(rest.strip_prefix(':')?, 59)?;
    let (second, rest) = rest.strip_prefix(':').map_or(Some((0, rest)), |rest| field(rest, 60))?;
    let (fraction, rest) = rest.strip_prefix(['.', ',']).map_or(("", rest), leading_digits);
    let millisecond: i64 = format!("{fraction:0<3.3}").parse().ok()?;
    let mut rest = rest.trim_start();
    for (mark, start) in [("am", 0), ("a.m.", 0), ("pm", 12), ("p.m.", 12)] {
        if let Some(after) = rest.strip_prefix(mark).filter(|_| hour <= 12) {
            (hour, rest) = (hour % 12 + start, after.trim_start());
        }
    }
    Some((((hour * 60 + minute) * 60 + second) * 1000 + millisecond, rest))
}

/// Milliseconds east of UTC, and the text that follows. A time with no zone is taken as UTC.
fn zone(text: &str) -> Option<(i64, &str)> {
    let (name, rest) = text.split_at(text.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(text.len()));
    let named = ZONES.iter().find(|(known, _)| *known == name);
    let (hours, rest) = named.map_or((0, text), |(_, hours)| (*hours, rest.trim_start()));
    let Some(offset) = rest.strip_prefix(['+', '-']) else { return Some((hours * 3_600_000, rest)) };
    let (digits, after) = leading_digits(offset);
    let ((hours, minutes), after) = match after.strip_prefix(':').map(leading_digits) {
        Some((minutes, after)) => ((digits, minutes), after),
        None if digits.len() == 4 => (digits.split_at(2), after),
        None => ((digits, "0"), after),
    };
    let east = (i64::from(hours.parse::<u8>().ok()?) * 60 + i64::from(minutes.parse::<u8>().ok()?)) * 60_000;
    // A zone's name after its offset adds nothing.
    let after = if after.contains(|c: char| c.is_ascii_digit()) { after } else { "" };
    Some((if rest.starts_with('-') { -east } else { east }, after))
}

/// A time that has a date and can be read in only one way.
pub fn time_of(text: &str) -> Option<i64> {
    let seen = Seen::default();
    let time = Calendar { format: None, order: None, serial_days: false, seen: &seen }.read(text).ok()?;
    (time != NO_TIME && !seen.ambiguous.into_inner() && !seen.undated.into_inner()).then_some(time)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_gives_its_time() {
        let seen = Seen::default();
        let calendar = Calendar { format: None, order: None, serial_days: false, seen: &seen };
        let spellings = "2026-03-21T14:00:00Z|2026-03-21 15:00:00.000+01:00|2026-03-21T09:00-0500|2026-03-21T14|\
            20260321T140000Z|20260321140000|1774101600|1774101600.0|1774101600000|1774101600000000|\
            1774101600000000000|21.03.2026 14:00|21/03/26 14:00:00|3/21/2026 2:00 PM|2026/3/21 14:00|21-Mar-2026 14:00|\
            Sat, 21 Mar 2026 14:00:00 GMT|Sat Mar 21 15:00:00 CET 2026|March 21st, 2026 at 2:00 pm|\
            2026-03-21 14:00:00 +0000 UTC|2026年3月21日 14:00";
        for text in spellings.split('|') {
            assert_eq!(calendar.read(text), Ok(1_774_101_600_000), "{text}");
        }
        assert!(!seen.ambiguous.load(Relaxed) && !seen.undated.load(Relaxed));
        assert_eq!(Calendar { serial_days: true, ..calendar }.read("46102.583333"), Ok(1_774_101_600_000));
        for text in ["et-0/0/0", "0/0/10", "10.0.0.1", "2026-02-30", "2026-03-21 25:00", "Soon", "1e300"] {
            assert!(calendar.read(text).is_err(), "{text}");
        }
    }
}

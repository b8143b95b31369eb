//! What the words of a name suggest: a unit, a total, a port, or a measure rather than an entity.

use autogram_common::words::vocabulary::{DIRECTIONS, DROPS, ERRORS, PARTS, QUANTITIES, STATISTICS, TOTALS, UNITS};
use autogram_common::words::{among, in_word, mentions, words};

/// Which sorts of characters and words a text has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Look(u8);

impl Look {
    const DIGIT: u8 = 1;
    const UPPER: u8 = 2;
    const OTHER_LETTER: u8 = 4;
    const SEPARATOR: u8 = 8;
    const MEASURE: u8 = 16;

    pub(super) fn of(text: &str) -> Self {
        let sort = |c: char| match c {
            _ if c.is_numeric() => Self::DIGIT,
            _ if c.is_uppercase() => Self::UPPER,
            _ if in_word(c) => Self::OTHER_LETTER,
            _ => Self::SEPARATOR,
        };
        let sorts = text.chars().fold(0, |sorts, c| sorts | sort(c));
        let listed = |word: &str| {
            let mut lists = UNITS.iter().chain(&[ERRORS, DROPS, DIRECTIONS, STATISTICS, QUANTITIES]);
            // Counters are often named for what happened: `accepted`, `expired`.
            (word.len() > 5 && word.ends_with("ed")) || lists.any(|list| among(word, list))
        };
        // `uplink1` is an entity, whatever its stem.
        let measure = if sorts & Self::DIGIT == 0 { words(text).any(listed) } else { among(text, STATISTICS) };
        Self(sorts | if measure { Self::MEASURE } else { 0 })
    }

    pub(super) fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(super) fn is_word(self) -> bool {
        self.0 != Self::SEPARATOR
    }

    /// It has a digit, as most entities' names do and few measures' do.
    pub(super) fn is_numbered(self) -> bool {
        self.0 & (Self::DIGIT | Self::MEASURE) == Self::DIGIT
    }

    pub(super) fn is_number(self) -> bool {
        self.0 == Self::DIGIT
    }

    /// It has a word for a unit, a direction, a statistic or a quantity.
    pub(super) fn is_measure(self) -> bool {
        self.0 & Self::MEASURE != 0
    }
}

pub(super) fn is_total(text: &str) -> bool {
    among(text, TOTALS)
}

pub(super) fn mentions_total(text: &str) -> bool {
    mentions(text, TOTALS)
}

/// `eth0`, `Gi0/0/1`, `7`, or a label such as `interface-name`.
pub(super) fn is_part(text: &str) -> bool {
    let stem = |word| among(str::trim_end_matches(word, char::is_numeric), PARTS);
    text.contains('/') || Look::of(text).is_number() || words(text).any(stem)
}

/// As [`is_part`], but for a bare number, which could be anything.
pub(super) fn is_port(text: &str) -> bool {
    is_part(text) && !Look::of(text).is_number()
}

/// The first unit that a text names, or a ratio such as `bytes per packet`.
pub(super) fn unit(text: &str) -> Option<String> {
    let named = |word: &str| UNITS.iter().find(|unit| among(word, unit)).map(|unit| unit[0]);
    let mut rest = words(text).skip_while(|word| named(word).is_none());
    let first = named(rest.next()?)?;
    let per = rest.next().filter(|word| among(word, &["per"])).and_then(|_| named(rest.next()?));
    Some(per.filter(|per| *per != "seconds").map_or_else(|| first.into(), |per| format!("{first}/{per}")))
}

/// The unit of each of a catalog's signals, given the fixed text of its names.
pub(super) fn units(texts: &[String]) -> Vec<Option<String>> {
    let mut units: Vec<_> = texts.iter().map(|text| unit(text)).collect();
    let is_traffic = |unit: &&String| ["bytes", "bits", "packets"].iter().any(|base| unit.ends_with(base));
    let traffic: std::collections::BTreeSet<String> = units.iter().flatten().filter(is_traffic).cloned().collect();
    for (unit, text) in units.iter_mut().zip(texts).filter(|(unit, _)| unit.is_none()) {
        if mentions(text, ERRORS) && !traffic.is_empty() {
            *unit = Some("errors".into());
        } else if mentions(text, DROPS) && traffic.contains("packets") {
            *unit = Some("packets".into());
        }
    }
    // Where names give one unit of traffic, or one unit in all, those that give none may well be in it too.
    let named: std::collections::BTreeSet<String> = units.iter().flatten().cloned().collect();
    if let Some(only) = [traffic, named].into_iter().find(|set| set.len() == 1).filter(|_| units.contains(&None)) {
        units.iter_mut().for_each(|unit| drop(unit.take_if(|unit| only.contains(unit))));
    }
    units
}

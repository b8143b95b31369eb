//! What two names say of each other: `avg_users` is never above `max_users`, whatever the data.

use itertools::{EitherOrBoth, Itertools};

use super::vocabulary::{
    ATTEMPTS, DIRECTIONS, LEAST, LIMITS, MEANS, MOST, PERCENTILE_MARKS, RECEIVING, SENDING, SUCCESSES, TOTALS, UNITS,
    USAGE, WHOLES,
};
use super::{Grain, among, words_at};

/// The percentiles that people ask for, as they are written in a name. Other numbers name ports or cores.
#[rustfmt::skip]
const PERCENTILES: [(&str, f64); 15] = [
    ("1", 0.01), ("5", 0.05), ("10", 0.1), ("25", 0.25), ("50", 0.5), ("75", 0.75), ("80", 0.8), ("90", 0.9), ("95", 0.95),
    ("98", 0.98), ("99", 0.99), ("995", 0.995), ("999", 0.999), ("9999", 0.9999), ("100", 1.0),
];

/// The words of a measure's name and of its fixed labels, with any bucket or quantile kept apart.
#[derive(Clone, Debug, Default)]
pub struct Name {
    /// Each as [`plain`] gives it, sorted, and without the words of a percentile.
    words: Vec<String>,
    /// The percentile as a share, or the bound of a histogram's bucket.
    number: Option<f64>,
}

/// Which ladder two names are rungs of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ladder {
    /// Percentiles, or the buckets of a histogram.
    Numbered,
    /// The least, the mean and the most.
    Statistics,
    /// Successes and attempts, or usage and its limit.
    Limit,
}

#[derive(Clone, Copy, PartialEq)]
enum Rung {
    Plain,
    Least,
    Mean,
    Quantile(f64),
    Most,
    Successes,
    Attempts,
    Usage,
    Limit,
    Whole,
}

#[rustfmt::skip]
const RUNGS: [(&[&str], Rung); 8] = [
    (LEAST, Rung::Least), (MEANS, Rung::Mean), (MOST, Rung::Most), (SUCCESSES, Rung::Successes),
    (ATTEMPTS, Rung::Attempts), (USAGE, Rung::Usage), (LIMITS, Rung::Limit), (WHOLES, Rung::Whole),
];

fn rung_of(word: &str) -> Option<Rung> {
    RUNGS.iter().find(|(words, _)| among(word, words)).map(|(_, rung)| *rung)
}

/// One word for all that mean the same direction or unit, in lower case.
fn plain(word: &str) -> String {
    let directions = [(RECEIVING, "in"), (SENDING, "out")].into_iter();
    let mut synonyms = directions.chain(UNITS.iter().map(|unit| (*unit, unit[0])));
    synonyms.find(|(words, _)| among(word, words)).map_or_else(|| word.to_lowercase(), |(_, plain)| plain.into())
}

impl Name {
    /// `number` is the value of a label such as `le`.
    pub fn new(text: &str, number: Option<f64>) -> Self {
        let text = text.replace('%', " percent ");
        let mut words = words_at(&text, Grain::Digits).map(plain).collect_vec();
        let number = number.or_else(|| take_percentile(&mut words));
        words.sort();
        words.dedup_by(|a, b| a == b && among(a, DIRECTIONS));
        Self { words, number }
    }

    pub fn words(&self) -> &[String] {
        &self.words
    }

    /// Whether it can be on a ladder with a name that has no such mark. Every counter may end in `_total`.
    pub fn marks_a_rung(&self) -> bool {
        self.number.is_some() || self.words.iter().any(|word| rung_of(word).is_some_and(|rung| rung != Rung::Whole))
    }

    /// The words that only this name has, and those that only the other has.
    fn differences<'a>(&'a self, other: &'a Self) -> [Vec<&'a str>; 2] {
        let mut differences = [Vec::new(), Vec::new()];
        for word in self.words.iter().merge_join_by(&other.words, Ord::cmp) {
            match word {
                EitherOrBoth::Left(word) => differences[0].push(&**word),
                EitherOrBoth::Right(word) => differences[1].push(&**word),
                EitherOrBoth::Both(..) => {}
            }
        }
        differences
    }

    /// The ladder on which this name is a lower rung than the other, if there is one.
    pub fn below(&self, other: &Self) -> Option<Ladder> {
        let [ours, theirs] = self.differences(other);
        let ((low, low_extra), (high, high_extra)) = (self.rung(&ours)?, other.rung(&theirs)?);
        // A limit's name often says who set it, as `spec_memory_limit` does beside `memory_usage`.
        let allowed = usize::from(low == Rung::Usage && ours.len() < self.words.len());
        if low_extra > 0 || high_extra > allowed {
            return None;
        }
        match (low, high) {
            (Rung::Quantile(low), Rung::Quantile(high)) if low < high => Some(Ladder::Numbered),
            (Rung::Least, Rung::Plain | Rung::Mean | Rung::Quantile(_) | Rung::Most)
            | (Rung::Plain | Rung::Mean | Rung::Quantile(_), Rung::Most) => Some(Ladder::Statistics),
            (Rung::Successes, Rung::Attempts)
            | (Rung::Usage, Rung::Limit | Rung::Whole | Rung::Most)
            | (Rung::Plain, Rung::Limit) => Some(Ladder::Limit),
            _ => None,
        }
    }

    /// The one rung among some of its words, and how many of those words are no rung.
    fn rung(&self, words: &[&str]) -> Option<(Rung, usize)> {
        let rungs = words.iter().filter_map(|word| rung_of(word)).collect_vec();
        let extra = words.len() - rungs.len();
        let rung = rungs.into_iter().chain(self.number.map(Rung::Quantile)).dedup().at_most_one().ok()?;
        Some((rung.unwrap_or(Rung::Plain), extra))
    }

    /// Whether the two differ only in their direction, as `udpInDatagrams` and `udpOutDatagrams` do.
    pub fn is_opposite(&self, other: &Self) -> bool {
        self.differences(other).iter().all(|words| matches!(words[..], [only] if among(only, DIRECTIONS)))
    }

    /// Whether it has a word such as `total` where the other has some else, as `sessions_total` has beside `sessions_up`.
    pub fn is_total_of(&self, part: &Self) -> bool {
        matches!(self.differences(part)[0][..], [only] if among(only, TOTALS))
    }

    /// Whether it is the other name with more words, as `hot_updates` is `updates`.
    pub fn narrows(&self, other: &Self) -> bool {
        let [ours, theirs] = self.differences(other);
        !ours.is_empty() && theirs.is_empty()
    }
}

/// Takes `p 99 9`, `95 th percentile` or `median` out of a name's words.
fn take_percentile(words: &mut Vec<String>) -> Option<f64> {
    if let Some(place) = words.iter().position(|word| word == "median") {
        words.remove(place);
        return Some(0.5);
    }
    let is_mark = |place: usize| words.get(place).is_some_and(|word| among(word, PERCENTILE_MARKS));
    let is_number = |place: &usize| words[*place].bytes().all(|byte| byte.is_ascii_digit());
    let (digits, share) = (0..words.len()).filter(is_number).find_map(|start| {
        let end = (start..words.len()).take_while(is_number).last()? + 1;
        let (_, share) = PERCENTILES.iter().find(|known| known.0 == words[start..end].concat())?;
        (is_mark(start.wrapping_sub(1)) || is_mark(end)).then_some((start..end, *share))
    })?;
    words.drain(digits);
    words.retain(|word| !among(word, PERCENTILE_MARKS));
    Some(share)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ladder(low: &str, high: &str) -> Option<Ladder> {
        Name::new(low, None).below(&Name::new(high, None))
    }

    #[test]
    fn rungs_of_one_ladder_are_ordered_one_way() {
        let ordered = [
            ("rtt_min", "rtt_avg", Ladder::Statistics),
            ("queue depth", "Peak queue depth", Ladder::Statistics),
            ("waitP99", "waitMax", Ladder::Statistics),
            ("wait_median", "wait_95th_percentile", Ladder::Numbered),
            ("wait_p99", "wait_p99.9", Ladder::Numbered),
            ("50%", "75%", Ladder::Numbered),
            ("RRC.ConnEstabSucc", "RRC.ConnEstabAtt", Ladder::Limit),
            ("disk_used_bytes", "disk_bytes_total", Ladder::Limit),
            ("heap_usage", "configured_heap_limit", Ladder::Limit),
        ];
        for (low, high, expected) in ordered {
            assert_eq!((ladder(low, high), ladder(high, low)), (Some(expected), None), "{low} {high}");
        }
    }

    #[test]
    fn other_names_are_not() {
        let pairs = [
            ("rtt_min", "loss_max"),
            ("rx_p2", "rx_p3"),
            ("wait_avg", "wait_p50"),
            ("errors", "errors_total"),
            ("used", "disk_limit"),
        ];
        pairs.iter().for_each(|(a, b)| assert_eq!((ladder(a, b), ladder(b, a)), (None, None), "{a} {b}"));
    }
}

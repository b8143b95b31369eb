//! What a column's or a variable's name suggests about it.

const TIME: [&str; 20] = [
    "timestamp",
    "time",
    "datetime",
    "ts",
    "date",
    "epoch",
    "unixtime",
    "t",
    "period",
    "snapshot",
    "step",
    "tick",
    "zeit",
    "zeitstempel",
    "datum",
    "fecha",
    "heure",
    "horodatage",
    "clock",
    "at",
];
/// These go with a word of [`TIME`], as in `time_utc`, and do not make it a measurement.
const BESIDE_TIME: [&str; 23] = [
    "utc",
    "gmt",
    "local",
    "unix",
    "iso",
    "s",
    "ms",
    "us",
    "ns",
    "sec",
    "seconds",
    "millis",
    "stamp",
    "start",
    "end",
    "poll",
    "polled",
    "sample",
    "event",
    "collected",
    "collection",
    "created",
    "recorded",
];
const IDENTIFIER: [&str; 6] = ["id", "index", "idx", "ifindex", "asn", "vlan"];
const ENTITY: [&str; 24] = [
    "port",
    "interface",
    "device",
    "router",
    "switch",
    "node",
    "host",
    "link",
    "peer",
    "src",
    "dst",
    "source",
    "target",
    "destination",
    "slot",
    "queue",
    "class",
    "lane",
    "core",
    "site",
    "ip",
    "address",
    "instance",
    "from",
];
const STATE: [&str; 10] =
    ["status", "state", "comment", "comments", "note", "notes", "remark", "remarks", "message", "quality"];
/// Likeliest first.
const SERIES: [&str; 13] = [
    "series",
    "seriesname",
    "metric",
    "metricname",
    "variable",
    "field",
    "measure",
    "counter",
    "signal",
    "kpi",
    "measurement",
    "sensor",
    "name",
];
const VALUE: [&str; 6] = ["value", "val", "v", "y", "reading", "metricvalue"];
const PARTITION: [&str; 9] = ["year", "month", "day", "hour", "minute", "dt", "ds", "part", "batch"];

/// In lower case, split at punctuation and at the humps of camel case.
pub(crate) fn words(name: &str) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    let mut previous = ' ';
    for c in name.chars() {
        if c.is_alphanumeric() {
            if !previous.is_alphanumeric() || previous.is_lowercase() && c.is_uppercase() {
                words.push(String::new());
            }
            words.last_mut().into_iter().for_each(|word| word.extend(c.to_lowercase()));
        }
        previous = c;
    }
    words
}

fn ends_in(name: &str, list: &[&str]) -> bool {
    words(name).last().is_some_and(|word| list.contains(&word.as_str()))
}

/// For a name that says "time" and nothing else, how plainly it does: 0 is plainest.
pub(crate) fn time_rank(name: &str) -> Option<usize> {
    let words = words(name);
    let mut ranks = Vec::new();
    for word in words.iter().filter(|word| !BESIDE_TIME.contains(&word.as_str())) {
        ranks.push(TIME.iter().position(|known| known == word)?);
    }
    Some(ranks.into_iter().min()? + TIME.len() * (words.len() - 1))
}

/// No name, or the one that pandas gives to a row's number.
pub(crate) fn is_unnamed(name: &str) -> bool {
    name.is_empty() || name == "#" || name.starts_with("Unnamed: ") || name.starts_with("__index_level_")
}

pub(crate) fn is_identifier(name: &str) -> bool {
    ends_in(name, &IDENTIFIER)
}

/// Numbers under such a name may say which entity a row is about.
pub(crate) fn may_be_label(name: &str) -> bool {
    is_identifier(name) || ends_in(name, &ENTITY) || name.eq_ignore_ascii_case("to")
}

pub(crate) fn is_state(name: &str) -> bool {
    ends_in(name, &STATE)
}

pub(crate) fn series_rank(name: &str) -> Option<usize> {
    let word = words(name).concat();
    if name == "__name__" { Some(0) } else { SERIES.iter().position(|known| *known == word).map(|rank| rank + 1) }
}

pub(crate) fn is_value(name: &str) -> bool {
    VALUE.contains(&words(name).concat().as_str())
}

/// Whether folders named `name=...` cut the history, as opposed to the network.
pub(crate) fn cuts_history(name: &str) -> bool {
    time_rank(name).is_some() || ends_in(name, &PARTITION)
}

/// Whether `text` fits `pattern`, in which `*` stands for any text.
pub(crate) fn fits(pattern: &str, text: &str) -> bool {
    let Some((head, tail)) = pattern.split_once('*') else { return pattern == text };
    let (middle, last) = tail.rsplit_once('*').unwrap_or(("", tail));
    let inner = text.strip_prefix(head).and_then(|rest| rest.strip_suffix(last));
    inner.and_then(|inner| middle.split('*').try_fold(inner, |rest, piece| Some(rest.split_once(piece)?.1))).is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_measured_time_is_not_the_time_of_a_row() {
        assert!(["Timestamp", "time (UTC)", "_time", "epochMillis"].iter().all(|name| time_rank(name).is_some()));
        assert!(["response_time", "last-data-time", "ms", ""].iter().all(|name| time_rank(name).is_none()));
    }

    #[test]
    fn a_star_stands_for_any_text() {
        assert!(fits("*", "") && fits("bytes-*", "bytes-sent") && fits("a*b*c", "a-b-c") && fits("a", "a"));
        assert!(!fits("a*a", "a") && !fits("a*b*c", "a-c") && !fits("a", "ab"));
    }
}

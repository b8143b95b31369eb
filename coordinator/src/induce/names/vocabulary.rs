//! The few words that mean the same in any telemetry. They give units, and settle what the
//! structure of the names leaves open.

use super::tokens::{Grain, in_word, pieces};

/// Each unit, then the other words for it. A rate has the unit of what it counts.
const UNITS: &[&[&str]] = &[
    &["bytes", "byte", "octets", "octet"],
    &["kilobytes", "kbytes", "kb", "kib"],
    &["megabytes", "mbytes", "mb", "mib"],
    &["gigabytes", "gbytes", "gib"],
    &["bits", "bps"],
    &["kilobits", "kbits", "kbit", "kbps"],
    &["megabits", "mbits", "mbit", "mbps"],
    &["gigabits", "gbits", "gbit", "gbps"],
    &["packets", "packet", "pkts", "pkt", "pps", "frames", "datagrams"],
    &["seconds", "secs"],
    &["milliseconds", "millis", "msec", "ms"],
    &["microseconds", "micros", "usec"],
    &["nanoseconds", "nanos", "nsec"],
    &["percent", "pct"],
    &["celsius"],
    &["watts"],
    &["kilowatts", "kw"],
    &["megawatts", "mw"],
    &["joules"],
    &["kwh"],
    &["mwh"],
    &["volts"],
    &["amperes", "amps"],
    &["dbm"],
    &["hertz", "hz"],
];
const ERRORS: &[&str] = &["errors", "error", "errs", "err"];
const DROPS: &[&str] = &["drops", "drop", "dropped", "discards", "discarded"];
const DIRECTIONS: &[&str] = &[
    "in",
    "out",
    "rx",
    "tx",
    "input",
    "output",
    "ingress",
    "egress",
    "inbound",
    "outbound",
    "incoming",
    "outgoing",
    "sent",
    "send",
    "received",
    "receive",
    "recv",
    "transmit",
    "transmitted",
    "read",
    "write",
    "reads",
    "writes",
    "up",
    "down",
    "upload",
    "download",
    "uplink",
    "downlink",
];
const STATISTICS: &[&str] = &["min", "max", "avg", "mean", "median", "count", "rate", "used", "free", "p95", "p99"];
const QUANTITIES: &[&str] = &[
    "requests",
    "responses",
    "arrivals",
    "departures",
    "hits",
    "misses",
    "failures",
    "retries",
    "success",
    "latency",
    "delay",
    "loss",
    "lost",
    "load",
    "usage",
    "utilization",
    "utilisation",
    "capacity",
    "throughput",
    "backlog",
    "pending",
    "inflow",
    "outflow",
    "demand",
    "supply",
    "temperature",
    "pressure",
    "voltage",
    "current",
    "power",
    "energy",
];
const TOTALS: &[&str] = &["total", "totals", "all", "sum", "overall", "aggregate"];
/// Words that only join the parts of a name.
pub(super) const CONNECTIVES: &[&str] = &["to", "from", "of", "by", "at", "on", "for", "via", "src", "dst"];
/// Words for the second of two entities.
pub(super) const FAR_ENDS: &[&str] =
    &["to", "dst", "dest", "destination", "target", "peer", "remote", "neighbor", "neighbour", "far"];
pub(super) const DEVICES: &[&str] = &["device", "router", "switch", "node", "host", "hostname", "instance"];
/// Words for a part of a device, whose name means nothing without the device's.
const PARTS: &[&str] = &[
    "port",
    "interface",
    "intf",
    "iface",
    "if",
    "ifname",
    "ifindex",
    "ifdescr",
    "eth",
    "ethernet",
    "ether",
    "ge",
    "xe",
    "et",
    "gi",
    "te",
    "ens",
    "eno",
    "enp",
    "swp",
    "p",
    "queue",
    "q",
    "cpu",
    "disk",
    "slot",
    "lane",
];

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

pub(super) fn among(word: &str, list: &[&str]) -> bool {
    list.iter().any(|listed| listed.eq_ignore_ascii_case(word))
}

/// `ifHCInOctets` has four.
pub(super) fn words(text: &str) -> impl Iterator<Item = &str> {
    pieces(text, Grain::Case).filter(|piece| piece.starts_with(in_word))
}

pub(super) fn mentions(text: &str, list: &[&str]) -> bool {
    words(text).any(|word| among(word, list))
}

pub(super) fn is_total(text: &str) -> bool {
    among(text, TOTALS)
}

pub(super) fn mentions_total(text: &str) -> bool {
    mentions(text, TOTALS)
}

/// `timestamp`, `last_change`, `seconds_since_boot`: a moment or an age, which no law conserves.
pub(super) fn is_clock(text: &str) -> bool {
    mentions(text, &["timestamp", "since"])
        || (mentions(text, &["last", "boot"]) && mentions(text, &["time", "change"]))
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

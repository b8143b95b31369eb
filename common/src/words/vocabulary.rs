//! The words that mean the same in any telemetry. They settle only what structure and values leave open.

/// Each unit, then the other words for it. A rate has the unit of what it counts.
pub const UNITS: &[&[&str]] = &[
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
pub const DECIBELS: &[&str] = &["db", "dbm", "dbmv", "dbw"];
pub const ERRORS: &[&str] = &["errors", "error", "errs", "err"];
pub const DROPS: &[&str] = &["drops", "drop", "dropped", "discards", "discarded"];
#[rustfmt::skip]
pub const DIRECTIONS: &[&str] = &[
    "in", "out", "rx", "tx", "input", "output", "ingress", "egress", "inbound", "outbound", "incoming", "outgoing",
    "sent", "send", "received", "receive", "recv", "transmit", "transmitted", "read", "write", "reads", "writes",
    "up", "down", "upload", "download", "uplink", "downlink",
];
/// The directions that are towards a device.
pub const RECEIVING: &[&str] =
    &["in", "rx", "input", "ingress", "inbound", "incoming", "received", "receive", "receives", "recv"];
/// And away from it.
#[rustfmt::skip]
pub const SENDING: &[&str] = &[
    "out", "tx", "output", "egress", "outbound", "outgoing", "sent", "send", "transmit", "transmits", "transmitted",
];
pub const STATISTICS: &[&str] = &["min", "max", "avg", "mean", "median", "count", "rate", "used", "free", "p95", "p99"];
#[rustfmt::skip]
pub const QUANTITIES: &[&str] = &[
    "requests", "responses", "arrivals", "departures", "hits", "misses", "failures", "retries", "success",
    "latency", "delay", "loss", "lost", "load", "usage", "utilization", "utilisation", "capacity", "throughput",
    "backlog", "pending", "inflow", "outflow", "demand", "supply", "temperature", "pressure", "voltage", "current",
    "power", "energy",
];
pub const TOTALS: &[&str] = &["total", "totals", "all", "sum", "overall", "aggregate"];

/// Words for the rungs of a ladder. The least is never above a mean, nor a mean above the most.
pub const LEAST: &[&str] = &["min", "minimum", "lowest"];
pub const MEANS: &[&str] = &["avg", "average", "mean"];
pub const MOST: &[&str] = &["max", "maximum", "peak", "highest"];
/// Successes are never above attempts.
pub const SUCCESSES: &[&str] = &["success", "successes", "successful", "succeeded", "succ"];
pub const ATTEMPTS: &[&str] = &["attempt", "attempts", "attempted", "att", "tries"];
/// Usage is never above a limit, or the whole.
pub const USAGE: &[&str] = &["used", "usage", "inuse", "current"];
pub const LIMITS: &[&str] = &["limit", "capacity", "quota"];
pub const WHOLES: &[&str] = &["total", "size"];
/// Beside one of these, a number is a percentile.
pub const PERCENTILE_MARKS: &[&str] = &["p", "q", "th", "pct", "percent", "percentile", "quantile"];
/// Labels whose values are the buckets of a histogram, or the quantiles of a summary.
pub const RUNG_LABELS: &[&str] = &["le", "quantile"];

/// Words that only join the parts of a name.
pub const CONNECTIVES: &[&str] = &["to", "from", "of", "by", "at", "on", "for", "via", "src", "dst"];
/// Words for the second of two entities.
pub const FAR_ENDS: &[&str] =
    &["to", "dst", "dest", "destination", "target", "peer", "remote", "neighbor", "neighbour", "far"];
pub const DEVICES: &[&str] = &["device", "router", "switch", "node", "host", "hostname", "instance"];
/// Words for a part of a device, whose name means nothing without the device's.
#[rustfmt::skip]
pub const PARTS: &[&str] = &[
    "port", "interface", "intf", "iface", "if", "ifname", "ifindex", "ifdescr", "eth", "ethernet", "ether", "ge",
    "xe", "et", "gi", "te", "ens", "eno", "enp", "swp", "p", "queue", "q", "cpu", "disk", "slot", "lane",
];

/// Words for the first of two entities.
pub const NEAR_ENDS: &[&str] = &["local", "near", "src", "source", "from"];
/// Marks that tell the first and the second of two like columns apart, but mean nothing in a variable's name.
pub const FIRST_MARKS: &[&str] = &["a", "1", "left"];
pub const SECOND_MARKS: &[&str] = &["b", "z", "2", "right"];
/// Words for the column that names what a row describes.
pub const NAMES: &[&str] = &["sysname", "entity", "name"];
/// Words for a column of ports.
pub const PORTS: &[&str] = &["port", "interface", "if", "ifname", "iface", "intf", "int", "ifindex"];

/// Words for the column of times, plainest first.
#[rustfmt::skip]
pub const TIME: &[&str] = &[
    "timestamp", "time", "datetime", "ts", "date", "epoch", "unixtime", "t", "period", "snapshot", "step", "tick",
    "zeit", "zeitstempel", "datum", "fecha", "heure", "horodatage", "clock", "at",
];
/// These go with a word of [`TIME`], as in `time_utc`, and do not make it a measurement.
#[rustfmt::skip]
pub const BESIDE_TIME: &[&str] = &[
    "utc", "gmt", "local", "unix", "iso", "s", "ms", "us", "ns", "sec", "seconds", "millis", "stamp", "start",
    "end", "poll", "polled", "sample", "event", "collected", "collection", "created", "recorded", "raw",
];
pub const IDENTIFIER: &[&str] = &["id", "index", "idx", "ifindex", "asn", "vlan", "dpid", "no", "nr"];
#[rustfmt::skip]
pub const ENTITY: &[&str] = &[
    "port", "interface", "device", "router", "switch", "node", "host", "link", "peer", "src", "dst", "source",
    "target", "destination", "slot", "queue", "class", "lane", "core", "site", "ip", "address", "instance", "from",
    "le", "quantile", "pod",
];
/// A name that ends in one of these is of a state.
pub const STATE: &[&str] = &["status", "state", "operstatus", "adminstatus", "operstate"];
/// Values that show a column to hold a state, whatever its name.
#[rustfmt::skip]
pub const STATE_VALUES: &[&str] = &[
    "up", "down", "on", "off", "ok", "online", "offline", "active", "inactive", "standby", "enabled", "disabled",
    "running", "stopped", "healthy", "unhealthy", "degraded", "established", "connected", "disconnected", "locked",
    "unlocked",
];
/// Words for text that is about one row.
pub const REMARKS: &[&str] = &["comment", "comments", "note", "notes", "remark", "remarks", "message", "quality"];
/// Likeliest first.
#[rustfmt::skip]
pub const SERIES: &[&str] = &[
    "series", "seriesname", "metric", "metricname", "variable", "field", "measure", "counter", "signal", "kpi",
    "measurement", "sensor", "name",
];
pub const VALUE: &[&str] = &["value", "val", "v", "y", "reading", "metricvalue"];
pub const PARTITION: &[&str] = &["year", "month", "day", "hour", "minute", "dt", "ds", "part", "batch"];

/// With one of these in its name, a family that rose only a few times is still a counter.
#[rustfmt::skip]
pub const COUNTED: &[&str] = &[
    "total", "count", "counter", "octets", "bytes", "packets", "pkts", "frames", "errors", "errs", "drops",
    "discards", "transitions", "resets",
];
/// With one of these in its name, a family is no counter, unless all of it rises very often.
#[rustfmt::skip]
pub const NEVER: &[&str] = &[
    "uptime", "rate", "bps", "kbps", "mbps", "gbps", "pps", "percent", "percentage", "pct", "ratio",
    "utilization", "utilisation", "temperature",
];
/// With one of these in its name, a value says when something happened, or how long ago.
pub const MOMENTS: &[&str] = &["last", "lastchange", "timestamp", "epoch", "discontinuity", "age"];

/// Among counters, a family of these that never moves is idle, unless its name also has one of [`SETTINGS`].
pub const EVENTS: &[&str] =
    &["octets", "packets", "pkts", "frames", "errors", "errs", "drops", "discards", "transitions", "resets"];
pub const SETTINGS: &[&str] =
    &["max", "min", "limit", "size", "mtu", "threshold", "capacity", "queue", "buffer", "speed"];

/// Words for an amount that is held. It may grow for a whole history, and is still no counter.
#[rustfmt::skip]
pub const LEVELS: &[&str] = &[
    "memory", "mem", "heap", "cache", "cached", "rss", "resident", "size", "used", "usage", "inuse", "free", "available",
    "avail", "capacity", "peak", "buffer", "dirty",
];
/// Words for something that passes or is spent, which outweigh those.
#[rustfmt::skip]
pub const FLOWS: &[&str] = &[
    "in", "out", "rx", "tx", "sent", "send", "received", "receive", "recv", "transmitted", "transmit", "read", "write",
    "written", "cpu", "time", "seconds", "count", "hit", "miss", "fault", "fail", "failed", "evicted", "allocated",
    "created", "flushed",
];
/// Plurals that are a measure of size or time, and not something that is counted as it passes.
pub const SIZES: &[&str] = &["pages", "blocks", "sectors", "ticks"];

//! The stretch of time over which a rule's sides are averaged, or that a leaf looks back over.

use std::fmt::{self, Display};

use serde::{Deserialize, Serialize};

/// Each unit of time with its milliseconds, longest first.
const UNITS: [(&str, i64); 5] = [("d", 86_400_000), ("h", 3_600_000), ("m", 60_000), ("s", 1000), ("ms", 1)];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Window {
    /// `over 8 snapshots`, as a rule is searched and stored.
    Snapshots(usize),
    /// `over 80s`, as people read it.
    Milliseconds(i64),
}

/// What a leaf takes from a window that ends with each snapshot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Past {
    /// `a offset 5m`: the value just before it.
    Earlier,
    /// `sum_over_time(a, 5m)`
    Sum,
    /// `avg_over_time(a, 5m)`
    Mean,
}

impl Past {
    /// As in PromQL.
    pub fn word(self) -> &'static str {
        match self {
            Self::Earlier => "offset",
            Self::Sum => "sum_over_time",
            Self::Mean => "avg_over_time",
        }
    }
}

impl Window {
    /// `None` for a unit that is not known, or an amount that is no whole number of snapshots or milliseconds.
    pub(super) fn parse(amount: f64, unit: &str) -> Option<Self> {
        let whole = |amount: f64| (amount >= 1.0 && amount.fract() == 0.0 && amount < 1e15).then_some(amount);
        match UNITS.iter().find(|known| known.0 == unit) {
            Some((_, milliseconds)) => whole(amount * *milliseconds as f64).map(|time| Self::Milliseconds(time as i64)),
            None if matches!(unit, "snapshot" | "snapshots") => {
                whole(amount).map(|count| Self::Snapshots(count as usize))
            }
            None => None,
        }
    }

    /// How many snapshots it spans, to the nearest. `None` for a time, where the data has no step.
    pub fn snapshots(self, step_ms: Option<i64>) -> Option<usize> {
        match self {
            Self::Snapshots(count) => Some(count),
            Self::Milliseconds(time) => step_ms.map(|step| ((time + step / 2) / step.max(1)).max(1) as usize),
        }
    }
}

impl Display for Window {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Snapshots(count) => write!(out, "{count} snapshots"),
            Self::Milliseconds(time) => {
                let (unit, length) =
                    UNITS.into_iter().find(|unit| time % unit.1 == 0).unwrap_or(UNITS[UNITS.len() - 1]);
                write!(out, "{}{unit}", time / length)
            }
        }
    }
}

//! What `check` says of one snapshot.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::cause::Place;
use crate::notice::Kind;

#[derive(Clone, Debug, Serialize)]
pub struct Verdict {
    /// RFC 3339, or none if the data has no times.
    pub time: Option<String>,
    pub ok: bool,
    pub violations: Vec<Violation>,
    /// Likeliest first.
    pub suspects: Vec<String>,
    pub verdict: Grade,
    /// Counted from 1.
    pub snapshot: usize,
    /// The points that could be graded, as a share of those that a mined snapshot usually had.
    pub coverage: f64,
    /// Further points beyond their limits.
    pub unlisted: u64,
    /// For each suspect, unless there is a shift, which no one variable could mend.
    pub repairs: Vec<Repair>,
    /// That of the first violation.
    pub incident: Option<u64>,
    /// Where that one's cause seems to lie, by this snapshot alone.
    pub place: Option<Place>,
    /// What is worth showing, and leaves the verdict alone.
    pub notices: Vec<Noticed>,
    /// `time`, since 1970.
    #[serde(skip)]
    pub milliseconds: Option<i64>,
    pub(crate) format: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Grade {
    Ok,
    Violation,
    /// Too little could be graded to say.
    Ungraded,
}

#[derive(Clone, Debug, Serialize)]
pub struct Violation {
    pub id: String,
    pub rule: String,
    /// For a shift, a binding that is typical of it.
    pub binding: BTreeMap<String, String>,
    pub left: f64,
    pub right: f64,
    pub residual: f64,
    pub band: f64,
    #[serde(flatten)]
    pub alarm: Alarm,
    /// Whether it took earlier snapshots to show it.
    pub lasting: bool,
    /// The latest snapshots that `left` and `right` are the means of.
    pub window: usize,
    /// The snapshot in which it seems to have begun.
    pub since: usize,
    /// What a rules file says of the rule.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
    pub incident: u64,
    /// The rule's position in the core. It means nothing for a silent device.
    #[serde(skip)]
    pub position: usize,
    /// The binding in the order of the rule's variables.
    #[serde(skip)]
    pub entities: Vec<String>,
    /// Whether the rule has a residual and a band to speak of.
    #[serde(skip)]
    pub has_margin: bool,
}

#[derive(Clone, Debug, Serialize)]
#[serde(tag = "alarm", rename_all = "lowercase")]
pub enum Alarm {
    /// One binding is far outside what was seen.
    Point { gap: f64, limit: f64 },
    /// The rule's bindings have moved together, as they would if all of one of `signals` were wrong.
    Shift { shift: f64, limit: f64, signals: Vec<String> },
    /// A device gives no sign of life: `left` of its `right` variables do.
    Silent,
}

/// A notice, as one snapshot has it.
#[derive(Clone, Debug, Serialize)]
pub struct Noticed {
    /// Its id, from 1.
    pub notice: u64,
    pub kind: Kind,
    pub text: String,
    /// That of the rule, if it is one.
    pub id: Option<String>,
    /// What else began at that place and time.
    pub more: Vec<String>,
    /// The one that it is a clue to.
    pub incident: Option<u64>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Repair {
    pub variable: String,
    pub value: f64,
    /// The value that fits the rules best.
    pub expected: f64,
}

impl Verdict {
    pub fn when(&self) -> When {
        When { snapshot: self.snapshot, time: self.time.clone() }
    }
}

/// A snapshot, as a [`Verdict`] names it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct When {
    pub snapshot: usize,
    pub time: Option<String>,
}

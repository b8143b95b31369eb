//! What a run keeps for `check`.

use autogram_common::rule::Severity;
use autogram_common::space::Kind;
use autogram_common::task::profile::Probe;
use autogram_common::{Result, bad_input};
use autogram_store::run::RunFolder;
use serde::{Deserialize, Serialize};

use crate::alarms::Alarms;
use crate::released::Released;
use crate::rules::Snooze;
use crate::silence::Habits;
use crate::verdict::When;

pub(crate) const ALARMS: &str = "alarms.json";
pub(crate) const FORMAT: u32 = 3;

/// `alarms.json`: all that `check` needs to judge a snapshot.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Levels {
    pub(crate) format: u32,
    /// The share of sound snapshots that may raise an alarm, over all rules together.
    pub false_alarms: f64,
    /// Positions of snapshots that had a fault, and were not learnt from where they had it.
    pub incidents: Vec<u32>,
    /// The core.
    pub rules: Vec<Probe>,
    /// For each rule, the points that a snapshot usually has.
    pub usual_points: Vec<u32>,
    /// For each rule.
    #[serde(rename = "levels", default)]
    pub alarms: Vec<Alarms>,
    /// What formats 1 and 2 have in place of that.
    #[serde(rename = "alarms", default, skip_serializing)]
    pub(crate) released: Option<Released>,
    /// `None` in format 1, and for a history that is too short.
    #[serde(default)]
    pub trial: Option<Trial>,
    /// In order of time.
    #[serde(default)]
    pub faults: Vec<PastFault>,
    /// `None` before format 3.
    #[serde(default)]
    pub(crate) habits: Option<Habits>,
    /// The rules outside the core that the run's rules file had. They are checked only under a file that lists them.
    #[serde(default)]
    pub listed: Vec<Listed>,
    /// Those of that file that the run's data had no series for, as the file has them.
    #[serde(default)]
    pub lost: Vec<String>,
    /// Those that a rules file has for all rules.
    #[serde(skip)]
    pub(crate) snoozes: Vec<Snooze>,
}

/// One rule, with what [`Levels`] has for each of the core.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Listed {
    pub rule: Probe,
    pub usual_points: u32,
    pub levels: Alarms,
}

/// How levels that were learnt on two thirds of the history did on the rest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trial {
    /// The later snapshots.
    pub snapshots: usize,
    /// Those of them with an alarm from a law that did not drift.
    pub alarms: usize,
    pub drifts: Vec<Drift>,
}

/// A rule that did not stay as it was, and so raises no alarm.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Drift {
    /// Its position in the core.
    pub rule: usize,
    /// The later snapshots in which it raised one.
    pub alarms: usize,
    /// Where it drifts. Empty for everywhere.
    pub bindings: Vec<Vec<String>>,
}

/// A spell of the history in which laws were broken, and which their levels were learnt around.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PastFault {
    pub start: When,
    pub end: When,
    /// The position in the core of the rule that was broken longest, and where. `None` for all of its bindings.
    pub rule: usize,
    pub binding: Option<Vec<String>>,
}

impl Levels {
    /// Whether a rule relates variables and can raise an alarm. Only such rules make a snapshot ok.
    pub fn is_watched_relation(&self, rule: usize) -> bool {
        let probe = &self.rules[rule];
        (probe.as_written || !matches!(probe.kind, Kind::Sign | Kind::Zero)) && self.alarms[rule].watches()
    }

    pub fn drifts(&self) -> &[Drift] {
        self.trial.as_ref().map_or(&[], |trial| &trial.drifts)
    }

    /// The same, but that every rule pages.
    pub fn strict(&self) -> Self {
        let mut strict = self.clone();
        strict.alarms.iter_mut().for_each(|alarms| alarms.severity = Severity::Page);
        strict
    }

    pub fn read(folder: &RunFolder) -> Result<Self> {
        let mut levels: Self = folder.read(ALARMS, FORMAT)?.ok_or_else(|| {
            bad_input!(
                "{}: there is no {ALARMS} here. Alarm levels are learnt from the data, so a re-scored report has none; mine again with the settings that you want",
                folder.location()
            )
        })?;
        if let Some(released) = levels.released.take() {
            levels.alarms = released.migrate();
        }
        let rules = levels.rules.len();
        let mut named =
            levels.drifts().iter().map(|drift| drift.rule).chain(levels.faults.iter().map(|fault| fault.rule));
        let fits = [levels.usual_points.len(), levels.alarms.len()] == [rules; 2] && named.all(|rule| rule < rules);
        drop(named);
        if !fits
            || !levels
                .alarms
                .iter()
                .chain(levels.listed.iter().map(|listed| &listed.levels))
                .all(Alarms::is_well_formed)
        {
            return Err(bad_input!(
                "{}: its limits do not match its rules; mine the data again",
                folder.location().join(ALARMS)
            ));
        }
        Ok(levels)
    }
}

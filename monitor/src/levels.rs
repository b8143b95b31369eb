//! The alarm levels that a run keeps.

use autogram_common::space::Kind;
use autogram_common::task::profile::Probe;
use autogram_common::{Result, bad_input};
use autogram_store::run::RunFolder;
use serde::{Deserialize, Serialize};

use crate::alarms::{Alarms, Drift};
use crate::trial::Trial;

pub(crate) const ALARMS: &str = "alarms.json";
/// The format of this file and of the diagnostics. Format 1 is the same, but that no rule has a constant or a member.
pub(crate) const FORMAT: u32 = 2;

/// `alarms.json`: all that `check` needs to judge a snapshot.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Levels {
    pub(crate) format: u32,
    /// The share of sound snapshots that may raise an alarm, over all rules together.
    pub false_alarms: f64,
    /// Positions of snapshots that were faults themselves, and were not learnt from.
    pub incidents: Vec<u32>,
    /// The core.
    pub rules: Vec<Probe>,
    /// For each rule, the points that a snapshot usually has.
    pub usual_points: Vec<u32>,
    pub alarms: Alarms,
    /// `None` in format 1, and for a history that is too short.
    #[serde(default)]
    pub trial: Option<Trial>,
}

impl Levels {
    /// Whether a rule relates variables and can raise an alarm. Only such rules make a snapshot ok.
    pub fn is_watched_relation(&self, rule: usize) -> bool {
        !matches!(self.rules[rule].kind, Kind::Sign | Kind::Zero) && self.alarms.watches(rule)
    }

    pub fn drifts(&self) -> &[Drift] {
        self.trial.as_ref().map_or(&[], |trial| &trial.drifts)
    }

    pub fn read(folder: &RunFolder) -> Result<Self> {
        let levels: Self = folder.read(ALARMS, FORMAT)?.ok_or_else(|| {
            bad_input!(
                "{}: there is no {ALARMS} here. Alarm levels are learnt from the data, so a re-scored report has none; mine again with the settings that you want",
                folder.location()
            )
        })?;
        let rules = levels.rules.len();
        let mut terms = levels.alarms.shifts.iter().flat_map(|shift| &shift.terms);
        if [levels.usual_points.len(), levels.alarms.limits.len()] != [rules; 2]
            || terms.any(|term| term.probe >= rules)
            || levels.drifts().iter().any(|drift| drift.rule >= rules)
        {
            return Err(bad_input!(
                "{}: its limits do not match its rules; mine the data again",
                folder.location().join(ALARMS)
            ));
        }
        Ok(levels)
    }
}

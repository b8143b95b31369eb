//! The generic knobs of acceptance, each defined once with its range.

use autogram_common::histogram::WIDEST;
use autogram_common::{Result, bad_input};
use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, Normal};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    /// The widest band that a rule may have.
    pub ceiling: f64,
    /// What the lower bound of a hold-rate must reach.
    pub min_hold: f64,
    /// Of that one-sided bound.
    pub confidence: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self { ceiling: 0.05, min_hold: 0.5, confidence: 0.99 }
    }
}

impl Settings {
    pub fn checked(self) -> Result<Self> {
        let Self { ceiling, min_hold, confidence } = self;
        if !(ceiling > 0.0 && ceiling <= WIDEST) {
            return Err(bad_input!(
                "`ceiling` is {ceiling}, and must be above 0 and at most {WIDEST}; write 5% as 0.05"
            ));
        }
        if !(min_hold > 0.0 && min_hold < 1.0) {
            return Err(bad_input!(
                "`min_hold` is {min_hold}, and must be above 0 and below 1, which no lower bound reaches"
            ));
        }
        if !(0.5..1.0).contains(&confidence) {
            return Err(bad_input!("`confidence` is {confidence}, and must be at least 0.5 and below 1"));
        }
        Ok(self)
    }

    /// Refuses a history so short that not even a rule that always holds could be accepted.
    pub fn require(&self, snapshots: usize) -> Result<()> {
        let held_out = (self.z().powi(2) * self.min_hold / (1.0 - self.min_hold)).ceil().max(1.0);
        let needed = (2.0 * held_out) as usize;
        if snapshots >= needed {
            return Ok(());
        }
        Err(bad_input!(
            "too few snapshots to accept anything: there are {snapshots}, and {needed} are needed at `min_hold` {} and `confidence` {}",
            self.min_hold,
            self.confidence
        ))
    }

    /// The standard normal quantile of the confidence.
    pub(crate) fn z(&self) -> f64 {
        Normal::standard().inverse_cdf(self.confidence)
    }
}

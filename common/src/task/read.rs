//! The steps of a survey that a cluster shares out.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ReadTask {
    pub step: Step,
    /// Where workers leave what they have read for one another.
    pub folder: String,
    /// Counts the times that reading has begun anew because that folder was damaged.
    pub attempt: u32,
    /// Encoded by the readers, as the outcome is. No other code needs to understand either.
    #[serde(with = "serde_bytes")]
    pub request: Vec<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Step {
    /// Parse some files, or a part of one.
    Scan,
    /// Measure how often a few series were polled.
    Pace,
    /// Bring a share of the series to the grid, and counters to rates.
    Rates,
}

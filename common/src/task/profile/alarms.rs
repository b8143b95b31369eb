//! Alarm levels: how far new data may stray from what was mined.

use serde::{Deserialize, Serialize};

use super::Moment;

/// With fewer graded bindings, a shift cannot be told from one bad binding.
pub const MIN_SHIFT_BINDINGS: u32 = 5;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Alarms {
    /// For each probe.
    pub limits: Vec<Limits>,
    pub shifts: Vec<Shift>,
}

/// The largest gap that one binding of a rule may have.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Limits {
    pub gap: f64,
    /// Bindings that often strayed further than the rest.
    pub exceptions: Vec<Exception>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Exception {
    /// Entities, so that it outlives a change in the network.
    pub binding: Vec<String>,
    pub gap: f64,
}

/// A test for a move of all bindings together, in one rule or in several that share a signal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shift {
    /// The signals that would move just these rules if all of their variables were wrong.
    pub signals: Vec<String>,
    pub terms: Vec<Term>,
    /// The usual size of the shift.
    pub spread: f64,
    pub limit: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Term {
    pub probe: usize,
    /// Negative where the signal is on the other side than in the first term.
    pub weight: f64,
    /// The usual [`Moment::level`].
    pub level: f64,
    /// The usual [`Moment::sampled`].
    pub sampled: u32,
}

impl Shift {
    /// The size of the shift in a snapshot, discounted where it rests on fewer bindings than usual.
    pub fn size(&self, moment_of: impl Fn(usize) -> Moment) -> Option<f64> {
        let (mut sum, mut support) = (0.0, 1.0f64);
        for term in &self.terms {
            let moment = Some(moment_of(term.probe)).filter(|moment| moment.sampled >= MIN_SHIFT_BINDINGS)?;
            sum += term.weight * (f64::from(moment.level) - term.level);
            support = support.min(f64::from(moment.sampled) / f64::from(term.sampled));
        }
        Some(sum.abs() * support.sqrt())
    }
}

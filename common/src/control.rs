//! What a second pass learns about the forms that could be accepted: what happens when one term is
//! dropped, or comes from another time. Like evidence, it is integers that know no setting.

use std::collections::BTreeMap;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::evidence::Evidence;
use crate::histogram::{FAR, Histogram, WIDEST};
use crate::rule::Op;
use crate::space::{Candidate, Kind, Space};
use crate::tuning::TUNING;

/// A leaf is sampled at enough bindings for about this many points.
pub const SAMPLED_POINTS: usize = 1 << 15;
/// Steps to a bit in [`Bits::sum`].
pub const STEPS_A_BIT: f64 = 256.0;
/// No point counts for more than this many bits either way, so that exact points cannot outvote the rest.
pub const MOST_BITS: i32 = 6;
/// An equality or a presence rule that holds less often than this, at the widest ceiling, gets no control.
const LEAST_HOLD: f64 = 1.0 / 3.0;
/// Nor does a bound or a separation that fails more often than this.
const MOST_FAILURES: f64 = 0.02;

/// Base-2 logarithms, summed over some points.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bits {
    pub points: u32,
    pub sum: i64,
}

/// How much one term matters to an equality. All but `jumps` compare, point by point, the error after
/// a change with the error before it, over the points at which the change makes a difference.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct TermControl {
    pub dropped: Bits,
    /// The term comes from a distant snapshot of the same binding.
    pub other_time: Bits,
    /// The term comes from the same snapshot of another binding.
    pub other_binding: Bits,
    /// The term is its usual share of the other side. Only the terms of a sum have this, since format 3.
    pub share: Bits,
    /// The term's second difference in time, against the error's. A smooth trend has none.
    pub jumps: Bits,
}

/// How often a rule that is no equality fails.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Failures {
    pub points: u32,
    /// As it stands, with no band.
    pub own: u32,
    /// With one side from a distant snapshot of the same binding.
    pub other_time: u32,
    /// With one side the mean of the snapshots just before and after, which keeps any smooth trend.
    pub neighbours: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Control {
    /// For an equality, each leaf in the form's order. For one of a single sum, each member of that.
    pub terms: Vec<TermControl>,
    /// For an equality, the size of the absolute error, down to rounding.
    pub miss: Bits,
    /// The sampled bindings at which the form has a graded point.
    pub bindings: u32,
    pub failures: Vec<(Op, Failures)>,
    /// How many of the form's leaves tick with a clock.
    pub ticking: u32,
    /// Some residuals with the first leaf from another time, for the page.
    pub residuals: Histogram,
}

#[derive(Debug)]
pub enum Controls {
    /// By the form's position.
    Terms(BTreeMap<usize, Control>),
    /// For each form of a run in format 1, its residuals with the right side from another binding and snapshot.
    /// The page draws them, and selection has no use for them.
    Sides(Vec<Histogram>),
}

impl Bits {
    /// The mean, shrunk towards zero where it rests on few points.
    pub fn sure_mean(self) -> f64 {
        self.sum as f64 / STEPS_A_BIT / (f64::from(self.points) + TUNING.doubt)
    }

    /// The bits that are left once each point has given up `margin`.
    pub fn saved(self, margin: f64) -> f64 {
        self.sum as f64 / STEPS_A_BIT - margin * f64::from(self.points)
    }

    pub fn mean(self) -> Option<f64> {
        (self.points > 0).then(|| self.sum as f64 / STEPS_A_BIT / f64::from(self.points))
    }
}

impl Controls {
    pub fn of(&self, form: usize) -> Option<&Control> {
        if let Self::Terms(controls) = self { controls.get(&form) } else { None }
    }

    pub fn residuals(&self, form: usize) -> Option<&Histogram> {
        match self {
            Self::Terms(controls) => Some(&controls.get(&form)?.residuals),
            Self::Sides(controls) => controls.get(form),
        }
    }
}

/// The candidates that some reasonable setting could accept, sorted. A rule about one leaf needs no control.
pub fn contenders(space: &Space, evidence: &[Evidence]) -> Vec<Candidate> {
    let contends = |candidate: &Candidate| {
        let Evidence { held, zeros, .. } = &evidence[candidate.form];
        let is_rare = |failures: u64| (failures as f64) < MOST_FAILURES * held.total() as f64;
        match (space.kind(*candidate), candidate.op) {
            (Kind::Zero, _) => space.formula(&space.forms[candidate.form]).is_some(),
            (Kind::Sign | Kind::Ceiling, _) => false,
            (Kind::Equality | Kind::Multiple, _) => evidence[candidate.form].share_within(WIDEST) >= LEAST_HOLD,
            (Kind::Bound, Op::AtMost) => is_rare(held.count(FAR..=FAR)),
            (Kind::Bound, _) => is_rare(held.count(-FAR..=-FAR)),
            (Kind::Separation, _) => is_rare(held.count(0..=0)),
            (Kind::Presence, _) => zeros.both > 0 && zeros.one as f64 <= (1.0 - LEAST_HOLD) * zeros.present as f64,
        }
    };
    let forms = space.forms.par_iter().enumerate().with_min_len(512);
    forms
        .flat_map_iter(|(form, own)| space.ops(own).into_iter().map(move |op| Candidate { form, op }).filter(contends))
        .collect()
}

//! Alarm levels: how far new data may stray from what was mined.

use autogram_common::ground::{GroundScope, Grounding, Tuple};
use autogram_common::task::profile::{Limit, Moment};
use serde::{Deserialize, Serialize};

use crate::cumulative::{Cumulative, Sums};

/// With fewer graded bindings, a shift cannot be told from one bad binding.
pub const MIN_SHIFT_BINDINGS: u32 = 5;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Alarms {
    /// For each probe.
    pub limits: Vec<Limits>,
    pub shifts: Vec<Shift>,
    /// For each probe, its limits on a gap that lasts. Empty in format 1.
    #[serde(default)]
    pub lasting: Vec<Limits>,
}

impl Alarms {
    /// Whether anything can raise an alarm on a rule.
    pub fn watches(&self, rule: usize) -> bool {
        self.limits[rule].gap.is_some()
            || self.shifts.iter().flat_map(|shift| &shift.terms).any(|term| term.probe == rule)
    }

    /// For each binding of a rule's scope.
    pub(crate) fn by_binding(&self, rule: usize, grounding: &Grounding, scope: &GroundScope) -> Vec<Limit> {
        let (points, lasting) = (&self.limits[rule], self.lasting.get(rule));
        let general = |limits: Option<&Limits>| limits.and_then(|limits| limits.gap).unwrap_or(f64::INFINITY);
        let mut all = vec![Limit { point: general(Some(points)), lasting: general(lasting) }; scope.bindings.len()];
        let own = |exception: &Exception| Some((position(grounding, scope, &exception.binding)?, exception.gap));
        points.exceptions.iter().filter_map(own).for_each(|(binding, gap)| all[binding].point = gap);
        let lasting = lasting.iter().flat_map(|limits| &limits.exceptions);
        lasting.filter_map(own).for_each(|(binding, gap)| all[binding].lasting = gap);
        all
    }
}

/// Of the binding with these entities, if the scope has it.
pub(crate) fn position(grounding: &Grounding, scope: &GroundScope, entities: &[impl AsRef<str>]) -> Option<usize> {
    let mut tuple = Tuple::default();
    for (entity, name) in tuple.iter_mut().zip(entities) {
        *entity = grounding.entity(name.as_ref())?;
    }
    scope.bindings.binary_search(&tuple).ok()
}

/// The largest gap that one binding of a rule may have.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Limits {
    /// `None` if no one binding can raise an alarm.
    pub gap: Option<f64>,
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
    pub tilt: Tilt,
    /// The usual size of the shift.
    pub spread: f64,
    pub limit: f64,
    /// The test for a smaller shift that lasts.
    #[serde(default)]
    pub cumulative: Option<Cumulative>,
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

/// An error in a few large variables drags along all the sums that they are part of, and looks like
/// a shift. But it also tilts the residuals of large bindings against those of small ones, which a
/// true shift does not, so that part of it can be taken out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tilt {
    pub usual: f64,
    /// A tilt counts up to this far from the usual one, so that one bad counter cannot feign a shift.
    pub reach: f64,
    /// The shift that comes with a tilt of 1.
    pub drag: f64,
}

impl Tilt {
    /// The part of a tilt that counts.
    pub fn excess(&self, tilt: f64) -> f64 {
        (tilt - self.usual).max(-self.reach).min(self.reach)
    }
}

impl Shift {
    /// In one snapshot: the terms' mean move and mean tilt, and the least share of the usual bindings
    /// that one of them rests on.
    pub fn parts(&self, moment_of: impl Fn(usize) -> Moment) -> Option<[f64; 3]> {
        let (mut moved, mut tilt, mut support) = (0.0, 0.0, 1.0f64);
        for term in &self.terms {
            let moment = Some(moment_of(term.probe)).filter(|moment| moment.sampled >= MIN_SHIFT_BINDINGS)?;
            moved += term.weight * (f64::from(moment.level) - term.level);
            tilt += term.weight * f64::from(moment.tilt);
            support = support.min(f64::from(moment.sampled) / f64::from(term.sampled));
        }
        Some([moved, tilt, support])
    }

    /// Takes the next snapshot. For an alarm: the size of the shift, and whether it took the cumulative sum to show it.
    pub(crate) fn alarm(&self, sums: &mut Sums, moment_of: impl Fn(usize) -> Moment) -> Option<(f64, bool)> {
        let moved = self.moved(self.parts(moment_of)?);
        // A shift that speaks for itself is not summed, or it would go on raising alarms after it has ended.
        let is_plain = moved.abs() > self.limit;
        (is_plain || self.cumulative.is_some_and(|test| test.add(sums, moved))).then_some((moved.abs(), !is_plain))
    }

    /// The shift with its sign, discounted where it rests on fewer bindings than usual.
    pub fn moved(&self, [moved, tilt, support]: [f64; 3]) -> f64 {
        (moved - self.tilt.drag * self.tilt.excess(tilt)) * support.sqrt()
    }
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

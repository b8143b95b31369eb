//! Alarm levels: how far new data may stray from one rule.

use autogram_common::ground::{GroundScope, Grounding, Tuple};
use autogram_common::rule::Severity;
use autogram_common::stats::quantile;
use autogram_common::task::profile::Moment;
use serde::{Deserialize, Serialize};

use crate::rules::Snooze;
use crate::track::{RUNGS, Sample};

/// With fewer graded bindings, a shift cannot be told from one bad binding.
pub const MIN_SHIFT_BINDINGS: u32 = 5;
/// A binding whose errors are so many times those of the middle one says nothing of the others: it may be miswired.
pub(crate) const STRAYING: f64 = 2.0;

/// The series of errors that one rule is tested on, with their levels. It raises no alarm if it has none.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Alarms {
    pub severity: Severity,
    /// Each binding, as it was read.
    pub each: Option<ByBinding>,
    /// Each binding, once the devices' reading times are taken out.
    pub aligned: Option<ByBinding>,
    /// The middle residual of all bindings.
    pub all: Option<Shift>,
    /// These two come from a rules file.
    #[serde(skip)]
    pub note: Option<String>,
    #[serde(skip)]
    pub snoozes: Vec<Snooze>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Level {
    /// Lower traffic counts as this much, since rounding and unmeasured trickles do not shrink with it.
    pub usual: f64,
    /// The largest error of one snapshot in the history, as a share of the traffic. The less it is, the sooner an alarm can end.
    pub noise: f64,
    /// For windows of 1, 2, 4 and so on snapshots, the largest mean error as a share of the traffic. Empty for no alarm.
    pub limits: Vec<f64>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ByBinding {
    /// For a binding that has none of its own.
    pub general: Level,
    /// By the binding's entities, so that it outlives a change in the network.
    pub own: Vec<(Vec<String>, Level)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shift {
    /// The usual [`Moment::level`].
    pub centre: f64,
    /// The usual [`Moment::sampled`].
    pub sampled: u32,
    pub level: Level,
}

impl Alarms {
    /// Whether anything can raise an alarm on the rule.
    pub fn watches(&self) -> bool {
        self.each.is_some() || self.all.is_some()
    }

    /// The limits of the middle binding, for each window by the sharper of its two series.
    pub fn typical(&self) -> Option<Level> {
        let [each, aligned] = [&self.each, &self.aligned].map(|levels| Some(levels.as_ref()?.typical()));
        let (each, aligned) = (each?, aligned.unwrap_or_default());
        // Of aligned errors, two snapshots are never enough.
        let sharper = |rung: usize| match 1 << rung {
            window @ 4.. => each.limit(window).min(aligned.limit(window)),
            window => each.limit(window),
        };
        Some(Level { limits: (0..each.limits.len().max(aligned.limits.len())).map(sharper).collect(), ..each })
    }

    pub(crate) fn is_well_formed(&self) -> bool {
        let by_binding = self.each.iter().chain(&self.aligned);
        let levels = by_binding.flat_map(|levels| levels.own.iter().map(|(_, level)| level).chain([&levels.general]));
        levels.chain(self.all.as_ref().map(|shift| &shift.level)).all(|level| level.limits.len() <= RUNGS)
    }
}

impl Level {
    pub(crate) fn single(limit: f64) -> Self {
        Self::ladder(0.0, vec![limit])
    }

    /// One whose `limits`, of which there is at least one, are all that is known of the noise.
    pub(crate) fn ladder(usual: f64, limits: Vec<f64>) -> Self {
        Self { usual, noise: limits[0], limits }
    }

    /// That of the longest window with at most so many snapshots. Infinite for no alarm.
    pub fn limit(&self, snapshots: usize) -> f64 {
        self.limits.get(snapshots.ilog2() as usize).or(self.limits.last()).copied().unwrap_or(f64::INFINITY)
    }

    /// The least error over so many snapshots that the history would not account for. It may be too little for an alarm.
    pub(crate) fn noticeable(&self, snapshots: usize) -> f64 {
        if self.limits.is_empty() { f64::INFINITY } else { self.limit(snapshots).min(self.noise) }
    }

    pub fn longest_window(&self) -> usize {
        1 << self.limits.len().saturating_sub(1)
    }

    /// For each window, the limit that this share of some levels are within, but for those that stray.
    pub(crate) fn quantile(levels: &[&Self], share: f64) -> Option<Self> {
        let rungs = quantile(levels.iter().map(|level| level.limits.len() as f64), 0.5)? as usize;
        let limits = (0..rungs).filter_map(|rung| {
            let limits = || levels.iter().map(move |level| level.limit(1 << rung));
            Some(quantile(limits(), share)?.min(STRAYING * quantile(limits(), 0.5)?))
        });
        let noise = quantile(levels.iter().map(|level| level.noise), share)?;
        Some(Self { usual: quantile(levels.iter().map(|level| level.usual), 0.5)?, noise, limits: limits.collect() })
    }
}

impl ByBinding {
    /// For each binding of a rule's scope.
    pub(crate) fn resolve(&self, grounding: &Grounding, scope: &GroundScope) -> Vec<&Level> {
        let mut levels = vec![&self.general; scope.bindings.len()];
        for (entities, level) in &self.own {
            position(grounding, scope, entities).into_iter().for_each(|binding| levels[binding] = level);
        }
        levels
    }

    /// The usual traffic that nine bindings in ten have at least.
    pub fn least_usual(&self) -> f64 {
        quantile(self.own.iter().map(|(_, level)| level.usual), 0.1).unwrap_or(self.general.usual)
    }

    fn typical(&self) -> Level {
        let learnt: Vec<_> = self.own.iter().map(|(_, level)| level).filter(|level| level.usual > 0.0).collect();
        Level::quantile(&learnt, 0.5).unwrap_or_else(|| self.general.clone())
    }
}

impl Shift {
    /// How far the middle residual has moved, discounted where it rests on fewer bindings than usual.
    pub(crate) fn sample(&self, moment: &Moment) -> Sample {
        if moment.sampled < MIN_SHIFT_BINDINGS {
            return Sample::MISSING;
        }
        let support = (f64::from(moment.sampled) / f64::from(self.sampled)).min(1.0);
        Sample { error: ((f64::from(moment.level) - self.centre) * support.sqrt()) as f32, traffic: 1.0 }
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

//! Learns the levels of an equality from its errors at each binding and snapshot.

use std::collections::BTreeSet;
use std::ops::Range;

use autogram_common::ground::Grounding;
use autogram_common::rule::Severity;
use autogram_common::snapshots::BLOCK;
use autogram_common::stats::quantile;
use autogram_common::task::profile::{LearnTask, Moment};
use autogram_kernel::sweep::Grounded;
use autogram_kernel::{Block, mask, vectorised};
use itertools::Itertools;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::limits::{ANY_TAIL, Aim, NORMAL_TAIL};
use super::moves::Moves;
use super::series::{self, Learnt};
use crate::alarms::{Alarms, ByBinding, Level, MIN_SHIFT_BINDINGS, Shift};
use crate::align::Ends;
use crate::track::{Errors, RUNGS, Sample};

/// Of more bindings than this, evenly spaced ones are learnt from, and the rest get the general level.
pub(crate) const MOST_BINDINGS: usize = 1 << 15;
/// A series has several windows, and a false alarm lasts for several snapshots: about so many chances in all.
const CHANCES: f64 = 8.0;
/// No limit is sharper than this. It leaves room for values that are kept to six digits.
pub(super) const ROUNDING: f64 = 1e-5;
/// Among rates, a window may always lose this share of one snapshot's traffic, as a network does while routes change.
const BRIEF_LOSS: f64 = 0.05;
/// The general level covers this share of the bindings.
const GENERAL: f64 = 0.9;
/// The spread of a rule's errors is taken from so many snapshots.
const TRIED_SNAPSHOTS: usize = 16;
/// Reading times are fitted if that makes it so many times smaller.
const ALIGNMENT_GAIN: f64 = 3.0;
/// What is beyond its limit in this share of the trial's snapshots, and in so many, has drifted.
const DRIFTING: f64 = 0.1;
const SHORTEST_DRIFT: usize = 8;
/// If no more than one binding in so many drifts, the others go on being watched.
const FEW_BINDINGS: usize = 4;

/// What the history says of one equality. Snapshots count from the first that was learnt from.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Lesson {
    pub(crate) alarms: Alarms,
    /// The spells that were learnt around, each with its binding, or with none for all bindings.
    pub(crate) faults: Vec<(Option<Vec<String>>, Range<usize>)>,
    /// The trial's snapshots with an alarm from what did not drift.
    pub(crate) false_alarms: BTreeSet<usize>,
    /// The trial's snapshots with any alarm, and the bindings that drift, or none if the whole rule does.
    pub(crate) drift: Option<(usize, Vec<Vec<String>>)>,
}

pub(super) struct History<'a> {
    rule: &'a Grounded<'a>,
    /// One binding in so many has a series.
    stride: usize,
    series: Vec<Vec<Sample>>,
    moments: Vec<Moment>,
    moves: Moves,
}

impl<'a> History<'a> {
    pub(super) fn new(rule: &'a Grounded<'a>, snapshots: usize) -> Self {
        let stride = rule.scope.bindings.len().div_ceil(MOST_BINDINGS).max(1);
        let series = rule.scope.bindings.iter().step_by(stride).map(|_| Vec::with_capacity(snapshots)).collect();
        Self { rule, stride, series, moments: Vec::new(), moves: Moves::default() }
    }

    pub(super) fn take(&mut self, block: &Block) {
        let each = self.series.par_iter_mut().enumerate().with_min_len(BLOCK);
        each.for_each_with(([0.0; BLOCK], [0.0; BLOCK]), |(left, right), (series, samples)| {
            self.rule.fill_sides(block, (series * self.stride) as u32, [left, right]);
            let mut row = [Sample::MISSING; BLOCK];
            vectorised(
                #[inline(always)]
                || (0..BLOCK).for_each(|at| row[at] = Sample::if_known(left[at], right[at])),
            );
            samples.extend_from_slice(&row[..block.len]);
        });
        self.moments.extend(self.rule.sampled_moments(block, mask(|at| at < block.len)));
        self.moves.take(self.rule, block);
    }

    pub(super) fn learn(mut self, task: &LearnTask, grounding: &Grounding) -> Lesson {
        let probe = self.rule.probe;
        let errors = Errors::of(probe, task.reading.resampled);
        let brief = if probe.of_rates { BRIEF_LOSS } else { 0.0 };
        let aim = Aim {
            chance: task.false_alarms / (task.rules * self.rule.scope.bindings.len().max(1)) as f64 / CHANCES,
            least_sum: (probe.band / (1.0 - probe.band)).max(brief),
            least_mean: ROUNDING,
            tail: ANY_TAIL,
            // Among levels, a constant beside other terms fits another load less well for as long as that lasts.
            rungs: if probe.leeway().is_some() && !probe.of_rates { 1 } else { RUNGS },
        };
        // Leaving a snapshot out is as good as an alarm on it, so half of the aim may go that way.
        let spare = (task.false_alarms * self.moments.len() as f64 / 2.0) as usize;
        let tried = self.tried_columns();
        let spread = spread(&tried).unwrap_or(0.0).max(probe.band);
        let aligned = self.aligned(grounding, &tried).map(|series| series::learn(series, errors.aligned(), aim, spare));
        let each = series::learn(std::mem::take(&mut self.series), errors, aim, spare);
        let all = self.shift().map(|shift| {
            // One or two bad bindings move the middle a little, and more so among few.
            let least_mean = (spread * (4.0 / f64::from(shift.sampled)).clamp(0.25, 0.5)).max(ROUNDING);
            // Its alarms come from long windows, and last about twice as long as others.
            let chance = task.false_alarms / task.rules as f64 / (2.0 * CHANCES);
            let samples = self.moments.iter().map(|moment| shift.sample(moment)).collect();
            // The middle of many errors is about normal, whatever theirs are.
            let aim = Aim { chance, least_sum: brief, least_mean, tail: NORMAL_TAIL, ..aim };
            (shift, series::learn(vec![samples], errors.of_all(), aim, spare))
        });
        self.lesson(grounding, each, aligned, all)
    }

    /// Each series' sample in one snapshot.
    fn column(&self, at: usize) -> Vec<Sample> {
        self.series.iter().map(|samples| samples[at]).collect()
    }

    fn tried_columns(&self) -> Vec<Vec<Sample>> {
        let snapshots = self.moments.len();
        (0..snapshots).step_by(snapshots.div_ceil(TRIED_SNAPSHOTS).max(1)).map(|at| self.column(at)).collect()
    }

    /// The series with the devices' reading times taken out, if those are most of their error.
    fn aligned(&self, grounding: &Grounding, tried: &[Vec<Sample>]) -> Option<Vec<Vec<Sample>>> {
        let ends = Ends::of(grounding, &self.rule.scope).filter(|_| self.rule.probe.of_rates && self.stride == 1)?;
        // Errors that are far below any limit are not worth the time.
        let before = spread(tried).filter(|spread| *spread > BRIEF_LOSS / 10.0)?;
        if ALIGNMENT_GAIN * spread(&tried.iter().map(|column| ends.align(column)).collect_vec())? > before {
            return None;
        }
        let columns: Vec<_> = (0..self.moments.len()).into_par_iter().map(|at| ends.align(&self.column(at))).collect();
        let series = (0..self.series.len()).into_par_iter();
        Some(series.map(|binding| columns.iter().map(|column| column[binding]).collect()).collect())
    }

    /// Without its level. A constant beside other terms fits another load less well at all bindings alike.
    fn shift(&self) -> Option<Shift> {
        let moments = || self.moments.iter().filter(|moment| moment.sampled >= MIN_SHIFT_BINDINGS);
        let centre = quantile(moments().map(|moment| f64::from(moment.level)), 0.5)?;
        let sampled = quantile(moments().map(|moment| f64::from(moment.sampled)), 0.5)? as u32;
        self.rule.probe.leeway().is_none().then(|| Shift { centre, sampled, level: Level::default() })
    }

    fn lesson(
        &self,
        grounding: &Grounding,
        each: Learnt,
        aligned: Option<Learnt>,
        all: Option<(Shift, Learnt)>,
    ) -> Lesson {
        let entities = |series: usize| -> Vec<String> {
            grounding.binding(&self.rule.scope, series * self.stride).into_iter().map(String::from).collect()
        };
        let (mut faults, mut alarms) = (Vec::new(), Vec::new());
        let by_binding = std::iter::once(&each).chain(&aligned).map(|learnt| (learnt, true));
        for (learnt, has_bindings) in by_binding.chain(all.iter().map(|(_, learnt)| (learnt, false))) {
            let binding = |series: usize| has_bindings.then_some(series);
            faults.extend(learnt.faults.iter().map(|(series, spell)| (binding(*series).map(entities), spell.clone())));
            alarms.extend(learnt.alarms.iter().map(|&(series, at, is_plain)| (binding(series), at, is_plain)));
        }
        let later = series::tried(self.moments.len()).len();
        let is_drift = |count: usize| count >= SHORTEST_DRIFT && count as f64 >= DRIFTING * later as f64;
        let plain = || alarms.iter().filter(|(.., is_plain)| *is_plain);
        let counts = plain().filter_map(|(binding, ..)| *binding).counts();
        let drifting: BTreeSet<usize> =
            counts.into_iter().filter(|(_, count)| is_drift(*count)).map(|both| both.0).collect();
        let is_steady =
            |(binding, ..): &&(Option<usize>, usize, bool)| binding.is_none_or(|at| !drifting.contains(&at));
        let raised = alarms.iter().map(|(_, at, _)| at).unique().count();
        if is_drift(plain().filter(is_steady).map(|(_, at, _)| at).unique().count())
            || FEW_BINDINGS * drifting.len() > each.levels.len()
        {
            return Lesson { drift: Some((raised, Vec::new())), ..Lesson::default() };
        }
        let by_binding = |Learnt { levels, .. }| {
            let general = Level::quantile(&levels.iter().flatten().collect_vec(), GENERAL)?;
            let own = levels.into_iter().enumerate().filter_map(|(series, level): (usize, Option<Level>)| {
                Some((entities(series), if drifting.contains(&series) { Level::default() } else { level? }))
            });
            Some(ByBinding { general, own: own.collect() })
        };
        Lesson {
            alarms: Alarms {
                each: by_binding(each),
                aligned: aligned.and_then(by_binding),
                all: all.and_then(|(shift, mut learnt)| Some(Shift { level: learnt.levels.pop()??, ..shift })),
                severity: if self.moves.are_enough(self.rule, self.moments.len()) {
                    Severity::Page
                } else {
                    Severity::Notice
                },
                ..Alarms::default()
            },
            faults,
            false_alarms: alarms.iter().filter(is_steady).map(|(_, at, _)| *at).collect(),
            drift: (!drifting.is_empty()).then(|| (raised, drifting.iter().copied().map(entities).collect())),
        }
    }
}

/// The share of their traffic that four errors in five are within. The median would flatter a fit of reading times,
/// which by itself makes the smaller half of the errors small.
fn spread(columns: &[Vec<Sample>]) -> Option<f64> {
    let busy = columns.iter().flatten().filter(|sample| sample.traffic > 0.0);
    quantile(busy.map(|sample| f64::from(sample.error.abs() / sample.traffic)), 0.8)
}

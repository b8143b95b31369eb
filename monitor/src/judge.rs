//! Puts some snapshots of a block to the test, rule by rule.

use std::cmp::Ordering;
use std::ops::Range;

use autogram_common::rule::Severity;
use autogram_kernel::sweep::Swept;
use autogram_kernel::{Block, bits};
use itertools::Itertools;
use rayon::prelude::*;

use crate::alarms::position;
use crate::recent::{CONTEXT, Recent};
use crate::track::{Excess, Sample, Test, Track};
use crate::watched::{Breach, Series, Watched};

/// Points listed in one verdict. The rest are counted.
const MOST_LISTED: usize = 100;

/// One snapshot, in positions rather than names.
#[derive(Default)]
pub(super) struct Graded {
    /// For each rule, the points that were graded, and those at which both sides are zero.
    pub(super) graded: Vec<u32>,
    pub(super) idle: Vec<u32>,
    /// Of the rules that page, and of the others.
    pub(super) violations: Listed,
    pub(super) noticed: Listed,
}

/// Shifts, and then the points that are furthest beyond their limits.
#[derive(Clone, Default)]
pub(super) struct Listed {
    pub(super) breaches: Vec<Breach>,
    pub(super) unlisted: u64,
}

/// What one snapshot leaves for the next, for one rule.
#[derive(Default)]
pub(super) struct Memory {
    /// For each binding of an equality.
    each: Vec<Track>,
    aligned: Vec<Track>,
    all: Track,
    /// For each binding, whether it was ever graded. A rule with no margin leaves this alone.
    pub(super) was_graded: Vec<bool>,
}

impl Memory {
    /// For each rule, before any snapshot.
    pub(super) fn new(watched: &Watched) -> Vec<Self> {
        let memory = watched.rules.iter().zip(&watched.tests).map(|(rule, tests)| Self {
            each: vec![Track::default(); if rule.probe.is_balance() { tests.each.len() } else { 0 }],
            aligned: vec![Track::default(); tests.aligned.len()],
            all: Track::default(),
            was_graded: vec![!rule.probe.has_margin(); rule.scope.bindings.len()],
        });
        memory.collect()
    }

    /// The memory of `before`, for the bindings of `now`.
    pub(super) fn carried(earlier: Vec<Self>, before: &Watched, now: &Watched) -> Vec<Self> {
        let mut memory = Self::new(now);
        memory.par_iter_mut().zip(earlier).enumerate().for_each(|(rule, (memory, mut earlier))| {
            memory.all = earlier.all;
            for binding in 0..memory.each.len() {
                let entities = now.entities((rule as u32, binding as u32));
                let Some(old) = position(&before.grounding, &before.rules[rule].scope, &entities) else { continue };
                for (new, tracks) in
                    [(&mut memory.each, &mut earlier.each), (&mut memory.aligned, &mut earlier.aligned)]
                {
                    if let Some((new, old)) = new.get_mut(binding).zip(tracks.get_mut(old)) {
                        std::mem::swap(new, old);
                    }
                }
            }
        });
        memory
    }
}

impl Listed {
    fn add(&mut self, breach: Breach) {
        self.breaches.push(breach);
        if self.breaches.len() >= 8 * MOST_LISTED {
            self.cut();
        }
    }

    fn append(&mut self, other: Self) {
        self.unlisted += other.unlisted;
        other.breaches.into_iter().for_each(|breach| self.add(breach));
    }

    fn cut(&mut self) {
        self.breaches.sort_by(clearest_first);
        self.unlisted += self.breaches.len().saturating_sub(MOST_LISTED) as u64;
        self.breaches.truncate(MOST_LISTED);
    }
}

fn clearest_first(a: &Breach, b: &Breach) -> Ordering {
    let kind = |breach: &Breach| (breach.series != Series::All, breach.excess.is_lasting);
    let times = |breach: &Breach| breach.gap() / breach.excess.limit;
    kind(a)
        .cmp(&kind(b))
        .then(times(b).total_cmp(&times(a)))
        .then(b.gap().total_cmp(&a.gap()))
        .then(a.point.cmp(&b.point))
}

/// One rule on the snapshots that are due.
struct Judge<'a> {
    watched: &'a Watched<'a>,
    rule: usize,
    recent: &'a Recent,
    block: &'a Block,
    live: u64,
    due: Range<usize>,
}

/// For each snapshot that is `due`. `live` are those that are no collection gaps.
pub(super) fn grade(
    watched: &Watched,
    recent: &Recent,
    live: u64,
    due: Range<usize>,
    memory: &mut [Memory],
) -> Vec<Graded> {
    let block = &recent.block;
    let rules = memory.par_iter_mut().enumerate().map(|(rule, memory)| {
        let judge = Judge { watched, rule, recent, block, live, due: due.clone() };
        let probe = watched.rules[rule].probe;
        if probe.is_balance() && !probe.as_written { judge.balance(memory) } else { judge.other(memory) }
    });
    let mut snapshots = due.clone().map(|_| Graded::default()).collect_vec();
    for (found, tests) in rules.collect::<Vec<_>>().into_iter().zip(&watched.tests) {
        for (snapshot, (graded, idle, listed)) in snapshots.iter_mut().zip(found) {
            snapshot.graded.push(graded);
            snapshot.idle.push(idle);
            match tests.alarms.severity {
                Severity::Page => snapshot.violations.append(listed),
                Severity::Notice => snapshot.noticed.append(listed),
                Severity::Off => {}
            }
        }
    }
    snapshots.par_iter_mut().zip(due).for_each(|(snapshot, at)| {
        for listed in [&mut snapshot.violations, &mut snapshot.noticed] {
            listed.cut();
            listed.breaches.iter_mut().for_each(|breach| measure(watched, block, at, breach));
        }
    });
    snapshots
}

/// Gives a breach its sides.
fn measure(watched: &Watched, block: &Block, at: usize, breach: &mut Breach) {
    breach.window = if breach.excess.is_lasting { breach.excess.age.min(CONTEXT).min(at + 1) } else { 1 };
    let [left, right] = watched.sides(breach.point, block, at + 1 - breach.window..at + 1).unwrap_or_default();
    let (probe, share) = (watched.rules[breach.rule()].probe, breach.excess.share);
    let scale = left.abs().min(right.abs()).max(watched.level(breach.point).usual) + probe.noise;
    breach.sides = match breach.series {
        // As if both devices had been read at one instant.
        Series::Aligned if share > 0.0 => [left, left / (1.0 + share)],
        Series::Aligned => [right / (1.0 - share), right],
        Series::Each | Series::All => [left, right],
    };
    if breach.series == Series::Each && !breach.excess.is_lasting && probe.is_balance() {
        // A sample has only single precision.
        breach.excess.gap = (left - right) / scale;
    }
}

/// For each snapshot that is due: the graded points, the idle ones, and the breaches.
type Found = Vec<(u32, u32, Listed)>;

impl Judge<'_> {
    fn balance(&self, memory: &mut Memory) -> Found {
        let (tests, len) = (&self.watched.tests[self.rule], self.block.len);
        let swept =
            self.watched.rules[self.rule].sweep(self.block, self.live, |points, rows| rows.push(Sample::row(points)));
        let (rows, mut idle) = (&swept.found, vec![0; self.due.len()]);
        for (row, was_graded) in rows.iter().zip(&mut memory.was_graded) {
            for (sample, idle) in row[self.due.clone()].iter().zip(&mut idle) {
                *idle += u32::from(sample.is_idle());
                *was_graded |= !sample.is_idle() && !sample.is_missing();
            }
        }
        let aligned: Vec<Vec<Sample>> = match &tests.ends {
            Some(ends) => {
                let column = |at: usize| rows.iter().map(|row| row[at]).collect_vec();
                (self.due.start..len).into_par_iter().map(|at| ends.align(&column(at))).collect()
            }
            None => Vec::new(),
        };
        let mut none = vec![Track::default(); memory.each.len() - memory.aligned.len()];
        let tracks = memory.each.par_iter_mut().zip(memory.aligned.par_iter_mut().chain(&mut none)).enumerate();
        let listed = tracks.with_min_len(256).fold(
            || self.nothing(),
            |mut listed, (binding, (as_read, as_aligned))| {
                let (row, mut aligned_row) = (&rows[binding][..len], rows[binding]);
                (self.due.start..).zip(&aligned).for_each(|(at, column)| aligned_row[at] = column[binding]);
                let test = Test { level: tests.each[binding], errors: tests.errors };
                let aligned_test =
                    tests.aligned.get(binding).map(|level| Test { level, errors: tests.errors.aligned() });
                for (at, listed) in self.due.clone().zip(&mut listed) {
                    let plain = as_read.take(&test, row, at);
                    let aligned = aligned_test.and_then(|test| as_aligned.take(&test, &aligned_row[..len], at));
                    // Of a lasting error, the aligned series gives the truer size.
                    match (plain, aligned) {
                        (Some(excess), _) if !excess.is_lasting => {
                            self.report(listed, at, binding as u32, Series::Each, excess)
                        }
                        (_, Some(excess)) => self.report(listed, at, binding as u32, Series::Aligned, excess),
                        (Some(excess), None) => self.report(listed, at, binding as u32, Series::Each, excess),
                        (None, None) => {}
                    }
                }
                listed
            },
        );
        let listed = listed.reduce_with(|mut all, more| {
            all.iter_mut().zip(more).for_each(|(all, more)| all.append(more));
            all
        });
        self.found(&swept, idle, listed.unwrap_or_else(|| self.nothing()), &mut memory.all)
    }

    /// A rule whose ladder has only the window of one snapshot, and so needs no track for a binding.
    fn other(&self, memory: &mut Memory) -> Found {
        let (rule, tests) = (&self.watched.rules[self.rule], &self.watched.tests[self.rule]);
        let swept = rule
            .sweep(self.block, self.live, |points, found| found.push((points.binding, points.graded, points.failing)));
        let mut listed = self.nothing();
        for &(binding, graded, failing) in &swept.found {
            memory.was_graded[binding as usize] |= graded != 0;
            let failing = bits(failing).filter(|at| self.due.contains(at)).collect_vec();
            if failing.is_empty() {
                continue;
            }
            let (points, level) =
                (rule.points(self.block, self.live, binding), self.watched.level((self.rule as u32, binding)));
            for at in failing {
                let (gap, limit) = (rule.probe.gap(points.left[at], points.right[at]), level.limit(1));
                if gap > limit && (points.left[at] - points.right[at]).abs() >= tests.errors.leeway {
                    let excess =
                        Excess { age: 1, held: 0, is_lasting: false, is_passing: false, gap, share: gap, limit };
                    self.report(&mut listed[at - self.due.start], at, binding, Series::Each, excess);
                }
            }
        }
        self.found(&swept, vec![0; self.due.len()], listed, &mut memory.all)
    }

    /// Adds the test of all bindings together.
    fn found<T>(&self, swept: &Swept<T>, idle: Vec<u32>, mut listed: Vec<Listed>, track: &mut Track) -> Found {
        let (rule, tests) = (&self.watched.rules[self.rule], &self.watched.tests[self.rule]);
        if let Some(shift) = &tests.alarms.all {
            let test = Test { level: &shift.level, errors: tests.errors.of_all() };
            let samples = swept.moments.iter().map(|moment| shift.sample(moment)).collect_vec();
            for (at, listed) in self.due.clone().zip(&mut listed) {
                let Some(excess) = track.take(&test, &samples, at) else { continue };
                let fails = |binding: &u32| rule.points(self.block, self.live, *binding).failing >> at & 1 == 1;
                let typical = swept.medians[at].or_else(|| (0..rule.scope.bindings.len() as u32).find(fails));
                typical.into_iter().for_each(|binding| self.report(listed, at, binding, Series::All, excess));
            }
        }
        itertools::izip!(&swept.moments[self.due.clone()], idle, listed)
            .map(|(moment, idle, listed)| (moment.graded, idle, listed))
            .collect()
    }

    fn nothing(&self) -> Vec<Listed> {
        vec![Listed::default(); self.due.len()]
    }

    /// Lists an alarm in the snapshot `at`, unless it is snoozed.
    fn report(&self, listed: &mut Listed, at: usize, binding: u32, series: Series, excess: Excess) {
        let (place, time) =
            ((series != Series::All).then_some(binding as usize), self.recent.time(self.recent.before + at + 1));
        if !self.watched.tests[self.rule].is_snoozed(place, time) {
            listed.add(Breach { point: (self.rule as u32, binding), series, excess, window: 1, sides: [0.0; 2] });
        }
    }
}

//! Holds some snapshots of a block against the alarm levels.

use std::ops::Range;

use autogram_common::snapshots::BLOCK;
use autogram_kernel::sweep::{self, Swept};
use autogram_kernel::{Beyond, Block, bits};
use itertools::Itertools;
use rayon::prelude::*;

use crate::alarms::Shift;
use crate::blame::{Inquiry, Suspect};
use crate::cause::{self, Place};
use crate::cumulative::Sums;
use crate::watched::{Breach, Watched};

/// Points listed in one verdict. The rest are counted.
const MOST_LISTED: usize = 100;

/// One snapshot, in positions rather than names.
pub(super) struct Graded {
    /// For each rule, the points that were graded.
    pub(super) graded: Vec<u32>,
    /// Shifts, and then the points that are furthest beyond their limits.
    pub(super) violations: Vec<Breach>,
    /// Further points beyond their limits.
    pub(super) unlisted: u64,
    /// Likeliest first.
    pub(super) suspects: Vec<Suspect>,
    pub(super) causes: Vec<Cause>,
}

/// Some of a snapshot's violations.
pub(super) struct Cause {
    /// Positions in [`Graded::violations`].
    pub(super) violations: Vec<usize>,
    pub(super) place: Place,
    pub(super) suspects: Vec<Suspect>,
}

/// What one snapshot leaves for the next.
pub(super) struct Memory {
    /// For each shift.
    pub(super) sums: Vec<Sums>,
    /// For each rule and each of its bindings, whether it was ever graded. A rule with no margin leaves this alone.
    pub(super) was_graded: Vec<Vec<bool>>,
}

/// A binding with a graded point, and where it is beyond its limits.
type Found = (u32, Beyond);

struct Judge<'a> {
    watched: &'a Watched<'a>,
    block: &'a Block,
    live: u64,
    /// For each rule.
    swept: Vec<Swept<Found>>,
}

pub(super) fn grade(watched: &Watched<'_>, block: &Block, due: Range<usize>, memory: &mut Memory) -> Vec<Graded> {
    let live = sweep::live(&watched.rules, block);
    let swept = watched.rules.par_iter().zip(&mut memory.was_graded).enumerate().map(|(index, (rule, was_graded))| {
        let swept = rule.sweep(block, live, |points, found| {
            found.push((points.binding, rule.beyond(points, block.len, watched.limit((index as u32, points.binding)))));
        });
        swept.found.iter().for_each(|(binding, _)| was_graded[*binding as usize] = true);
        swept
    });
    let judge = Judge { watched, block, live, swept: swept.collect() };
    let shifts: Vec<_> = due.clone().map(|at| judge.shifts(at, &mut memory.sums)).collect();
    let snapshots = (due.clone(), shifts, judge.furthest(due)).into_par_iter();
    let graded = snapshots.map(|(at, mut violations, (points, unlisted))| {
        violations.extend(points);
        judge.explained(at, violations, unlisted)
    });
    graded.collect()
}

impl Judge<'_> {
    fn explained(&self, at: usize, violations: Vec<Breach>, unlisted: u64) -> Graded {
        let inquiry = || Inquiry::new(self.watched, self.block, self.live, at);
        let suspects = if violations.is_empty() { Vec::new() } else { inquiry().suspects(&violations) };
        let causes = cause::groups(self.watched, &violations).into_iter().map(|members| {
            let own: Vec<Breach> = members.iter().map(|member| violations[*member]).collect();
            let place = Place::of(self.watched, &own, || inquiry().remedies(&own));
            let suspects = if own.len() == violations.len() { suspects.clone() } else { inquiry().suspects(&own) };
            Cause { violations: members, place, suspects }
        });
        let (causes, graded) = (causes.collect(), self.swept.iter().map(|rule| rule.moments[at].graded).collect());
        Graded { graded, violations, unlisted, suspects, causes }
    }

    /// For each snapshot that is `due`, the points furthest beyond their limits, and how many more there are.
    fn furthest(&self, due: Range<usize>) -> Vec<(Vec<Breach>, u64)> {
        let cut = |(listed, unlisted): &mut (Vec<Breach>, u64)| {
            let by_times = |a: &Breach, b: &Breach| (b.size / b.limit).total_cmp(&(a.size / a.limit));
            listed.sort_by(|a, b| a.is_lasting.cmp(&b.is_lasting).then(by_times(a, b)).then(b.size.total_cmp(&a.size)));
            *unlisted += listed.len().saturating_sub(MOST_LISTED) as u64;
            listed.truncate(MOST_LISTED);
        };
        let mut snapshots = vec![(Vec::new(), 0); BLOCK];
        for (probe, (rule, swept)) in self.watched.rules.iter().zip(&self.swept).enumerate() {
            for &(binding, beyond) in swept.found.iter().filter(|(_, beyond)| beyond.point | beyond.lasting != 0) {
                let (points, limits) =
                    (rule.points(self.block, self.live, binding), self.watched.limit((probe as u32, binding)));
                for at in bits(beyond.point | beyond.lasting).filter(|at| due.contains(at)) {
                    let (left, right, is_lasting) = (points.left[at], points.right[at], beyond.lasting >> at & 1 == 1);
                    let (size, limit) =
                        (rule.probe.gap(left, right), if is_lasting { limits.lasting } else { limits.point });
                    snapshots[at].0.push(Breach { probe, binding, left, right, size, limit, shift: None, is_lasting });
                    if snapshots[at].0.len() >= 8 * MOST_LISTED {
                        cut(&mut snapshots[at]);
                    }
                }
            }
        }
        snapshots.iter_mut().for_each(cut);
        snapshots.drain(due).collect()
    }

    /// A violation for each rule that has shifted. Where tests share a rule, one that accounts for several others
    /// speaks, or else the clearest.
    fn shifts(&self, at: usize, sums: &mut [Sums]) -> Vec<Breach> {
        let tests = self.watched.alarms.shifts.iter().zip(sums).enumerate();
        let fired = tests.filter_map(|(index, (shift, sums))| {
            Some((index, shift, shift.alarm(sums, |probe| self.swept[probe].moments[at])?))
        });
        let mut fired: Vec<_> = fired.collect();
        let alone = fired
            .iter()
            .filter_map(|(_, shift, _)| shift.terms.iter().exactly_one().ok())
            .map(|term| term.probe)
            .collect_vec();
        let explains_several =
            |shift: &Shift| shift.terms.iter().filter(|term| alone.contains(&term.probe)).count() > 1;
        fired.sort_by(|(_, a, first), (_, b, second)| {
            explains_several(b).cmp(&explains_several(a)).then((second.0 / b.spread).total_cmp(&(first.0 / a.spread)))
        });
        let mut violations: Vec<Breach> = Vec::new();
        for (index, shift, (size, is_lasting)) in fired {
            if shift.terms.iter().any(|term| violations.iter().any(|violation| violation.probe == term.probe)) {
                continue;
            }
            let limit = shift.cumulative.filter(|_| is_lasting).map_or(shift.limit, |test| test.allowance);
            violations.extend(shift.terms.iter().filter_map(|term| {
                let rule = &self.watched.rules[term.probe];
                let points = |binding: u32| rule.points(self.block, self.live, binding);
                let failing =
                    || (0..rule.scope.bindings.len() as u32).map(points).find(|points| points.failing >> at & 1 == 1);
                let typical = self.swept[term.probe].medians[at].map(points).or_else(failing)?;
                let (binding, left, right) = (typical.binding, typical.left[at], typical.right[at]);
                Some(Breach { probe: term.probe, binding, left, right, size, limit, shift: Some(index), is_lasting })
            }));
        }
        violations
    }
}

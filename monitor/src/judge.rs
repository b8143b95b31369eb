//! Holds each snapshot of a block against the alarm levels.

use autogram_kernel::sweep::{self, Swept};
use autogram_kernel::{Block, bits};
use rayon::prelude::*;

use crate::alarms::Shift;
use crate::blame::{Inquiry, Suspect};
use crate::watched::{Breach, Watched};

/// Points listed in one verdict. The rest are counted.
const MOST_LISTED: usize = 100;

/// A binding, and the snapshots at which it is beyond its limit.
type Beyond = (u32, u64);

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
}

pub(super) fn grade(watched: &Watched<'_>, block: &Block) -> Vec<Graded> {
    let live = sweep::live(watched.rules, block);
    let swept: Vec<_> =
        (0..watched.rules.len()).into_par_iter().map(|rule| sweep(watched, rule, block, live)).collect();
    let points = furthest(watched, &swept, block, live);
    let verdicts = points.into_par_iter().enumerate().map(|(at, (points, unlisted))| {
        let mut violations = shifts(watched, &swept, block, live, at);
        violations.extend(points);
        let suspects = if violations.is_empty() {
            Vec::new()
        } else {
            Inquiry::new(watched, block, live, at).suspects(&violations)
        };
        Graded { graded: swept.iter().map(|rule| rule.moments[at].graded).collect(), violations, unlisted, suspects }
    });
    verdicts.collect()
}

fn sweep(watched: &Watched<'_>, rule: usize, block: &Block, live: u64) -> Swept<Beyond> {
    let probe = watched.rules[rule].probe;
    watched.rules[rule].sweep(block, live, |points, found| {
        let limit = watched.limit(rule, points.binding);
        let beyond = bits(points.failing).filter(|at| probe.gap(points.left[*at], points.right[*at]) > limit);
        let mask = beyond.fold(0, |mask, at| mask | 1 << at);
        found.extend((mask != 0).then_some((points.binding, mask)));
    })
}

/// For each snapshot, the points furthest beyond their limits, and how many more there are.
fn furthest(watched: &Watched<'_>, swept: &[Swept<Beyond>], block: &Block, live: u64) -> Vec<(Vec<Breach>, u64)> {
    let cut = |(listed, unlisted): &mut (Vec<Breach>, u64)| {
        listed.sort_by(|a, b| (b.size / b.limit).total_cmp(&(a.size / a.limit)).then(b.size.total_cmp(&a.size)));
        *unlisted += listed.len().saturating_sub(MOST_LISTED) as u64;
        listed.truncate(MOST_LISTED);
    };
    let mut snapshots = vec![(Vec::new(), 0); block.len];
    for (probe, (rule, swept)) in watched.rules.iter().zip(swept).enumerate() {
        for &(binding, mask) in &swept.found {
            let (points, limit) = (rule.points(block, live, binding), watched.limit(probe, binding));
            for at in bits(mask) {
                let (left, right) = (points.left[at], points.right[at]);
                let size = rule.probe.gap(left, right);
                snapshots[at].0.push(Breach { probe, binding, left, right, size, limit, shift: None });
                if snapshots[at].0.len() >= 8 * MOST_LISTED {
                    cut(&mut snapshots[at]);
                }
            }
        }
    }
    snapshots.iter_mut().for_each(cut);
    snapshots
}

/// A violation for each rule that has shifted. Where tests share a rule, the clearest speaks.
fn shifts(watched: &Watched<'_>, swept: &[Swept<Beyond>], block: &Block, live: u64, at: usize) -> Vec<Breach> {
    let sized =
        watched.alarms.shifts.iter().enumerate().filter_map(|(index, shift)| {
            Some((index, shift, shift.size(shift.parts(|probe| swept[probe].moments[at])?)))
        });
    let mut fired: Vec<(usize, &Shift, f64)> = sized.filter(|(_, shift, size)| *size > shift.limit).collect();
    fired.sort_by(|a, b| (b.2 / b.1.spread).total_cmp(&(a.2 / a.1.spread)));
    let mut violations: Vec<Breach> = Vec::new();
    for (index, shift, size) in fired {
        if shift.terms.iter().any(|term| violations.iter().any(|violation| violation.probe == term.probe)) {
            continue;
        }
        violations.extend(shift.terms.iter().filter_map(|term| {
            let rule = &watched.rules[term.probe];
            let all = || (0..rule.scope.bindings.len() as u32).map(|binding| rule.points(block, live, binding));
            let typical = swept[term.probe].medians[at].map(|binding| rule.points(block, live, binding));
            let points = typical.or_else(|| all().find(|points| points.failing >> at & 1 == 1))?;
            let (binding, left, right) = (points.binding, points.left[at], points.right[at]);
            Some(Breach { probe: term.probe, binding, left, right, size, limit: shift.limit, shift: Some(index) })
        }));
    }
    violations
}

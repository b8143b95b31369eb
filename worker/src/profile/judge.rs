//! Holds each snapshot of a block against the alarm levels.

use std::sync::OnceLock;

use autogram_common::ground::{Grounding, Tuple};
use autogram_common::task::profile::{Alarms, Limits, Shift, Verdict, Violation};
use autogram_kernel::Block;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::blame::{Inquiry, Uses};
use super::sweep::{self, Grounded, Swept, bits};

/// Points listed in one verdict. The rest are counted.
const MOST_LISTED: usize = 100;

pub(super) struct Judge<'a> {
    pub(super) rules: &'a [Grounded<'a>],
    pub(super) alarms: &'a Alarms,
    /// For each rule, the bindings with limits of their own.
    exceptions: Vec<FxHashMap<u32, f64>>,
    /// Made at the first violation.
    uses: OnceLock<Uses>,
}

/// A binding, and the snapshots at which it is beyond its limit.
type Beyond = (u32, u64);

impl<'a> Judge<'a> {
    pub(super) fn new(grounding: &Grounding, rules: &'a [Grounded<'a>], alarms: &'a Alarms) -> Self {
        let own_limits = |(rule, limits): (&Grounded, &Limits)| {
            let found = limits.exceptions.iter().filter_map(|exception| {
                let mut tuple = Tuple::default();
                for (entity, name) in tuple.iter_mut().zip(&exception.binding) {
                    *entity = grounding.entity(name)?;
                }
                Some((rule.scope.bindings.binary_search(&tuple).ok()? as u32, exception.gap))
            });
            found.collect()
        };
        let exceptions = rules.iter().zip(&alarms.limits).map(own_limits).collect();
        Self { rules, alarms, exceptions, uses: OnceLock::new() }
    }

    pub(super) fn limit(&self, rule: usize, binding: u32) -> f64 {
        self.exceptions[rule].get(&binding).copied().or(self.alarms.limits[rule].gap).unwrap_or(f64::INFINITY)
    }

    pub(super) fn uses(&self) -> &Uses {
        self.uses.get_or_init(|| Uses::new(self.rules))
    }

    pub(super) fn verdicts(&self, block: &Block) -> Vec<Verdict> {
        let live = sweep::live(self.rules, block);
        let swept: Vec<_> = (0..self.rules.len()).into_par_iter().map(|rule| self.sweep(rule, block, live)).collect();
        let points = self.furthest(&swept, block, live);
        let verdicts = points.into_par_iter().enumerate().map(|(at, (points, unlisted))| {
            let mut violations = self.shifts(&swept, block, live, at);
            violations.extend(points);
            let suspects = if violations.is_empty() {
                Vec::new()
            } else {
                Inquiry::new(self, block, live, at).suspects(&violations)
            };
            Verdict {
                graded: swept.iter().map(|rule| rule.moments[at].graded).collect(),
                violations,
                unlisted,
                suspects,
            }
        });
        verdicts.collect()
    }

    fn sweep(&self, rule: usize, block: &Block, live: u64) -> Swept<Beyond> {
        let probe = self.rules[rule].probe;
        self.rules[rule].sweep(block, live, |points, found| {
            let limit = self.limit(rule, points.binding);
            let beyond = bits(points.failing).filter(|at| probe.gap(points.left[*at], points.right[*at]) > limit);
            let mask = beyond.fold(0, |mask, at| mask | 1 << at);
            found.extend((mask != 0).then_some((points.binding, mask)));
        })
    }

    /// For each snapshot, the points furthest beyond their limits, and how many more there are.
    fn furthest(&self, swept: &[Swept<Beyond>], block: &Block, live: u64) -> Vec<(Vec<Violation>, u64)> {
        let cut = |(listed, unlisted): &mut (Vec<Violation>, u64)| {
            listed.sort_by(|a, b| (b.size / b.limit).total_cmp(&(a.size / a.limit)).then(b.size.total_cmp(&a.size)));
            *unlisted += listed.len().saturating_sub(MOST_LISTED) as u64;
            listed.truncate(MOST_LISTED);
        };
        let mut snapshots = vec![(Vec::new(), 0); block.len];
        for (probe, (rule, swept)) in self.rules.iter().zip(swept).enumerate() {
            for &(binding, mask) in &swept.found {
                let (points, limit) = (rule.points(block, live, binding), self.limit(probe, binding));
                for at in bits(mask) {
                    let (left, right) = (points.left[at], points.right[at]);
                    let size = rule.probe.gap(left, right);
                    snapshots[at].0.push(Violation { probe, binding, left, right, size, limit, shift: None });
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
    fn shifts(&self, swept: &[Swept<Beyond>], block: &Block, live: u64, at: usize) -> Vec<Violation> {
        let sized = self.alarms.shifts.iter().enumerate().filter_map(|(index, shift)| {
            Some((index, shift, shift.size(shift.parts(|probe| swept[probe].moments[at])?)))
        });
        let mut fired: Vec<(usize, &Shift, f64)> = sized.filter(|(_, shift, size)| *size > shift.limit).collect();
        fired.sort_by(|a, b| (b.2 / b.1.spread).total_cmp(&(a.2 / a.1.spread)));
        let mut violations: Vec<Violation> = Vec::new();
        for (index, shift, size) in fired {
            if shift.terms.iter().any(|term| violations.iter().any(|violation| violation.probe == term.probe)) {
                continue;
            }
            violations.extend(shift.terms.iter().filter_map(|term| {
                let rule = &self.rules[term.probe];
                let all = || (0..rule.scope.bindings.len() as u32).map(|binding| rule.points(block, live, binding));
                let typical = swept[term.probe].medians[at].map(|binding| rule.points(block, live, binding));
                let points = typical.or_else(|| all().find(|points| points.failing >> at & 1 == 1))?;
                let (binding, left, right) = (points.binding, points.left[at], points.right[at]);
                Some(Violation {
                    probe: term.probe,
                    binding,
                    left,
                    right,
                    size,
                    limit: shift.limit,
                    shift: Some(index),
                })
            }));
        }
        violations
    }
}

//! Counts how often the history put an equality to the test. Values that stand still agree by luck, and a thousand
//! snapshots of them say no more than one.

use autogram_common::rule::Op;
use autogram_kernel::Block;
use autogram_kernel::sweep::Grounded;

use super::balance::ROUNDING;

/// After so many moves, fewer than one in ten can be expected to break the rule, at 95% confidence.
const ENOUGH: usize = 30;
/// In a short history, a move in one of so many snapshots is enough.
const SNAPSHOTS_A_MOVE: usize = 4;
/// A rate that only ticks with a clock still moves by up to this share, since polls are not evenly spaced.
const JITTER: f64 = 0.01;

/// The points at which some variable had moved by more than the rule's band.
#[derive(Default)]
pub(super) struct Moves {
    count: usize,
    /// For each variable of each binding in turn, its value when it last did.
    anchors: Vec<f64>,
}

impl Moves {
    pub(super) fn take(&mut self, rule: &Grounded, block: &Block) {
        let (least, mut next) = (rule.probe.band.max(if rule.probe.of_rates { JITTER } else { ROUNDING }), 0);
        for binding in 0..rule.scope.bindings.len() {
            if self.count >= ENOUGH {
                return;
            }
            let mut moved = 0;
            for variable in rule.scope.reads.iter().flat_map(|reads| reads.at(binding)) {
                self.anchors.resize(self.anchors.len().max(next + 1), 0.0);
                let anchor = &mut self.anchors[next];
                for (at, value) in block.rows[*variable as usize][..block.len].iter().enumerate() {
                    if (value - *anchor).abs() > least * value.abs().max(anchor.abs()) {
                        (*anchor, moved) = (*value, moved | 1u64 << at);
                    }
                }
                next += 1;
            }
            self.count += moved.count_ones() as usize;
        }
    }

    /// For a history of so many snapshots. Luck makes two values equal, or fits a number, but hardly gives a sum.
    pub(super) fn are_enough(&self, rule: &Grounded, snapshots: usize) -> bool {
        let (written, terms) =
            (&rule.probe.rule, rule.scope.reads.iter().map(|reads| reads.all().len()).sum::<usize>());
        let is_exact_sum =
            written.op == Op::Equal && written.number().is_none() && terms > 2 * rule.scope.bindings.len();
        is_exact_sum || self.count >= ENOUGH.min(snapshots / SNAPSHOTS_A_MOVE)
    }
}

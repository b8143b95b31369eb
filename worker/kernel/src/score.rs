//! Spreads the scoring of forms over threads, and walks each thread's share of the points.

use std::ops::Range;

use autogram_common::evidence::Evidence;
use autogram_common::rule::Side;
use autogram_common::snapshots::{BLOCK, held_out};
use autogram_common::space::{Factors, Space};
use fearless_simd::{Level, dispatch};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::Block;
use crate::evaluate::evaluate;
use crate::lane::{Lane, Pairing};
use crate::leaves::Leaves;
use crate::tally::{Counter, FormCounts, HeldOut, Pair, Scalar};
use crate::vector::Vector;

/// Forms scored together. More share more of their sides, until their tallies outgrow the caches.
const BATCH: usize = 768;
/// Rows of points below which a further thread costs more than it saves.
const MIN_SHARE: usize = 20_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Instructions {
    /// The widest SIMD that this processor has.
    Best,
    Scalar,
}

/// The evidence of each of `forms` on `blocks`.
pub fn score(space: &Space, factors: &Factors, forms: Range<usize>, blocks: &[Block]) -> Vec<Evidence> {
    score_with(Instructions::Best, space, factors, forms, blocks)
}

pub fn score_with(
    instructions: Instructions,
    space: &Space,
    factors: &Factors,
    forms: Range<usize>,
    blocks: &[Block],
) -> Vec<Evidence> {
    let by_scope = space.cut_by_scope(forms).into_par_iter().flat_map(|(scope, forms)| {
        let leaves: Vec<_> = blocks.par_iter().map(|block| Leaves::new(scope, block)).collect();
        let batches: Vec<_> = forms.clone().step_by(BATCH).map(|start| start..forms.end.min(start + BATCH)).collect();
        batches.into_par_iter().flat_map_iter(move |forms| {
            let batch = Batch::new(space, factors, forms, scope.bindings.len());
            // A tally's counts have 32 bits.
            let at_once = (u32::MAX as usize / BLOCK / batch.bindings.max(1)).max(1);
            let mut evidence = vec![Evidence::default(); batch.forms.len()];
            for leaves in leaves.chunks(at_once) {
                evidence.iter_mut().zip(batch.score(instructions, leaves)).for_each(|(sum, more)| sum.absorb(more));
            }
            evidence
        })
    });
    by_scope.collect()
}

/// The control of a form with three leaves or more is taken at one binding in so many, and at
/// others in the next block. A control only has to tell 50% from 90%, and would cost as much as the form.
fn control_stride(bindings: usize) -> usize {
    // Odd, so that both bindings of a couple take their turn in every block.
    if bindings >= 64 {
        5
    } else if bindings >= 16 {
        3
    } else {
        1
    }
}

/// Forms of one scope, in terms of their distinct sides.
struct Batch {
    sides: Vec<Side<u16>>,
    /// Each form's two sides, as positions in `sides`, and its number of leaves.
    forms: Vec<(usize, usize, usize)>,
    bindings: usize,
}

/// What one thread has counted.
struct Share {
    tallies: Vec<FormCounts>,
    /// For each block and then each form, the snapshots with a graded point and with a present one.
    seen: Vec<[u64; 2]>,
}

/// Equal for equal sides, and unlike a side it can be hashed.
fn identity(side: &Side<u16>) -> impl Eq + std::hash::Hash + use<> {
    let factor = if let Side::Multiple(factor, _) = side { factor.to_bits() } else { 0 };
    (std::mem::discriminant(side), side.leaves().into_iter().copied().collect::<Vec<_>>(), factor)
}

impl Batch {
    fn new(space: &Space, factors: &Factors, forms: Range<usize>, bindings: usize) -> Self {
        let (mut sides, mut places) = (Vec::new(), FxHashMap::default());
        let forms = forms.map(|index| {
            let [left, right] = space.compared(index, factors).map(|side| {
                *places.entry(identity(&side)).or_insert_with(|| {
                    sides.push(side);
                    sides.len() - 1
                })
            });
            (left, right, space.forms[index].size())
        });
        Self { forms: forms.collect(), sides, bindings }
    }

    fn score(&self, instructions: Instructions, blocks: &[Leaves<'_>]) -> Vec<Evidence> {
        let couples = self.bindings.div_ceil(2);
        let rows = self.bindings * blocks.len() * (self.forms.len() + self.sides.len());
        let shares = (rows / MIN_SHARE).clamp(1, 2 * rayon::current_num_threads());
        let counted = (0..shares).into_par_iter().map(|share| {
            let couples = couples * share / shares..couples * (share + 1) / shares;
            let level = Level::new();
            if instructions == Instructions::Scalar || level.is_fallback() {
                return self.count(Scalar, blocks, couples);
            }
            dispatch!(level, simd => self.count(Vector(simd), blocks, couples))
        });
        let Some(all) = counted.reduce_with(Share::joined) else { return Vec::new() };

        let mut evidence: Vec<_> =
            all.tallies.iter().zip(&self.forms).map(|(tally, form)| tally.evidence(form.2)).collect();
        for (leaves, seen) in blocks.iter().zip(all.seen.chunks(self.forms.len())) {
            let held_out = held_out(leaves.block.index);
            for (evidence, [graded, present]) in evidence.iter_mut().zip(seen) {
                evidence.graded_snapshots += u64::from((graded & held_out).count_ones());
                evidence.present_snapshots += u64::from((present & held_out).count_ones());
                evidence.gaps += leaves.block.len as u64 - u64::from(leaves.live.count_ones());
            }
        }
        evidence
    }

    /// Bindings go in couples, half of the scope apart, and each is the other's control.
    #[inline(always)]
    fn count(&self, counter: impl Counter, blocks: &[Leaves<'_>], couples: Range<usize>) -> Share {
        let mut share = Share {
            tallies: vec![FormCounts::new(); self.forms.len()],
            seen: vec![[0; 2]; self.forms.len() * blocks.len()],
        };
        let stride = control_stride(self.bindings);
        let mut lanes = [(); 2].map(|()| vec![Lane::EMPTY; self.sides.len()]);
        for (leaves, seen) in blocks.iter().zip(share.seen.chunks_mut(self.forms.len())) {
            let (held_out, shift) = (HeldOut::of(leaves.block.index), Pairing::within(leaves.block.len));
            for first in couples.clone() {
                // Of an odd number, the middle binding borrows the first as its control.
                let second = first + self.bindings.div_ceil(2);
                for (lanes, binding) in lanes.iter_mut().zip([first, second % self.bindings]) {
                    if binding + 1 < self.bindings {
                        leaves.prefetch(binding + 1);
                    }
                    for (lane, side) in lanes.iter_mut().zip(&self.sides) {
                        // Zero is the same at every binding.
                        if first > couples.start && side.is_zero() {
                            continue;
                        }
                        evaluate(side, |leaf| leaves.row(leaf, binding), &mut lane.exact);
                        counter.describe(lane, leaves.live);
                    }
                }
                for own in 0..1 + usize::from(second < self.bindings) {
                    let sampled = (2 * first + own + leaves.block.index).is_multiple_of(stride);
                    for ((&(left, right, size), tally), seen) in
                        self.forms.iter().zip(&mut share.tallies).zip(&mut *seen)
                    {
                        let pair = Pair { left: &lanes[own][left], right: &lanes[own][right], shift: Pairing::NONE };
                        let control = Pair { right: &lanes[1 - own][right], shift, ..pair };
                        *seen = [seen[0] | pair.graded(), seen[1] | pair.present()];
                        if pair.graded() != 0 {
                            counter.count(pair, &held_out, tally);
                        }
                        if (size == 2 || size > 2 && sampled) && control.graded() != 0 {
                            counter.count_control(control, &mut tally.control);
                        }
                        let movement = Pair { right: pair.left, shift, ..pair };
                        if size == 1 && sampled && movement.graded() != 0 {
                            counter.count_control(movement, &mut tally.control);
                        }
                        if size == 2 {
                            Pair { shift: Pairing::NONE, ..control }.count_order(counter, &mut tally.crossed);
                        }
                        if size <= 2 {
                            pair.count_zeros(held_out.mask, &mut tally.zeros[0]);
                            control.count_zeros(u64::MAX, &mut tally.zeros[1]);
                            Pair { shift, ..pair }.count_zeros(u64::MAX, &mut tally.zeros[2]);
                        }
                    }
                }
            }
        }
        share
    }
}

impl Share {
    fn joined(mut self, other: Self) -> Self {
        self.tallies.iter_mut().zip(&other.tallies).for_each(|(ours, theirs)| ours.add(theirs));
        self.seen
            .iter_mut()
            .zip(&other.seen)
            .for_each(|(ours, theirs)| *ours = [ours[0] | theirs[0], ours[1] | theirs[1]]);
        self
    }
}

//! Spreads the scoring of forms over threads, and walks each thread's share of the points.

use std::ops::Range;

use autogram_common::evidence::Evidence;
use autogram_common::rule::{Number, Side};
use autogram_common::snapshots::{BLOCK, held_out};
use autogram_common::space::{Fits, Fitted, Space};
use fearless_simd::{Level, dispatch};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::evaluate::evaluate;
use crate::lane::Lane;
use crate::leaves::Leaves;
use crate::tally::{Counter, FormCounts, HeldOut, Pair, Scalar};
use crate::vector::Vector;
use crate::{Block, window};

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
pub fn score(space: &Space, fits: &Fits, forms: Range<usize>, blocks: &[Block]) -> Vec<Evidence> {
    score_with(Instructions::Best, space, fits, forms, blocks)
}

pub fn score_with(
    instructions: Instructions,
    space: &Space,
    fits: &Fits,
    forms: Range<usize>,
    blocks: &[Block],
) -> Vec<Evidence> {
    let by_scope = space.cut_by_scope(forms).into_par_iter().flat_map(|(scope, forms)| {
        let leaves: Vec<_> = blocks.par_iter().map(|block| Leaves::new(scope, block)).collect();
        batches(space, forms).into_par_iter().flat_map_iter(move |forms| {
            let batch = Batch::new(space, fits, forms, scope.bindings.len());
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

/// Cuts some of one scope's forms into runs that have one window.
fn batches(space: &Space, forms: Range<usize>) -> Vec<Range<usize>> {
    let mut start = forms.start;
    let batches = space.forms[forms].chunk_by(|a, b| a.window == b.window).flat_map(|alike| alike.chunks(BATCH));
    let ranges = batches.map(|batch| {
        start += batch.len();
        start - batch.len()..start
    });
    ranges.collect()
}

/// Forms of one scope and window, in terms of their distinct sides.
struct Batch {
    window: usize,
    /// Each with its numbers, if it has one for each binding.
    sides: Vec<(Side<u16>, Option<Fitted>)>,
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

/// Equal for sides with equal values, and unlike a side it can be hashed. `form` is the side's own.
fn identity(side: &Side<u16>, form: usize) -> impl Eq + std::hash::Hash + use<> {
    let number =
        side.number().map(|number| if let Number::Fixed(number) = number { Ok(number.to_bits()) } else { Err(form) });
    let is_plain = matches!(side, Side::Sum(_) | Side::Offset(..) | Side::Multiple(..));
    let leaves = side.leaves().into_iter().copied().collect::<Vec<_>>();
    (std::mem::discriminant(side), leaves, if is_plain { number } else { Some(Err(form)) })
}

impl Batch {
    fn new(space: &Space, fits: &Fits, forms: Range<usize>, bindings: usize) -> Self {
        let (mut sides, mut places) = (Vec::new(), FxHashMap::default());
        let window = space.forms[forms.start].window.into();
        let forms = forms.map(|index| {
            let [left, right] = space.compared(index, fits).map(|side| {
                *places.entry(identity(&side, index)).or_insert_with(|| {
                    sides.push((side, fits.get(&index).cloned()));
                    sides.len() - 1
                })
            });
            (left, right, space.forms[index].size())
        });
        Self { window, forms: forms.collect(), sides, bindings }
    }

    fn score(&self, instructions: Instructions, blocks: &[Leaves<'_>]) -> Vec<Evidence> {
        let rows = self.bindings * blocks.len() * (self.forms.len() + self.sides.len());
        let shares = (rows / MIN_SHARE).min(self.bindings).clamp(1, 2 * rayon::current_num_threads());
        let counted = (0..shares).into_par_iter().map(|share| {
            let bindings = self.bindings * share / shares..self.bindings * (share + 1) / shares;
            let level = Level::new();
            if instructions == Instructions::Scalar || level.is_fallback() {
                return self.count(Scalar, blocks, bindings);
            }
            dispatch!(level, simd => self.count(Vector(simd), blocks, bindings))
        });
        let Some(all) = counted.reduce_with(Share::joined) else { return Vec::new() };

        let mut evidence: Vec<_> = all.tallies.iter().map(FormCounts::evidence).collect();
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

    #[inline(always)]
    fn count(&self, counter: impl Counter, blocks: &[Leaves<'_>], bindings: Range<usize>) -> Share {
        let mut share = Share {
            tallies: vec![FormCounts::new(); self.forms.len()],
            seen: vec![[0; 2]; self.forms.len() * blocks.len()],
        };
        let mut lanes = vec![Lane::EMPTY; self.sides.len()];
        for (leaves, seen) in blocks.iter().zip(share.seen.chunks_mut(self.forms.len())) {
            let (held_out, live) = (HeldOut::of(leaves.block.index), window::whole(leaves.live, self.window));
            for binding in bindings.clone() {
                if binding + 1 < self.bindings {
                    leaves.prefetch(binding + 1);
                }
                for (lane, (side, fitted)) in lanes.iter_mut().zip(&self.sides) {
                    // Zero is the same at every binding.
                    if binding > bindings.start && side.is_zero() {
                        continue;
                    }
                    let own = fitted.as_ref().map_or(f64::NAN, |fitted| fitted.at(binding));
                    evaluate(side, |leaf| leaves.row(leaf, binding), own, &mut lane.exact);
                    if self.window > 1 {
                        window::average(&mut lane.exact, self.window);
                    }
                    counter.describe(lane, live);
                }
                for ((&(left, right, size), tally), seen) in self.forms.iter().zip(&mut share.tallies).zip(&mut *seen) {
                    let pair = Pair { left: &lanes[left], right: &lanes[right] };
                    *seen = [seen[0] | pair.graded(), seen[1] | pair.present()];
                    if pair.graded() != 0 {
                        counter.count(pair, &held_out, tally);
                    }
                    if size <= 2 {
                        pair.count_zeros(held_out.mask, &mut tally.zeros);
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

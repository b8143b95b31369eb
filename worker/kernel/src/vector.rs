//! Counts points eight at a time.
//!
//! Single precision dismisses the points that are far apart, and finds the bin of most others. It
//! is trusted only where its error cannot reach an edge, and the rest are binned one by one in
//! double precision, so the counts are exactly the scalar ones.

use autogram_common::histogram::{FAR, WIDEST};
use autogram_common::snapshots::BLOCK;
use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f64x4, i32x8, u32x8};

use crate::lane::{Lane, bits};
use crate::tally::{Counter, Counts, FormCounts, HeldOut, MISS_FLOOR, MISS_SHIFT, Pair, SLOTS, slot};

const WIDTH: usize = 8;
/// More than single precision can be off by, in a residual near the widest ceiling or below. The two
/// conversions add at most 2^-24 each, and the five other roundings a quarter of that.
const SLACK: f32 = 6.0 / (1 << 24) as f32;
/// Sizes that single precision holds with all of its digits, and room to spare.
const ORDINARY: std::ops::Range<f32> = 1e-30..1e30;

#[derive(Clone, Copy)]
pub(crate) struct Vector<S>(pub(crate) S);

/// The slot of each of a block's points, where single precision can tell.
type Slots = [i32; BLOCK];

/// A first sorting of a block's points.
#[derive(Clone, Copy)]
struct Sorted {
    /// Surely beyond the widest ceiling.
    far: u64,
    /// Surely in the bin that [`Slots`] gives. Any other point is too close to an edge to tell.
    near: u64,
    negative: u64,
    /// Over every point that is not zero on both sides, graded or not.
    miss: u32,
}

impl<S: Simd> Vector<S> {
    #[inline(always)]
    fn load(self, values: &[f32; BLOCK], start: usize) -> f32x8<S> {
        f32x8::from_slice(self.0, &values.as_chunks::<WIDTH>().0[start % BLOCK / WIDTH])
    }

    /// The difference of the sides, a hundredth of the larger, and the miss.
    #[inline(always)]
    fn compare(self, pair: Pair<'_>, start: usize) -> (f32x8<S>, f32x8<S>, u32x8<S>) {
        let difference = self.load(&pair.left.rough, start) - self.load(&pair.right.rough, start);
        let hundredth = self.load(&pair.left.hundredth, start).max(self.load(&pair.right.hundredth, start));
        let error = difference.abs().max(hundredth * f32x8::splat(self.0, 100.0 * MISS_FLOOR));
        (difference, hundredth, error.bitcast::<u32x8<S>>() >> MISS_SHIFT)
    }

    /// Most forms compare quantities of different sizes, and then only the miss needs each point.
    #[inline(always)]
    fn sort_if_apart(self, pair: Pair<'_>, graded: u64) -> Option<Sorted> {
        let is_below = pair.right.towers_over(pair.left, graded);
        if !is_below && !pair.left.towers_over(pair.right, graded) {
            return None;
        }
        let mut miss = u32x8::splat(self.0, 0);
        for start in (0..BLOCK / WIDTH).map(|chunk| chunk * WIDTH) {
            miss += self.compare(pair, start).2;
        }
        Some(Sorted { far: graded, near: 0, negative: if is_below { graded } else { 0 }, miss: miss.reduce_sum() })
    }

    /// Both sides must be zero after the first so many `POINTS`.
    #[inline(always)]
    fn sort<const POINTS: usize>(self, pair: Pair<'_>, slots: &mut Slots) -> Sorted {
        let simd = self.0;
        let splat = |value: f32| f32x8::splat(simd, value);
        let (mut far, mut near, mut negative, mut miss) = (0, 0, 0, u32x8::splat(simd, 0));
        // From the top down, so that each mask only has to move up to make room.
        for start in (0..POINTS / WIDTH).rev().map(|chunk| chunk * WIDTH) {
            let (difference, hundredth, own) = self.compare(pair, start);
            miss += own;

            let percent = difference.abs() / hundredth;
            let (least, most) = (percent - splat(100.0 * SLACK), percent + splat(100.0 * SLACK));

            let beyond = most.simd_ge(splat(100.0 * WIDEST as f32));
            let (low, high) = (least.bitcast::<i32x8<S>>() >> 20, most.bitcast::<i32x8<S>>() >> 20);
            let below_zero = difference.bitcast::<i32x8<S>>().simd_lt(i32x8::splat(simd, 0));
            let half = below_zero.to_vector() & i32x8::splat(simd, SLOTS as i32 / 2);
            (low + half).store_slice(&mut slots[start..][..WIDTH]);

            far = far << WIDTH | least.simd_gt(splat(100.0 * WIDEST as f32)).to_bitmask();
            near = near << WIDTH | (low.simd_eq(high) & !beyond).to_bitmask();
            negative = negative << WIDTH | below_zero.to_bitmask();
        }
        let trusted = !(pair.left.extreme | pair.right.extreme);
        Sorted { far: far & trusted, near: near & trusted, negative, miss: miss.reduce_sum() }
    }

    /// Counts the points that are not surely far apart.
    #[inline(always)]
    fn count_near(self, pair: Pair<'_>, graded: u64, held_out: &HeldOut, tally: &mut FormCounts) -> Sorted {
        const HALF: usize = BLOCK / 2;
        let (mut slots, is_short) = ([0; BLOCK], (pair.left.nonzero | pair.right.nonzero) >> HALF == 0);
        let sorted = if is_short { self.sort::<HALF>(pair, &mut slots) } else { self.sort::<BLOCK>(pair, &mut slots) };
        for (slot, half) in slots.iter_mut().zip(&held_out.slots) {
            *slot = *slot & (SLOTS as i32 - 1) | half;
        }
        let halves = tally.halves.as_flattened_mut();
        bits(graded & sorted.near).for_each(|at| halves[slots[at] as usize % (2 * SLOTS)] += 1);
        bits(graded & sorted.doubtful()).for_each(|at| halves[held_out.slots[at] as usize + pair.slot(at)] += 1);
        sorted
    }

    /// Sets [`Lane::least`] and [`Lane::greatest`].
    #[inline(always)]
    fn describe_range(self, lane: &mut Lane) {
        let (zero, none) = (f32x8::splat(self.0, 0.0), f32x8::splat(self.0, f32::INFINITY));
        let (mut least, mut greatest) = (none, zero);
        for start in (0..BLOCK / WIDTH).map(|chunk| chunk * WIDTH) {
            let values = self.load(&lane.rough, start);
            (least, greatest) = (least.min(values.simd_eq(zero).select(none, values)), greatest.max(values.abs()));
        }
        (lane.least, lane.greatest) = (least.reduce_min(), greatest.reduce_max());
    }

    /// Describes the values that single precision takes for zero, tiny, huge or missing.
    #[inline(always)]
    fn describe_rest(self, lane: &mut Lane, rest: u64) {
        let mut zero = 0;
        for values in lane.exact.as_chunks::<4>().0.iter().rev() {
            zero = zero << 4 | f64x4::from_slice(self.0, values).simd_eq(f64x4::splat(self.0, 0.0)).to_bitmask();
        }
        lane.present |= rest & zero;
        for at in bits(rest & !zero) {
            let finite = lane.exact[at].is_finite();
            lane.set_rough(at, if finite { lane.exact[at] } else { 0.0 });
            lane.extreme |= u64::from(finite) << at;
        }
        lane.present |= lane.extreme;
        lane.nonzero |= lane.extreme;
    }
}

impl Sorted {
    #[inline(always)]
    fn count_far(self, among: u64, counts: &mut Counts) {
        counts[slot(-FAR)] += (among & self.far & self.negative).count_ones();
        counts[slot(FAR)] += (among & self.far & !self.negative).count_ones();
    }

    #[inline(always)]
    fn doubtful(self) -> u64 {
        !(self.far | self.near)
    }
}

impl<S: Simd> Counter for Vector<S> {
    #[inline(always)]
    fn describe(self, lane: &mut Lane, live: u64) {
        let splat = |value: f32| f32x8::splat(self.0, value);
        lane.rough.iter_mut().zip(&lane.exact).for_each(|(rough, exact)| *rough = *exact as f32);
        let mut ordinary = 0;
        for start in (0..BLOCK / WIDTH).rev().map(|chunk| chunk * WIDTH) {
            let size = self.load(&lane.rough, start).abs();
            (size * splat(0.01)).store_slice(&mut lane.hundredth[start..][..WIDTH]);
            ordinary = ordinary << WIDTH
                | (size.simd_ge(splat(ORDINARY.start)) & size.simd_lt(splat(ORDINARY.end))).to_bitmask();
        }
        (lane.present, lane.nonzero, lane.extreme) = (ordinary & live, ordinary & live, 0);
        // The last block and any window leave the end of a row unused.
        let unused = live.leading_zeros();
        if unused > 0 {
            lane.rough[BLOCK - unused as usize..].fill(0.0);
            lane.hundredth[BLOCK - unused as usize..].fill(0.0);
        }
        bits(!live & u64::MAX.unbounded_shr(unused)).for_each(|at| lane.set_rough(at, 0.0));
        if live & !ordinary != 0 {
            self.describe_rest(lane, live & !ordinary);
        }
        self.describe_range(lane);
    }

    #[inline(always)]
    fn count(self, pair: Pair<'_>, held_out: &HeldOut, tally: &mut FormCounts) {
        let graded = pair.graded();
        let sorted = match self.sort_if_apart(pair, graded) {
            Some(sorted) => sorted,
            None => self.count_near(pair, graded, held_out, tally),
        };
        let one_sided: u64 = bits(pair.left.present ^ pair.right.present).map(|at| pair.miss(at)).sum();
        tally.miss += u64::from(sorted.miss) - one_sided;
        sorted.count_far(graded & !held_out.mask, &mut tally.halves[0]);
        sorted.count_far(graded & held_out.mask, &mut tally.halves[1]);
    }
}

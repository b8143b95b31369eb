//! Counts points eight at a time.
//!
//! Single precision dismisses the points that are far apart, and finds the bin of most others. It
//! is trusted only where its error cannot reach an edge, and the rest are binned one by one in
//! double precision, so the counts are exactly the scalar ones.

use autogram_common::histogram::{FAR, WIDEST};
use autogram_common::snapshots::BLOCK;
use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f64x4, i32x8, u32x8};

use crate::lane::{Lane, bits, rough};
use crate::tally::{Counter, Counts, MISS_FLOOR, MISS_SHIFT, Pair, SLOTS, Tally, slot};

const WIDTH: usize = 8;
/// More than single precision can be off by, in a residual of up to 1. Two conversions, a
/// subtraction, and the division each add at most 2^-24.
const SLACK: f32 = 6.0 / (1 << 24) as f32;
/// Sizes that single precision holds with all of its digits, and room to spare.
const ORDINARY: std::ops::Range<f64> = 1e-30..1e30;
/// A percentage's exponent and top three mantissa bits, less this, are its bin. Bin 2 starts at 2^-24.
const FIRST_BIN: i32 = ((127 - 24) << 3) - 2;

#[derive(Clone, Copy)]
pub(crate) struct Vector<S>(pub(crate) S);

/// A first sorting of a block's points.
struct Sorted {
    /// Surely beyond the widest ceiling.
    far: u64,
    /// Not far, and too close to an edge to tell.
    doubtful: u64,
    negative: u64,
    /// The place in [`Counts`] of each point that is neither.
    slots: [i32; BLOCK],
    /// Over every point that is not zero on both sides, graded or not.
    miss: u32,
}

impl<S: Simd> Vector<S> {
    #[inline(always)]
    fn sort(self, pair: Pair<'_>) -> Sorted {
        let simd = self.0;
        let splat = |value: f32| f32x8::splat(simd, value);
        let mut sorted = Sorted { far: 0, doubtful: 0, negative: 0, slots: [0; BLOCK], miss: 0 };
        let mut miss = u32x8::splat(simd, 0);
        let (lefts, rights) = (pair.left.rough.as_chunks::<WIDTH>().0, pair.right.rough.as_chunks::<WIDTH>().0);
        for chunk in 0..BLOCK / WIDTH {
            let left = f32x8::from_slice(simd, &lefts[chunk]);
            let right = f32x8::from_slice(simd, &rights[(chunk ^ (pair.shift.distance / WIDTH)) % (BLOCK / WIDTH)]);
            let difference = left - right;
            let (error, scale) = (difference.abs(), left.abs().max(right.abs()));
            miss += error.max(scale * splat(MISS_FLOOR)).bitcast::<u32x8<S>>() >> MISS_SHIFT;

            let percent = error / scale * splat(100.0);
            let slack = splat(100.0 * SLACK);
            let least = percent - slack;
            let (low, high) = (least.bitcast::<i32x8<S>>() >> 20, (percent + slack).bitcast::<i32x8<S>>() >> 20);
            let sign = difference.bitcast::<i32x8<S>>() >> 31;
            let slots = (((low - i32x8::splat(simd, FIRST_BIN)) ^ sign) - sign) + i32x8::splat(simd, FAR.into());
            slots.store_slice(&mut sorted.slots[chunk * WIDTH..][..WIDTH]);

            let sure = low.simd_eq(high) & percent.simd_lt(splat(100.0 * (WIDEST as f32 - SLACK)));
            sorted.far |= least.simd_gt(splat(100.0 * WIDEST as f32)).to_bitmask() << (chunk * WIDTH);
            sorted.doubtful |= (!sure).to_bitmask() << (chunk * WIDTH);
            sorted.negative |= sign.simd_lt(i32x8::splat(simd, 0)).to_bitmask() << (chunk * WIDTH);
        }
        sorted.doubtful |= pair.left.extreme | pair.shift.mask(pair.right.extreme);
        sorted.far &= !(pair.left.extreme | pair.shift.mask(pair.right.extreme));
        sorted.doubtful &= !sorted.far;
        sorted.miss = miss.reduce_sum();
        sorted
    }
}

impl Sorted {
    #[inline(always)]
    fn count_far(&self, among: u64, counts: &mut Counts) {
        counts[slot(-FAR)] += (among & self.far & self.negative).count_ones();
        counts[slot(FAR)] += (among & self.far & !self.negative).count_ones();
    }

    #[inline(always)]
    fn count_near(&self, pair: Pair<'_>, mut count: impl FnMut(usize, usize)) {
        for at in bits(pair.graded() & !(self.far | self.doubtful)) {
            count(at, self.slots[at] as usize % SLOTS);
        }
        for at in bits(pair.graded() & self.doubtful) {
            count(at, pair.slot(at));
        }
    }
}

impl<S: Simd> Counter for Vector<S> {
    #[inline(always)]
    fn describe(self, lane: &mut Lane, live: u64) {
        let splat = |value: f64| f64x4::splat(self.0, value);
        let (mut ordinary, mut zero) = (0, 0);
        for (chunk, values) in lane.exact.as_chunks::<4>().0.iter().enumerate() {
            let size = f64x4::from_slice(self.0, values).abs();
            ordinary |=
                (size.simd_ge(splat(ORDINARY.start)) & size.simd_lt(splat(ORDINARY.end))).to_bitmask() << (4 * chunk);
            zero |= size.simd_eq(splat(0.0)).to_bitmask() << (4 * chunk);
        }
        lane.rough.iter_mut().zip(&lane.exact).for_each(|(rough, exact)| *rough = *exact as f32);
        (lane.present, lane.nonzero, lane.extreme) = ((ordinary | zero) & live, ordinary & live, 0);
        for at in bits(!lane.present) {
            let extreme = lane.exact[at].is_finite() && live >> at & 1 == 1;
            lane.rough[at] = if extreme { rough(lane.exact[at]) } else { 0.0 };
            lane.extreme |= u64::from(extreme) << at;
        }
        lane.present |= lane.extreme;
        lane.nonzero |= lane.extreme;
    }

    #[inline(always)]
    fn count(self, pair: Pair<'_>, held_out: u64, tally: &mut Tally) {
        let (sorted, graded) = (self.sort(pair), pair.graded());
        let one_sided: u64 = bits(pair.left.present ^ pair.right.present).map(|at| pair.miss(at)).sum();
        tally.miss += u64::from(sorted.miss) - one_sided;
        sorted.count_far(graded & !held_out, &mut tally.halves[0]);
        sorted.count_far(graded & held_out, &mut tally.halves[1]);
        sorted.count_near(pair, |at, slot| tally.halves[(held_out >> at & 1) as usize][slot] += 1);
    }

    #[inline(always)]
    fn count_control(self, pair: Pair<'_>, control: &mut Counts) {
        let sorted = self.sort(pair);
        sorted.count_far(pair.graded(), control);
        sorted.count_near(pair, |_, slot| control[slot] += 1);
    }

    #[inline(always)]
    fn order(self, left: &Lane, right: &Lane) -> [u64; 2] {
        let mut order = [0; 2];
        for start in (0..BLOCK).step_by(WIDTH) {
            let left = f32x8::from_slice(self.0, &left.rough[start..][..WIDTH]);
            let right = f32x8::from_slice(self.0, &right.rough[start..][..WIDTH]);
            order = [
                order[0] | left.simd_lt(right).to_bitmask() << start,
                order[1] | left.simd_gt(right).to_bitmask() << start,
            ];
        }
        order
    }
}

//! Counts for one form while it is being scored, and the plain way to add points to them.

use autogram_common::evidence::{Evidence, Zeros};
use autogram_common::histogram::{self, BINS, Bin, FAR, Histogram};
use autogram_common::snapshots::{BLOCK, held_out};

use crate::lane::{Lane, bits};

/// The miss never counts an error as smaller than this share of the larger side.
pub(crate) const MISS_FLOOR: f32 = 1.0 / (1 << 14) as f32;
/// A positive `f32`'s bits, shifted by this, are its biased logarithm in 256ths of a bit, with a
/// straight line between powers of two.
pub(crate) const MISS_SHIFT: u32 = 15;

/// A power of two, which spares a bounds check.
pub(crate) const SLOTS: usize = BINS.next_power_of_two();
/// A count for each bin, at its [`slot`].
pub(crate) type Counts = [u32; SLOTS];

#[derive(Clone)]
pub(crate) struct FormCounts {
    /// The fit half, then the held-out half.
    pub(crate) halves: [Counts; 2],
    pub(crate) miss: u64,
    /// Of the held-out points.
    pub(crate) zeros: Zeros,
}

/// A block's held-out snapshots.
pub(crate) struct HeldOut {
    pub(crate) mask: u64,
    /// Where each snapshot's half starts in [`FormCounts::halves`].
    pub(crate) slots: [i32; BLOCK],
}

impl HeldOut {
    pub(crate) fn of(block: usize) -> Self {
        let mask = held_out(block);
        Self { mask, slots: std::array::from_fn(|at| (mask >> at & 1) as i32 * SLOTS as i32) }
    }
}

/// The points at which two lanes are compared.
#[derive(Clone, Copy)]
pub(crate) struct Pair<'a> {
    pub(crate) left: &'a Lane,
    pub(crate) right: &'a Lane,
}

impl Pair<'_> {
    #[inline(always)]
    pub(crate) fn present(&self) -> u64 {
        self.left.present & self.right.present
    }

    #[inline(always)]
    pub(crate) fn graded(&self) -> u64 {
        self.present() & (self.left.nonzero | self.right.nonzero)
    }

    #[inline(always)]
    pub(crate) fn count_zeros(&self, among: u64, zeros: &mut Zeros) {
        let (present, left, right) = (self.present() & among, self.left.nonzero, self.right.nonzero);
        zeros.present += u64::from(present.count_ones());
        zeros.both += u64::from((present & !(left | right)).count_ones());
        zeros.one += u64::from((present & (left ^ right)).count_ones());
    }

    /// The place in [`Counts`] of one graded point.
    #[inline(always)]
    pub(crate) fn slot(&self, at: usize) -> usize {
        slot(histogram::bin(self.left.exact[at], self.right.exact[at]))
    }

    #[inline(always)]
    pub(crate) fn miss(&self, at: usize) -> u64 {
        let (left, right) = (self.left.rough[at], self.right.rough[at]);
        let floor = self.left.hundredth[at].max(self.right.hundredth[at]) * (100.0 * MISS_FLOOR);
        u64::from((left - right).abs().max(floor).to_bits() >> MISS_SHIFT)
    }
}

/// The slot of a bin is the exponent and top three mantissa bits of a single-precision percentage
/// inside it, half of the way round for a negative one. Bin 2 starts at 2^-24.
#[inline(always)]
pub(crate) const fn slot(bin: Bin) -> usize {
    const FIRST: usize = ((127 - 24) << 3) - 2;
    (FIRST + bin.unsigned_abs() as usize + if bin < 0 { SLOTS / 2 } else { 0 }) % SLOTS
}

/// How points get into a tally. Every implementation gives the same counts.
pub(crate) trait Counter: Copy {
    /// Fills in the rest of a lane from its exact values.
    fn describe(self, lane: &mut Lane, live: u64);
    fn count(self, pair: Pair<'_>, held_out: &HeldOut, tally: &mut FormCounts);
}

/// One point at a time.
#[derive(Clone, Copy)]
pub(crate) struct Scalar;

impl Counter for Scalar {
    fn describe(self, lane: &mut Lane, live: u64) {
        lane.describe(live);
    }

    fn count(self, pair: Pair<'_>, held_out: &HeldOut, tally: &mut FormCounts) {
        for at in bits(pair.graded()) {
            tally.halves[(held_out.mask >> at & 1) as usize][pair.slot(at)] += 1;
            tally.miss += pair.miss(at);
        }
    }
}

impl FormCounts {
    pub(crate) fn new() -> Self {
        Self { halves: [[0; _]; 2], miss: 0, zeros: Zeros::default() }
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.halves
            .as_flattened_mut()
            .iter_mut()
            .zip(other.halves.as_flattened())
            .for_each(|(ours, theirs)| *ours += theirs);
        self.miss += other.miss;
        self.zeros.merge(&other.zeros);
    }

    /// All but the counts of snapshots.
    pub(crate) fn evidence(&self) -> Evidence {
        let packed =
            |counts: &Counts| -> Histogram { (-FAR..FAR + 1).map(|bin| (bin, u64::from(counts[slot(bin)]))).collect() };
        let [fit, held] = self.halves.each_ref().map(packed);
        Evidence { fit, held, miss: self.miss, zeros: self.zeros, ..Evidence::default() }
    }
}

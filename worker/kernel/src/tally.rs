//! Counts for one form while it is being scored, and the plain way to add points to them.

use autogram_common::evidence::{Evidence, Zeros};
use autogram_common::histogram::{self, BINS, Bin, FAR, Histogram};
use autogram_common::snapshots::{BLOCK, held_out};

use crate::lane::{Lane, Pairing, bits};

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
    /// For one leaf, its movement.
    pub(crate) control: Counts,
    pub(crate) miss: u64,
    /// Held out, control and shifted, as in [`Evidence`].
    pub(crate) zeros: [Zeros; 3],
    pub(crate) crossed: [u64; 3],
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

/// The points at which two lanes are compared. `right` is read through `shift`.
#[derive(Clone, Copy)]
pub(crate) struct Pair<'a> {
    pub(crate) left: &'a Lane,
    pub(crate) right: &'a Lane,
    pub(crate) shift: Pairing,
}

impl Pair<'_> {
    #[inline(always)]
    pub(crate) fn present(&self) -> u64 {
        self.left.present & self.shift.mask(self.right.present)
    }

    #[inline(always)]
    pub(crate) fn graded(&self) -> u64 {
        self.present() & (self.left.nonzero | self.shift.mask(self.right.nonzero))
    }

    #[inline(always)]
    pub(crate) fn count_zeros(&self, among: u64, zeros: &mut Zeros) {
        let (present, left, right) = (self.present() & among, self.left.nonzero, self.shift.mask(self.right.nonzero));
        zeros.present += u64::from(present.count_ones());
        zeros.both += u64::from((present & !(left | right)).count_ones());
        zeros.one += u64::from((present & (left ^ right)).count_ones());
    }

    #[inline(always)]
    pub(crate) fn count_order(&self, counter: impl Counter, counts: &mut [u64; 3]) {
        let [below, above] = counter.order(self.left, self.right);
        for (count, points) in counts.iter_mut().zip([below, !(below | above), above]) {
            *count += u64::from((points & self.graded()).count_ones());
        }
    }

    #[inline(always)]
    fn partner(&self, at: usize) -> usize {
        (at ^ self.shift.distance) % self.right.exact.len()
    }

    /// The place in [`Counts`] of one graded point.
    #[inline(always)]
    pub(crate) fn slot(&self, at: usize) -> usize {
        slot(histogram::bin(self.left.exact[at], self.right.exact[self.partner(at)]))
    }

    #[inline(always)]
    pub(crate) fn miss(&self, at: usize) -> u64 {
        let (left, right) = (self.left.rough[at], self.right.rough[self.partner(at)]);
        let floor = self.left.hundredth[at].max(self.right.hundredth[self.partner(at)]) * (100.0 * MISS_FLOOR);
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
    fn count_control(self, pair: Pair<'_>, control: &mut Counts);
    /// The snapshots at which the left rough value is below the right one, and above.
    fn order(self, left: &Lane, right: &Lane) -> [u64; 2];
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

    fn count_control(self, pair: Pair<'_>, control: &mut Counts) {
        bits(pair.graded()).for_each(|at| control[pair.slot(at)] += 1);
    }

    fn order(self, left: &Lane, right: &Lane) -> [u64; 2] {
        let below = |a: &Lane, b: &Lane| bits(u64::MAX).map(|at| u64::from(a.rough[at] < b.rough[at]) << at).sum();
        [below(left, right), below(right, left)]
    }
}

impl FormCounts {
    pub(crate) fn new() -> Self {
        Self { halves: [[0; _]; 2], control: [0; _], miss: 0, zeros: Default::default(), crossed: [0; 3] }
    }

    pub(crate) fn add(&mut self, other: &Self) {
        let (ours, theirs) =
            (self.halves.iter_mut().chain([&mut self.control]), other.halves.iter().chain([&other.control]));
        ours.zip(theirs).for_each(|(ours, theirs)| ours.iter_mut().zip(theirs).for_each(|(a, b)| *a += b));
        self.miss += other.miss;
        self.crossed.iter_mut().zip(other.crossed).for_each(|(ours, theirs)| *ours += theirs);
        self.zeros.iter_mut().zip(&other.zeros).for_each(|(ours, theirs)| ours.merge(theirs));
    }

    /// All but the counts of snapshots.
    pub(crate) fn evidence(&self, leaves: usize) -> Evidence {
        let packed =
            |counts: &Counts| -> Histogram { (-FAR..FAR + 1).map(|bin| (bin, u64::from(counts[slot(bin)]))).collect() };
        let [zeros, control_zeros, shifted_zeros] = self.zeros;
        Evidence {
            fit: packed(&self.halves[0]),
            held: packed(&self.halves[1]),
            control: if leaves > 1 { packed(&self.control) } else { Histogram::default() },
            movement: if leaves > 1 { Histogram::default() } else { packed(&self.control) },
            miss: self.miss,
            zeros,
            control_zeros,
            shifted_zeros,
            crossed: self.crossed,
            ..Evidence::default()
        }
    }
}

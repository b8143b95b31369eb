//! One side of a form at one binding, ready to be compared.

use autogram_common::histogram::WIDEST;
use autogram_common::snapshots::BLOCK;
use fearless_simd::{Level, dispatch};

use crate::Row;

/// Rough values are clamped to this, so that their differences are finite.
const ROUGH_MAX: f32 = f32::MAX / 4.0;

/// Does some `work` with the widest vectors that the processor has. It must be marked to be inlined, as must what it calls.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    dispatch!(Level::new(), _simd => work())
}

#[derive(Clone)]
#[repr(C, align(64))]
pub(crate) struct Lane {
    pub(crate) exact: Row,
    /// In single precision, and 0 where not present.
    pub(crate) rough: [f32; BLOCK],
    /// A hundredth of each rough value's size.
    pub(crate) hundredth: [f32; BLOCK],
    /// A bit for each snapshot that is not a gap and has a finite value.
    pub(crate) present: u64,
    /// Of those, the ones whose value is not zero.
    pub(crate) nonzero: u64,
    /// Of those, the ones too large or too small for their rough value to be trusted.
    pub(crate) extreme: u64,
    /// The least rough value that is not zero, and the greatest size of any. Only the SIMD path sets them.
    pub(crate) least: f32,
    pub(crate) greatest: f32,
}

impl Lane {
    pub(crate) const EMPTY: Self = Self {
        exact: [0.0; BLOCK],
        rough: [0.0; BLOCK],
        hundredth: [0.0; BLOCK],
        present: 0,
        nonzero: 0,
        extreme: 0,
        least: 0.0,
        greatest: 0.0,
    };

    /// Whether, at each of the `graded` points, it is positive and surely beyond the widest ceiling above the other.
    #[inline(always)]
    pub(crate) fn towers_over(&self, other: &Self, graded: u64) -> bool {
        /// Clear of that ceiling by more than any rounding.
        const SHARE: f32 = 0.99 - WIDEST as f32;
        other.greatest < SHARE * self.least && graded & !self.nonzero | self.extreme | other.extreme == 0
    }

    /// Fills in the rest from `exact`, one value at a time.
    pub(crate) fn describe(&mut self, live: u64) {
        (self.present, self.nonzero) = (0, 0);
        for (at, value) in self.exact.into_iter().enumerate() {
            let present = value.is_finite() && live >> at & 1 == 1;
            self.present |= u64::from(present) << at;
            self.nonzero |= u64::from(present && value != 0.0) << at;
            self.set_rough(at, if present { value } else { 0.0 });
        }
    }

    #[inline(always)]
    pub(crate) fn set_rough(&mut self, at: usize, value: f64) {
        self.rough[at] = (value as f32).clamp(-ROUGH_MAX, ROUGH_MAX);
        self.hundredth[at] = self.rough[at].abs() * 0.01;
    }
}

/// The positions of the set bits.
#[inline(always)]
pub fn bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let next = (mask != 0).then_some(mask.trailing_zeros() as usize % BLOCK);
        mask &= mask.wrapping_sub(1);
        next
    })
}

/// A bit for each of 64 positions that passes. It goes by way of bytes, a loop that any processor vectorises.
#[inline(always)]
pub fn mask(passes: impl Fn(usize) -> bool) -> u64 {
    /// Multiplying by it moves the low bit of each byte into the top byte.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    let mut flags = [0; 64];
    flags.iter_mut().enumerate().for_each(|(at, flag)| *flag = u8::from(passes(at)));
    let eighths = flags.as_chunks::<8>().0.iter().map(|flags| u64::from_le_bytes(*flags).wrapping_mul(GATHER) >> 56);
    eighths.rev().fold(0, |bits, eighth| bits << 8 | eighth)
}

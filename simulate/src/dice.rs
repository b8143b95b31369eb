//! Random numbers that are the same on every platform.
//!
//! The stream is ChaCha's. A system's `exp` and `sin` differ in their last bits, so the
//! distributions use only the arithmetic that IEEE 754 fixes exactly.

use rand::rngs::ChaCha8Rng;
use rand::{Rng, SeedableRng};

/// Snapshots are half an hour apart.
pub(super) const SNAPSHOTS_A_DAY: usize = 48;

pub(super) struct Dice(ChaCha8Rng);

impl Dice {
    /// Each purpose has a stream of its own for a seed.
    pub(super) fn new(purpose: &str, seed: u64) -> Self {
        Self(ChaCha8Rng::from_seed(blake3::derive_key(purpose, &seed.to_le_bytes())))
    }

    pub(super) fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * ((self.0.next_u64() >> 11) as f64 / (1_u64 << 53) as f64)
    }

    pub(super) fn chance(&mut self, probability: f64) -> bool {
        self.between(0.0, 1.0) < probability
    }

    pub(super) fn below(&mut self, count: usize) -> usize {
        ((u128::from(self.0.next_u64()) * count as u128) >> 64) as usize
    }

    /// Bell-shaped, with mean 0 and variance 1: the sum of four uniform draws.
    pub(super) fn bell(&mut self) -> f64 {
        let bits = self.0.next_u64();
        let sum = (bits & 0xffff) + ((bits >> 16) & 0xffff) + ((bits >> 32) & 0xffff) + (bits >> 48);
        (sum as f64 / 65535.0 - 2.0) * 3_f64.sqrt()
    }

    /// A positive factor with median 1, whose logarithm has about this standard deviation.
    pub(super) fn factor(&mut self, spread: f64) -> f64 {
        growth(spread * self.bell())
    }

    /// The next step of a wander about 0 that has this standard deviation and forgets slowly.
    pub(super) fn wander(&mut self, from: f64, spread: f64) -> f64 {
        0.8 * from + 0.6 * spread * self.bell()
    }

    /// The same, for a wander that keeps this share of itself at each step.
    pub(super) fn drift(&mut self, from: f64, spread: f64, memory: f64) -> f64 {
        memory * from + (1.0 - memory * memory).sqrt() * spread * self.bell()
    }

    pub(super) fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last + 1));
        }
    }
}

/// Close to `exp(x)`: `(1 + x / 64) ^ 64`.
pub(super) fn growth(x: f64) -> f64 {
    let eighth = |x: f64| ((x * x) * (x * x)) * ((x * x) * (x * x));
    eighth(eighth(1.0 + x / 64.0))
}

/// A smooth wave between -1 and 1 that repeats each day. `shift` is in days, and not negative.
pub(super) fn daily(snapshot: usize, shift: f64) -> f64 {
    let x = 2.0 * (snapshot as f64 / SNAPSHOTS_A_DAY as f64 + shift).fract() - 1.0;
    4.0 * x * (1.0 - x.abs())
}

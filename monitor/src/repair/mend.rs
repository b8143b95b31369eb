//! Says which readings of each snapshot are to be replaced.
//!
//! A wrong counter mostly stays wrong, and over a window the laws are closer, so that they tell more readings apart.
//! What a window shows to be wrong is then looked for in its shorter windows, down to the single snapshot.

use autogram_kernel::Block;
use itertools::Itertools;
use rayon::prelude::*;

use super::seen::Seen;
use crate::equations::Equations;
use crate::misread::{self, Misread};

/// Longest first. Each divides the one before it, and a block.
const WINDOWS: [usize; 3] = [16, 4, 1];

/// For each snapshot of a block. Only those that `is_violation` are looked at, with the equations that are `usable` there.
pub(super) fn misread(
    equations: &Equations,
    block: &Block,
    seen: &[Seen],
    is_violation: impl Fn(usize) -> bool + Sync,
    usable: impl Fn(u32, usize) -> bool + Sync,
) -> Vec<Misread> {
    let (mut found, mut longer) = (Vec::<Misread>::new(), block.len);
    for window in WINDOWS {
        let within = |start: usize| {
            let snapshots = start..block.len.min(start + window);
            if !snapshots.clone().any(&is_violation) {
                return Misread::default();
            }
            // A longer window in which faults begin or end shows least, so those beside it count too.
            let around = found.iter().take(start / longer + 2).skip((start / longer).saturating_sub(1));
            let known = around.flat_map(|own| own.wrong.iter().flatten().copied()).sorted().dedup().collect_vec();
            let is_usable = |equation| snapshots.clone().all(|at| usable(equation, at));
            misread::find(equations, &block.rows, snapshots.clone(), &known, is_usable, |column| {
                seen[column as usize].is_seldom_zero()
            })
        };
        (found, longer) = ((0..block.len).into_par_iter().step_by(window).map(within).collect(), window);
    }
    found
}

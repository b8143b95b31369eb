//! The ratios from which multiples get their factors.

use std::ops::Range;

use autogram_common::snapshots::held_out;
use autogram_common::space::{Shape, Space};
use autogram_common::stats::quantile;
use autogram_common::task::score::Ratios;
use rayon::prelude::*;

use crate::Block;
use crate::lane::bits;
use crate::leaves::Leaves;

/// About how many bindings a block's median is taken over, evenly spaced.
const SAMPLE: usize = 256;

/// For each multiple among `forms`, each block's median of `left / right` over the fit half.
pub fn ratios(space: &Space, forms: Range<usize>, blocks: &[Block]) -> Ratios {
    let by_scope = space.cut_by_scope(forms).into_par_iter().flat_map(|(scope, forms)| {
        let leaves: Vec<_> = blocks.par_iter().map(|block| Leaves::new(scope, block)).collect();
        forms.into_par_iter().filter(|index| space.forms[*index].shape == Shape::Multiple).map(move |index| {
            let (left, right) = (space.forms[index].left[0], space.forms[index].right[0]);
            (index, leaves.iter().filter_map(|leaves| median(leaves, left, right, scope.bindings.len())).collect())
        })
    });
    by_scope.collect()
}

fn median(leaves: &Leaves<'_>, left: u16, right: u16, bindings: usize) -> Option<f64> {
    let fit = leaves.live & !held_out(leaves.block.index);
    let at = |binding: usize| {
        let (left, right) = (leaves.row(left, binding), leaves.row(right, binding));
        bits(fit).map(|at| left[at] / right[at]).filter(|ratio| ratio.is_normal())
    };
    // Bindings are thinned after the idle ones are left out, or a sparse family would have no sample.
    let busy: Vec<usize> = (0..bindings).filter(|binding| at(*binding).next().is_some()).collect();
    quantile(busy.iter().copied().step_by(busy.len() / SAMPLE + 1).flat_map(at), 0.5)
}

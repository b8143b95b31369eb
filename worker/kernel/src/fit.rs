//! The ratios and differences from which forms get their factors and constants.

use std::ops::Range;

use autogram_common::snapshots::held_out;
use autogram_common::space::{Form, Middle, Space};
use autogram_common::task::score::Middles;
use rayon::prelude::*;

use crate::Block;
use crate::lane::bits;
use crate::leaves::Leaves;

/// About how many bindings a block's median is taken over, evenly spaced.
const SAMPLE: usize = 256;

/// For each of `forms` that has a number, each block's middle over the fit half.
pub fn middles(space: &Space, forms: Range<usize>, blocks: &[Block]) -> Middles {
    let by_scope = space.cut_by_scope(forms).into_par_iter().flat_map(|(scope, forms)| {
        let fitted: Vec<usize> = forms.filter(|index| space.forms[*index].shape.is_fitted()).collect();
        let leaves: Vec<_> =
            blocks.par_iter().filter(|_| !fitted.is_empty()).map(|block| Leaves::new(scope, block)).collect();
        fitted.into_par_iter().map(move |index| {
            (
                index,
                leaves.iter().flat_map(|leaves| of_block(leaves, &space.forms[index], scope.bindings.len())).collect(),
            )
        })
    });
    by_scope.collect()
}

fn of_block(leaves: &Leaves<'_>, form: &Form, bindings: usize) -> Vec<Middle> {
    let fit = leaves.live & !held_out(leaves.block.index);
    let values = |binding: usize| {
        let sum = move |side: &[u16], at: usize| side.iter().map(|leaf| leaves.row(*leaf, binding)[at]).sum::<f64>();
        bits(fit).filter_map(move |at| match (sum(&form.left, at), sum(&form.right, at)) {
            (left, right) if form.shape.is_multiple() => Some(left / right).filter(|ratio| ratio.is_normal()),
            (left, right) => Some(left - right).filter(|difference| difference.is_finite()),
        })
    };
    if form.shape.is_per_binding() {
        return (0..bindings).filter_map(|binding| Middle::of(binding, Vec::from_iter(values(binding)))).collect();
    }
    // Bindings are thinned after the idle ones are left out, or a sparse family would have no sample.
    let busy: Vec<usize> = (0..bindings).filter(|binding| values(*binding).next().is_some()).collect();
    let sampled = busy.iter().copied().step_by(busy.len() / SAMPLE + 1).flat_map(values);
    Middle::of(0, Vec::from_iter(sampled)).into_iter().collect()
}

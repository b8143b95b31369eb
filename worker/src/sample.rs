//! Draws samples from a history, whether it is staged or, for a proxy, in memory.

use autogram_common::catalog::Variable;
use autogram_common::ground::GroundScope;
use autogram_common::{Result, snapshots};
use autogram_kernel::{Block, Sample, sampled_blocks};
use rayon::prelude::*;

use autogram_read::Staged;

#[derive(Clone, Copy)]
pub(crate) enum History<'a> {
    Staged(&'a Staged),
    InMemory(&'a [Block]),
}

impl History<'_> {
    pub(crate) fn blocks(self) -> usize {
        match self {
            Self::Staged(staged) => snapshots::blocks(staged.snapshots),
            Self::InMemory(blocks) => blocks.len(),
        }
    }

    /// Whether a variable is known, without reading it, to be zero wherever it has a value.
    pub(crate) fn is_idle(self, variable: Variable) -> bool {
        matches!(self, Self::Staged(staged) if staged.idle()[variable as usize])
    }

    /// Visits these blocks in order, with at least the variables that the scopes read.
    pub(crate) fn visit(
        self,
        scopes: &[&GroundScope],
        indices: Vec<usize>,
        mut visit: impl FnMut(&Block),
    ) -> Result<()> {
        match self {
            Self::Staged(staged) => staged.each(scopes, indices, |blocks| blocks.iter().for_each(&mut visit))?,
            Self::InMemory(blocks) => indices.into_iter().for_each(|index| visit(&blocks[index])),
        }
        Ok(())
    }

    /// A sample of each scope. The data has this many `variables`.
    pub(crate) fn sample(self, scopes: &[&GroundScope], variables: usize) -> Result<Vec<Sample>> {
        let indices = sampled_blocks(self.blocks(), variables);
        let mut samples: Vec<Sample> = scopes.iter().map(|_| Sample::new(indices.len())).collect();
        self.visit(scopes, indices, |block| {
            samples.par_iter_mut().zip(scopes).for_each(|(sample, scope)| sample.add(scope, block))
        })?;
        Ok(samples)
    }
}

//! Reads the user's files once, and serves them as blocks.

use std::sync::Arc;

use autogram_common::catalog::Catalog;
use autogram_common::task::survey::{Dataset, Survey, SurveyTask};
use autogram_common::{Error, Result};
use autogram_kernel::Block;

/// The staged data that this worker has surveyed or opened.
#[derive(Default)]
pub struct Datasets {}

pub struct Staged {
    catalog: Arc<Catalog>,
}

impl Datasets {
    pub fn survey(&self, _task: &SurveyTask) -> Result<Survey> {
        Err(Error::Fatal("no reader".into()))
    }

    pub fn open(&self, _dataset: &Dataset) -> Result<Arc<Staged>> {
        Err(Error::Fatal("no reader".into()))
    }
}

impl Staged {
    pub fn catalog(&self) -> &Arc<Catalog> {
        &self.catalog
    }

    /// Reads block `index` into `block`, reusing its memory. `needed` has a flag for each variable,
    /// and `previous` asks for [`Block::previous`]. It may be called from several threads at once.
    pub fn read(&self, _index: usize, _needed: &[bool], _previous: bool, _block: &mut Block) -> Result<()> {
        Err(Error::Fatal("no reader".into()))
    }
}

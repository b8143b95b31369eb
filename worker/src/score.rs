//! Fit and score tasks.
use crate::input::Datasets;
use autogram_common::Result;
use autogram_common::task::score::{Ratios, ScoreTask, Scores};
#[derive(Default)]
pub(crate) struct Spaces {}
pub(crate) fn fit(_: &ScoreTask, _: &Datasets, _: &Spaces) -> Result<Ratios> {
    Ok(Vec::new())
}
pub(crate) fn score(_: &ScoreTask, _: &Datasets, _: &Spaces) -> Result<Scores> {
    Ok(Scores::default())
}

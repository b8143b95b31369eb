//! What a few series show of the polling, from which the grid is chosen.

use autogram_common::Result;
use rayon::prelude::*;

use crate::names::SeriesId;
use crate::series::coarse::Coarseness;
use crate::series::grid::Pace;
use crate::staging::polls::{Gathered, StagedPolls};

/// Of one series.
pub(crate) type Polling = (Option<Pace>, Option<Coarseness>);

pub(crate) fn polling(staged: &StagedPolls, sample: &[SeriesId]) -> Result<Vec<Polling>> {
    let each = sample.par_iter().map_init(Gathered::default, |gathered, id| {
        let series = &staged.gather(*id..id + 1, gathered)?.series[0];
        Ok((Pace::of(series), Coarseness::of(series)))
    });
    each.collect()
}

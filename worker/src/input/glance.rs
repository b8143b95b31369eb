//! What a few series show of the polling, from which the grid is chosen.

use autogram_common::Result;
use rayon::prelude::*;

use super::coarse::Coarseness;
use super::grid::Pace;
use super::names::SeriesId;
use super::spill::{Gathered, Spilled};

/// Of one series.
pub(super) type Glance = (Option<Pace>, Option<Coarseness>);

pub(super) fn glance(spilled: &Spilled, sample: &[SeriesId]) -> Result<Vec<Glance>> {
    let each = sample.par_iter().map_init(Gathered::default, |gathered, id| {
        let series = &spilled.gather(*id..id + 1, gathered)?.series[0];
        Ok((Pace::of(series), Coarseness::of(series)))
    });
    each.collect()
}

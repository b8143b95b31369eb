//! Chooses the grid's step from the pace of the polls.

use autogram_common::Result;
use autogram_common::task::survey::{ReadOptions, Reading};
use itertools::Itertools;

use super::ingest::Ingested;
use super::keeper::Keeper;
use crate::names::SeriesId;
use crate::series::Timing;
use crate::series::coarse::{Cause, Coarseness};
use crate::series::grid::{Grid, Pace};

/// The pace of polling is judged from about this many series, and at most this many values.
const PACED_SERIES: usize = 128;
const PACED_VALUES: usize = 1 << 17;

/// `ids` are in the order of names, so that the same series are looked at on every run. With the grid
/// comes why its step is longer than that of the polls, if it is.
pub(super) fn grid(
    keeper: &dyn Keeper,
    data: &Ingested,
    ids: &[SeriesId],
    options: &ReadOptions,
    like: Option<&Reading>,
) -> Result<(Grid, Option<Cause>)> {
    let polls = &data.times;
    let known_step = like.and_then(|like| like.step_ms);
    if data.timing == Timing::Untimed {
        return Ok((Grid::exact(polls, None), None));
    }
    let wanted = (PACED_VALUES / polls.len()).clamp(PACED_SERIES / 8, PACED_SERIES);
    let sample: Vec<SeriesId> = ids.iter().copied().step_by(ids.len().div_ceil(wanted)).collect();
    let (paces, counters): (Vec<_>, Vec<_>) = keeper.polling(&sample)?.into_iter().unzip();
    let of_counters = paces.iter().zip(&counters).filter_map(|(pace, counter)| pace.filter(|_| counter.is_some()));
    let slowest = of_counters.map(Pace::rounded).max();
    let (pace, counters) =
        (Pace::typical(&paces.into_iter().flatten().collect_vec()), counters.into_iter().flatten().collect_vec());
    let in_turn =
        pace.filter(|_| 2 * counters.len() > sample.len() && !options.absent_is_zero).and_then(Pace::step_if_irregular);
    let scattered = pace.and_then(|pace| pace.step_if_scattered(polls, options.absent_is_zero)).or(in_turn);
    let coarse = Coarseness::shared(counters);
    let longer = coarse
        .as_ref()
        .zip(pace)
        .filter(|_| like.is_none())
        .map(|(coarse, pace)| coarse.polls as i64 * scattered.unwrap_or(pace.usual()));
    let as_before = known_step.filter(|_| scattered.is_some() || like.is_some_and(|like| like.resampled));
    let Some(step) = options.step_ms.or(as_before).or(longer).or(scattered) else {
        return Ok((Grid { slowest, ..Grid::exact(polls, known_step) }, None));
    };
    let bridged = (3 * pace.map_or(step, Pace::usual).max(step)).max(options.max_gap_ms.unwrap_or(0));
    let mut grid = Grid::even(polls, step, bridged, coarse.as_ref().map_or(polls, |coarse| &coarse.refreshes))?;
    let repeats =
        coarse.as_ref().filter(|coarse| coarse.cause == Cause::Repeated).map_or(1, |coarse| coarse.polls as i64);
    (grid.refresh, grid.slowest) = (pace.map(|pace| repeats * pace.usual()), slowest);
    let coarse = coarse.filter(|_| longer == Some(step));
    let earlier = like.and_then(|like| like.window_ms).filter(|_| known_step == Some(step));
    grid.window = earlier.unwrap_or(step * coarse.as_ref().map_or(1, |coarse| coarse.steps as i64));
    Ok((grid, coarse.map(|coarse| coarse.cause)))
}

//! Counters that say less than their polls suggest, and the longer step that suits them.

use autogram_common::stats::quantile;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::Series;
use super::counters::{Trend, repeated_hour};

/// The step is only made longer if this share of the counters that move need it.
const SHARE: f64 = 0.25;
/// And never so long that fewer snapshots than this are left.
const FEWEST_SNAPSHOTS: usize = 24;
/// Rates that overlap are not independent, so one is taken over no more steps than this.
const MOST_STEPS: usize = 3;
/// So many changes show a rhythm.
const FEWEST_CHANGES: usize = 10;
/// A step should rise by this many times the amount to which values were rounded.
const QUANTA_A_STEP: f64 = 50.0;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Cause {
    /// They are polled more often than they are refreshed.
    Repeated,
    /// They have too few digits, as after a spreadsheet.
    Rounded,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Coarseness {
    /// How many polls make a step.
    pub(crate) polls: usize,
    /// How many steps a rate is taken over, where the history is too short for a step that is long enough.
    pub(crate) steps: usize,
    pub(crate) cause: Cause,
    /// The times at which new values came, where steps should end.
    pub(crate) refreshes: Vec<i64>,
}

impl Coarseness {
    /// `None` for what is no moving counter. One that needs no longer step has 1 poll.
    pub(crate) fn of(series: &Series) -> Option<Self> {
        if !matches!(Trend::of(series, repeated_hour(series)), Trend::Rising(rises) if rises as usize >= FEWEST_CHANGES)
        {
            return None;
        }
        let changes = series.values.windows(2).positions(|pair| pair[0] != pair[1]).collect_vec();
        let rises = changes.iter().map(|poll| series.values[poll + 1] - series.values[*poll]).collect_vec();
        let most = (series.times.len() / FEWEST_SNAPSHOTS).max(1);
        if let Some(polls) = rhythm(&changes).filter(|polls| *polls <= most && !is_regular_event(&rises)) {
            return Some(Self {
                polls,
                steps: 1,
                cause: Cause::Repeated,
                refreshes: changes.iter().map(|poll| series.times[poll + 1]).collect(),
            });
        }
        let usual = quantile(rises.iter().copied(), 0.5)?;
        let polls = quantum(&series.values)
            .filter(|_| !is_regular_event(&rises))
            .map_or(1.0, |quantum| QUANTA_A_STEP * quantum / usual);
        Some(Self {
            polls: (polls.ceil() as usize).clamp(1, most),
            steps: ((polls / most as f64).ceil() as usize).clamp(1, MOST_STEPS),
            cause: Cause::Rounded,
            refreshes: vec![series.times[0]],
        })
    }

    /// What enough of some counters need.
    pub(crate) fn shared(mut all: Vec<Self>) -> Option<Self> {
        all.sort_by_key(|own| std::cmp::Reverse((own.polls, own.steps, own.cause)));
        let chosen =
            all.get(((SHARE * all.len() as f64).ceil() as usize).checked_sub(1)?).filter(|own| own.polls > 1)?;
        let alike = all.iter().filter(|own| own.polls == chosen.polls);
        Some(Self { refreshes: alike.flat_map(|own| own.refreshes.iter().copied()).collect(), ..chosen.clone() })
    }
}

/// The number of polls from one change to the next, if it is nearly always the same and more than 1.
fn rhythm(changes: &[usize]) -> Option<usize> {
    let gaps = changes.windows(2).map(|pair| pair[1] - pair[0]).sorted_unstable().collect_vec();
    let [low, usual, high] = [1, 5, 9].map(|tenths| gaps[gaps.len() * tenths / 10]);
    (low > 1 && high - low <= usual / 2).then_some(usual)
}

/// A job that runs every minute rises by the same amount each time.
fn is_regular_event(rises: &[f64]) -> bool {
    rises.iter().map(|rise| rise.to_bits()).counts().into_values().any(|same| 10 * same > 9 * rises.len())
}

/// The power of ten of which all values are multiples, if it leaves them the six digits that a spreadsheet shows.
fn quantum(values: &[f64]) -> Option<f64> {
    const DIGITS: i32 = 6;
    let least = values.iter().copied().fold(f64::INFINITY, f64::min);
    let quantum = 10f64.powi((least as u64).checked_ilog10()? as i32 + 1 - DIGITS);
    (quantum >= 1000.0 && values.iter().all(|value| value % quantum == 0.0)).then_some(quantum)
}

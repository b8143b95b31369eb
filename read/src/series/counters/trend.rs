//! What one series' values say about whether it is a counter.

use autogram_kernel::vectorised;
use serde::{Deserialize, Serialize};

use super::rate::{difference, highest, touches, wrapped};
use crate::series::Series;
use crate::series::polls::pairs;

/// So many moves one way are not chance.
pub(super) const CLEAR: u32 = 8;

/// The most of its range that a counter may pass through in one step, and still be told from a gauge that falls.
const FASTEST_WRAP: f64 = 0.8;

/// A series only slips if its small falls undo less than this share of its rises.
const MOST_SLIP: f64 = 0.25;

/// So many falls by over half, none of them to where a fresh counter could be, are what a gauge does that is emptied in part.
const SAW_TEETH: u32 = 3;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Trend {
    /// A constant, or an idle counter.
    #[default]
    Flat,
    /// It rose so many times, and seldom did anything else.
    Rising(u32),
    /// It rose so many times, and often stepped back part of the way: as the counter of merged replicas does, or a heap.
    Slipping(u32),
    /// It fell at least so many times.
    Wandering(u32),
    /// It keeps pace with time.
    Clock,
    /// Its values are dates, as of the poll or of something's last change.
    Date,
}

impl Trend {
    /// `hour` is the one that local time repeats, if any.
    pub(crate) fn of(series: &Series, hour: Option<i64>) -> Self {
        let (mut rises, mut falls, mut resets, mut top) = (0, 0, 0, None);
        let (mut risen, mut fallen, mut has_wrapped) = (0.0, 0.0, false);
        let (mut largest_rise, mut lowest_start) = (0.0, f64::INFINITY);
        let never_falls = series.never_falls();
        if never_falls {
            rises = vectorised(
                #[inline(always)]
                || pairs(&series.values).map(|(a, b)| u64::from(a < b)).sum::<u64>(),
            ) as u32;
        }
        let unsettled = if never_falls { &[] } else { &series.values[..] };
        for (poll, pair) in unsettled.windows(2).enumerate().filter(|(poll, _)| !touches(series, *poll, hour)) {
            let (from, to) = (series.number(poll), series.number(poll + 1));
            let change = difference(from, to);
            let mut wraps = || {
                let top = *top.get_or_insert_with(|| highest(series));
                wrapped(from, to, top).is_some_and(|(step, range)| step < FASTEST_WRAP * range)
            };
            if change > 0.0 || change < (FASTEST_WRAP - 1.0) * f64::from(u32::MAX) && wraps() {
                rises += 1;
                risen += change.max(0.0);
                largest_rise = change.max(largest_rise);
                has_wrapped |= change < 0.0;
            } else if change < 0.0 && pair[1] < pair[0] / 2.0 {
                resets += 1;
                lowest_start = pair[1].min(lowest_start);
            } else if change < 0.0 {
                falls += 1;
                fallen -= change;
                if falls >= CLEAR && falls * 4 > rises && fallen >= MOST_SLIP * risen {
                    return Self::Wandering(falls);
                }
            }
        }
        if rises + falls + resets == 0 {
            Self::Flat
        } else if resets * 3 > rises || falls + resets > 0 && rests_at_a_ceiling(series) {
            Self::Wandering(falls + resets)
        } else if resets >= SAW_TEETH && lowest_start > largest_rise && falls * 50 <= rises {
            Self::Slipping(rises)
        } else if falls * 50 > rises {
            let slips = rises >= CLEAR && fallen < MOST_SLIP * risen;
            if slips { Self::Slipping(rises) } else { Self::Wandering(falls + resets) }
        } else if !has_wrapped
            && series.values.iter().take(if never_falls { 1 } else { usize::MAX }).any(|value| *value < 0.0)
        {
            // A signed counter between two wraps, or a gauge. Its siblings must tell.
            if falls + resets == 0 { Self::Flat } else { Self::Wandering(falls + resets) }
        } else if tells_dates(series) {
            Self::Date
        } else if is_clock(series) {
            Self::Clock
        } else {
            Self::Rising(rises)
        }
    }
}

/// Whether it is mostly at its highest value, and comes back to just that, as a percentage does to 100.
fn rests_at_a_ceiling(series: &Series) -> bool {
    let top = highest(series);
    let spells = series.values.chunk_by(|a, b| a == b).filter(|spell| spell[0] == top);
    spells.clone().count() > 1 && 2 * spells.map(<[f64]>::len).sum::<usize>() > series.values.len()
}

/// Whether each new value is about the time of its poll, in seconds since 1970 or a fraction of those.
fn tells_dates(Series { times, values, .. }: &Series) -> bool {
    const DAY: f64 = 86_400.0;
    let seconds = |poll: usize| times[poll] as f64 / 1e3;
    let changes = (1..times.len()).filter(|poll| values[*poll] != values[poll - 1]);
    let are_dates = |ticks: &f64| changes.clone().all(|poll| (values[poll] / ticks - seconds(poll)).abs() < DAY);
    seconds(0) > 3650.0 * DAY && [1.0, 1e3, 1e6, 1e9].iter().any(are_dates)
}

fn is_clock(Series { times, values, .. }: &Series) -> bool {
    let seconds = |poll: usize| times[poll] as f64 / 1e3;
    // An uptime, in seconds or in SNMP's hundredths. It is read up to a second or two from its poll.
    let keeps_time = |ticks: &f64| {
        let mut off_time = (1..times.len()).filter(|poll| {
            let passed = seconds(*poll) - seconds(poll - 1);
            ((values[*poll] - values[poll - 1]) / ticks - passed).abs() > (passed / 5.0).min(2.0)
        });
        off_time.nth((times.len() - 1) / 10).is_none()
    };
    [1.0, 100.0].iter().any(keeps_time)
}

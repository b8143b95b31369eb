//! How the intervals between a series' polls fall on the snapshots of an even grid.

use itertools::izip;

use crate::series::Series;
use crate::series::grid::Grid;

#[derive(Default)]
pub(super) struct Spread {
    polls: Vec<i64>,
    /// For each interval, its length, or NaN if it is too long to give a rate.
    seconds: Vec<f64>,
    /// The snapshots in order, by what their windows hold.
    stretches: Vec<Stretch>,
    /// For each interval of each window in turn, its share of what they cover.
    shares: Vec<f64>,
}

/// Successive snapshots, whose windows each start one interval later.
struct Stretch {
    snapshots: usize,
    /// The first interval in the first window.
    first: usize,
    /// How many each window has. None if they cover under half of it.
    intervals: usize,
}

impl Spread {
    pub(super) fn is_for(&self, series: &Series) -> bool {
        !self.stretches.is_empty() && self.polls == series.times
    }

    /// `second` is in the units of times.
    pub(super) fn prepare(&mut self, series: &Series, grid: &Grid, longest_gap: i64, second: f64) {
        let Self { polls, seconds, stretches, shares } = self;
        polls.clone_from(&series.times);
        seconds.clear();
        stretches.clear();
        shares.clear();
        let gaps = polls.windows(2).map(|pair| pair[1] - pair[0]);
        seconds.extend(gaps.map(|gap| if gap <= longest_gap { gap as f64 / second } else { f64::NAN }));
        let mut first = 0;
        for end in &grid.times {
            let start = end - grid.window;
            first += polls[first..].windows(2).take_while(|pair| pair[1] <= start).count();
            let overlapping = polls[first..].windows(2).take_while(|pair| pair[0] < *end);
            let spans = overlapping.map(|pair| pair[1].min(*end) - pair[0].max(start));
            let (covered, before): (i64, _) = (spans.clone().sum(), shares.len());
            if covered * 2 >= grid.window {
                shares.extend(spans.map(|span| span as f64 / covered as f64));
            }
            let intervals = shares.len() - before;
            match stretches.last_mut() {
                Some(last) if last.intervals == intervals && last.first + last.snapshots == first => {
                    last.snapshots += 1
                }
                _ => stretches.push(Stretch { snapshots: 1, first, intervals }),
            }
        }
    }

    /// Gives each snapshot the mean rate over its window. `steps` has the increase in each interval.
    #[inline(always)]
    pub(super) fn apply(&self, mut steps: Vec<f64>, mut out: &mut [f64]) {
        steps.iter_mut().zip(&self.seconds).for_each(|(step, seconds)| *step /= seconds);
        let mut shares = &self.shares[..];
        for &Stretch { snapshots, first, intervals } in &self.stretches {
            let (own, later) = shares.split_at(snapshots * intervals);
            let (out, rates) =
                (out.split_off_mut(..snapshots).expect("there is a place for each snapshot"), &steps[first..]);
            match intervals {
                0 => out.fill(f64::NAN),
                // The usual case, which is vectorised.
                2 => izip!(out, own.as_chunks().0, rates, &rates[1..])
                    .for_each(|(out, [early, late], before, after)| *out = early * before + late * after),
                _ => izip!(out, own.chunks(intervals), rates.windows(intervals))
                    .for_each(|(out, own, rates)| *out = own.iter().zip(rates).map(|(share, rate)| share * rate).sum()),
            }
            shares = later;
        }
    }
}

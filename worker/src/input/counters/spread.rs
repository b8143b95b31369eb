//! How the intervals between a series' polls fall on the snapshots of an even grid.

use crate::input::grid::Grid;
use crate::input::series::Series;

#[derive(Default)]
pub(super) struct Spread {
    polls: Vec<i64>,
    /// For each interval, its length, or NaN if it is too long to give a rate.
    seconds: Vec<f64>,
    /// For each snapshot, the first interval in its window, and how many there are. None if they cover under half of it.
    windows: Vec<(u32, u32)>,
    /// For each of those in turn, its share of what is covered.
    shares: Vec<f64>,
}

impl Spread {
    pub(super) fn is_for(&self, series: &Series) -> bool {
        !self.windows.is_empty() && self.polls == series.times
    }

    /// `second` is in the units of times.
    pub(super) fn prepare(&mut self, series: &Series, grid: &Grid, longest_gap: i64, second: f64) {
        let Self { polls, seconds, windows, shares } = self;
        polls.clone_from(&series.times);
        seconds.clear();
        windows.clear();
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
            windows.push((first as u32, (shares.len() - before) as u32));
        }
    }

    /// Gives each snapshot the mean rate over its window. `steps` has the increase in each interval.
    pub(super) fn apply(&self, mut steps: Vec<f64>, out: &mut [f64]) {
        steps.iter_mut().zip(&self.seconds).for_each(|(step, seconds)| *step /= seconds);
        let mut shares = &self.shares[..];
        for ((first, count), out) in self.windows.iter().zip(out) {
            let (own, later) = shares.split_at(*count as usize);
            *out = match (own, &steps[*first as usize..]) {
                ([], _) => f64::NAN,
                // The usual case, without a loop.
                ([early, late], [before, after, ..]) => early * before + late * after,
                (_, rates) => own.iter().zip(rates).map(|(share, rate)| share * rate).sum(),
            };
            shares = later;
        }
    }
}

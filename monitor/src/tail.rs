//! Levels that later data passes more rarely than the history can show.
//!
//! A thousand snapshots say nothing directly about one in ten thousand, so the excesses over a high
//! threshold are taken to be exponential, on a scale chosen by the caller.

/// The level that a share `rate` of later values passes.
///
/// `largest` are the largest of `count` values, in falling order, and the last is the threshold.
/// The others came in `episodes` independent bursts. The mean excess is itself uncertain, so this
/// is the predictive (Lomax) quantile, which lies further out the fewer episodes there were.
pub(super) fn extrapolate(largest: &[f64], episodes: usize, count: usize, rate: f64) -> f64 {
    let Some((threshold, tail)) = largest.split_last() else { return 0.0 };
    if tail.is_empty() {
        return *threshold;
    }
    let mean_excess = tail.iter().map(|value| value - threshold).sum::<f64>() / tail.len() as f64;
    let odds = (tail.len() as f64 / (count as f64 * rate)).max(1.0);
    let episodes = episodes.max(1) as f64;
    threshold + episodes * mean_excess * (odds.powf(episodes.recip()) - 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The largest 50 of 1,000 evenly spread draws from the unit exponential, and the threshold.
    fn exponential() -> Vec<f64> {
        (0..=50).map(|rank| -((f64::from(rank) + 0.5) / 1000.0).ln()).collect()
    }

    #[test]
    fn an_exponential_tail_is_continued_a_little_beyond_its_true_quantile() {
        let (level, truth) = (extrapolate(&exponential(), 50, 1000, 1e-5), -(1e-5f64).ln());
        assert!(truth < level && level < 1.1 * truth, "{level}");
    }

    #[test]
    fn a_few_long_episodes_say_less_than_many_short_ones() {
        let level = |episodes| extrapolate(&exponential(), episodes, 1000, 1e-4);
        assert!(level(4) > 1.5 * level(50));
    }
}

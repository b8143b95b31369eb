//! Quantiles and confidence bounds.

/// The two values on either side of a quantile.
pub struct Bracket<T> {
    pub lower: T,
    pub upper: T,
    /// How far from `lower` to `upper` the quantile lies.
    pub fraction: f64,
}

/// Where `share` of `values` lie below, in the order of `key`. It reorders them.
pub fn bracket<T: Copy>(values: &mut [T], share: f64, key: impl Fn(&T) -> f64) -> Option<Bracket<T>> {
    let (rank, order) = (values.len().checked_sub(1)? as f64 * share, |a: &T, b: &T| key(a).total_cmp(&key(b)));
    let (_, &mut lower, above) = values.select_nth_unstable_by(rank as usize, order);
    let upper = if rank.fract() > 0.0 { above.iter().copied().min_by(order) } else { None };
    Some(Bracket { lower, upper: upper.unwrap_or(lower), fraction: rank.fract() })
}

/// The value that `share` of `values` lie at or below.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> Option<f64> {
    select(values.into_iter().map(|value| in_order(value.to_bits() as i64)).collect(), share)
}

fn select(mut keys: Vec<i64>, share: f64) -> Option<f64> {
    let rank = keys.len().checked_sub(1)? as f64 * share;
    Some(f64::from_bits(in_order(*keys.select_nth_unstable(rank as usize).1) as u64))
}

/// Turns a number's bits into an integer with the order of [`f64::total_cmp`], which is faster to compare, and back.
#[inline]
fn in_order(bits: i64) -> i64 {
    if bits < 0 { bits ^ i64::MAX } else { bits }
}

/// Wilson's one-sided lower bound on a rate seen in `trials` independent trials.
pub fn wilson(rate: f64, trials: u64, z: f64) -> f64 {
    if trials == 0 {
        return 0.0;
    }
    let (n, pull) = (trials as f64, z * z / trials as f64);
    ((rate + pull / 2.0 - z * (rate * (1.0 - rate) / n + pull / (4.0 * n)).sqrt()) / (1.0 + pull)).clamp(0.0, rate)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wilson_matches_the_textbook() {
        assert!((wilson(0.8, 100, 1.959_964) - 0.711_171).abs() < 1e-6);
    }

    #[test]
    fn a_quantile_is_one_of_the_values() {
        let values = [40.0, 10.0, 30.0, 20.0];
        assert_eq!([0.0, 0.5, 1.0].map(|share| quantile(values, share)), [Some(10.0), Some(20.0), Some(40.0)]);
        let middle = bracket(&mut { values }, 0.5, |value| *value).unwrap();
        assert_eq!((middle.upper, middle.fraction, quantile([], 0.5)), (30.0, 0.5, None));
    }
}

//! The fits and constants of forms, which are fitted on the fit half before scoring.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::form::{Form, Shape};
use crate::histogram::EXACT;
use crate::stats::{bracket, quantile};
use crate::text::significant;

/// Rounding a factor by this share costs nothing that a soft rule could show.
const NEGLIGIBLE: f64 = 1e-3;
/// However unsure a factor is, it is not rounded by more than this share.
const COARSEST: f64 = 5e-3;
/// As many significant digits as survive the arithmetic on rates.
const MOST_DIGITS: usize = 12;

/// By the form's position in its space.
pub type Fits = BTreeMap<usize, Fitted>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Fitted {
    /// What each side of a multiple is multiplied by. One of the two is 1.
    Factor { left: f64, right: f64 },
    /// The `c` of `left ~= right + c`.
    Constant(f64),
    /// For each binding the `c` as above, or the `k` of `left ~= k * right`. NaN where there is none.
    PerBinding(Arc<[f64]>),
}

/// One block's ratios or differences of a form's sides, at all bindings or at one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Middle {
    /// 0 for a form with one number.
    pub binding: u32,
    pub median: f64,
    /// From the lower quartile to the upper one.
    pub spread: f64,
}

impl Middle {
    pub fn of(binding: usize, mut values: Vec<f64>) -> Option<Self> {
        let mut at = |share| bracket(&mut values, share, |value| *value).map(|found| found.lower);
        Some(Self { binding: binding as u32, median: at(0.5)?, spread: at(0.75)? - at(0.25)? })
    }
}

impl Fitted {
    /// From each block's middles, in any order. The form's scope has this many `bindings`.
    pub fn new(form: &Form, bindings: usize, mut middles: Vec<Middle>) -> Option<Self> {
        match form.shape {
            Shape::Multiple => {
                // On the side that makes it at least 1.
                let inverse = quantile(middles.iter().map(|middle| middle.median.abs()), 0.5)? < 1.0;
                for middle in middles.iter_mut().filter(|_| inverse) {
                    (middle.median, middle.spread) = (middle.median.recip(), middle.spread / middle.median.powi(2));
                }
                let factor = roundest(&middles, true)?;
                Some(if inverse {
                    Self::Factor { left: factor, right: 1.0 }
                } else {
                    Self::Factor { left: 1.0, right: factor }
                })
            }
            Shape::Offset => roundest(&middles, false).map(Self::Constant),
            Shape::OffsetEach | Shape::MultipleEach => {
                middles.sort_by_key(|middle| middle.binding);
                let mut numbers = vec![f64::NAN; bindings];
                for own in middles.chunk_by(|a, b| a.binding == b.binding) {
                    *numbers.get_mut(own[0].binding as usize)? = roundest(own, form.shape.is_multiple())?;
                }
                Some(Self::PerBinding(numbers.into()))
            }
            Shape::Sum | Shape::Product | Shape::Formula(_) => None,
        }
    }

    /// The number of one binding, or NaN if the form has one number for all.
    #[inline]
    pub fn at(&self, binding: usize) -> f64 {
        if let Self::PerBinding(numbers) = self { numbers[binding] } else { f64::NAN }
    }
}

/// The roundest number that the blocks cannot tell from their median.
fn roundest(middles: &[Middle], is_factor: bool) -> Option<f64> {
    let at = |share| quantile(middles.iter().map(|middle| middle.median), share);
    let median = at(0.5)?;
    let standard_error = (at(0.75)? - at(0.25)?) / (middles.len() as f64).sqrt();
    // Rounding by this much adds little to the error that the points have anyway.
    let unseen = quantile(middles.iter().map(|middle| middle.spread), 0.5)? / 4.0;
    let slack = match is_factor {
        true => standard_error.clamp(NEGLIGIBLE * median.abs(), COARSEST * median.abs()).min(unseen),
        false => unseen,
    };
    let slack = slack.max(EXACT / 2.0 * median.abs());
    (1..=MOST_DIGITS).map(|digits| significant(median, digits)).find(|rounded| (rounded - median).abs() <= slack)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn middle(median: f64, spread: f64) -> [Middle; 1] {
        [Middle { binding: 0, median, spread }]
    }

    #[test]
    fn a_number_is_only_as_round_as_its_points_allow() {
        assert_eq!(roundest(&middle(4096.0, 0.0), true), Some(4096.0));
        assert_eq!(roundest(&middle(7.996, 0.2), true), Some(8.0));
        assert_eq!(roundest(&middle(70.000_000_000_01, 0.0), false), Some(70.0));
        assert_eq!(roundest(&middle(60.4, 3.0), false), Some(60.0));
    }
}

//! How the laws usually err in the data that is being repaired, which says how far to trust each against the others.
//!
//! A law's worst error says little of its usual one: a router's own counters nearly always agree, where a cable's ends
//! never quite do. And two laws of one cable err alike, since its bytes and its packets are read at the same instants.

use autogram_common::stats::quantile;
use autogram_kernel::Block;
use itertools::Itertools;
use rayon::prelude::*;

use crate::equations::Equations;
use crate::watched::Watched;

/// A law is looked at in so many of its bindings, evenly spaced.
const SAMPLED: usize = 32;
/// With fewer points in a block, what an earlier one showed is kept.
const FEWEST_POINTS: usize = 16;
/// Another law's error is taken out if that leaves at most this share of the usual one.
const MOST_LEFT: f64 = 0.5;
/// A law that is usually closer than this share has nothing to gain by that.
const CLOSE: f64 = 1e-4;

#[derive(Clone)]
struct OfLaw {
    /// Its median error, as a share of the worst in the history.
    usual: f64,
    /// Best first.
    partners: Vec<Partner>,
}

/// A law of the same bindings that errs alike.
#[derive(Clone, Copy)]
struct Partner {
    rule: u32,
    /// 1 if their left sides are the larger together, and else -1.
    sign: f64,
    /// The share of the usual error that it leaves.
    left: f64,
}

/// For each rule of the core.
pub(super) struct Noise(Vec<OfLaw>);

/// The logarithm of the ratio of two sides. It is not finite unless both are above zero.
fn skew([left, right]: [f64; 2]) -> f64 {
    if right > 0.0 { libm::log(left / right) } else { f64::NAN }
}

fn median_size(values: impl Iterator<Item = f64>) -> Option<f64> {
    let sizes = values.filter(|value| value.is_finite()).map(f64::abs).collect_vec();
    if sizes.len() < FEWEST_POINTS { None } else { quantile(sizes, 0.5) }
}

impl Noise {
    pub(super) fn new(rules: usize) -> Self {
        Self(vec![OfLaw { usual: 1.0, partners: Vec::new() }; rules])
    }

    /// From the points of a block at which a law has all of its readings.
    pub(super) fn learn(&mut self, watched: &Watched, equations: &Equations, block: &Block) {
        let sampled = equations.rules.par_iter().map(|rule| {
            let count = watched.rules[*rule].scope.bindings.len();
            let (mut shares, mut skews) = (Vec::new(), Vec::new());
            for (binding, at) in (0..count).step_by(count.div_ceil(SAMPLED)).cartesian_product(0..block.len) {
                let Some(index) = equations.find((*rule as u32, binding as u32)) else {
                    skews.push(f64::NAN);
                    continue;
                };
                let (equation, sides) =
                    (&equations.all[index as usize], equations.sides(index, |column| block.rows[column as usize][at]));
                shares.extend(
                    (sides != [0.0; 2]).then(|| (sides[0] - sides[1]) / equation.largest_error(equation.size(sides))),
                );
                skews.push(skew(sides));
            }
            (*rule, median_size(shares.into_iter()), median_size(skews.iter().copied()), skews)
        });
        let sampled: Vec<_> = sampled.collect();
        let loose = sampled.iter().filter(|own| own.2 > Some(CLOSE)).collect_vec();
        let learnt = sampled.par_iter().filter_map(|(rule, usual, spread, skews)| {
            let scope = &watched.rules[*rule].scope;
            let others = loose.iter().filter(|other| {
                *spread > Some(CLOSE) && other.0 != *rule && watched.rules[other.0].scope.bindings == scope.bindings
            });
            let partners = others.cartesian_product([1.0, -1.0]).filter_map(|((other, .., theirs), sign)| {
                let left = median_size(skews.iter().zip(theirs).map(|(own, theirs)| own - sign * theirs))? / (*spread)?;
                (left <= MOST_LEFT).then_some(Partner { rule: *other as u32, sign, left })
            });
            Some((
                *rule,
                OfLaw {
                    usual: (*usual)?.min(1.0),
                    partners: partners.sorted_by(|a, b| a.left.total_cmp(&b.left)).collect(),
                },
            ))
        });
        learnt.collect::<Vec<_>>().into_iter().for_each(|(rule, learnt)| self.0[rule] = learnt);
    }

    /// By what factor an equation's left side will be above its right, and its usual error beyond that, as a share of its
    /// worst. `sound` gives the sides of another equation, if it has all of its readings and holds.
    pub(super) fn expect(
        &self,
        equations: &Equations,
        index: u32,
        sound: impl Fn(u32) -> Option<[f64; 2]>,
    ) -> (f64, f64) {
        let (rule, binding) = equations.all[index as usize].point;
        let OfLaw { usual, partners } = &self.0[rule as usize];
        let known = partners.iter().find_map(|partner| {
            let skew = Some(skew(sound(equations.find((partner.rule, binding))?)?)).filter(|skew| skew.is_finite())?;
            Some((libm::exp(partner.sign * skew), usual * partner.left))
        });
        known.unwrap_or((1.0, *usual))
    }
}

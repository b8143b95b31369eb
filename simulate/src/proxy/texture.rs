//! How a proxy's unrelated series look, and how a planted relation is spoilt.

use autogram_common::task::proxy::Null;

use crate::dice::{Dice, daily, growth};

/// For each binding, its value at each snapshot.
pub(super) type Values = Vec<Vec<f64>>;

const USUAL_MEMORY: f64 = 0.8;
const TYPICAL: f64 = 1000.0;

/// Spreads are standard deviations of a logarithm.
pub(super) struct Texture {
    snapshots: usize,
    /// Between one series and another.
    size: f64,
    /// Within one series.
    wander: f64,
    /// The height of the daily cycle that all series share.
    cycle: f64,
    /// The share of values that are zero.
    idle: f64,
    /// How much of its wander a series keeps from one snapshot to the next.
    memory: f64,
}

impl Texture {
    pub(super) fn new(null: Option<Null>, snapshots: usize, dice: &mut Dice) -> Self {
        let (size, wander, cycle) = (dice.between(0.2, 1.0), dice.between(0.2, 0.6), dice.between(0.0, 0.5));
        let usual = Self { snapshots, size, wander, cycle, idle: 0.0, memory: USUAL_MEMORY };
        match null {
            None => usual,
            Some(Null::Independent) => Self { cycle: 0.0, ..usual },
            Some(Null::NearConstant) => {
                Self { size: dice.between(0.0, 0.3), wander: dice.between(0.001, 0.02), cycle: 0.0, ..usual }
            }
            Some(Null::DailyCycle) => Self { wander: dice.between(0.02, 0.15), cycle: dice.between(0.4, 0.8), ..usual },
            Some(Null::MostlyZeros) => Self { idle: dice.between(0.8, 0.97), ..usual },
            Some(Null::ManyMeasures) => Self { cycle: 0.0, ..usual },
            Some(Null::SlowDrift) => Self { wander: dice.between(0.01, 0.2), cycle: 0.0, memory: 0.999, ..usual },
        }
    }

    pub(super) fn series(&self, dice: &mut Dice) -> Vec<f64> {
        let (size, mut wander) = (TYPICAL * dice.factor(self.size), self.wander * dice.bell());
        let value = |snapshot| {
            wander = dice.drift(wander, self.wander, self.memory);
            if dice.chance(self.idle) { 0.0 } else { size * growth(wander) * (1.0 + self.cycle * daily(snapshot, 0.0)) }
        };
        (0..self.snapshots).map(value).collect()
    }
}

/// The values as a flawed meter reads them: with noise, perhaps a bias, and outliers that bring
/// the hold-rate down to somewhere from 0.6 to 1.
pub(super) fn measured(mut values: Values, dice: &mut Dice) -> Values {
    let noise = dice.between(0.0, 0.02);
    let bias = if dice.chance(0.5) { dice.between(-0.02, 0.02) } else { 0.0 };
    let hold_rate = dice.between(0.6, 1.1).min(1.0);
    for value in values.iter_mut().flatten() {
        *value *= (1.0 + bias) * dice.factor(noise);
        if !dice.chance(hold_rate) {
            let error = dice.between(1.3, 3.0);
            *value *= if dice.chance(0.5) { error } else { 1.0 / error };
        }
    }
    values
}

/// Makes the signals zero together at this share of points. A signal with several bindings for each
/// of the first one's is zero at all of them.
pub(super) fn idle_together(signals: &mut [&mut Values], share: f64, dice: &mut Dice) {
    let (bindings, snapshots) = (signals[0].len(), signals[0][0].len());
    let points = (0..bindings).flat_map(|binding| (0..snapshots).map(move |snapshot| (binding, snapshot)));
    for (binding, snapshot) in points.filter(|_| dice.chance(share)) {
        for values in signals.iter_mut() {
            let each = values.len() / bindings;
            values[each * binding..][..each].iter_mut().for_each(|series| series[snapshot] = 0.0);
        }
    }
}

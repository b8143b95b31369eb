//! A data pipeline whose tenants each keep `input = output + change in backlog + loss`.

use super::dice::{Dice, daily, growth};
use super::{Simulated, numbered};

#[derive(Clone, Copy, Debug)]
pub struct Pipeline {
    pub tenants: usize,
    pub snapshots: usize,
    pub seed: u64,
}

impl Pipeline {
    pub fn generate(&self) -> Simulated {
        let mut dice = Dice::new("pipeline", self.seed);
        let mut columns = Vec::new();
        for tenant in numbered("t", self.tenants) {
            let names = ["input", "output", "backlog", "loss"].map(|signal| format!("{tenant}_{signal}"));
            columns.extend(names.into_iter().zip(self.tenant(&mut dice)));
        }
        Simulated::new(columns)
    }

    /// Loss and the change in backlog are each well over the ceiling, so no shorter balance holds.
    fn tenant(&self, dice: &mut Dice) -> [Vec<f64>; 4] {
        let (typical, time_zone) = (1e6 * dice.factor(0.9), dice.between(0.0, 0.25));
        let (mut backlog, mut wander) = (typical.round(), 0.0);
        let mut series: [Vec<f64>; 4] = Default::default();
        for snapshot in 0..self.snapshots {
            wander = dice.wander(wander, 0.35);
            let input = typical * growth(wander) * (1.0 + 0.4 * daily(snapshot, time_zone));
            let loss = input * dice.between(0.05, 0.45);
            let waiting = backlog + input - loss;
            let output = waiting * dice.between(0.05, 0.85);
            backlog = (waiting - output).round();
            let row = [input * dice.factor(0.002), output * dice.factor(0.002), backlog, loss * dice.factor(0.002)];
            series.iter_mut().zip(row).for_each(|(values, value)| values.push(value.round()));
        }
        series
    }
}

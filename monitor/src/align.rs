//! Takes each device's reading time out of a rule that joins two devices.
//!
//! An agent answers from a cache of unknown age, so in one snapshot all of a device's rates are too high or too low by
//! one factor. A network has more cables than devices, so the factors can be fitted from the cables' ends. The fit is
//! by least absolute error, which leaves a lossy cable its own.

use autogram_common::ground::{GroundScope, Grounding};
use autogram_common::stats::quantile;
use itertools::Itertools;

use crate::track::Sample;

/// With fewer bindings to a device, the fit could hide a loss or move it to another cable.
const BINDINGS_A_DEVICE: usize = 2;
/// Errors count by their square up to a size that shrinks from the first of these to the second, and then by their
/// size. Starting smooth keeps a fit of one device at a time from stalling.
const SMOOTHING: [f32; 2] = [0.3, 0.003];
const SHRINKING: f32 = 0.75;
const SWEEPS: usize = 24;
/// Overshooting each step speeds up such a fit (successive over-relaxation).
const OVERSHOOT: f32 = 1.5;

/// The devices at the two ends of each binding.
pub(crate) struct Ends {
    pairs: Vec<[u32; 2]>,
    /// For each device, its bindings. Each has the device at its other end, and 1 if this is the first end or else -1.
    by_device: Vec<Vec<(u32, u32, f32)>>,
}

/// Whether a binding is the two ends of a link.
pub(crate) fn is_link(grounding: &Grounding, scope: &GroundScope) -> bool {
    scope.mirror.is_some() || grounding.grammar.scopes[scope.declared].topology
}

impl Ends {
    /// `None` for a scope that joins no devices, or too few.
    pub(crate) fn of(grounding: &Grounding, scope: &GroundScope) -> Option<Self> {
        let half = Some(scope.over.variables.len() / 2).filter(|half| *half > 0 && is_link(grounding, scope))?;
        // An end is a device, or a device and then its port.
        let keys = (half - 1).max(1);
        let ends = || scope.bindings.iter().map(|binding| [&binding[..keys], &binding[half..half + keys]]);
        let devices = ends().flatten().sorted_unstable().dedup().collect_vec();
        let number = |device| devices.partition_point(|other| *other < device) as u32;
        Self::new(ends().map(|pair| pair.map(number)).collect(), devices.len())
    }

    fn new(pairs: Vec<[u32; 2]>, devices: usize) -> Option<Self> {
        let mut by_device = vec![Vec::new(); devices];
        for (&[near, far], binding) in pairs.iter().zip(0..).filter(|([near, far], _)| near != far) {
            by_device[near as usize].push((binding, far, 1.0));
            by_device[far as usize].push((binding, near, -1.0));
        }
        (pairs.len() >= BINDINGS_A_DEVICE * devices).then_some(Self { pairs, by_device })
    }

    /// One snapshot's samples, one for each binding, as if all devices had been read at one instant.
    pub(crate) fn align(&self, samples: &[Sample]) -> Vec<Sample> {
        let sides = |sample: &Sample| [sample.error, -sample.error].map(|error| sample.traffic + error.max(0.0));
        let is_busy = |sample: &Sample| sample.traffic > 0.0;
        let traffic = samples.iter().filter(|sample| is_busy(sample)).map(|sample| f64::from(sample.traffic));
        let middle = quantile(traffic, 0.5).unwrap_or(1.0) as f32;
        // A quiet cable says less, but no busy one may outvote the rest.
        let evidence = samples.iter().map(|sample| match sides(sample) {
            [left, right] if is_busy(sample) => (left.ln() - right.ln(), (sample.traffic / middle).sqrt().min(1.0)),
            _ => (0.0, 0.0),
        });
        let factors = self.logarithms_of_factors(&evidence.collect_vec());
        let aligned = samples.iter().zip(&self.pairs).map(|(sample, [near, far])| {
            let half = f64::from((factors[*near as usize] - factors[*far as usize]) / 2.0).exp();
            let [left, right] = sides(sample).map(f64::from);
            if sample.is_missing() { *sample } else { Sample::new(left / half, right * half) }
        });
        aligned.collect()
    }

    /// `evidence` has, for each binding, the logarithm of its sides' ratio and a weight.
    fn logarithms_of_factors(&self, evidence: &[(f32, f32)]) -> Vec<f32> {
        let (mut factors, mut smoothing) = (vec![0.0; self.by_device.len()], SMOOTHING[0]);
        for _ in 0..SWEEPS {
            for (device, bindings) in self.by_device.iter().enumerate() {
                let (mut pull, mut weights) = (0.0, f32::MIN_POSITIVE);
                for &(binding, other, sign) in bindings {
                    let (ratio, weight) = evidence[binding as usize];
                    let error: f32 = sign * ratio - factors[device] + factors[other as usize];
                    let weight = weight / (error.abs() + smoothing);
                    (pull, weights) = (pull + weight * error, weights + weight);
                }
                factors[device] += OVERSHOOT * pull / weights;
            }
            smoothing = (smoothing * SHRINKING).max(SMOOTHING[1]);
        }
        factors
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reading_times_go_and_a_loss_stays_on_its_cable() {
        let factors = [1.2, 0.9, 1.0, 0.8, 1.1];
        let pairs = (0..5).flat_map(|near| [[near, (near + 1) % 5], [(near + 1) % 5, near]]).collect_vec();
        let read = pairs.iter().enumerate().map(|(binding, [near, far])| {
            let arriving = if binding == 3 { 950.0 } else { 1000.0 };
            Sample::new(1000.0 * factors[*near as usize], arriving * factors[*far as usize])
        });
        let aligned = Ends::new(pairs.clone(), 5).unwrap().align(&read.collect_vec());
        let percents = aligned.iter().map(|sample| (100.0 * sample.error / sample.traffic).round() as i32);
        assert_eq!(percents.collect_vec(), [0, 0, 0, 5, 0, 0, 0, 0, 0, 0]);
    }
}

//! Chooses the settings on generated proxies alone: it takes no data and no known rule.

mod truth;

use std::cmp::Reverse;
use std::collections::BTreeMap;

use autogram_common::task::proxy::{Null, ProxyTask};
use autogram_common::task::{Executor, Outcome, Task};
use autogram_common::text::counted;
use autogram_common::{Result, bad_input};
use itertools::Itertools;
use rayon::prelude::*;
use serde::Serialize;
use truth::Truth;

use crate::{Settings, decide, sweep};

const FORMAT: u32 = 1;
pub const CEILINGS: [f64; 4] = [0.01, 0.02, 0.05, 0.1];
pub const MIN_HOLDS: [f64; 4] = [0.4, 0.5, 0.7, 0.9];
pub const CONFIDENCES: [f64; 2] = [0.9, 0.99];

/// The proxies to generate, and the settings to try on them.
#[derive(Clone, Debug)]
pub struct Suite {
    /// Every second one is a null, of each kind in turn.
    pub proxies: u32,
    pub seed: u32,
    /// False core rules for each proxy, on average.
    pub budget: f64,
    pub settings: Vec<Settings>,
}

impl Default for Suite {
    fn default() -> Self {
        let settings = sweep::combinations(&CEILINGS, &MIN_HOLDS, &CONFIDENCES).expect("each is within its range");
        Self { proxies: 80, seed: 0, budget: 0.05, settings }
    }
}

#[derive(Debug, Serialize)]
pub struct Calibration {
    format: u32,
    pub proxies: u32,
    pub nulls: u32,
    /// Rules, in all proxies.
    pub planted: usize,
    /// The most false core rules, in all proxies, that an admitted setting has.
    pub allowed: usize,
    pub chosen: Option<Settings>,
    pub trials: Vec<Trial>,
}

/// One setting's results on all proxies.
#[derive(Debug, Serialize)]
pub struct Trial {
    pub settings: Settings,
    pub recovered: usize,
    pub false_core: Vec<FalseRule>,
    pub admitted: bool,
}

#[derive(Debug, Serialize)]
pub struct FalseRule {
    pub proxy: usize,
    pub null: Option<Null>,
    pub rule: String,
    pub hold_rate: f64,
}

impl Suite {
    fn tasks(&self) -> Vec<ProxyTask> {
        let null = |proxy: u32| (proxy % 2 == 1).then(|| Null::ALL[proxy as usize / 2 % Null::ALL.len()]);
        let task = |proxy| ProxyTask { seed: u64::from(self.seed) << 32 | u64::from(proxy), null: null(proxy) };
        (0..self.proxies).map(task).collect()
    }

    /// Workers score each proxy once, and every setting is decided from that evidence. `progress`
    /// hears the share done.
    pub fn run(&self, executor: &dyn Executor, progress: &mut dyn FnMut(f64)) -> Result<Calibration> {
        let trial =
            |settings: &Settings| Trial { settings: *settings, recovered: 0, false_core: Vec::new(), admitted: false };
        let (tasks, mut trials) = (self.tasks(), self.settings.iter().map(trial).collect_vec());
        let (mut planted, mut done) = (0, 0);
        executor.run(&tasks.iter().copied().map(Task::Proxy).collect_vec(), &mut |index, outcome| {
            let Outcome::Proxy(proxy) = outcome else { return Err(Outcome::mismatch()) };
            let truth = Truth::new(proxy)?;
            record(&mut trials, &truth, index, tasks[index].null);
            planted += truth.planted.len();
            done += 1;
            progress(f64::from(done) / f64::from(self.proxies));
            Ok(())
        })?;
        // The product of a decimal budget may fall just short of a whole number.
        let allowed = (self.budget * f64::from(self.proxies) + 1e-9) as usize;
        for trial in &mut trials {
            trial.false_core.sort_by_key(|rule| rule.proxy);
            trial.admitted = trial.false_core.len() <= allowed;
        }
        let (proxies, chosen) = (self.proxies, choose(&trials));
        Ok(Calibration { format: FORMAT, proxies, nulls: proxies / 2, planted, allowed, chosen, trials })
    }
}

/// Adds one proxy's results to each trial.
fn record(trials: &mut [Trial], truth: &Truth, proxy: usize, null: Option<Null>) {
    let decided: Vec<_> = trials.par_iter().map(|trial| decide(&truth.scored, &trial.settings)).collect();
    let mut proofs = BTreeMap::new();
    for (trial, findings) in trials.iter_mut().zip(&decided) {
        trial.recovered += truth.recovered(findings);
        for found in findings.core() {
            if !*proofs.entry(found.candidate).or_insert_with(|| truth.is_true(found.candidate)) {
                let (rule, hold_rate) = (found.rule.to_string(), found.figures.hold_rate);
                trial.false_core.push(FalseRule { proxy, null, rule, hold_rate });
            }
        }
    }
}

/// The admitted setting that recovers most. Of equals, that with the fewest false rules, then the
/// default, then the strictest.
fn choose(trials: &[Trial]) -> Option<Settings> {
    let best = trials.iter().filter(|trial| trial.admitted).max_by_key(|trial| {
        let Settings { ceiling, min_hold, confidence } = trial.settings;
        // Positive floats sort as their bits do.
        let strictness = (Reverse(ceiling.to_bits()), min_hold.to_bits(), confidence.to_bits());
        (trial.recovered, Reverse(trial.false_core.len()), trial.settings == Settings::default(), strictness)
    });
    best.map(|trial| trial.settings)
}

impl Calibration {
    pub fn choice(&self) -> Result<&Trial> {
        self.trials.iter().find(|trial| Some(trial.settings) == self.chosen).ok_or_else(|| {
            let allowed = counted(self.allowed, "false core rule");
            bad_input!(
                "no setting stays within {allowed}; give `autogram calibrate` stricter ones, or a larger `budget`"
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each trial is a ceiling, the rules recovered and the false ones, of which one is allowed.
    fn chosen(trials: &[(f64, usize, usize)]) -> Option<f64> {
        let wrong = |proxy| FalseRule { proxy, null: None, rule: String::new(), hold_rate: 1.0 };
        let trial = |&(ceiling, recovered, count): &(f64, usize, usize)| Trial {
            settings: Settings { ceiling, ..Settings::default() },
            recovered,
            false_core: (0..count).map(wrong).collect(),
            admitted: count <= 1,
        };
        choose(&trials.iter().map(trial).collect_vec()).map(|settings| settings.ceiling)
    }

    #[test]
    fn the_choice_recovers_most_within_the_budget() {
        assert_eq!(chosen(&[(0.05, 8, 0), (0.1, 9, 1), (0.2, 10, 2)]), Some(0.1));
        assert_eq!(chosen(&[(0.05, 9, 1), (0.1, 9, 0), (0.2, 9, 0)]), Some(0.1));
        assert_eq!(chosen(&[(0.02, 9, 0), (0.05, 9, 0), (0.1, 9, 0)]), Some(0.05));
        assert_eq!(chosen(&[(0.05, 9, 2)]), None);
    }
}

//! What one more pass over the mined data tells of the core: alarm levels and diagnostics.

use std::ops::RangeInclusive;

use autogram_common::Result;
use autogram_common::space::Space;
use autogram_common::task::Executor;
use autogram_common::task::profile::Probe;
use autogram_common::task::survey::Survey;
use autogram_store::run::{self, File, RunFolder};
use itertools::{Itertools, izip};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::coverage::Coverage;
use crate::diagnosis::Diagnosis;
use crate::learn;
use crate::levels::{ALARMS, FORMAT, Levels};
use crate::profile::{Profiled, Profiler};
use crate::trial::{self, Trial};

const DIAGNOSTICS: &str = "diagnostics.json";

pub const DEFAULT_FALSE_ALARMS: f64 = 0.002;
/// What [`Levels::false_alarms`] may be.
pub const FALSE_ALARMS: RangeInclusive<f64> = 1e-9..=0.1;

/// `diagnostics.json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Diagnostics {
    format: u32,
    pub rules: Vec<Diagnosis>,
}

/// What one more pass over the data tells of the core. Both parts are in the core's order.
pub struct Watch {
    pub levels: Levels,
    pub diagnostics: Diagnostics,
    /// Only for a run that was just mined.
    pub coverage: Option<Coverage>,
}

impl Watch {
    /// `probes` are rules of `space`.
    pub fn learn(
        executor: &dyn Executor,
        survey: &Survey,
        space: &Space,
        mut probes: Vec<Probe>,
        false_alarms: f64,
    ) -> Result<Self> {
        let (grounding, snapshots) = (&*space.grounding, survey.dataset.snapshots);
        let scopes: Vec<_> =
            probes.par_iter().map(|probe| probe.scope(grounding, &space.scopes)).collect::<Result<_>>()?;
        for (probe, scope) in probes.iter_mut().zip(&scopes) {
            let mut firsts = scope.reads.iter().filter_map(|reads| reads.all().first());
            probe.of_rates =
                probe.is_balance() && firsts.any(|first| survey.reading.is_counter(grounding.catalog.name(*first)));
        }
        let (profiler, cut) =
            (Profiler { executor, dataset: &survey.dataset, grounding, wiring: None }, trial::cut(snapshots));
        let [earlier, later] = profiler.run(&probes, [0..cut, cut..snapshots], &[])?;
        let mut rules = izip!(probes, scopes, earlier)
            .map(|(probe, scope, totals)| Profiled { probe, scope, totals })
            .collect_vec();
        let trial = Trial::run(&profiler, &rules, &later, false_alarms)?;
        rules.par_iter_mut().zip(later).filter(|_| cut < snapshots).for_each(|(rule, later)| rule.totals.append(later));

        let (alarms, incidents) =
            learn::alarms(&rules, false_alarms, trial.as_ref().map_or(&[], |trial| &trial.drifts), grounding);
        let levels = Levels {
            format: FORMAT,
            false_alarms,
            rules: rules.iter().map(|rule| rule.probe.clone()).collect(),
            usual_points: rules.iter().map(Profiled::usual_points).collect(),
            alarms,
            incidents: incidents.into_iter().collect(),
            trial,
        };
        let coverage = Some(Coverage::of(grounding, &levels, rules.iter().map(|rule| &rule.scope)));
        let rules = rules.par_iter().map(|rule| Diagnosis::new(rule, grounding, &survey.times)).collect();
        Ok(Self { levels, diagnostics: Diagnostics { format: FORMAT, rules }, coverage })
    }

    /// `None` for a folder that has no diagnostics.
    pub fn read(folder: &RunFolder) -> Result<Option<Self>> {
        let Some(diagnostics) = folder.read(DIAGNOSTICS, FORMAT)? else { return Ok(None) };
        Ok(Some(Self { levels: Levels::read(folder)?, diagnostics, coverage: None }))
    }

    pub fn files(&self) -> [File; 2] {
        [(ALARMS, Some(run::json(&self.levels))), (DIAGNOSTICS, serde_json::to_vec(&self.diagnostics).ok())]
    }

    /// The balances that a few bindings break, with those bindings. Where a bound or a presence
    /// rule fails, that is more often the binding's nature than a fault.
    pub fn suspicious(&self) -> impl Iterator<Item = (&Probe, &Diagnosis)> {
        let rules = self.levels.rules.iter().zip(&self.diagnostics.rules);
        rules.filter(|(probe, diagnosis)| probe.is_balance() && diagnosis.singled_out > 0)
    }

    /// [`Self::suspicious`], with each rule's first few bindings on one line.
    pub fn culprits(&self, most_each: usize) -> Vec<(&Probe, String)> {
        self.suspicious().map(|(probe, diagnosis)| (probe, diagnosis.culprits(most_each).join("; "))).collect()
    }
}

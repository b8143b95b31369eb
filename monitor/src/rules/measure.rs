//! Measures rules on the mined data at any band, whatever selection thought of them.

use autogram_common::Result;
use autogram_common::ground::Grounding;
use autogram_common::histogram::EXACT;
use autogram_common::task::Executor;
use autogram_common::task::profile::Probe;
use autogram_common::task::survey::Survey;
use itertools::Itertools;

use crate::profile::Profiler;

/// A rule is given the narrowest of these bands, or else the widest that is allowed, that has this share of its points.
const BANDS: [f64; 4] = [EXACT, 1e-4, 1e-3, 1e-2];
const COVERAGE: f64 = 0.99;

pub struct Measurer<'a> {
    pub executor: &'a dyn Executor,
    pub survey: &'a Survey,
    pub grounding: &'a Grounding,
}

pub struct Measured {
    pub probe: Probe,
    /// `None` if no point could be graded.
    pub hold_rate: Option<f64>,
}

impl Measurer<'_> {
    /// For each probe, the share of its graded points that hold.
    pub fn hold_rates(&self, probes: &[Probe]) -> Result<Vec<Option<f64>>> {
        let Self { executor, survey, grounding } = *self;
        let totals = Profiler { executor, dataset: &survey.dataset, grounding, wiring: None }.run(probes)?;
        let rates = totals.iter().map(|totals| {
            let (points, failing) = crate::diagnosis::totals(&totals.moments);
            (points > 0).then(|| 1.0 - failing as f64 / points as f64)
        });
        Ok(rates.collect())
    }

    /// Each probe with a band that fits it, up to the `ceiling`, unless it has none or one that was written.
    pub fn fit(&self, probes: &[Probe], ceiling: f64) -> Result<Vec<Measured>> {
        let tried =
            probes.iter().map(|probe| match probe.has_margin() && !probe.as_written && !probe.rule.op.is_strict() {
                true => {
                    let bands = BANDS.into_iter().filter(|band| *band < ceiling).chain([ceiling]);
                    bands.map(|band| Probe { band, ..probe.clone() }).collect()
                }
                false => vec![probe.clone()],
            });
        let tried: Vec<Vec<Probe>> = tried.collect();
        let mut rates = self.hold_rates(&tried.concat())?.into_iter();
        let fitted = tried.into_iter().filter_map(|ladder| {
            let ladder = ladder.into_iter().zip(&mut rates).map(|(probe, hold_rate)| Measured { probe, hold_rate });
            ladder.collect_vec().into_iter().find_or_last(|measured| measured.hold_rate >= Some(COVERAGE))
        });
        Ok(fitted.collect())
    }
}

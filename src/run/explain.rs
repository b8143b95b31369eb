//! Explains a rule from a run's evidence, and from data where that is needed.

use autogram_common::task::survey::SurveyTask;
use autogram_common::text::counted;
use autogram_common::{Result, bad_input};
use autogram_monitor::Diagnosis;
use autogram_report::explain::{Explanation, explain};
use autogram_store::STANDARD_INPUT;

use super::Run;
use crate::progress::{Listener, Progress};

/// Where the figures by binding come from.
#[derive(Clone, Debug, Default)]
pub enum DataToExplain {
    /// From the run if it stored them, or else from the data that it mined.
    #[default]
    Mined,
    /// Only from what the run stored.
    None,
    /// From these files, folders or URLs.
    Other(Vec<String>),
}

impl Run {
    /// `rule` is an id, or a rule as a known-invariants file writes it.
    pub fn explain(&self, rule: &str, data: &DataToExplain, listener: Listener<'_>) -> Result<Explanation> {
        let mut progress = Progress::new(listener);
        let mut explained = explain(self.findings()?, self.watch()?, rule).map_err(|fault| fault.at(rule))?;
        match data {
            DataToExplain::Other(inputs) => drop(self.diagnose(
                &mut explained,
                SurveyTask { inputs: inputs.clone(), ..SurveyTask::default() },
                &mut progress,
            )?),
            DataToExplain::Mined if explained.diagnosis.is_none() => {
                let note = match self.mined_data().and_then(|data| self.diagnose(&mut explained, data, &mut progress)) {
                    Ok(snapshots) => (snapshots != self.scored()?.snapshots).then(|| {
                        let now = counted(snapshots, "snapshot");
                        format!("The data has changed since it was mined. The figures by binding are of its {now}.")
                    }),
                    Err(fault) => Some(format!(
                        "No figures by binding, as the run's data cannot be read ({fault}). Give it with `data`."
                    )),
                };
                progress.notes(note.as_slice());
            }
            DataToExplain::Mined | DataToExplain::None => {}
        }
        Ok(explained)
    }

    fn mined_data(&self) -> Result<SurveyTask> {
        let SurveyTask { inputs, period, condition, prometheus, .. } = self.info()?.input.clone();
        match prometheus {
            Some(_) => Err(bad_input!("it came from Prometheus")),
            None if inputs.iter().any(|input| input == STANDARD_INPUT) => {
                Err(bad_input!("it came from standard input"))
            }
            None => Ok(SurveyTask { inputs, period, condition, ..SurveyTask::default() }),
        }
    }

    /// Returns how many snapshots the data has.
    fn diagnose(&self, explained: &mut Explanation, data: SurveyTask, progress: &mut Progress<'_>) -> Result<usize> {
        let (executor, survey) = self.read_alike(data, progress)?;
        explained.diagnosis = Diagnosis::measure(&executor, &explained.grounding, &survey, &explained.probe)?;
        Ok(survey.dataset.snapshots)
    }
}

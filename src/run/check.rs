//! Holds new data against a run.

use autogram_common::snapshots::{BLOCK, blocks};
use autogram_common::task::survey::SurveyTask;
use autogram_common::words::lower_words;
use autogram_common::{Error, Result, bad_input};
use autogram_monitor::{Checked, Checker, News};

use super::Run;
use crate::progress::{Listener, Progress};

impl Run {
    /// Tells of each snapshot and each incident in `data`, which is read as the run's was unless its options say
    /// otherwise. A snapshot with less than `min_coverage` of the usual points is ungraded.
    pub fn check(
        &self,
        data: SurveyTask,
        min_coverage: f64,
        listener: Listener<'_>,
        tell: &mut dyn FnMut(News),
    ) -> Result<Checked> {
        let (levels, mut progress, shown) = (
            self.levels()?,
            Progress::new(listener),
            data.prometheus.as_ref().map_or_else(|| data.inputs.join(", "), |server| server.url.clone()),
        );
        if levels.rules.is_empty() {
            return Err(bad_input!("the run found no rule, so there is nothing to check against"));
        }
        progress.stage("reading");
        let (executor, mut survey) = self.read_alike(data, &mut progress)?;
        // By their words, since releases differ in how they write an option.
        let said: Vec<_> = self.info()?.notes.iter().map(|note| lower_words(note)).collect();
        survey.notes.retain(|note| !said.contains(&lower_words(note)));
        progress.notes(&survey.notes);

        progress.stage("checking");
        let at_data = |fault: Error| fault.at(&shown);
        let mut checker =
            Checker::new(self.grounding()?, levels, &survey.catalog, &survey.reading, min_coverage).map_err(at_data)?;
        checker.require_variables().map_err(at_data)?;
        let mut is_empty = true;
        let mut tell = |news| {
            is_empty = false;
            tell(news);
        };
        let (staged, all) = (executor.0.datasets.open(&survey.dataset)?, vec![true; survey.catalog.variables.len()]);
        let mut block = Default::default();
        for index in 0..blocks(survey.dataset.snapshots) {
            staged.read(index, &all, false, &mut block)?;
            checker.push(&block, survey.times.get(index * BLOCK..).unwrap_or_default(), &mut tell);
        }
        let checked = checker.finish(&mut tell);
        if is_empty {
            return Err(at_data(bad_input!(
                "there is no snapshot to check; a counter's rate or a change takes two readings"
            )));
        }
        Ok(checked)
    }
}

//! Holds new data against a run.

use autogram_common::snapshots::{BLOCK, blocks};
use autogram_common::task::InProcess;
use autogram_common::task::survey::{Survey, SurveyTask};
use autogram_common::words::lower_words;
use autogram_common::{Error, Result, bad_input};
use autogram_kernel::Block;
use autogram_monitor::{Checked, Checker, News};
use autogram_worker::Worker;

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
        let (levels, mut progress, shown) = (self.levels()?, Progress::new(listener), shown(&data));
        if levels.rules.is_empty() {
            return Err(bad_input!("the run found no rule, so there is nothing to check against"));
        }
        let (executor, survey) = self.read_new(data, &mut progress)?;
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
        each_block(&executor, &survey, &mut progress, |block, times| {
            checker.push(block, times, &mut tell);
            Ok(())
        })?;
        let checked = checker.finish(&mut tell);
        if is_empty {
            return Err(at_data(bad_input!(
                "there is no snapshot to check; a counter's rate or a change takes two readings"
            )));
        }
        Ok(checked)
    }

    /// As [`Self::read_alike`], and tells what the run did not say of its own data.
    pub(super) fn read_new(&self, data: SurveyTask, progress: &mut Progress) -> Result<(InProcess<Worker>, Survey)> {
        progress.stage("reading");
        let (executor, mut survey) = self.read_alike(data, progress)?;
        // By their words, since releases differ in how they write an option.
        let said: Vec<_> = self.info()?.notes.iter().map(|note| lower_words(note)).collect();
        survey.notes.retain(|note| !said.contains(&lower_words(note)));
        progress.notes(&survey.notes);
        Ok((executor, survey))
    }
}

/// The data, as a message names it.
pub(super) fn shown(data: &SurveyTask) -> String {
    data.prometheus.as_ref().map_or_else(|| data.inputs.join(", "), |server| server.url.clone())
}

/// Hands over each block in turn, with all of its variables and the times from its first snapshot on.
pub(super) fn each_block(
    executor: &InProcess<Worker>,
    survey: &Survey,
    progress: &mut Progress,
    mut each: impl FnMut(&mut Block, &[i64]) -> Result<()>,
) -> Result<()> {
    let (staged, all) = (executor.0.datasets.open(&survey.dataset)?, vec![true; survey.catalog.variables.len()]);
    let (mut block, count) = (Block::default(), blocks(survey.dataset.snapshots));
    for index in 0..count {
        staged.read(index, &all, false, &mut block)?;
        each(&mut block, survey.times.get(index * BLOCK..).unwrap_or_default())?;
        progress.advance((index + 1) as f64 / count as f64);
    }
    Ok(())
}

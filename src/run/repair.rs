//! Writes new data again, with what a run's laws can fill or mend.

use autogram_common::snapshots::BLOCK;
use autogram_common::task::survey::SurveyTask;
use autogram_common::{Result, bad_input};
use autogram_monitor::Checker;
use autogram_monitor::repair::{Evaluation, Evaluator, Repairer, Totals};
use autogram_report::repair::ChangeList;
use autogram_store::table::{Draft, Format, Wide};
use autogram_store::{Location, STANDARD_INPUT};

use super::Run;
use super::check::{each_block, shown};
use crate::progress::{Listener, Progress};
use crate::rules::Rules;

#[derive(Default)]
pub struct RepairOptions {
    /// For the repaired table.
    pub out: Option<String>,
    /// For the list of changes.
    pub changes: Option<String>,
    pub rules: Option<Rules>,
    /// Whether to replace readings too.
    pub mend: bool,
    pub evaluate: bool,
}

pub struct Repaired {
    /// `None` if nothing was to be written.
    pub totals: Option<Totals>,
    pub evaluation: Option<Evaluation>,
}

impl Run {
    /// `data` is read as the run's was, unless its options say otherwise.
    pub fn repair(&self, data: SurveyTask, options: &RepairOptions, listener: Listener<'_>) -> Result<Repaired> {
        let (mut progress, shown) = (Progress::new(listener), shown(&data));
        let [out, changes] = options.places(&data)?;
        let (ruled, warnings) = self.under(options.rules.as_ref(), false)?;
        progress.notes(&warnings);
        let (run, levels, diagnostics) =
            (self.grounding()?, ruled.levels()?, self.watch()?.map(|watch| &watch.diagnostics));
        let (executor, survey) = self.read_new(data, &mut progress)?;
        let repairer = || {
            let repairer = Repairer::new(run, levels, diagnostics, &survey.catalog, &survey.reading)?;
            match repairer.totals.laws {
                0 => {
                    Err(bad_input!("{shown}: no sum that may page reads this data, so there is no law to repair it by"))
                }
                _ => Ok(repairer),
            }
        };

        let mut repaired = Repaired { totals: None, evaluation: None };
        if options.evaluate {
            progress.stage("evaluating");
            let mut evaluator = Evaluator::new(repairer()?);
            each_block(&executor, &survey, &mut progress, |block, times| {
                evaluator.push(block, times);
                Ok(())
            })?;
            repaired.evaluation = Some(evaluator.finish());
        }
        let Some(out) = out else { return Ok(repaired) };
        let mut repairer = repairer()?;
        if options.mend {
            progress.stage("checking");
            let mut checker = Checker::new(run, levels, &survey.catalog, &survey.reading, 0.0)?;
            each_block(&executor, &survey, &mut progress, |block, times| {
                checker.push(block, times, &mut |news| repairer.heed(news));
                Ok(())
            })?;
            checker.finish(&mut |news| repairer.heed(news));
        }

        progress.stage("repairing");
        let mut table = Wide::new(&out, &repairer.columns(), &survey.times)?;
        let mut listed = changes.as_ref().map(Draft::new).transpose()?;
        let list = ChangeList::new(&repairer.columns(), levels);
        listed.iter_mut().try_for_each(|draft| draft.write(ChangeList::HEADER.as_bytes()))?;
        each_block(&executor, &survey, &mut progress, |block, times| {
            for (at, changes) in repairer.repair(block, times).iter().enumerate() {
                let lines = || list.lines(block.index * BLOCK + at + 1, times.get(at).copied(), changes);
                listed.iter_mut().try_for_each(|draft| draft.write(lines().as_bytes()))?;
            }
            table.push(&block.rows, block.len)
        })?;
        progress.stage("writing");
        table.finish()?;
        listed.map(Draft::finish).transpose()?;
        Ok(Repaired { totals: Some(repairer.totals), ..repaired })
    }
}

impl RepairOptions {
    /// Those of the table and of the changes, unless one would replace an input or be read as one next time.
    fn places(&self, data: &SurveyTask) -> Result<[Option<Location>; 2]> {
        let parse = |place: &Option<String>| place.as_deref().map(Location::parse).transpose();
        let (out, changes) = (parse(&self.out)?, parse(&self.changes)?);
        out.as_ref().map(Format::of).transpose()?;
        if let Some(changes) = changes.as_ref().filter(|changes| Format::of(changes).ok() != Some(Format::Csv)) {
            return Err(bad_input!("{changes}: the list of changes is CSV; give a name that ends in .csv"));
        }
        if let Some((out, _)) = out.as_ref().zip(changes.as_ref()).filter(|(out, changes)| out.is_within(changes)) {
            return Err(bad_input!("{out}: `out` and `changes` must be two files"));
        }
        for input in data.inputs.iter().chain(&data.topology).chain(&data.annotations) {
            let location = Location::parse(if input == STANDARD_INPUT { "/dev/stdin" } else { input })?;
            if let Some(place) = out.iter().chain(&changes).find(|place| place.is_within(&location)) {
                return Err(bad_input!(
                    "{place}: this is part of the input {input:?}, which is never changed; write elsewhere"
                ));
            }
        }
        Ok([out, changes])
    }
}

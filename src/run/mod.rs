//! A finished run, just mined or opened from its folder.

mod check;
mod explain;
mod export;
mod follow;
mod repair;
mod rescore;

use std::sync::{Arc, OnceLock};

use autogram_common::ground::Grounding;
use autogram_common::scored::Scored;
use autogram_common::task::survey::{Prometheus, Survey, SurveyTask};
use autogram_common::task::{Executor, InProcess};
use autogram_common::{Error, Result};
use autogram_coordinator::known::Recall;
use autogram_coordinator::{DEFAULT_TASK_SIZE, Findings, Settings, StoredStatus, decide};
use autogram_monitor::{Levels, Watch};
use autogram_report::export::selector;
use autogram_report::json;
use autogram_report::review::Review;
use autogram_store::run::{self, Info, KnownFile, RunFolder};
use autogram_worker::Worker;
use serde::Deserialize;

pub use self::explain::DataToExplain;
pub use self::export::ExportFormat;
pub use self::follow::Follower;
pub use self::repair::{RepairOptions, Repaired};
pub use self::rescore::Sweep;
use crate::progress::Progress;
use crate::rules::Rules;
use crate::workforce::survey;

/// A run that was opened reads each of its parts when it is first needed.
#[derive(Default)]
pub struct Run {
    /// `None` for a run that was just mined, which has every part already.
    folder: Option<RunFolder>,
    settings: Settings,
    recall: Option<Recall>,
    review: Option<Review>,
    grounding: OnceLock<Arc<Grounding>>,
    scored: OnceLock<Arc<Scored>>,
    findings: OnceLock<Findings>,
    levels: OnceLock<Levels>,
    watch: OnceLock<Option<Watch>>,
    info: OnceLock<Info>,
    known: OnceLock<Option<KnownFile>>,
}

impl Run {
    /// Opens the run in a folder or under a URL, in any released format.
    pub fn open(folder: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Head {
            settings: Settings,
        }
        let folder = RunFolder::at(folder)?;
        let Head { settings } = folder.require(run::REPORT, json::FORMAT)?;
        let settings = settings.checked().map_err(|fault| fault.at(folder.location().join(run::REPORT)))?;
        Ok(Self { folder: Some(folder), settings, ..Self::default() })
    }

    pub(crate) fn mined(
        findings: Findings,
        watch: Watch,
        info: Info,
        known: Option<KnownFile>,
        recall: Option<Recall>,
        review: Option<Review>,
    ) -> Self {
        Self {
            folder: None,
            settings: findings.settings,
            recall,
            review,
            grounding: Arc::clone(&findings.scored.space.grounding).into(),
            scored: Arc::clone(&findings.scored).into(),
            findings: findings.into(),
            levels: Default::default(),
            watch: Some(watch).into(),
            info: info.into(),
            known: known.into(),
        }
    }

    pub fn settings(&self) -> Settings {
        self.settings
    }

    /// What became of the known invariants, if the run was just mined with some.
    pub fn recall(&self) -> Option<&Recall> {
        self.recall.as_ref()
    }

    /// What became of the rules of a rules file, if the run was just mined with one.
    pub fn review(&self) -> Option<&Review> {
        self.review.as_ref()
    }

    /// The run as `check`, `watch` and `export` see it under a rules file, with a warning for each line that has no
    /// effect. With `strict`, a notice is a violation: any, or under a file one that it lists.
    pub fn under(&self, rules: Option<&Rules>, strict: bool) -> Result<(Self, Vec<String>)> {
        let (levels, grounding, info) = (self.levels()?, self.grounding()?, self.info()?);
        let (levels, warnings) = match rules {
            None => (if strict { levels.strict() } else { levels.clone() }, Vec::new()),
            Some(rules) => {
                let resolved = rules.resolve(grounding);
                rules.refuse_misspelt(&resolved, grounding, &levels.lost)?;
                let (levels, warnings) = levels.under(&rules.file, resolved, (grounding, &info.reading), strict);
                (levels, warnings.iter().map(|warning| format!("Warning: {}: {warning}", rules.place)).collect())
            }
        };
        let (grounding, info) = (Arc::clone(grounding).into(), info.clone().into());
        Ok((Self { settings: self.settings, grounding, levels: levels.into(), info, ..Self::default() }, warnings))
    }

    /// Every accepted rule, with the status that the run gave it.
    pub fn findings(&self) -> Result<&Findings> {
        #[derive(Deserialize)]
        struct Listed {
            invariants: Vec<StoredStatus>,
        }
        self.part(&self.findings, |folder| {
            let mut findings = decide(self.scored()?, &self.settings);
            findings.adopt(folder.require::<Listed>(run::REPORT, json::FORMAT)?.invariants);
            Ok(findings)
        })
    }

    /// The core, with its alarm levels.
    pub fn levels(&self) -> Result<&Levels> {
        match self.watch.get() {
            Some(Some(watch)) => Ok(&watch.levels),
            _ => self.part(&self.levels, Levels::read),
        }
    }

    /// The alarm levels and diagnostics, if the run has them.
    pub fn watch(&self) -> Result<Option<&Watch>> {
        self.part(&self.watch, Watch::read).map(Option::as_ref)
    }

    fn grounding(&self) -> Result<&Arc<Grounding>> {
        self.part(&self.grounding, |folder| folder.grounding().map(Arc::new))
    }

    fn scored(&self) -> Result<&Arc<Scored>> {
        self.part(&self.scored, |folder| folder.scored().map(Arc::new))
    }

    /// The columns that were left out though they seem to hold numbers.
    pub fn unreadable(&self) -> Result<&[String]> {
        Ok(&self.info()?.reading.unreadable)
    }

    fn info(&self) -> Result<&Info> {
        self.part(&self.info, RunFolder::info)
    }

    fn part<'a, T>(&self, cell: &'a OnceLock<T>, read: impl FnOnce(&RunFolder) -> Result<T>) -> Result<&'a T> {
        if let Some(part) = cell.get() {
            return Ok(part);
        }
        let part = read(self.folder.as_ref().ok_or_else(|| Error::Fatal("this run is empty".into()))?)?;
        Ok(cell.get_or_init(|| part))
    }

    /// Where the user gave no selector: the run's own, or else one for the measures that it has.
    fn choose_selectors(&self, server: &mut Prometheus) -> Result<()> {
        if server.selectors.is_empty() {
            server.selectors = match &self.info()?.input.prometheus {
                Some(mined) => mined.selectors.clone(),
                None => vec![selector(&self.grounding()?.catalog)],
            };
        }
        Ok(())
    }

    /// Reads data as the run read its own, onto a worker in this process.
    fn read_alike(&self, mut new: SurveyTask, progress: &mut Progress<'_>) -> Result<(InProcess<Worker>, Survey)> {
        let (info, executor) = (self.info()?, InProcess(Worker::default()));
        new.prometheus.iter_mut().try_for_each(|server| self.choose_selectors(server))?;
        let options = new.options.or(&info.input.options).into();
        let earlier = Some(Arc::clone(&self.grounding()?.catalog));
        let task = SurveyTask { options, like: Some(info.reading.clone().into()), earlier, ..new };
        let survey = survey(&executor as &dyn Executor, task, DEFAULT_TASK_SIZE, progress)?;
        Ok((executor, survey))
    }
}

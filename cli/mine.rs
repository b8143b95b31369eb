//! `autogram mine`: from data to a report, one call a stage.

use autogram_common::task::survey::{Survey, SurveyTask};
use autogram_common::task::{Outcome, Task};

use autogram_common::{Result, bad_input};
use autogram_coordinator::induce::Inducer;
use autogram_coordinator::known::{self, Known, Steered};
use autogram_coordinator::page;
use autogram_coordinator::run::{self, Info};
use autogram_coordinator::watch::{self, Watch};
use autogram_coordinator::{DEFAULT_TASK_SIZE, Report, RunFolder, Settings, decide, score};
use autogram_store::Location;

use crate::cluster::{ClusterArgs, Crew};
use crate::induce::InducerArgs;
use crate::input::InputArgs;
use crate::known::KnownArgs;
use crate::progress::Progress;
use crate::{listing, terminal};

const EXAMPLES: &str = "Examples:
  autogram mine counters.csv                         Print the core rules
  autogram mine s3://bucket/day/ --out run --all     Keep the run, and print every accepted rule
  autogram mine ports/*.csv --topology links.csv     Compare the two ends of each cable
  autogram mine wan.parquet --grammar run/grammar.json --ceiling 0.02";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Keep the run in this folder or under this URL, for check, explain, export and rescore
    #[arg(long, value_name = "RUN")]
    out: Option<String>,
    /// Print every accepted rule, with why it is not in the core
    #[arg(long)]
    all: bool,
    /// The widest relative difference that a rule may tolerate, up to 0.25
    #[arg(long, value_name = "SHARE", default_value_t = Settings::default().ceiling, value_parser = crate::share, allow_negative_numbers = true)]
    ceiling: f64,
    /// The hold-rate that a rule's lower bound must reach
    #[arg(long, value_name = "SHARE", default_value_t = Settings::default().min_hold, value_parser = crate::share, allow_negative_numbers = true)]
    min_hold: f64,
    /// The confidence of that lower bound
    #[arg(long, value_name = "SHARE", default_value_t = Settings::default().confidence, value_parser = crate::share, allow_negative_numbers = true)]
    confidence: f64,
    /// Choose the three settings above on generated data, as `autogram calibrate` does
    #[arg(long, conflicts_with_all = ["ceiling", "min_hold", "confidence"])]
    calibrate: bool,
    /// The share of sound snapshots on which `check` may raise an alarm, over all rules together
    #[arg(long, value_name = "SHARE", default_value_t = watch::DEFAULT_FALSE_ALARMS, value_parser = watch::false_alarms, allow_negative_numbers = true)]
    false_alarms: f64,
    /// Form-points in one task. It changes no result
    #[arg(long, value_name = "N", default_value_t = DEFAULT_TASK_SIZE, value_parser = clap::value_parser!(u64).range(1..))]
    task_size: u64,
    #[command(flatten)]
    known: KnownArgs,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    inducer: InducerArgs,
    #[command(flatten)]
    cluster: ClusterArgs,
}

/// The flags, checked before any work starts.
struct Job {
    settings: Settings,
    input: SurveyTask,
    inducer: Box<dyn Inducer>,
    known: Option<Known>,
    out: Option<RunFolder>,
}

impl Args {
    pub(crate) fn run(self) -> Result<()> {
        let job = Job {
            settings: Settings { ceiling: self.ceiling, min_hold: self.min_hold, confidence: self.confidence }
                .checked()?,
            input: self.input.task()?,
            inducer: self.inducer.inducer()?,
            known: self.known.read()?,
            out: self.out.as_deref().map(RunFolder::at).transpose()?,
        };
        self.cluster.run(job.out.as_ref().map(RunFolder::location), |crew| self.mine(&job, &crew))
    }

    fn mine(&self, job: &Job, crew: &Crew<'_>) -> Result<()> {
        let mut progress = Progress::start("reading");
        if crew.stage.is_some() {
            progress.hide();
        }
        let survey = survey(job, crew, &mut progress)?;

        let settings =
            if self.calibrate { crate::calibrate::settings(crew.executor, &mut progress)? } else { job.settings };
        let shown = if let [only] = &job.input.inputs[..] { only } else { "the data" };
        settings.require(survey.dataset.snapshots).map_err(|fault| fault.at(shown))?;

        progress.stage("inducing");
        let level = self.inducer.level.unwrap_or(1);
        let Steered { space, reinductions, notes, calls } =
            known::steer(&*job.inducer, &survey.catalog, level, job.known.as_ref())?;
        progress.notes(&notes);
        progress.notes(&listing::grounding_notes(&space, &survey));
        if space.forms.is_empty() {
            return Err(bad_input!(
                "no scope of the grammar has a leaf on this data; `autogram induce` prints a grammar that fits"
            ));
        }

        progress.stage("scoring");
        let scored =
            score(crew.executor, &survey.dataset, space, self.task_size, &mut |share| progress.advance(share))?;

        progress.stage("selecting");
        let findings = decide(&scored, &settings);
        let recall = job.known.as_ref().map(|known| known.recall(&findings, reinductions));
        let report = Report::new(&findings, recall.as_ref());

        progress.stage("profiling");
        let watch = Watch::learn(crew.executor, &survey, &findings, self.false_alarms)?;

        if let Some(out) = &job.out {
            progress.stage("writing");

            let mut files = Vec::from(run::scored_files(&scored)?);
            files.extend([run::model_file(&calls), Known::file(job.known.as_ref(), reinductions)]);
            files.extend(watch.files());
            files.push((run::PAGE, Some(page::render(&findings, &report, &watch, &survey)?)));
            files.push((run::INFO, Some(run::json(&info(job, crew, &survey, &progress)))));
            out.publish(files, run::json(&report), crew.may_publish)?;
        }
        drop(progress);
        terminal::print(&listing::rules(&findings, &report, self.all))?;
        if let Some(recall) = &recall {
            terminal::print(&crate::known::listing(recall, &findings))?;
        }
        terminal::print(&listing::culprits(&watch))?;
        terminal::note(&match &job.out {
            Some(out) => format!("The run is in {}. Open {} there to browse it.", out.location(), run::PAGE),
            None => "Nothing was saved. Add --out RUN to keep the run, and to check new data against it.".into(),
        });
        Ok(())
    }
}

fn survey(job: &Job, crew: &Crew<'_>, progress: &mut Progress) -> Result<Survey> {
    let task = Task::Survey(SurveyTask { stage: crew.stage.clone(), ..job.input.clone() });
    let Outcome::Survey(survey) = crew.executor.run_one(task)? else { return Err(Outcome::mismatch()) };
    progress.notes(&survey.notes);

    Ok(survey)
}

fn info(job: &Job, crew: &Crew<'_>, survey: &Survey, progress: &Progress) -> Info {
    let absolute = |text: &String| match Location::parse(text) {
        Ok(location) => location.local().map_or_else(|| location.to_string(), |path| path.display().to_string()),
        Err(_) => text.clone(),
    };
    let input = &job.input;
    Info {
        format: run::FORMAT,
        version: env!("CARGO_PKG_VERSION").into(),
        started: progress.started.to_rfc3339_opts(chrono::SecondsFormat::Secs, true),
        seconds: progress.seconds(),
        threads: rayon::current_num_threads(),
        cluster: (crew.summary)(),
        input: SurveyTask {
            inputs: input.inputs.iter().map(absolute).collect(),
            topology: input.topology.as_ref().map(absolute),
            annotations: input.annotations.as_ref().map(absolute),
            ..input.clone()
        },
        reading: survey.reading.clone(),
        notes: progress.noted.clone(),
    }
}

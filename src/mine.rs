//! From data to a run, one call a stage.

use std::sync::Arc;

use autogram_cluster::CoordinatorOptions;
use autogram_common::ground::Grounding;
use autogram_common::space::{Proposals, Scopes};
use autogram_common::task::survey::{Survey, SurveyTask};
use autogram_common::{Result, bad_input};
use autogram_coordinator::induce::{self, Searchable};
use autogram_coordinator::known::Known;
use autogram_coordinator::{DEFAULT_TASK_SIZE, Settings, decide, observe, propose, score};
use autogram_monitor::rules::Measurer;
use autogram_monitor::{DEFAULT_FALSE_ALARMS, FALSE_ALARMS, Watch};
use autogram_report::json::Report;
use autogram_report::{grounding, page, suggested, wiring};
use autogram_store::run::{self, Info, KnownFile, RunFolder};
use autogram_store::{Location, STANDARD_INPUT};

use crate::calibrate;
use crate::induce::InduceOptions;
use crate::progress::{Listener, Progress};
use crate::review::review;
use crate::rules::Rules;
use crate::run::Run;
use crate::workforce::{Workforce, survey, with_workers};

pub struct MineOptions {
    pub input: SurveyTask,
    pub grammar: InduceOptions,
    /// Whether the data may propose forms beside the enumerated ones.
    pub propose: bool,
    pub known: Option<Known>,
    /// Its rules are measured and given alarm levels, whatever selection thinks of them.
    pub rules: Option<Rules>,
    /// `None` chooses them on generated data.
    pub settings: Option<Settings>,
    /// The share of sound snapshots on which a check may raise an alarm.
    pub false_alarms: f64,
    /// Form-points in one task, and in proportion to that the input of one. It changes no result.
    pub task_size: u64,
    /// The folder or URL in which to keep the run.
    pub out: Option<String>,
    /// `None` works in this process.
    pub cluster: Option<CoordinatorOptions>,
}

impl MineOptions {
    /// The defaults, for these files, folders or URLs.
    pub fn new(data: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            input: SurveyTask { inputs: data.into_iter().map(Into::into).collect(), ..SurveyTask::default() },
            grammar: InduceOptions::default(),
            propose: true,
            known: None,
            rules: None,
            settings: Some(Settings::default()),
            false_alarms: DEFAULT_FALSE_ALARMS,
            task_size: DEFAULT_TASK_SIZE,
            out: None,
            cluster: None,
        }
    }
}

/// Finds the rules that the data obeys. `None` for a cluster's standby whose leader did the work.
pub fn mine(options: &MineOptions, listener: Listener<'_>) -> Result<Option<Run>> {
    options.settings.map(Settings::checked).transpose()?;
    autogram_common::tuning::from_environment()?;
    if !FALSE_ALARMS.contains(&options.false_alarms) {
        let (least, most) = FALSE_ALARMS.into_inner();
        return Err(bad_input!("`false_alarms` must be a share from {least:e} to {most}; write 0.2% as 0.002"));
    }
    let out = options.out.as_deref().map(RunFolder::at).transpose()?;
    with_workers(options.cluster.as_ref(), out.as_ref().map(RunFolder::location), |workers| {
        stages(options, out.as_ref(), workers, &mut Progress::new(listener))
    })
}

fn stages(
    options: &MineOptions,
    out: Option<&RunFolder>,
    workers: &Workforce<'_>,
    progress: &mut Progress<'_>,
) -> Result<Run> {
    let executor = workers.executor;
    progress.stage("reading");
    let survey = survey(
        executor,
        SurveyTask { stage: workers.stage.clone(), ..options.input.clone() },
        options.task_size,
        progress,
    )?;
    progress.notes(&survey.notes);
    let settings = options.settings.map_or_else(|| calibrate::default_choice(executor, progress), Ok)?;
    let shown = if let [only] = &options.input.inputs[..] { only } else { "the data" };
    settings.require(survey.dataset.snapshots).map_err(|fault| fault.at(shown))?;

    progress.stage("inducing");
    let Searchable { scopes, reinductions, calls, .. } = grammar(options, &survey, progress)?;

    let adopted = |scopes: Scopes| {
        let scopes = Arc::new(scopes);
        workers.local.inspect(|worker| worker.adopt(&survey.dataset, &scopes));
        scopes
    };
    progress.stage("wiring");
    let (scopes, wired) = observe(executor, &survey, &adopted(scopes))?;
    let scopes = adopted(scopes);
    progress.notes(&wiring::notes(&scopes.grounding, &wired));

    let mut proposals = Proposals::default();
    if options.propose {
        progress.stage("proposing");
        proposals = propose(executor, &survey, &scopes, &mut |share| progress.advance(share))?;
    }
    let scored = score(executor, &survey.dataset, &scopes, proposals, options.task_size, &mut |stage, share| {
        progress.advance_in(stage, share)
    })?;
    drop(scopes);

    progress.stage("selecting");
    let findings = decide(&Arc::new(scored), &settings);
    progress.notes(wiring::without_law(&findings, &wired).as_slice());
    let recall = options.known.as_ref().map(|known| known.recall(&findings, reinductions));

    progress.stage("profiling");
    let core = findings.core().into_iter().map(|finding| (findings.probe(finding.candidate), finding.severity));
    let mut watch = Watch::learn(executor, &survey, &findings.scored.space, core.collect(), options.false_alarms)?;
    let measurer = Measurer { executor, survey: &survey, grounding: &findings.scored.space.grounding };
    let review =
        options.rules.as_ref().map(|rules| review(rules, &findings, &measurer, &mut watch.levels)).transpose()?;

    let known = options.known.as_ref().map(|known| KnownFile::new(known.text(), reinductions));
    if let Some(out) = out {
        progress.stage("writing");
        let (report, local) = (Report::new(&findings, recall.as_ref()), workers.local);
        let ((stored, watched), (page, report)) = rayon::join(
            || rayon::join(|| run::scored_files(&findings.scored), || watch.files()),
            || {
                // Freeing the staged values takes as long as writing does.
                local.inspect(|worker| worker.datasets.release());
                (page::render(&findings, &report, &watch, &survey), report.bytes())
            },
        );
        let mut files = Vec::from(stored?);
        files.extend([run::model_file(&calls), (run::KNOWN, known.as_ref().map(run::json))]);
        files.extend(watched);
        files.extend(links(out, &findings.scored.space.grounding, progress)?);
        files.push((run::REVIEW, review.as_ref().map(run::json)));
        files.extend(rules_file(out, options, suggested::rules_file(&findings, &watch.levels), progress)?);
        files.push((run::PAGE, Some(page?)));
        files.push((run::INFO, Some(run::json(&info(&options.input, workers, &survey, progress)))));
        out.publish(files, report, workers.may_publish)?;
    }
    Ok(Run::mined(findings, watch, info(&options.input, workers, &survey, progress), known, recall, review))
}

fn links(out: &RunFolder, grounding: &Grounding, progress: &mut Progress<'_>) -> Result<Option<run::File>> {
    let (file, place) = (out.links_file(grounding)?, out.location().join(run::LINKS));
    if file.is_none() && grounding.observed.as_ref().is_some_and(|observed| !observed.cables.is_empty()) {
        progress.notes(&[format!("Warning: {place} was not written by a run, and is left as it is.")]);
    }
    Ok(file)
}

fn rules_file(
    out: &RunFolder,
    options: &MineOptions,
    content: Vec<u8>,
    progress: &mut Progress<'_>,
) -> Result<Option<run::File>> {
    let place = out.location().join(run::RULES);
    if options.rules.as_ref().is_some_and(|rules| rules.place.to_string() == place.to_string()) {
        return Ok(None);
    }
    let file = out.rules_file(content)?;
    if file.is_none() {
        progress.notes(&[format!("Warning: {place} was edited, and is left as it is.")]);
    }
    Ok(file)
}

fn grammar(options: &MineOptions, survey: &Survey, progress: &mut Progress<'_>) -> Result<Searchable> {
    let InduceOptions { inducer, level } = &options.grammar;
    let induced = induce::induce(&**inducer, &survey.catalog, *level, options.known.as_ref())?;
    progress.notes(&induced.notes);
    progress.notes(&grounding::notes(&induced.scopes, survey));
    if induced.scopes.all.is_empty() {
        return Err(bad_input!(
            "no scope of the grammar has a leaf on this data; `autogram induce` prints a grammar that fits"
        ));
    }
    Ok(induced)
}

fn info(input: &SurveyTask, workers: &Workforce<'_>, survey: &Survey, progress: &Progress<'_>) -> Info {
    let absolute = |text: &String| match Location::parse(text) {
        _ if text == STANDARD_INPUT => text.clone(),
        Ok(location) => location.local().map_or_else(|| location.to_string(), |path| path.display().to_string()),
        Err(_) => text.clone(),
    };
    Info {
        format: run::FORMAT,
        version: env!("CARGO_PKG_VERSION").into(),
        started: progress.started(),
        seconds: progress.seconds(),
        threads: rayon::current_num_threads(),
        cluster: (workers.summary)(),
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

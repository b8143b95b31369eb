//! The stages of a run: a progress bar for a person, and timings for `run.json`.

use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressState, ProgressStyle};

use crate::cluster::json_logs;
use crate::terminal;

/// A run shorter than this shows no bar.
const QUIET: Duration = Duration::from_millis(700);
const STEPS: u64 = 1000;
const WIDTH: usize = 30;

pub(crate) struct Progress {
    /// Drawn only if standard error is a terminal.
    bar: ProgressBar,
    stages: Vec<(&'static str, Instant)>,
    pub(crate) started: DateTime<Utc>,
    pub(crate) noted: Vec<String>,
}

impl Progress {
    pub(crate) fn start(stage: &'static str) -> Self {
        let target = if !json_logs() { ProgressDrawTarget::stderr() } else { ProgressDrawTarget::hidden() };
        let bar = ProgressBar::with_draw_target(Some(STEPS), target).with_finish(ProgressFinish::AndClear);
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(200));
        }
        let mut progress = Self { bar, stages: Vec::new(), started: Utc::now(), noted: Vec::new() };
        progress.stage(stage);
        progress
    }

    pub(crate) fn stage(&mut self, stage: &'static str) {
        let line = move |state: &ProgressState, out: &mut dyn std::fmt::Write| {
            let (seconds, done) = (state.elapsed().as_secs(), (state.fraction() * WIDTH as f32) as usize);
            let _ = match state.pos() {
                _ if state.elapsed() < QUIET => Ok(()),
                0 => write!(out, "{seconds:>4} s  {stage}"),
                _ => write!(
                    out,
                    "{seconds:>4} s  {stage} [{:<WIDTH$}] {:.0}%",
                    "=".repeat(done),
                    100.0 * state.fraction()
                ),
            };
        };
        self.bar
            .set_style(ProgressStyle::with_template("{line}").expect("the template is valid").with_key("line", line));
        self.bar.set_position(0);
        self.stages.push((stage, Instant::now()));
    }

    /// For a run whose log lines share standard error.
    pub(crate) fn hide(&self) {
        self.bar.set_draw_target(ProgressDrawTarget::hidden());
    }

    /// `share` of the stage is done.
    pub(crate) fn advance(&self, share: f64) {
        self.bar.set_position((share * STEPS as f64) as u64);
    }

    pub(crate) fn notes(&mut self, notes: &[String]) {
        self.bar.suspend(|| notes.iter().for_each(|note| terminal::note(note)));
        self.noted.extend_from_slice(notes);
    }

    /// How long each stage took, the last one so far.
    pub(crate) fn seconds(&self) -> Vec<(String, f64)> {
        let ends = self.stages.iter().skip(1).map(|stage| stage.1).chain([Instant::now()]);
        let took = self
            .stages
            .iter()
            .zip(ends)
            .map(|((stage, start), end)| (stage.to_string(), (end - *start).as_millis() as f64 / 1e3));
        took.collect()
    }
}

//! What a long call tells its caller on the way, and what `run.json` keeps of that.

use std::time::Instant;

use chrono::{DateTime, SecondsFormat, Utc};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event<'a> {
    /// A stage begins, such as `reading` or `scoring`.
    Stage(&'static str),
    /// This share of the stage is done.
    Advanced(f64),
    /// One line on what was decided or found.
    Note(&'a str),
}

pub type Listener<'a> = &'a mut dyn FnMut(Event<'_>);

pub(crate) struct Progress<'a> {
    listener: Listener<'a>,
    stages: Vec<(&'static str, Instant)>,
    started: DateTime<Utc>,
    pub(crate) noted: Vec<String>,
}

impl<'a> Progress<'a> {
    pub(crate) fn new(listener: Listener<'a>) -> Self {
        Self { listener, stages: Vec::new(), started: Utc::now(), noted: Vec::new() }
    }

    pub(crate) fn stage(&mut self, stage: &'static str) {
        self.stages.push((stage, Instant::now()));
        (self.listener)(Event::Stage(stage));
    }

    pub(crate) fn advance(&mut self, share: f64) {
        (self.listener)(Event::Advanced(share));
    }

    /// As [`Self::advance`], after beginning `stage` if it is not the current one.
    pub(crate) fn advance_in(&mut self, stage: &'static str, share: f64) {
        if self.stages.last().is_none_or(|current| current.0 != stage) {
            self.stage(stage);
        }
        self.advance(share);
    }

    pub(crate) fn notes(&mut self, notes: &[String]) {
        notes.iter().for_each(|note| (self.listener)(Event::Note(note)));
        self.noted.extend_from_slice(notes);
    }

    pub(crate) fn started(&self) -> String {
        self.started.to_rfc3339_opts(SecondsFormat::Secs, true)
    }

    /// How long each stage took, the last one so far.
    pub(crate) fn seconds(&self) -> Vec<(String, f64)> {
        let ends = self.stages.iter().skip(1).map(|stage| stage.1).chain([Instant::now()]);
        let stages = self.stages.iter().zip(ends);
        stages.map(|((stage, start), end)| (stage.to_string(), (end - *start).as_millis() as f64 / 1e3)).collect()
    }
}

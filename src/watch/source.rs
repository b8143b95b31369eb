//! The run and the rules file that a watch follows, either of which may be replaced at any time.

use std::time::Duration;

use autogram_common::{Error, Result};
use autogram_store::run::RunFolder;

use super::WatchOptions;
use crate::rules::Rules;
use crate::run::Run;

/// Takes a line for the log.
type Note<'a> = &'a mut dyn FnMut(String);

/// The latest run and rules that could be used together.
pub(super) struct Source<'a> {
    options: &'a WatchOptions,
    folder: RunFolder,
    run: Run,
    rules: Option<Rules>,
    /// Of the run and of the rules that were last tried.
    version: Option<String>,
    text: Option<Result<String>>,
    /// Whether each of those was refused.
    is_refused: [bool; 2],
}

/// A run under some rules, if it can be followed.
fn usable(run: &Run, rules: Option<&Rules>, note: Note<'_>) -> Result<Run> {
    let (ruled, warnings) = run.under(rules, false)?;
    ruled.follow(0, 0.0)?;
    warnings.into_iter().for_each(note);
    Ok(ruled)
}

impl<'a> Source<'a> {
    /// With the first run to follow.
    pub(super) fn open(options: &'a WatchOptions, note: Note<'_>) -> Result<(Self, Run)> {
        let folder = RunFolder::at(&options.run)?;
        let place = options.rules.as_deref().map(autogram_store::Location::parse).transpose()?;
        let text = place.as_ref().map(Rules::text).transpose()?;
        let rules = text.as_ref().zip(place).map(|(text, place)| Rules::parse(text, place)).transpose()?;
        if options.wait_for_run && folder.version()?.is_none() {
            note(format!("Waiting for a run in {}", options.run));
            while folder.version()?.is_none() {
                std::thread::sleep(Duration::from_secs(1));
            }
        }
        let (version, run) = (folder.version()?, Run::open(&options.run)?);
        let ruled = usable(&run, rules.as_ref(), note)?;
        Ok((Self { options, folder, run, rules, version, text: text.map(Ok), is_refused: [false; 2] }, ruled))
    }

    /// Whether what is followed is older than the run or the file, because those cannot be used.
    pub(super) fn is_outdated(&self) -> bool {
        self.is_refused.contains(&true)
    }

    /// What to follow instead, if something has changed and can be used.
    pub(super) fn newer(&mut self, note: Note<'_>) -> Option<Run> {
        let (changed, next) =
            self.newer_run(note).map(|next| (0, next)).or_else(|| Some((1, self.newer_rules(note)?)))?;
        self.is_refused[changed] = next.is_err();
        match &next {
            // A run and a file that were changed together may have come in either order.
            Ok(_) if self.is_outdated() && changed == 0 => self.text = None,
            Ok(_) if self.is_outdated() => self.version = None,
            Ok(_) => {}
            Err(fault) => {
                note(format!(
                    "Warning: keeping the earlier {}, since the new one cannot be used: {fault}",
                    ["run", "rules file"][changed]
                ));
            }
        }
        next.ok()
    }

    /// `None` unless a whole run was published since the last one.
    fn newer_run(&mut self, note: Note<'_>) -> Option<Result<Run>> {
        let version = self.folder.version().ok().flatten().filter(|version| Some(version) != self.version.as_ref())?;
        let opened = Run::open(&self.options.run).and_then(|run| Ok((usable(&run, self.rules.as_ref(), note)?, run)));
        // Its files may have been replaced again while they were read.
        if self.folder.version().ok().flatten().as_ref() != Some(&version) || matches!(opened, Err(Error::Retryable(_)))
        {
            return None;
        }
        self.version = Some(version);
        Some(opened.map(|(ruled, run)| {
            self.run = run;
            ruled
        }))
    }

    fn newer_rules(&mut self, note: Note<'_>) -> Option<Result<Run>> {
        let place = self.rules.as_ref()?.place.clone();
        let text = Rules::text(&place);
        if matches!(text, Err(Error::Retryable(_))) || self.text.replace(text.clone()).as_ref() == Some(&text) {
            return None;
        }
        Some(text.and_then(|text| Rules::parse(&text, place)).and_then(|rules| {
            let ruled = usable(&self.run, Some(&rules), note)?;
            note(format!("Took up the rules in {}", rules.place));
            self.rules = Some(rules);
            Ok(ruled)
        }))
    }
}

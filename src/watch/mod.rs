//! Polls a Prometheus server for ever, and holds each snapshot against the latest run in a folder.

mod lateness;
mod source;
mod status;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use autogram_common::Result;
use autogram_common::task::survey::Prometheus;
use autogram_monitor::News;
use autogram_prometheus::{Client, Fetcher};

use self::lateness::Lateness;
use self::source::Source;
pub use self::status::Status;
use crate::run::{Follower, Run};

/// The server is asked twice a step, within these bounds in milliseconds.
const PAUSES: std::ops::RangeInclusive<i64> = 250..=30_000;
/// While catching up, this many steps are held in memory at a time.
const MOST_STEPS: i64 = 32;
/// What is watched is worked out anew after so many fetches.
const FETCHES_A_REVIEW: usize = 32;
/// With less than this share of its usual points, a snapshot is taken to lack samples.
const FULL_COVERAGE: f64 = 0.95;

pub struct WatchOptions {
    /// The folder or URL of a run, in which later runs may be published.
    pub run: String,
    /// The path or URL of a rules file, which may be edited.
    pub rules: Option<String>,
    pub server: Prometheus,
    /// The time after which snapshots are judged. `None` starts now.
    pub since: Option<i64>,
    /// How late a sample may reach the server.
    pub delay: Duration,
    pub min_coverage: f64,
    /// Whether to wait for a run that is not there yet.
    pub wait_for_run: bool,
}

/// What a watch tells as it goes.
pub enum Told<'a> {
    Verdict(&'a autogram_monitor::Verdict),
    /// One line for the log.
    Note(String),
}

/// Returns only for a fault that waiting will not mend. It keeps `status` up to date.
pub fn watch(options: &WatchOptions, status: &Mutex<Status>, tell: &mut dyn FnMut(Told<'_>)) -> Result<()> {
    let client = Client::new(&options.server)?;
    let (source, mut run) = Source::open(options, &mut |note| tell(Told::Note(note)))?;
    let (trouble, has_fetched, is_partial, lateness) = Default::default();
    let mut watch =
        Watch { options, client: &client, source, status, tell, trouble, has_fetched, is_partial, lateness };
    let mut start = options.since.unwrap_or_else(|| now() - options.delay.as_millis() as i64);
    loop {
        (run, start) = watch.follow(&run, start)?;
    }
}

pub(crate) fn now() -> i64 {
    chrono::Utc::now().timestamp_millis()
}

struct Watch<'a> {
    options: &'a WatchOptions,
    client: &'a Client,
    source: Source<'a>,
    status: &'a Mutex<Status>,
    tell: &'a mut dyn FnMut(Told<'_>),
    /// What is wrong with the server, so that it is said once.
    trouble: Option<String>,
    has_fetched: bool,
    /// Whether the latest answer lacked some of the server's data.
    is_partial: bool,
    lateness: Lateness,
}

impl Watch<'_> {
    fn note(&mut self, text: String) {
        (self.tell)(Told::Note(text));
    }

    fn status(&self) -> std::sync::MutexGuard<'_, Status> {
        self.status.lock().expect("no holder panics")
    }

    /// Follows a run from `start` on. Returns the next run, and the time of the last snapshot that this one judged.
    fn follow(&mut self, run: &Run, start: i64) -> Result<(Run, i64)> {
        let (server, mut follower) =
            (run.server(self.options.server.clone())?, run.follow(start, self.options.min_coverage)?);
        let (mut fetcher, mut after, step) =
            (Fetcher::new(self.client, &server.selectors), follower.warm_up(), follower.step());
        let delay = self.options.delay.as_millis() as i64;
        follower.checker.count_on_from(self.status().incidents);
        self.status().begin(Arc::new(run.levels()?.clone()), start, step, delay);
        self.note(format!("Watching {} with the run in {}", server.url, self.options.run));
        let mut fetches = 0;
        loop {
            let until = (now() - delay).min(after + MOST_STEPS * step);
            let fetched =
                if until > after { self.fetch(&mut fetcher, &mut follower, after..until, fetches) } else { Ok(after) };
            let is_behind = matches!(fetched, Ok(reached) if reached + step < now() - delay);
            after = self.survive(fetched)?.inspect(|_| fetches += 1).unwrap_or(after);
            if !is_behind && self.trouble.is_none() {
                // What is not yet judged is asked for again, since a slow scrape is stored long after its time.
                after = after.min(follower.latest.max(start - step));
                // A failure here shows in the next fetch.
                self.lateness.cause(&mut fetcher, step).ok().flatten().into_iter().for_each(|line| self.note(line));
            }
            let next = self.source.newer(&mut |note| (self.tell)(Told::Note(note)));
            self.status().is_outdated = self.source.is_outdated();
            if let Some(next) = next {
                follower.checker.finish(&mut |news| self.hear(news));
                return Ok((next, follower.latest));
            }
            if !is_behind {
                std::thread::sleep(Duration::from_millis((step / 2).clamp(*PAUSES.start(), *PAUSES.end()) as u64));
            }
        }
    }

    /// Judges the first chunk of some time, and returns where that ends.
    fn fetch(
        &mut self,
        fetcher: &mut Fetcher,
        follower: &mut Follower,
        time: std::ops::Range<i64>,
        fetches: usize,
    ) -> Result<i64> {
        let chunk = fetcher.next(time.start, time.end)?;
        let warned = fetcher.warnings.clone();
        let polls: Vec<_> = fetcher.series(&chunk)?.into_iter().flatten().collect();
        if fetches == 0 {
            follower.declare(fetcher.types());
        }
        fetcher.warnings.difference(&warned).for_each(|warning| self.note(format!("Warning: {warning}")));
        if chunk.is_partial != std::mem::replace(&mut self.is_partial, chunk.is_partial) {
            self.note(match chunk.is_partial {
                true => "Warning: the server gives partial answers, so series may be missing".into(),
                false => "The server's answers are whole again".into(),
            });
        }
        follower.push(&polls, chunk.until, &mut |news| self.hear(news))?;
        let checked =
            (fetches.is_multiple_of(FETCHES_A_REVIEW) || fetches.is_power_of_two()).then(|| follower.checker.checked());
        let opened = self.status().review(&follower.checker, checked);
        opened.into_iter().for_each(|line| self.note(line));
        Ok(chunk.until)
    }

    fn hear(&mut self, news: News) {
        if let News::Verdict(verdict) = &news {
            (self.tell)(Told::Verdict(verdict));
            self.lateness.hear(verdict.milliseconds.filter(|_| verdict.coverage < FULL_COVERAGE));
        }
        let lines = self.status().hear(news);
        lines.into_iter().for_each(|line| self.note(line));
    }

    /// A wrong token or selector ends a watch at its start. Later, any fault may pass.
    fn survive(&mut self, fetched: Result<i64>) -> Result<Option<i64>> {
        if let (Err(fault), false) = (&fetched, self.has_fetched)
            && fault.is_bad_input()
        {
            return fetched.map(Some);
        }
        self.has_fetched |= fetched.is_ok();
        self.status().fetched(fetched.is_ok());
        let trouble = fetched.as_ref().err().map(ToString::to_string);
        if trouble != self.trouble {
            self.note(
                trouble
                    .as_ref()
                    .map_or("The server answers again".into(), |fault| format!("Warning: {fault}; trying again")),
            );
            self.trouble = trouble;
        }
        Ok(fetched.ok())
    }
}

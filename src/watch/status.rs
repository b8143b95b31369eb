//! What a watch knows at a moment, for its metrics and its page.

use std::sync::Arc;

use autogram_common::Result;
use autogram_monitor::{Checked, Checker, Grade, Incident, Levels, Log, News, Notice, Noticed};
use autogram_report::metrics::Metrics;
use autogram_report::{page, verdicts};

use super::now;

/// The page shows this much of the past.
const MOST_SPELLS: usize = 2000;
const MOST_INCIDENTS: usize = 100;
/// A verdict comes about four steps after its snapshot. With none for this many, the latest no longer stands.
const STALE_STEPS: i64 = 8;
/// The same for a step that is shorter than a fetch may take, in milliseconds.
const LEAST_PATIENCE: i64 = 5000;

#[derive(Default)]
pub struct Status {
    /// Of the run that is followed.
    levels: Option<Arc<Levels>>,
    run_since: i64,
    log: Log,
    open: Vec<Incident>,
    open_notices: Vec<Notice>,
    /// Those of the latest verdict.
    noticed: Vec<Noticed>,
    /// How many were opened over all runs, and the id of this run's latest.
    notices: u64,
    latest_notice: u64,
    checked: Checked,
    /// Over all runs: those that are ok, with a violation and ungraded.
    snapshots: [u64; 3],
    /// The id of the latest incident that was logged.
    pub(super) incidents: u64,
    /// The latest verdict and its coverage.
    latest: Option<(Grade, f64)>,
    /// Its time, or the start.
    judged_until: i64,
    /// How old that may be before it no longer stands.
    patience: i64,
    is_up: bool,
    failures: u64,
    /// Whether the latest run or rules file cannot be used.
    pub(super) is_outdated: bool,
}

impl Status {
    pub(super) fn begin(&mut self, levels: Arc<Levels>, start: i64, step: i64, delay: i64) {
        (self.levels, self.run_since, self.log, self.open) = (Some(levels), now(), Log::default(), Vec::new());
        (self.open_notices, self.noticed, self.latest_notice) = (Vec::new(), Vec::new(), 0);
        (self.judged_until, self.patience) = (start, delay + (STALE_STEPS * step).max(LEAST_PATIENCE));
    }

    pub(super) fn fetched(&mut self, is_up: bool) {
        (self.is_up, self.failures) = (is_up, self.failures + u64::from(!is_up));
    }

    /// Returns the lines to log.
    pub(super) fn hear(&mut self, news: News) -> Vec<String> {
        let mut lines = Vec::new();
        match &news {
            News::Verdict(verdict) => {
                self.snapshots[verdict.verdict as usize] += 1;
                self.judged_until = verdict.milliseconds.unwrap_or(self.judged_until);
                for noticed in &verdict.notices {
                    if noticed.notice > self.latest_notice {
                        (self.latest_notice, self.notices) = (noticed.notice, self.notices + 1);
                        lines.push(format!(
                            "Notice at {}: {}",
                            verdict.time.as_deref().unwrap_or_default(),
                            noticed.text
                        ));
                    }
                }
                self.noticed.clone_from(&verdict.notices);
                let before = self.latest.replace((verdict.verdict, verdict.coverage));
                if verdict.verdict == Grade::Ungraded && before.is_none_or(|before| before.0 != Grade::Ungraded) {
                    lines.push(format!(
                        "Warning: too little can be graded from {} on",
                        verdict.time.as_deref().unwrap_or_default()
                    ));
                }
            }
            News::Incident(incident) => {
                lines.extend(self.announce(incident));
                lines.push(verdicts::closed(incident));
                self.open.retain(|open| open.id != incident.id);
            }
            News::Notice(notice) => self.open_notices.retain(|open| open.id != notice.id),
        }
        self.log.add(news);
        self.log.keep_latest(MOST_SPELLS, MOST_INCIDENTS);
        lines
    }

    /// Returns the lines to log.
    pub(super) fn review(&mut self, checker: &Checker, checked: Option<Checked>) -> Vec<String> {
        let open = checker.open_incidents();
        (self.open, self.open_notices) = (open.into(), checker.open_notices().into());
        self.checked = checked.unwrap_or_else(|| std::mem::take(&mut self.checked));
        open.iter().filter_map(|incident| self.announce(incident)).collect()
    }

    fn announce(&mut self, incident: &Incident) -> Option<String> {
        let is_new = incident.id > self.incidents;
        self.incidents = self.incidents.max(incident.id);
        is_new.then(|| verdicts::opened(incident))
    }

    /// In the text format of Prometheus.
    pub fn metrics(&self) -> String {
        let lag = self.levels.as_ref().map(|_| now() - self.judged_until);
        let (verdict, coverage) = self.latest.filter(|_| lag <= Some(self.patience)).unwrap_or((Grade::Ungraded, 0.0));
        let metrics = Metrics {
            verdict,
            coverage,
            snapshots: self.snapshots,
            incidents: self.incidents,
            open: &self.open,
            notices: self.notices,
            noticed: &self.noticed,
            watched: &self.checked.coverage,
            lag_seconds: lag.map(|lag| lag as f64 / 1e3),
            run_since_seconds: lag.map(|_| self.run_since as f64 / 1e3),
            is_up: self.is_up,
            failures: self.failures,
            is_outdated: self.is_outdated,
        };
        metrics.text()
    }

    /// The page of incidents, or `None` before there is a run.
    pub fn page(&self) -> Result<Option<Vec<u8>>> {
        let mut log = self.log.clone();
        self.open.iter().for_each(|incident| log.add(News::Incident(incident.clone())));
        self.open_notices.iter().for_each(|notice| log.add(News::Notice(notice.clone())));
        let mut checked = self.checked.clone();
        if now() - self.judged_until > self.patience {
            checked.notes.insert(
                0,
                format!("Nothing has been judged since {}.", autogram_common::text::time(self.judged_until)),
            );
        }
        self.levels.as_ref().map(|levels| page::incidents(&log, &checked, levels)).transpose()
    }
}

//! The metrics of `watch`, in the text format of Prometheus.

use std::fmt::Write;

use autogram_common::labels::spell;
use autogram_monitor::{Coverage, Grade, Incident, NoticeKind, Noticed, Place};
use itertools::Itertools;

/// Open incidents and notices beyond this many are only counted, and a longer place is cut, so that the series stay few and small.
const MOST_LISTED: usize = 20;
const PLACE_CHARACTERS: usize = 256;
const VERDICTS: [(Grade, &str); 3] =
    [(Grade::Ok, "ok"), (Grade::Violation, "violation"), (Grade::Ungraded, "ungraded")];

pub struct Metrics<'a> {
    pub verdict: Grade,
    pub coverage: f64,
    /// For each [`Grade`].
    pub snapshots: [u64; 3],
    pub incidents: u64,
    pub open: &'a [Incident],
    pub notices: u64,
    /// Those of the latest snapshot.
    pub noticed: &'a [Noticed],
    pub watched: &'a Coverage,
    /// These two are `None` before there is a run.
    pub lag_seconds: Option<f64>,
    pub run_since_seconds: Option<f64>,
    pub is_up: bool,
    pub failures: u64,
    pub is_outdated: bool,
}

/// Each with its labels.
type Samples = Vec<(Vec<(&'static str, String)>, f64)>;

impl Metrics<'_> {
    pub fn text(&self) -> String {
        let one = |value: f64| vec![(Vec::new(), value)];
        let by_verdict = |value: &dyn Fn(Grade) -> f64| {
            VERDICTS.map(|(grade, name)| (vec![("verdict", name.into())], value(grade))).into()
        };
        let families: [(&str, &str, Samples); 14] = [
            (
                "verdict",
                "1 for the latest verdict. It is ungraded when there is no recent one.",
                by_verdict(&|grade| f64::from(grade == self.verdict)),
            ),
            (
                "snapshots_total",
                "Snapshots that were judged.",
                by_verdict(&|grade| self.snapshots[grade as usize] as f64),
            ),
            ("incidents_total", "Incidents that were opened.", one(self.incidents as f64)),
            ("open_incidents", "Incidents that have not ended.", one(self.open.len() as f64)),
            (
                "incident_snapshots",
                "Snapshots with a violation, for each open incident by its likeliest place.",
                self.places(),
            ),
            ("notices_total", "Notices that were opened.", one(self.notices as f64)),
            ("notice", "1 for each notice in the latest snapshot: a change that is no fault.", self.noticed()),
            (
                "coverage_ratio",
                "Points graded in the latest snapshot, as a share of the usual ones.",
                one(self.coverage),
            ),
            (
                "watched_ratio",
                "Share of the variables that a relation reads.",
                one(self.watched.watched() as f64 / self.watched.variables.max(1) as f64),
            ),
            (
                "lag_seconds",
                "Age of the latest snapshot that was judged.",
                self.lag_seconds.map(one).unwrap_or_default(),
            ),
            (
                "run_loaded_timestamp_seconds",
                "When the run was taken up.",
                self.run_since_seconds.map(one).unwrap_or_default(),
            ),
            (
                "outdated",
                "1 if the latest run or rules file cannot be used, so that an earlier one is.",
                one(f64::from(self.is_outdated)),
            ),
            ("source_up", "1 if the latest fetch succeeded.", one(f64::from(self.is_up))),
            ("fetch_failures_total", "Fetches that failed.", one(self.failures as f64)),
        ];
        let mut text = String::new();
        for (name, help, samples) in families.into_iter().filter(|family| !family.2.is_empty()) {
            let (name, kind) = (format!("autogram_{name}"), if name.ends_with("_total") { "counter" } else { "gauge" });
            let _ = writeln!(text, "# HELP {name} {help}\n# TYPE {name} {kind}");
            for (labels, value) in samples {
                let _ = writeln!(
                    text,
                    "{} {value}",
                    spell(&name, labels.iter().map(|(label, value)| (*label, value.as_str())))
                );
            }
        }
        text
    }

    fn noticed(&self) -> Samples {
        let labelled = self.noticed.iter().map(|noticed| {
            let kind = match noticed.kind {
                NoticeKind::State => "state",
                NoticeKind::Silent => "silent",
                NoticeKind::Rule => "rule",
            };
            vec![("kind", kind.into()), ("text", noticed.text.chars().take(PLACE_CHARACTERS).collect())]
        });
        labelled.unique().take(MOST_LISTED).map(|labels| (labels, 1.0)).collect()
    }

    fn places(&self) -> Samples {
        let longest = self.open.iter().sorted_by_key(|incident| std::cmp::Reverse(incident.snapshots));
        let labelled = longest.map(|incident| {
            let (kind, place) = match &incident.label {
                Place::Variable { name } => ("variable", name.clone()),
                Place::Link { ends, .. } => ("link", ends.join(" - ")),
                Place::Entity { name } => ("entity", name.clone()),
                Place::Signal { names } => ("signal", names.join(" or ")),
                Place::Among { names, .. } => ("among", names.iter().sorted().join(" or ")),
                Place::Silent { name, .. } => ("silent", name.clone()),
                Place::Widespread => ("widespread", "the network".into()),
            };
            (
                vec![("kind", kind.into()), ("place", place.chars().take(PLACE_CHARACTERS).collect())],
                incident.snapshots as f64,
            )
        });
        labelled.unique_by(|sample: &(Vec<(_, String)>, _)| sample.0.clone()).take(MOST_LISTED).collect()
    }
}

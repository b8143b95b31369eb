//! The answer of Prometheus to a range query or an instant query, and VictoriaMetrics' export.

use std::collections::BTreeMap;

use autogram_common::{Error, Result, bad_input};
use serde::Deserialize;

use super::json::{malformed, strict};
use super::{Format, Opened, text};
use crate::cells::time::within_range;
use crate::files::File;
use crate::names::SeriesId;
use crate::table::intake::Intake;
use crate::table::sink::Sink;

pub(super) struct Answers;

impl Format for Answers {
    fn extensions(&self) -> &'static [&'static str] {
        &["json"]
    }

    fn fits(&self, file: &mut Opened) -> Result<bool> {
        Ok(is_answer(&file.text()?.start))
    }

    fn read(&self, opened: &mut Opened, file: File, intake: &Intake) -> Result<()> {
        intake.description().from_prometheus = true;
        text::read_samples("Prometheus JSON", opened, file, intake, |chunks, sink| {
            read_answers(&chunks.whole()?.text, sink).map_err(|error| error.at(&file.source.location))
        })
    }
}

pub(super) struct VictoriaMetrics;

impl Format for VictoriaMetrics {
    fn extensions(&self) -> &'static [&'static str] {
        &["json", "jsonl"]
    }

    fn fits(&self, file: &mut Opened) -> Result<bool> {
        Ok(is_export(&file.text()?.start))
    }

    fn read(&self, opened: &mut Opened, file: File, intake: &Intake) -> Result<()> {
        intake.description().from_prometheus = true;
        text::read_samples("VictoriaMetrics' export", opened, file, intake, |chunks, sink| {
            chunks.each_line(|line, _| read_exported(line, sink))
        })
    }
}

type Metric = BTreeMap<String, Option<String>>;

/// With or without the envelope of the HTTP API.
#[derive(Deserialize)]
struct Answer {
    error: Option<String>,
    data: Option<Box<Answer>>,
    #[serde(default)]
    result: Vec<Polled>,
    #[serde(default)]
    warnings: Vec<String>,
}

#[derive(Deserialize)]
struct Polled {
    metric: Metric,
    #[serde(default)]
    values: Vec<(serde_json::Number, Sample)>,
    value: Option<(serde_json::Number, Sample)>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a sample's value is neither a string nor a number")]
enum Sample {
    Spelt(Box<str>),
    Bare(Option<serde_json::Number>),
}

/// Judges by the start of a JSON file.
fn is_answer(start: &str) -> bool {
    let has = |key: &str| start.contains(&format!("\"{key}\""));
    start.starts_with('{') && (has("resultType") || has("errorType") || has("result") && has("metric"))
}

fn is_export(start: &str) -> bool {
    // The timestamps may be far along a long line.
    let has_list = |key: &str| {
        start.split_once(&format!("\"{key}\":")).is_some_and(|(_, rest)| rest.trim_start().starts_with('['))
    };
    let opens_with =
        |key: &str| start.strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with(&format!("\"{key}\"")));
    ["metric", "values", "timestamps"].into_iter().any(opens_with)
        && (has_list("timestamps") || (has_list("values") && !start.contains("[[")))
}

/// A query that computes, such as `rate(...)`, drops the metric's name. The file's name stands in.
fn series(metric: &Metric, sink: &Sink) -> Result<Option<SeriesId>> {
    let labels: Vec<_> = metric.iter().filter_map(|(label, value)| Some((label.as_str(), value.as_deref()?))).collect();
    let measure = metric.get("__name__").cloned().flatten().unwrap_or_else(|| {
        sink.intake.description().unnamed.insert(sink.source.stem());
        sink.source.stem()
    });
    sink.series(&measure, &labels)
}

impl Sample {
    fn text(self) -> String {
        match self {
            Self::Spelt(text) => text.into(),
            Self::Bare(number) => number.map(|number| number.to_string()).unwrap_or_default(),
        }
    }
}

fn read_answers(text: &str, sink: &mut Sink) -> Result<()> {
    for answer in serde_json::Deserializer::from_str(&strict(text)).into_iter::<Answer>() {
        let answer = answer.map_err(|cause| malformed(&cause, 1))?;
        if let Some(error) = answer.error {
            return Err(bad_input!("this is an error from Prometheus, not data: {error}"));
        }
        sink.intake
            .description()
            .warnings
            .extend(answer.warnings.iter().map(|warning| format!("Prometheus said {warning:?}")));
        for Polled { metric, values, value } in answer.data.map_or(answer.result, |data| data.result) {
            let id = series(&metric, sink)?;
            for (time, sample) in values.into_iter().chain(value) {
                let millis =
                    within_range((time.as_f64().unwrap_or(f64::MAX) * 1e3).round() as i64).map_err(Error::Input);
                let name = || metric.get("__name__").cloned().flatten().unwrap_or_default();
                millis
                    .and_then(|millis| sink.add(id, millis, &sample.text()))
                    .map_err(|cause| cause.at(format!("{} at {time}", name())))?;
            }
        }
    }
    Ok(())
}

/// One line of an export.
fn read_exported(line: &str, sink: &mut Sink) -> Result<()> {
    #[derive(Deserialize)]
    struct Exported {
        metric: Metric,
        values: Vec<Sample>,
        /// In milliseconds.
        timestamps: Vec<i64>,
    }
    let line = strict(line);
    if line.trim().is_empty() {
        return Ok(());
    }
    let Exported { metric, values, timestamps } =
        serde_json::from_str(&line).map_err(|cause| bad_input!("malformed JSON: {cause}"))?;
    if values.len() != timestamps.len() {
        return Err(bad_input!("it has {} values and {} timestamps", values.len(), timestamps.len()));
    }
    let id = series(&metric, sink)?;
    timestamps
        .into_iter()
        .zip(values)
        .try_for_each(|(time, sample)| sink.add(id, within_range(time).map_err(Error::Input)?, &sample.text()))
}

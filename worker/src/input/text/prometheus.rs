//! The answer of Prometheus to a range query or an instant query.

use std::collections::BTreeMap;

use autogram_common::{Result, bad_input};
use serde::Deserialize;

use super::json::{malformed, strict};
use crate::input::cell::Numbers;
use crate::input::cell::number::Notation;
use crate::input::cell::time::within_range;
use crate::input::intake::Intake;
use crate::input::names::spell;
use crate::input::source::Source;
use crate::input::spill::Heap;

/// With or without the envelope of the HTTP API.
#[derive(Deserialize)]
struct Answer {
    error: Option<String>,
    data: Option<Box<Answer>>,
    #[serde(default)]
    result: Vec<Polled>,
}

#[derive(Deserialize)]
struct Polled {
    metric: BTreeMap<String, Option<String>>,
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
pub(crate) fn is_answer(start: &str) -> bool {
    let has = |key: &str| start.contains(&format!("\"{key}\""));
    start.starts_with('{') && (has("resultType") || has("errorType") || has("result") && has("metric"))
}

/// A query that computes, such as `rate(...)`, drops the metric's name. The file's name stands in.
pub(crate) fn read(text: &str, source: &Source, intake: &Intake) -> Result<()> {
    let notation = Notation::new(None, &intake.options.missing);
    let (stem, fixed) = (source.stem(), intake.path_labels(source));
    let (mut heap, mut numbers) = (Heap::default(), Numbers::default());
    for answer in serde_json::Deserializer::from_str(&strict(text)).into_iter::<Answer>() {
        let answer = answer.map_err(|cause| malformed(&cause, 1))?;
        if let Some(error) = answer.error {
            return Err(bad_input!("this is an error from Prometheus, not data: {error}"));
        }
        for Polled { metric, values, value } in answer.data.map_or(answer.result, |data| data.result) {
            let own = metric.iter().filter_map(|(label, value)| Some((label, value.as_ref()?)));
            let labels = own.chain(fixed.iter().map(|(label, value)| (label, value)));
            let kept = labels.filter(|(label, _)| !intake.options.ignored_columns.contains(label));
            let labels: Vec<(&str, &str)> = kept.map(|(label, value)| (label.as_str(), value.as_str())).collect();
            let name = spell(metric.get("__name__").and_then(Option::as_ref).unwrap_or(&stem), &labels);
            let mut times = Vec::new();
            numbers.clear();
            for (time, sample) in values.into_iter().chain(value) {
                let refuse = |cause: String| bad_input!("{name} at {time}: {cause}");
                times.push(within_range((time.as_f64().unwrap_or(f64::MAX) * 1e3).round() as i64).map_err(refuse)?);
                let text = match sample {
                    Sample::Spelt(text) => text.into(),
                    Sample::Bare(number) => number.map(|number| number.to_string()).unwrap_or_default(),
                };
                numbers.push(notation.read(&text).map_err(|cause| refuse(cause.message(&text)))?);
            }
            let ids = intake.names.ids([name])?.repeat(times.len());
            heap.add(&ids, &times, &mut numbers, &intake.spill)?;
        }
    }
    intake.found().manners.insert("Prometheus JSON".into());
    heap.flush(&intake.spill)
}

//! Fetches a stretch of time in chunks, each as long as the server will bear.

use std::borrow::Cow;
use std::collections::BTreeSet;

use autogram_common::task::survey::Polls;
use autogram_common::{Result, bad_input};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::client::{Client, Failure};

/// The milliseconds of the first chunk, and the most of any.
const FIRST_SPAN: i64 = 60_000;
const LONGEST_SPAN: i64 = 12 * 3_600_000;
/// A chunk grows while its answers are below this many bytes, which is about a million samples.
const GENTLE_BYTES: usize = 24 << 20;

pub struct Fetcher<'a> {
    client: &'a Client,
    selectors: &'a [String],
    span: i64,
    /// Below every span that was refused.
    longest: i64,
    /// What the server has warned of.
    pub warnings: BTreeSet<String>,
}

/// All samples after one time and up to another.
pub struct Chunk {
    after: i64,
    pub until: i64,
    /// For each selector.
    answers: Vec<String>,
}

/// One series, as the API writes it.
#[derive(Serialize, Deserialize)]
pub struct Sampled<'a> {
    /// Its labels, as a JSON object.
    #[serde(borrow)]
    metric: &'a RawValue,
    /// Each time in seconds, with its value.
    #[serde(borrow, default)]
    values: Vec<(f64, Text<'a>)>,
    #[serde(default, skip_serializing)]
    histograms: Option<serde::de::IgnoredAny>,
}

/// Serde borrows a `Cow` only where it is a field by itself.
#[derive(Serialize, Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

#[derive(Deserialize)]
struct Answer<'a> {
    #[serde(borrow)]
    data: Matrix<'a>,
    #[serde(default)]
    warnings: Vec<String>,
}

#[derive(Deserialize)]
struct Matrix<'a> {
    #[serde(borrow)]
    result: Vec<Sampled<'a>>,
}

impl<'a> Sampled<'a> {
    /// The `result` of an answer.
    pub fn list(json: &'a str) -> serde_json::Result<Vec<Self>> {
        serde_json::from_str(json)
    }
}

impl Polls for Sampled<'_> {
    fn labels(&self) -> &str {
        self.metric.get()
    }

    fn polls(&self) -> impl Iterator<Item = (i64, &str)> {
        self.values.iter().map(|(time, value)| (milliseconds(*time), &*value.0))
    }
}

fn milliseconds(seconds: f64) -> i64 {
    (seconds * 1e3).round() as i64
}

impl<'a> Fetcher<'a> {
    pub fn new(client: &'a Client, selectors: &'a [String]) -> Self {
        Self { client, selectors, span: FIRST_SPAN, longest: LONGEST_SPAN, warnings: BTreeSet::new() }
    }

    /// The next chunk of the time after `after` and up to `until`, in milliseconds.
    pub fn next(&mut self, after: i64, until: i64) -> Result<Chunk> {
        loop {
            let span = self.span.min(until - after);
            // A range selector gives samples as they were scraped, where a range query would evaluate steps.
            let ask = |selector: &String| self.client.query(&format!("{selector}[{span}ms]"), after + span);
            match self.selectors.iter().map(ask).collect::<Result<Vec<_>, _>>() {
                Ok(answers) => {
                    if span == self.span && 2 * answers.iter().map(String::len).sum::<usize>() < GENTLE_BYTES {
                        self.span = self.longest.min(2 * span);
                    }
                    return Ok(Chunk { after, until: after + span, answers });
                }
                Err(Failure::TooLarge(_)) if span > 1 => (self.span, self.longest) = (span / 2, span / 2),
                Err(Failure::TooLarge(said)) => {
                    (self.span, self.longest) = (FIRST_SPAN, LONGEST_SPAN);
                    return Err(self.client.at(bad_input!(
                        "the server refuses even the shortest query: {said}; give a narrower `match`"
                    )));
                }
                Err(Failure::Other(error)) => return Err(self.client.at(error)),
            }
        }
    }

    /// For each selector, the series that have samples in a chunk.
    pub fn series<'c>(&mut self, chunk: &'c Chunk) -> Result<Vec<Vec<Sampled<'c>>>> {
        let read = |text: &'c String| {
            let answer = serde_json::from_str(text);
            let Answer { data: Matrix { mut result }, warnings } = answer
                .map_err(|cause| self.client.at(bad_input!("the answer is not that of a Prometheus API: {cause}")))?;
            self.warnings.extend(warnings.iter().map(|warning| format!("Prometheus said {warning:?}")));
            if result.iter().any(|series| series.histograms.is_some()) {
                self.warnings.insert("native histograms are left out".into());
            }
            // Prometheus 2 also gives the samples at the start of a range, which the chunk before has.
            let is_own = |time: f64| chunk.after < milliseconds(time) && milliseconds(time) <= chunk.until;
            result.iter_mut().for_each(|series| series.values.retain(|sample| is_own(sample.0)));
            result.retain(|series| !series.values.is_empty());
            Ok(result)
        };
        chunk.answers.iter().map(read).collect()
    }
}

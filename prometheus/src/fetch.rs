//! Fetches a stretch of time in chunks, each as long as the server will bear.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use autogram_common::task::survey::Polls;
use autogram_common::{Error, Result, bad_input};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::client::{Client, Failure};
use crate::pauses::Pauses;
use crate::span::Span;

/// The failures in a row after which a call returns. A further call goes on with longer pauses.
const TRIES: usize = 5;

pub struct Fetcher<'a> {
    client: &'a Client,
    selectors: &'a [String],
    span: Span,
    pauses: Pauses,
    /// Whether the latest chunk was taken though the server had only a part of it.
    is_partial: bool,
    /// Whether any connection was made, which shows that the address is right.
    pub was_reached: bool,
    /// How far the server's clock is ahead of ours, in milliseconds, to about a second.
    pub skew: Option<i64>,
    /// What the server has warned of.
    pub warnings: BTreeSet<String>,
}

/// All samples after one time and up to another.
pub struct Chunk {
    after: i64,
    pub until: i64,
    /// Whether the server says that it could not reach all of its data.
    pub is_partial: bool,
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

/// Thanos and Prometheus give a warning for a store that did not answer, and VictoriaMetrics a flag.
fn is_partial(answer: &str) -> bool {
    #[derive(Deserialize)]
    struct Envelope {
        #[serde(default, rename = "isPartial")]
        is_partial: bool,
        #[serde(default)]
        warnings: Vec<serde::de::IgnoredAny>,
    }
    ["\"warnings\"", "\"isPartial\""].iter().any(|key| answer.contains(key))
        && serde_json::from_str(answer).is_ok_and(|said: Envelope| said.is_partial || !said.warnings.is_empty())
}

impl<'a> Fetcher<'a> {
    pub fn new(client: &'a Client, selectors: &'a [String]) -> Self {
        let (span, pauses, warnings) = (Span::new(), Pauses::new(), BTreeSet::new());
        Self { client, selectors, span, pauses, is_partial: false, was_reached: false, skew: None, warnings }
    }

    /// The next chunk of the time after `after` and up to `until`, in milliseconds. After an [`Error::Retryable`]
    /// it may be called again at once, since it makes its own pauses.
    pub fn next(&mut self, after: i64, until: i64) -> Result<Chunk> {
        let mut failures = 0;
        loop {
            let span = self.span.get().min(until - after);
            match self.ask(after, span) {
                // A store that stays away is waited for only once.
                Ok(chunk) if chunk.is_partial && !self.is_partial && failures + 1 < TRIES => self.pauses.failed(None),
                Ok(chunk) => {
                    self.is_partial = chunk.is_partial;
                    self.pauses.passed();
                    self.span.passed(span, chunk.answers.iter().map(String::len).sum());
                    return Ok(chunk);
                }
                Err(Failure::TooLarge(_)) if self.span.refused(span) => continue,
                Err(failure) => {
                    if matches!(failure, Failure::Unavailable { may_be_too_large: true, .. }) {
                        self.span.timed_out(span);
                    }
                    self.bear(failure, failures)?;
                }
            }
            failures += 1;
        }
    }

    /// For each metric whose type the server knows, whether it is a counter. A server need not know any.
    pub fn types(&mut self) -> BTreeMap<String, bool> {
        let mut failures = 0;
        let error = loop {
            self.pauses.wait();
            let failure = match self.client.types() {
                Ok(types) => return types,
                Err(failure) => failure,
            };
            match self.bear(failure, failures) {
                Ok(()) => failures += 1,
                Err(error) => break error,
            }
        };
        if let Error::Retryable(cause) = error {
            self.warnings.insert(format!("counters are told by their values, for lack of metadata: {cause}"));
        }
        self.pauses = Pauses::new();
        BTreeMap::new()
    }

    fn ask(&mut self, after: i64, span: i64) -> Result<Chunk, Failure> {
        let (until, mut answers) = (after + span, Vec::new());
        for selector in self.selectors {
            self.pauses.wait();
            // A range selector gives samples as they were scraped, where a range query would evaluate steps.
            let reply = self.client.query(&format!("{selector}[{span}ms]"), until);
            self.was_reached |= !matches!(reply, Err(Failure::Unreached(_)));
            let reply = reply?;
            self.skew = reply.skew;
            answers.push(reply.text);
        }
        Ok(Chunk { after, until, is_partial: answers.iter().any(|answer| is_partial(answer)), answers })
    }

    /// Sets the pause after a failure, which follows `earlier` ones. Fails if the request is not to be made again.
    fn bear(&mut self, failure: Failure, earlier: usize) -> Result<()> {
        let (error, retry_after) = match failure {
            Failure::Unreached(cause) => (Error::Retryable(cause), None),
            Failure::Unavailable { cause, retry_after, .. } => (Error::Retryable(cause), retry_after),
            Failure::TooLarge(said) => {
                (bad_input!("the server refuses even the shortest query: {said}; give a narrower `match`"), None)
            }
            Failure::Other(error) => (error, None),
        };
        self.pauses.failed(retry_after);
        if matches!(error, Error::Retryable(_)) && earlier + 1 < TRIES { Ok(()) } else { Err(self.client.at(error)) }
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

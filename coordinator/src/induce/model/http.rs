//! Posts JSON to a model's server, and waits out the failures that pass.

use std::io::Read;
use std::time::Duration;

use autogram_common::{Error, Result, bad_input};
use backon::{BackoffBuilder, ExponentialBuilder};
use chrono::{DateTime, Utc};
use reqwest::blocking::Client;
use reqwest::header::{CONTENT_TYPE, HeaderMap, RETRY_AFTER};
use reqwest::{StatusCode, Url, redirect};
use serde_json::Value;

use super::schema::InOrder;
use super::shapes::clipped;

const TRIES: usize = 4;
/// Doubled after each try, unless the server says how long to wait.
const FIRST_WAIT: Duration = Duration::from_millis(500);
const LONGEST_WAIT: Duration = Duration::from_secs(120);
/// Bytes of a reply, from a server or a command.
pub(super) const MAX_REPLY: u64 = 4 << 20;
/// Bytes of a server's or command's own words that an error quotes.
pub(super) const MAX_QUOTE: usize = 500;

pub(super) struct Endpoint {
    pub(super) url: Url,
    pub(super) headers: HeaderMap,
    /// Some servers repeat it in their errors.
    pub(super) key: Option<String>,
    pub(super) key_variable: &'static str,
    pub(super) timeout: Duration,
}

enum Failure {
    /// With the wait that the server asks for.
    Retryable(String, Option<Duration>),
    Final(Error),
}

impl Endpoint {
    pub(super) fn post(&self, body: &Value) -> Result<Value> {
        let body = serde_json::to_string(&InOrder(body)).expect("JSON is plain data");
        let client = self.client()?;
        let mut waits = ExponentialBuilder::new().with_min_delay(FIRST_WAIT).with_max_times(TRIES - 1).build();
        loop {
            let (cause, asked) = match self.attempt(&client, &body) {
                Ok(reply) => return Ok(reply),
                Err(Failure::Final(error)) => return Err(error),
                Err(Failure::Retryable(cause, asked)) => (cause, asked),
            };
            let usual =
                waits.next().ok_or_else(|| Error::Retryable(format!("{cause}; gave up after {TRIES} tries")))?;
            let wait = asked.unwrap_or(usual);
            if wait > LONGEST_WAIT {
                return Err(Error::Retryable(format!("{cause}; try again in {} s, as it asks", wait.as_secs())));
            }
            tracing::warn!(?cause, ?wait, "the model's server failed, and will be asked again");
            std::thread::sleep(wait);
        }
    }

    /// The URL without a password or a query, which may be secret.
    pub(super) fn shown(&self) -> String {
        format!("{}{}", self.url.origin().ascii_serialization(), self.url.path())
    }

    fn client(&self) -> Result<Client> {
        // A redirect would carry the key to a server that the user did not name.
        let builder = Client::builder().redirect(redirect::Policy::none()).timeout(self.timeout);
        let local = matches!(self.url.host_str(), Some("localhost" | "127.0.0.1" | "[::1]"));
        let builder = if local { builder.no_proxy() } else { builder };
        // Plain HTTP must work on a system that has no certificates.
        let builder = if self.url.scheme() == "http" { builder.tls_certs_only([]) } else { builder };
        builder.build().map_err(|cause| Error::Fatal(format!("cannot make an HTTP client: {}", root_cause(&cause))))
    }

    fn attempt(&self, client: &Client, body: &str) -> Result<Value, Failure> {
        let request = client.post(self.url.clone()).headers(self.headers.clone()).timeout(self.timeout);
        let sent = request.header(CONTENT_TYPE, "application/json").body(body.to_owned()).send();
        let response = sent.map_err(|cause| self.broken(&cause.without_url()))?;
        let (status, wait) = (response.status(), asked_wait(response.headers(), Utc::now()));
        let mut bytes = Vec::new();
        response.take(MAX_REPLY).read_to_end(&mut bytes).map_err(|cause| match cause.downcast::<reqwest::Error>() {
            Ok(cause) => self.broken(&cause.without_url()),
            Err(cause) => Failure::Retryable(cause.to_string(), None),
        })?;
        let text = self.without_key(&String::from_utf8_lossy(&bytes));
        let reply: Option<Value> = serde_json::from_str(&text).ok();
        match reply {
            Some(reply) if status.is_success() => Ok(reply),
            _ => Err(self.refusal(status, &reply.unwrap_or_default(), &text, wait)),
        }
    }

    fn without_key(&self, text: &str) -> String {
        // Local servers are given keys such as "none", which are no secret and may be part of a name.
        let secret = self.key.as_deref().filter(|key| key.len() >= 8);
        secret.map_or_else(|| text.to_owned(), |key| text.replace(key, "[key]"))
    }

    /// A call that timed out is not made again: the first may still be running, and be paid for.
    fn broken(&self, cause: &reqwest::Error) -> Failure {
        if cause.is_timeout() {
            return Failure::Final(timed_out(self.timeout));
        }
        Failure::Retryable(format!("cannot reach it: {}", root_cause(cause)), None)
    }

    fn refusal(&self, status: StatusCode, reply: &Value, text: &str, wait: Option<Duration>) -> Failure {
        let message =
            [&reply["error"]["message"], &reply["error"], &reply["message"]].into_iter().find_map(Value::as_str);
        let cause = format!("HTTP {}: {:?}", status.as_u16(), clipped(message.unwrap_or(text).trim(), MAX_QUOTE));
        Failure::Final(match status.as_u16() {
            429 if reply["error"]["code"] == "insufficient_quota" => Error::Fatal(cause),
            408 | 409 | 429 | 500.. => return Failure::Retryable(cause, wait),
            200..=299 => Error::Fatal(format!("{cause}; that is not JSON, so check `endpoint`")),
            300..=399 => bad_input!("{cause}; redirects are not followed, so give the final URL as `endpoint`"),
            401 | 403 => bad_input!("{cause}; check {}", self.key_variable),
            _ => bad_input!("{cause}; check `endpoint`, `model` and `max_tokens`"),
        })
    }
}

pub(super) fn timed_out(timeout: Duration) -> Error {
    Error::Retryable(format!("timed out after {} s; raise `model_timeout`", timeout.as_secs()))
}

fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error).to_string()
}

/// `Retry-After` is seconds or a date. Both providers may add the finer `retry-after-ms`.
fn asked_wait(headers: &HeaderMap, now: DateTime<Utc>) -> Option<Duration> {
    let header = |name: &str| headers.get(name)?.to_str().ok();
    let number = |name: &str| header(name)?.trim().parse::<f64>().ok();
    let date =
        || Some((DateTime::parse_from_rfc2822(header(RETRY_AFTER.as_str())?).ok()?.to_utc() - now).as_seconds_f64());
    let seconds = number("retry-after-ms").map(|ms| ms / 1000.0).or(number(RETRY_AFTER.as_str())).or_else(date)?;
    Duration::try_from_secs_f64(seconds).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wait_is_read_in_each_spelling() {
        let now = DateTime::parse_from_rfc3339("2026-01-05T00:00:00Z").unwrap().to_utc();
        let cases = [
            ("retry-after", "7", Some(7000)),
            ("retry-after-ms", "250", Some(250)),
            ("retry-after", "Mon, 05 Jan 2026 00:00:30 GMT", Some(30_000)),
            ("retry-after", "-1", None),
            ("retry-after", "NaN", None),
            ("retry-after", "soon", None),
        ];
        for (name, value, milliseconds) in cases {
            let headers = HeaderMap::from_iter([(name.parse().unwrap(), value.parse().unwrap())]);
            assert_eq!(asked_wait(&headers, now), milliseconds.map(Duration::from_millis), "{value}");
        }
    }
}

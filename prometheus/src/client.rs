//! One request at a time, tried again where the API says that it may pass.

use std::collections::BTreeMap;
use std::io::Read;
use std::time::Duration;

use autogram_common::task::survey::{Access, Prometheus};
use autogram_common::text::quoted;
use autogram_common::{Error, Result, bad_input};
use autogram_store::{chain, redacted};
use reqwest::blocking::{RequestBuilder, Response};
use reqwest::header::{CONTENT_TYPE, RETRY_AFTER};
use reqwest::redirect::Policy;
use serde::Deserialize;
use url::Url;

use crate::access::{Secrets, authorities};

/// A little over the two minutes after which Prometheus gives up on a query.
const TIMEOUT: Duration = Duration::from_secs(150);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Seconds before each further try, unless the server asks for another time.
const PAUSES: [f64; 4] = [0.25, 0.5, 1.0, 2.0];
const LONGEST_PAUSE: f64 = 60.0;
/// A larger answer counts as refused for its size.
const MOST_BYTES: u64 = 512 << 20;
/// What servers say, in lower case, when a query asks for too much.
const TOO_MUCH: [&str; 6] = ["too many", "too large", "limit", "exceed", "cannot select more", "timed out"];

pub struct Client {
    http: reqwest::blocking::Client,
    /// It ends in a slash.
    base: Url,
    access: Access,
}

pub(crate) enum Failure {
    /// A shorter query may pass. It has the server's words.
    TooLarge(String),
    Other(Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

impl Client {
    pub fn new(server: &Prometheus) -> Result<Self> {
        let refuse = |cause: &str| bad_input!("{}: {cause}", redacted(&server.url));
        let base = Url::parse(&format!("{}/", server.url.trim_end_matches('/')));
        let base = base.ok().filter(|url| ["http", "https"].contains(&url.scheme()));
        let base = base.ok_or_else(|| refuse("`prometheus` needs a URL such as http://localhost:9090"))?;
        if !base.username().is_empty() || base.password().is_some() || base.query().is_some() {
            return Err(refuse(
                "a URL is kept in the run, so it may hold no password or query; give `prometheus_user`",
            ));
        }
        Secrets::read(&server.access)?;
        let builder = reqwest::blocking::Client::builder()
            .redirect(Policy::none())
            .timeout(TIMEOUT)
            .connect_timeout(CONNECT_TIMEOUT);
        let own = authorities(&server.access)?;
        let builder = if own.is_empty() && base.scheme() == "https" { builder } else { builder.tls_certs_only(own) };
        let http = builder.user_agent(concat!("autogram/", env!("CARGO_PKG_VERSION"))).build();
        Ok(Self { http: http.map_err(|cause| refuse(&chain(&cause)))?, base, access: server.access.clone() })
    }

    /// For each metric whose type the server knows, whether it is a counter. A server need not know any.
    pub fn types(&self) -> BTreeMap<String, bool> {
        #[derive(Deserialize)]
        struct Entry {
            r#type: String,
        }
        #[derive(Deserialize)]
        struct Answer {
            data: BTreeMap<String, Vec<Entry>>,
        }
        let body = self.send(|| self.http.get(format!("{}api/v1/metadata", self.base))).ok();
        let answer = body.and_then(|body| serde_json::from_str::<Answer>(&body).ok());
        let mut types = BTreeMap::new();
        for (name, entries) in answer.into_iter().flat_map(|answer| answer.data) {
            // Where targets disagree, the values must tell.
            let agreed = entries.first().filter(|first| entries.iter().all(|other| other.r#type == first.r#type));
            let endings: &[(&str, bool)] = match agreed.map(|entry| entry.r#type.as_str()) {
                Some("counter") => &[("", true), ("_total", true)],
                Some("gauge") => &[("", false)],
                Some("histogram" | "summary") => &[("", false), ("_bucket", true), ("_count", true), ("_sum", true)],
                _ => &[],
            };
            // Names come in order, so a metric's own entry comes after any that speaks of it by an ending.
            types.extend(endings.iter().map(|(ending, is_counter)| (format!("{name}{ending}"), *is_counter)));
        }
        types
    }

    /// The answer to an instant query, at a time in milliseconds.
    pub(crate) fn query(&self, query: &str, time: i64) -> Result<String, Failure> {
        let time = format!("{:.3}", time as f64 / 1e3);
        let form = url::form_urlencoded::Serializer::new(String::new())
            .extend_pairs([("query", query), ("time", &time)])
            .finish();
        let request = || self.http.post(format!("{}api/v1/query", self.base));
        self.send(|| request().header(CONTENT_TYPE, "application/x-www-form-urlencoded").body(form.clone()))
    }

    /// Names the server in an error.
    pub(crate) fn at(&self, error: Error) -> Error {
        error.at(self.base.as_str().trim_end_matches('/'))
    }

    fn send(&self, request: impl Fn() -> RequestBuilder) -> Result<String, Failure> {
        let (secrets, mut pauses) = (Secrets::read(&self.access)?, PAUSES.into_iter());
        loop {
            let answer = secrets.add_to(request()).send();
            let asked = answer
                .as_ref()
                .ok()
                .and_then(|answer| answer.headers().get(RETRY_AFTER)?.to_str().ok()?.parse::<u32>().ok());
            match (answer.map_err(unreached).and_then(|answer| body(answer, &secrets)), pauses.next()) {
                (Err(Failure::Other(Error::Retryable(_))), Some(pause)) => {
                    std::thread::sleep(Duration::from_secs_f64(asked.map_or(pause, f64::from).min(LONGEST_PAUSE)));
                }
                (outcome, _) => return outcome,
            }
        }
    }
}

fn unreached(cause: reqwest::Error) -> Failure {
    let is_slow = cause.is_timeout() && !cause.is_connect();
    match chain(&cause.without_url()) {
        said if is_slow => Failure::TooLarge(said),
        said if said.contains("certificate") => {
            bad_input!("its certificate is not trusted ({said}); give `prometheus_ca`").into()
        }
        said => Error::Retryable(format!("the server cannot be reached: {said}")).into(),
    }
}

fn body(answer: Response, secrets: &Secrets) -> Result<String, Failure> {
    #[derive(Deserialize)]
    struct Refusal {
        error: String,
    }
    let (status, mut bytes) = (answer.status(), Vec::new());
    let read = answer.take(MOST_BYTES + 1).read_to_end(&mut bytes);
    if read.map_err(|cause| Error::Retryable(format!("the answer broke off: {}", chain(&cause))))? as u64 > MOST_BYTES {
        return Err(Failure::TooLarge(format!("the answer is over {} MiB", MOST_BYTES >> 20)));
    }
    let text = String::from_utf8(bytes).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into());
    if status.is_success() {
        return Ok(text);
    }
    let said = match serde_json::from_str::<Refusal>(&text) {
        Ok(refusal) => secrets.hidden_in(&refusal.error),
        Err(_) => quoted(secrets.hidden_in(&text).trim()),
    };
    let is_too_much = TOO_MUCH.iter().any(|words| said.to_lowercase().contains(words));
    Err(match status.as_u16() {
        300..400 => {
            bad_input!("the server redirects ({status}), and secrets follow no redirect; give the URL that it leads to")
                .into()
        }
        401 | 403 => bad_input!("access was denied ({status}); {}", secrets.advice()).into(),
        404 | 405 => bad_input!("there is no Prometheus API here ({status}); give the URL up to /api/v1").into(),
        413 | 504 => Failure::TooLarge(said),
        400 | 422 | 500 | 503 if is_too_much && !said.contains("parse error") => Failure::TooLarge(said),
        408 | 429 | 500.. => Error::Retryable(format!("the server answers {status}: {said}")).into(),
        _ => bad_input!("the server refuses the query ({status}): {said}").into(),
    })
}

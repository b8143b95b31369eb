//! One request, and what its failure means.

use std::collections::BTreeMap;
use std::io::Read;
use std::time::Duration;

use autogram_common::task::survey::{Access, Prometheus};
use autogram_common::text::quoted;
use autogram_common::{Error, Result, bad_input};
use autogram_store::{chain, redacted};
use chrono::{DateTime, Utc};
use reqwest::StatusCode;
use reqwest::blocking::{RequestBuilder, Response};
use reqwest::header::{CONTENT_TYPE, DATE, RETRY_AFTER};
use reqwest::redirect::Policy;
use serde::Deserialize;
use url::Url;

use crate::access::{Secrets, authorities};

/// A little over the two minutes after which Prometheus gives up on a query.
const TIMEOUT: Duration = Duration::from_secs(150);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// A larger answer counts as refused for its size.
const MOST_BYTES: u64 = 512 << 20;
/// What servers say, in lower case, when a query asks for too much.
const TOO_MUCH: [&str; 5] = ["too many", "too large", "limit", "exceed", "cannot select more"];
/// And when it took too long.
const TOO_SLOW: [&str; 3] = ["timed out", "timeout", "deadline"];

pub struct Client {
    http: reqwest::blocking::Client,
    /// It ends in a slash.
    base: Url,
    access: Access,
}

pub(crate) struct Reply {
    pub(crate) text: String,
    /// How far the server's clock is ahead of ours, in milliseconds, to about a second.
    pub(crate) skew: Option<i64>,
}

pub(crate) enum Failure {
    /// The server says that the query asks for too much, in these words.
    TooLarge(String),
    /// No connection was made, for this cause.
    Unreached(String),
    /// The server cannot answer now.
    Unavailable {
        cause: String,
        /// As after a timeout, which a shorter query may avoid.
        may_be_too_large: bool,
        retry_after: Option<Duration>,
    },
    /// Asking again cannot help.
    Other(Error),
}

impl Failure {
    fn unavailable(cause: String, may_be_too_large: bool) -> Self {
        Self::Unavailable { cause, may_be_too_large, retry_after: None }
    }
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
    pub(crate) fn types(&self) -> Result<BTreeMap<String, bool>, Failure> {
        #[derive(Deserialize)]
        struct Entry {
            r#type: String,
        }
        #[derive(Deserialize)]
        struct Answer {
            data: BTreeMap<String, Vec<Entry>>,
        }
        let reply = self.send(self.http.get(format!("{}api/v1/metadata", self.base)))?;
        let answer = serde_json::from_str::<Answer>(&reply.text).ok();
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
        Ok(types)
    }

    /// The answer to an instant query, at a time in milliseconds.
    pub(crate) fn query(&self, query: &str, time: i64) -> Result<Reply, Failure> {
        let time = format!("{:.3}", time as f64 / 1e3);
        let form = url::form_urlencoded::Serializer::new(String::new())
            .extend_pairs([("query", query), ("time", &time)])
            .finish();
        let request = self.http.post(format!("{}api/v1/query", self.base));
        self.send(request.header(CONTENT_TYPE, "application/x-www-form-urlencoded").body(form))
    }

    /// Names the server in an error.
    pub(crate) fn at(&self, error: Error) -> Error {
        error.at(self.base.as_str().trim_end_matches('/'))
    }

    fn send(&self, request: RequestBuilder) -> Result<Reply, Failure> {
        let secrets = Secrets::read(&self.access)?;
        let answer = secrets.add_to(request).send().map_err(unreached)?;
        let header = |name| answer.headers().get(name)?.to_str().ok();
        let retry_after = header(RETRY_AFTER).and_then(|seconds| seconds.parse().ok()).map(Duration::from_secs);
        let date = header(DATE).and_then(|date| DateTime::parse_from_rfc2822(date).ok());
        let skew = date.map(|date| date.timestamp_millis() - Utc::now().timestamp_millis());
        let (status, text) = (answer.status(), body(answer)?);
        if status.is_success() {
            return Ok(Reply { text, skew });
        }
        Err(self.refusal(status, &words(&text, &secrets), retry_after, &secrets))
    }

    fn refusal(&self, status: StatusCode, said: &str, retry_after: Option<Duration>, secrets: &Secrets) -> Failure {
        let says = |list: &[&str]| {
            !said.contains("parse error") && list.iter().any(|words| said.to_lowercase().contains(words))
        };
        let unavailable = |may_be_too_large| Failure::Unavailable {
            cause: format!("the server answers {status}: {said}"),
            may_be_too_large,
            retry_after,
        };
        let is_at = |domain: &str| self.base.domain().is_some_and(|host| host.ends_with(domain));
        match status.as_u16() {
            300..400 => bad_input!(
                "the server redirects ({status}), and secrets follow no redirect; give the URL that it leads to"
            )
            .into(),
            401 | 403 => {
                let wants_signature = is_at(".amazonaws.com") || says(&["missing authentication token"]);
                let advice = match () {
                    () if wants_signature => "Amazon's service takes only signed requests, so run aws-sigv4-proxy \
                                              and give its URL"
                        .into(),
                    () if says(&["org id"]) => {
                        "name the tenant with a line `X-Scope-OrgID: NAME` in `prometheus_headers_file`".into()
                    }
                    () => secrets.advice(),
                };
                bad_input!("access was denied ({status}); {advice}. The server says {said}").into()
            }
            404 | 405 => bad_input!("there is no Prometheus API here ({status}); give the URL up to /api/v1").into(),
            504 => unavailable(true),
            400 | 422 if says(&TOO_SLOW) => unavailable(true),
            413 => Failure::TooLarge(said.into()),
            400 | 422 if says(&TOO_MUCH) => Failure::TooLarge(said.into()),
            408 | 429 => unavailable(false),
            // An overloaded server speaks of limits too.
            500.. => unavailable(says(&TOO_MUCH) || says(&TOO_SLOW)),
            _ if is_at(".googleapis.com") || says(&["__name__"]) => bad_input!(
                "the server refuses the query ({status}): {said}; if it needs a metric's exact name, as Google's \
                 service does, give `match` once for each metric"
            )
            .into(),
            _ => bad_input!("the server refuses the query ({status}): {said}").into(),
        }
    }
}

fn unreached(cause: reqwest::Error) -> Failure {
    let is_slow = cause.is_timeout() && !cause.is_connect();
    match chain(&cause.without_url()) {
        said if is_slow => Failure::unavailable(format!("the server does not answer in time: {said}"), true),
        said if said.contains("certificate") => {
            bad_input!("its certificate is not trusted ({said}); give `prometheus_ca`").into()
        }
        said => Failure::Unreached(format!("the server cannot be reached: {said}")),
    }
}

fn body(answer: Response) -> Result<String, Failure> {
    let mut bytes = Vec::new();
    let read = answer.take(MOST_BYTES + 1).read_to_end(&mut bytes);
    let length =
        read.map_err(|cause| Failure::unavailable(format!("the answer broke off: {}", chain(&cause)), true))?;
    if length as u64 > MOST_BYTES {
        return Err(Failure::TooLarge(format!("the answer is over {} MiB", MOST_BYTES >> 20)));
    }
    Ok(String::from_utf8(bytes).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into()))
}

/// What the body of a refusal says.
fn words(body: &str, secrets: &Secrets) -> String {
    #[derive(Deserialize)]
    struct Refusal {
        #[serde(alias = "message")]
        error: String,
    }
    match serde_json::from_str::<Refusal>(body) {
        Ok(refusal) => secrets.hidden_in(&refusal.error),
        Err(_) => quoted(secrets.hidden_in(body).trim()),
    }
}

//! Failures, outcomes and addresses, in the forms that they take on the network.

use autogram_common::{Error, Result, bad_input};
use autogram_proto::failure::Kind;
use autogram_proto::{Failure, Report, report};
use autogram_store::{chain, redacted};
use bytes::Bytes;
use tonic::{Code, Status};
use url::Url;

/// Well under gRPC's limit of 4 MiB, and short enough to count as a heartbeat on a slow link.
pub(crate) const PART: usize = 256 << 10;

pub(crate) fn failure(error: &Error) -> Failure {
    let kind = match error {
        Error::Retryable(_) => Kind::Passing,
        Error::Fatal(_) => Kind::Fatal,
        _ => Kind::Input,
    };
    Failure { kind: kind.into(), cause: error.to_string() }
}

pub(crate) fn error(failure: Failure) -> Error {
    match failure.kind() {
        Kind::Input => Error::Input(failure.cause),
        Kind::Passing => Error::Retryable(failure.cause),
        Kind::Fatal => Error::Fatal(failure.cause),
    }
}

/// The messages that answer an assignment.
pub(crate) fn reports(lease: u64, result: Result<Bytes>) -> Vec<Report> {
    let mut bodies = Vec::new();
    match result {
        Ok(mut outcome) => {
            while outcome.len() > PART {
                bodies.push(report::Body::Part(outcome.split_to(PART)));
            }
            bodies.push(report::Body::Outcome(outcome));
        }
        Err(error) => bodies.push(report::Body::Failure(failure(&error))),
    }
    bodies.into_iter().map(|body| Report { lease, body: Some(body) }).collect()
}

/// Tells a server's refusal, which the user must mend, from a fault that may pass. `tls_flags` are
/// the ones to check if a certificate is refused.
pub(crate) fn refusal(status: &Status, tls_flags: &str) -> Error {
    if let Some(cause) = std::error::Error::source(status) {
        return unreachable(cause, tls_flags);
    }
    match status.code() {
        Code::Unauthenticated | Code::PermissionDenied | Code::FailedPrecondition | Code::InvalidArgument => {
            Error::Input(status.message().into())
        }
        Code::Unimplemented => bad_input!("another service, or another protocol version, answers at this address"),
        _ => Error::Retryable(status.message().into()),
    }
}

/// Of the ways in which a connection fails, only a disagreement over TLS is sure not to pass.
pub(crate) fn unreachable(cause: &(dyn std::error::Error + 'static), tls_flags: &str) -> Error {
    // The TLS and HTTP/2 libraries' errors arrive wrapped, with only their words to tell them by.
    match chain(cause) {
        text if text.to_ascii_lowercase().contains("certificate") => bad_input!("{text}; check {tls_flags}"),
        text if text.contains("InvalidContentType") => bad_input!("the server does not speak TLS; use http://"),
        text if text.contains("frame with invalid size") => {
            bad_input!("the server does not speak plain gRPC; check the port, or use https:// if it has TLS")
        }
        text => Error::Retryable(text),
    }
}

/// `HOST:PORT` or a URL, as a URL. With `tls` it must not be plain HTTP.
pub(crate) fn url(address: &str, tls: bool) -> Result<Url> {
    let scheme = if tls { "https" } else { "http" };
    let text = if address.contains("://") { address.into() } else { format!("{scheme}://{address}") };
    let url = Url::parse(&text).ok().filter(|url| {
        let bare = url.username().is_empty() && url.password().is_none() && url.query().is_none() && url.path() == "/";
        bare && matches!(url.scheme(), "http" | "https")
    });
    match url {
        None => Err(bad_input!("{}: give HOST:PORT, http://HOST:PORT or https://HOST:PORT", redacted(&text))),
        Some(url) if tls && url.scheme() == "http" => {
            Err(bad_input!("{text}: this address is without TLS, but certificates were given; use https://"))
        }
        Some(url) => Ok(url),
    }
}

/// A URL of [`url`] without its final slash.
pub(crate) fn origin(url: &Url) -> String {
    url.origin().ascii_serialization()
}

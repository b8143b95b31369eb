//! Puts an object store's errors into plain words, without the secrets that they may quote.

use autogram_common::{Error, bad_input};

use crate::remote::Service;

/// `None` if the store works and only the file is missing.
pub(crate) fn explain(service: Service, cause: &object_store::Error) -> Option<Error> {
    // The library keeps a failed listing's status and every answer's body only in its message.
    let text = chain(cause);
    let status = text.split_once("status code: ").and_then(|(_, rest)| rest.get(..3)?.parse::<u16>().ok());
    let code = element(&text, "Code");
    // The rest of an answer may repeat the request, session token included.
    let said = match (code, element(&text, "Message").and_then(|message| message.lines().next())) {
        (Some(code), Some(message)) => format!("{code}: {message}"),
        _ => text.split(['<', '\n']).next().unwrap_or_default().split(' ').map(redacted).collect::<Vec<_>>().join(" "),
    };
    let advice = service.advice();
    Some(match (status, cause) {
        _ if matches!(code, Some("NoSuchBucket" | "ContainerNotFound")) => {
            bad_input!("the bucket does not exist; check its name, or create it")
        }
        (_, object_store::Error::NotFound { .. }) => return None,
        (Some(401 | 403), _) => bad_input!("access was denied ({said}); {advice}"),
        _ if text.contains("redirect without LOCATION") => {
            bad_input!("the bucket is in another region; set AWS_REGION")
        }
        _ if code == Some("RequestTimeout") => Error::Retryable(said),
        (Some(300..=407 | 410..=428), _) => bad_input!("the store refused the request ({said})"),
        (_, object_store::Error::NotImplemented { .. } | object_store::Error::NotSupported { .. }) => {
            bad_input!("{said}")
        }
        _ if CREDENTIAL_SERVICES.iter().any(|path| text.contains(path)) => {
            Error::Retryable(format!("no credentials were found ({said}); {advice}"))
        }
        _ => Error::Retryable(said),
    })
}

/// Paths at which each cloud's machines get credentials when no variable gives any.
const CREDENTIAL_SERVICES: [&str; 3] = ["/latest/api/token", "/computeMetadata/", "/metadata/identity/"];

/// An error and its causes, each said once.
pub fn chain(error: &(dyn std::error::Error + 'static)) -> String {
    let causes = std::iter::successors(error.source(), |cause| cause.source()).map(ToString::to_string);
    causes.fold(error.to_string(), |text, cause| if text.contains(&cause) { text } else { format!("{text}: {cause}") })
}

fn element<'a>(xml: &'a str, name: &str) -> Option<&'a str> {
    Some(xml.split_once(&format!("<{name}>"))?.1.split_once('<')?.0)
}

/// A URL, even a malformed one, without its user, password and query. Any other text is unchanged.
pub fn redacted(text: &str) -> String {
    let Some((scheme, rest)) = text.split_once("://") else { return text.into() };
    let (rest, query) = rest.split_once('?').map_or((rest, ""), |(rest, _)| (rest, "?..."));
    match rest.rsplit_once('@') {
        // A password may hold a slash, while an @ after a slash and no colon is part of a file's name.
        Some((user, place)) if user.contains(':') || !user.contains('/') => format!("{scheme}://...@{place}{query}"),
        _ => format!("{scheme}://{rest}{query}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn explained(service: Service, answer: &str) -> Error {
        let source = format!("Error performing GET https://host/a?sig=hunter2 in 1ms - {answer}").into();
        explain(service, &object_store::Error::Generic { store: "store", source }).unwrap()
    }

    #[test]
    fn only_faults_that_may_pass_are_tried_again() {
        let status = |status: &str| explained(Service::S3, &format!("Server returned non-2xx status code: {status}"));
        for passing in ["503 Service Unavailable", "429 Too Many Requests", "400 <Code>RequestTimeout</Code>"] {
            assert!(matches!(status(passing), Error::Retryable(_)), "{passing}");
        }
        for hopeless in ["400 Bad Request", "401 Unauthorized", "404 <Code>ContainerNotFound</Code>"] {
            assert!(matches!(status(hopeless), Error::Input(_)), "{hopeless}");
        }
    }

    #[test]
    fn neither_a_signature_nor_an_echoed_request_is_shown() {
        assert_eq!(
            explained(Service::Azure, "error sending request").to_string(),
            "Generic store error: Error performing GET https://host/a?... in 1ms - error sending request"
        );
        let answer = "status code: 403 Forbidden: <Error><Code>SignatureDoesNotMatch</Code><Message>No.</Message>\
                      <CanonicalRequest>x-amz-security-token:hunter2</CanonicalRequest></Error>";
        let message = explained(Service::S3, answer).to_string();
        assert!(message.starts_with("access was denied (SignatureDoesNotMatch: No.); check AWS_"), "{message}");
        assert!(!message.contains("hunter2"));
    }
}

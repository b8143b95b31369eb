//! Opens the object store that a URL names, with credentials from the standard variables.

use std::sync::Arc;
use std::time::Duration;

use autogram_common::{Result, bad_input};
use object_store::aws::AmazonS3Builder;
use object_store::azure::MicrosoftAzureBuilder;
use object_store::gcp::{GcpCredentialProvider, GoogleCloudStorageBuilder};
use object_store::http::HttpBuilder;
use object_store::path::Path;
use object_store::{BackoffConfig, ClientOptions, ObjectStore, ObjectStoreScheme, RetryConfig};
use url::{Position, Url};

use crate::federation;

/// How long one request is tried again while a store fails.
const PATIENCE: Duration = Duration::from_secs(20);
/// How long a store may say nothing. A transfer as a whole has no limit, since files may be huge.
pub(crate) const SILENCE: Duration = Duration::from_secs(120);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Service {
    S3,
    Gcs,
    Azure,
    Http,
}

impl Service {
    /// Where its credentials come from, for a user whose credentials did not work.
    pub(crate) fn advice(self) -> &'static str {
        match self {
            Self::S3 => "check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or the machine's role",
            Self::Gcs => "check GOOGLE_APPLICATION_CREDENTIALS, or the machine's service account",
            Self::Azure => {
                "check AZURE_STORAGE_ACCOUNT_NAME with AZURE_STORAGE_ACCOUNT_KEY or AZURE_STORAGE_SAS_KEY, \
                 or the machine's identity"
            }
            Self::Http => "only public files can be read over HTTP",
        }
    }
}

/// The errors do not name the URL.
pub(crate) fn open(text: &str) -> Result<(Service, Arc<dyn ObjectStore>, Path)> {
    let url = Url::parse(text).map_err(|cause| bad_input!("this is not a URL: {cause}"))?;
    let (scheme, path) = ObjectStoreScheme::parse(&url).map_err(|cause| match cause.to_string() {
        cause if cause.contains(url.as_str()) => unknown_scheme(),
        _ => bad_input!("the path has an empty part or a control character"),
    })?;
    let service = match scheme {
        ObjectStoreScheme::AmazonS3 => Service::S3,
        ObjectStoreScheme::GoogleCloudStorage => Service::Gcs,
        ObjectStoreScheme::MicrosoftAzure => Service::Azure,
        ObjectStoreScheme::Http => Service::Http,
        _ => return Err(unknown_scheme()),
    };
    // Azure's own schemes put the container where a user name goes.
    let has_user = !url.username().is_empty() && (service != Service::Azure || url.scheme() == "https");
    if has_user || url.password().is_some() || url.query().is_some() || url.fragment().is_some() {
        return Err(bad_input!(
            "a URL is kept in logs and in run.json, so it may hold no password or query; {} \
             (in a file's name, write ? as %3F and # as %23)",
            service.advice()
        ));
    }
    let store = match build(service, &url, None) {
        Err(cause) if cause.to_string().contains("external_account") => {
            build(service, &url, Some(federation::credentials()?))
        }
        built => built,
    };
    Ok((service, store.map_err(|cause| bad_input!("{cause}; {}", service.advice()))?, path))
}

fn unknown_scheme() -> autogram_common::Error {
    bad_input!("give a path, or a URL such as s3://BUCKET/PATH, gs://BUCKET/PATH or az://CONTAINER/PATH")
}

fn build(
    service: Service,
    url: &Url,
    federated: Option<GcpCredentialProvider>,
) -> object_store::Result<Arc<dyn ObjectStore>> {
    let backoff = BackoffConfig { max_backoff: Duration::from_secs(2), ..BackoffConfig::default() };
    let retry = RetryConfig { backoff, max_retries: usize::MAX, retry_timeout: PATIENCE };
    // The four builders have the same methods, but no trait in common.
    macro_rules! built {
        ($builder:expr, $url:expr, $options:expr) => {
            Arc::new($builder.with_url($url).with_retry(retry).with_client_options($options).build()?)
        };
    }
    Ok(match service {
        Service::S3 => built!(AmazonS3Builder::from_env(), url.as_str(), options("aws_")),
        Service::Gcs => {
            let builder = federated
                .into_iter()
                .fold(GoogleCloudStorageBuilder::from_env(), GoogleCloudStorageBuilder::with_credentials);
            built!(builder, url.as_str(), options("google_"))
        }
        Service::Azure => built!(MicrosoftAzureBuilder::from_env(), url.as_str(), options("azure_")),
        Service::Http => built!(HttpBuilder::new(), &url[..Position::BeforePath], defaults().with_allow_http(true)),
    })
}

fn defaults() -> ClientOptions {
    ClientOptions::new().with_timeout_disabled().with_read_timeout(SILENCE)
}

/// The defaults, overruled by variables such as `AWS_CONNECT_TIMEOUT`.
fn options(prefix: &str) -> ClientOptions {
    let settings: Vec<(String, String)> = std::env::vars_os()
        .filter_map(|(name, value)| {
            Some((name.to_str()?.to_ascii_lowercase().strip_prefix(prefix)?.to_owned(), value.into_string().ok()?))
        })
        .collect();
    // Whoever wrote an http:// endpoint has already said that plain HTTP will do.
    let plain = settings
        .iter()
        .any(|(name, value)| (name.contains("endpoint") || name == "base_url") && value.starts_with("http://"));
    settings.into_iter().fold(defaults().with_allow_http(plain), |options, (name, value)| match name.parse() {
        Ok(key) => options.with_config(key, value),
        Err(_) => options,
    })
}

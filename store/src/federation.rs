//! Google's workload identity federation, which `object_store` lacks: a token from another identity provider is
//! exchanged for Google's own. Its credentials have the type `external_account` (AIP-4117).

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use autogram_common::{Result, bad_input};
use object_store::CredentialProvider;
use object_store::gcp::{GcpCredential, GcpCredentialProvider};
use reqwest::header::CONTENT_TYPE;
use reqwest::{Client, RequestBuilder, redirect};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::Mutex;

use crate::chain;

const TIMEOUT: Duration = Duration::from_secs(30);
const SCOPE: &str = "https://www.googleapis.com/auth/cloud-platform";
/// How long a service account's token lasts. Any token is renewed halfway through its life.
const LIFETIME_SECONDS: u64 = 3600;

#[derive(Deserialize)]
struct Account {
    audience: String,
    subject_token_type: String,
    token_url: String,
    service_account_impersonation_url: Option<String>,
    workforce_pool_user_project: Option<String>,
    credential_source: Source,
}

/// Where the other provider's token is.
#[derive(Deserialize)]
struct Source {
    file: Option<PathBuf>,
    url: Option<String>,
    #[serde(default)]
    headers: BTreeMap<String, String>,
    #[serde(default)]
    format: Value,
    /// Set for AWS, whose requests would have to be signed.
    environment_id: Option<String>,
}

struct Federation {
    account: Account,
    /// With the time to renew it.
    token: Mutex<Option<(Arc<GcpCredential>, Instant)>>,
}

/// Shows no secret.
impl std::fmt::Debug for Federation {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str("Federation")
    }
}

/// For the application's default credentials, which must be of this type. All locations share one token.
pub(crate) fn credentials() -> Result<GcpCredentialProvider> {
    static SHARED: OnceLock<Result<GcpCredentialProvider>> = OnceLock::new();
    SHARED.get_or_init(|| Ok(Arc::new(Federation { account: Account::read()?, token: Mutex::default() }))).clone()
}

impl Account {
    fn read() -> Result<Self> {
        let of_gcloud =
            || std::env::home_dir().unwrap_or_default().join(".config/gcloud/application_default_credentials.json");
        let path = std::env::var_os("GOOGLE_APPLICATION_CREDENTIALS").map_or_else(of_gcloud, PathBuf::from);
        let refuse = |cause: &dyn std::fmt::Display| bad_input!("{}: {cause}", path.display());
        let bytes = std::fs::read(&path).map_err(|cause| refuse(&cause))?;
        let account: Self = serde_json::from_slice(&bytes).map_err(|cause| refuse(&cause))?;
        match &account.credential_source {
            Source { file: Some(_), .. } | Source { url: Some(_), environment_id: None, .. } => Ok(account),
            _ => Err(refuse(&"its token must come from a file or a URL, and not from AWS, a program or a certificate")),
        }
    }

    /// A token of Google's, and the seconds that it lasts.
    async fn exchange(&self) -> Result<(String, u64), String> {
        let client = Client::builder().timeout(TIMEOUT).redirect(redirect::Policy::none());
        let client = client.build().map_err(|cause| chain(&cause))?;
        let project =
            self.workforce_pool_user_project.as_ref().map(|project| json!({"userProject": project}).to_string());
        let subject = self.credential_source.token(&client).await?;
        let form = url::form_urlencoded::Serializer::new(String::new())
            .append_pair("grant_type", "urn:ietf:params:oauth:grant-type:token-exchange")
            .append_pair("requested_token_type", "urn:ietf:params:oauth:token-type:access_token")
            .extend_pairs([("audience", &*self.audience), ("scope", SCOPE), ("subject_token", &subject)])
            .append_pair("subject_token_type", &self.subject_token_type)
            .extend_pairs(project.map(|project| ("options", project)))
            .finish();
        let exchange = client.post(&self.token_url).header(CONTENT_TYPE, "application/x-www-form-urlencoded");
        let answer = body(exchange.body(form)).await?;
        let token = field(&answer, "access_token")?;
        let Some(url) = &self.service_account_impersonation_url else {
            return Ok((token, parsed(&answer)["expires_in"].as_u64().unwrap_or(0)));
        };
        let answer = body(client.post(url).bearer_auth(token).json(&json!({"scope": [SCOPE]}))).await?;
        Ok((field(&answer, "accessToken")?, LIFETIME_SECONDS))
    }
}

impl Source {
    /// Read anew each time, since the platform replaces it.
    async fn token(&self, client: &Client) -> Result<String, String> {
        let text = match &self.file {
            Some(file) => std::fs::read_to_string(file).map_err(|cause| format!("{}: {cause}", file.display()))?,
            None => {
                let request = client.get(self.url.as_deref().unwrap_or_default());
                body(self.headers.iter().fold(request, |request, (name, value)| request.header(name, value))).await?
            }
        };
        let name = self.format["subject_token_field_name"].as_str().filter(|_| self.format["type"] == "json");
        name.map_or_else(|| Ok(text.trim().into()), |name| field(&text, name))
    }
}

/// A refusal is worded as `object_store` words one, so that it is sorted in the same way.
async fn body(request: RequestBuilder) -> Result<String, String> {
    let answer = request.send().await.map_err(|cause| chain(&cause))?;
    let (status, text) = (answer.status(), answer.text().await.map_err(|cause| chain(&cause))?);
    if status.is_success() {
        Ok(text)
    } else {
        Err(format!("status code: {status}: {}", field(&text, "error_description").unwrap_or_default()))
    }
}

fn parsed(text: &str) -> Value {
    serde_json::from_str(text).unwrap_or_default()
}

fn field(text: &str, name: &str) -> Result<String, String> {
    parsed(text)[name].as_str().map(Into::into).ok_or_else(|| format!("there is no {name}"))
}

#[async_trait::async_trait]
impl CredentialProvider for Federation {
    type Credential = GcpCredential;

    async fn get_credential(&self) -> object_store::Result<Arc<GcpCredential>> {
        let mut kept = self.token.lock().await;
        if let Some((token, _)) = kept.as_ref().filter(|kept| Instant::now() < kept.1) {
            return Ok(Arc::clone(token));
        }
        let failure = |cause| object_store::Error::Generic {
            store: "GCS",
            source: format!("exchanging a token: {cause}").into(),
        };
        let (bearer, seconds) = self.account.exchange().await.map_err(failure)?;
        let renewal = Instant::now() + Duration::from_secs(seconds.min(LIFETIME_SECONDS) / 2);
        Ok(Arc::clone(&kept.insert((Arc::new(GcpCredential { bearer }), renewal)).0))
    }
}

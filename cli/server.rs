//! The flags that name a Prometheus server, and say where its secrets are.

use std::path::PathBuf;

use autogram_common::task::survey::{Access, Prometheus};

#[derive(clap::Args)]
#[command(next_help_heading = "Prometheus")]
pub(crate) struct ServerArgs {
    /// Fetch raw samples from this server, or from Thanos, Mimir or VictoriaMetrics
    #[arg(long, value_name = "URL")]
    prometheus: Option<String>,
    /// The series to fetch, such as '{job="node"}'; may be repeated [default: those of the run, if there is one]
    #[arg(long = "match", value_name = "SELECTOR", requires = "prometheus")]
    selectors: Vec<String>,
    /// A file with a bearer token [default: the token in $AUTOGRAM_PROMETHEUS_TOKEN]
    #[arg(long, value_name = "FILE", env = "AUTOGRAM_PROMETHEUS_TOKEN_FILE")]
    prometheus_token_file: Option<PathBuf>,
    /// The user for basic authentication
    #[arg(long, value_name = "NAME", env = "AUTOGRAM_PROMETHEUS_USER")]
    prometheus_user: Option<String>,
    /// A file with that user's password [default: the password in $AUTOGRAM_PROMETHEUS_PASSWORD]
    #[arg(long, value_name = "FILE", env = "AUTOGRAM_PROMETHEUS_PASSWORD_FILE")]
    prometheus_password_file: Option<PathBuf>,
    /// The certificate of the private authority that signed the server's, as PEM
    #[arg(long, value_name = "FILE", env = "AUTOGRAM_PROMETHEUS_CA")]
    prometheus_ca: Option<PathBuf>,
    /// A file with a header on each line, such as "X-Scope-OrgID: team" [default: those in $AUTOGRAM_PROMETHEUS_HEADERS]
    #[arg(long, value_name = "FILE", env = "AUTOGRAM_PROMETHEUS_HEADERS_FILE")]
    prometheus_headers_file: Option<PathBuf>,
}

impl ServerArgs {
    pub(crate) fn server(&self) -> Option<Prometheus> {
        let access = Access {
            token_file: self.prometheus_token_file.clone(),
            user: self.prometheus_user.clone(),
            password_file: self.prometheus_password_file.clone(),
            ca_file: self.prometheus_ca.clone(),
            headers_file: self.prometheus_headers_file.clone(),
        };
        Some(Prometheus { url: self.prometheus.clone()?, selectors: self.selectors.clone(), access })
    }
}

//! `autogram worker`, and the flags that make a job run on a cluster.

use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::time::Duration;

use autogram_cluster::telemetry::Telemetry;
use autogram_cluster::{CoordinatorOptions, Departure, Directory, EtcdOptions, KeyPair, Limits, Token, WorkerOptions};
use autogram_common::{Error, Result, bad_input};
use autogram_worker::Worker;
use clap::value_parser;

use crate::terminal::{JSON_LOGS, json_logs};

/// A week. It keeps sums of times far from overflow.
const MOST_SECONDS: u64 = 604_800;

#[derive(clap::Args)]
pub(crate) struct LogArgs {
    /// How to write standard error
    #[arg(
        long,
        global = true,
        hide_short_help = true,
        help_heading = "Logs",
        env = "AUTOGRAM_LOG_FORMAT",
        value_name = "FORMAT"
    )]
    #[arg(default_value = "text")]
    log_format: LogFormat,
    /// How much a coordinator or worker logs; debug adds a line a task
    #[arg(
        long,
        global = true,
        hide_short_help = true,
        help_heading = "Logs",
        env = "AUTOGRAM_LOG_LEVEL",
        value_name = "LEVEL"
    )]
    #[arg(default_value = "info")]
    log_level: LogLevel,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum LogLevel {
    Warn,
    Info,
    Debug,
}

impl LogArgs {
    /// Logs, traces and metrics are flushed when the result is dropped.
    pub(crate) fn start(&self) -> Result<Telemetry> {
        JSON_LOGS.store(self.log_format == LogFormat::Json, Ordering::Relaxed);
        let level = match self.log_level {
            LogLevel::Warn => tracing::Level::WARN,
            LogLevel::Info => tracing::Level::INFO,
            LogLevel::Debug => tracing::Level::DEBUG,
        };
        Ok(Telemetry::start(level, json_logs()))
    }
}

/// The flags that a coordinator and its workers have in common.
#[derive(clap::Args)]
#[command(next_help_heading = "Cluster")]
struct SharedArgs {
    /// Read the shared token from this file, not from AUTOGRAM_TOKEN
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// How long to wait for the other side, or for etcd
    #[arg(long, value_name = "SECONDS", default_value_t = 300, value_parser = value_parser!(u64).range(1..=MOST_SECONDS))]
    wait: u64,
    /// Elect and find the coordinator through these etcd servers
    #[arg(long, value_name = "URL", value_delimiter = ',')]
    etcd: Vec<String>,
    /// The job's name in etcd; jobs that run at the same time need different ones
    #[arg(long, value_name = "NAME", default_value = "default", requires = "etcd")]
    job: String,
    /// The user in etcd, whose password is in AUTOGRAM_ETCD_PASSWORD
    #[arg(long, value_name = "NAME", requires = "etcd")]
    etcd_user: Option<String>,
    /// The authority that signed etcd's certificate (PEM)
    #[arg(long, value_name = "FILE", requires = "etcd")]
    etcd_ca: Option<PathBuf>,
    /// A client certificate for etcd (PEM)
    #[arg(long, value_name = "FILE", requires_all = ["etcd", "etcd_key"])]
    etcd_cert: Option<PathBuf>,
    /// Its private key (PEM)
    #[arg(long, value_name = "FILE", requires = "etcd_cert")]
    etcd_key: Option<PathBuf>,
}

impl SharedArgs {
    fn token(&self) -> Result<Option<Token>> {
        let Some(file) = &self.token_file else {
            return secret("AUTOGRAM_TOKEN")
                .map(|text| Token::new(&text).map_err(|error| error.at("AUTOGRAM_TOKEN")))
                .transpose();
        };
        let text = std::fs::read_to_string(file).map_err(|cause| Error::Input(cause.to_string()));
        text.and_then(|text| Token::new(&text)).map(Some).map_err(|error| error.at(file.display()))
    }

    fn etcd(&self) -> Result<Option<EtcdOptions>> {
        let user = self.etcd_user.clone().map(|name| match secret("AUTOGRAM_ETCD_PASSWORD") {
            Some(password) => Ok((name, password)),
            None => Err(bad_input!("--etcd-user needs its password in AUTOGRAM_ETCD_PASSWORD")),
        });
        let options = EtcdOptions {
            endpoints: self.etcd.clone(),
            job: self.job.clone(),
            user: user.transpose()?,
            authority: self.etcd_ca.clone(),
            identity: key_pair(&self.etcd_cert, &self.etcd_key),
        };
        Ok((!self.etcd.is_empty()).then_some(options))
    }
}

/// Secrets have no flags, since any user of a machine can read a command line.
fn secret(variable: &str) -> Option<String> {
    std::env::var_os(variable).filter(|value| !value.is_empty()).map(|value| value.to_string_lossy().into_owned())
}

fn key_pair(certificate: &Option<PathBuf>, key: &Option<PathBuf>) -> Option<KeyPair> {
    Some(KeyPair { certificate: certificate.clone()?, key: key.clone()? })
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("directory").args(["coordinator", "etcd"]).required(true))]
pub(crate) struct WorkerArgs {
    /// The coordinator's address, unless --etcd is to find it
    #[arg(long, value_name = "URL")]
    coordinator: Option<String>,
    /// The authority that signed the coordinator's certificate (PEM) [default: the system's]
    #[arg(long, value_name = "FILE")]
    tls_ca: Option<PathBuf>,
    /// The name in the coordinator's certificate [default: the host in its address]
    #[arg(long, value_name = "NAME")]
    tls_name: Option<String>,
    /// Exit with status 3, not 0, when stopped by a signal, so that a Kubernetes Job replaces the pod
    #[arg(long)]
    fail_if_stopped: bool,
    /// Exit with status 0, not 3, when no coordinator comes, so that a Kubernetes Job does not start the pod again
    #[arg(long)]
    leave_if_idle: bool,
    #[command(flatten)]
    shared: SharedArgs,
}

impl WorkerArgs {
    pub(crate) fn run(self) -> Result<()> {
        let fixed = || Directory::Fixed(self.coordinator.clone().unwrap_or_default());
        let options = WorkerOptions {
            directory: self.shared.etcd()?.map_or_else(fixed, Directory::Etcd),
            token: self.shared.token()?,
            authority: self.tls_ca,
            tls_name: self.tls_name,
            leaves_quietly: self.leave_if_idle,
            wait: Duration::from_secs(self.shared.wait),
        };
        match autogram_cluster::pull(&options, Worker::default())? {
            Departure::Stopped if self.fail_if_stopped => Err(Error::Retryable("stopped before the job ended".into())),
            Departure::Stopped | Departure::JobEnded => Ok(()),
        }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Cluster")]
pub(crate) struct ClusterArgs {
    /// Coordinate workers at this address, such as 127.0.0.1:7070, and compute nothing here
    #[arg(long, value_name = "ADDR")]
    pub(crate) listen: Option<String>,
    /// The address that etcd gives to workers [default: the one listened on]
    #[arg(long, value_name = "URL", requires = "etcd")]
    advertise: Option<String>,
    /// Listen beyond loopback even without a token
    #[arg(long, requires = "listen")]
    insecure: bool,
    /// Serve TLS with this certificate (PEM)
    #[arg(long, value_name = "FILE", requires_all = ["listen", "tls_key"])]
    tls_cert: Option<PathBuf>,
    /// Its private key (PEM)
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// How long a worker or a coordinator may be silent before it is replaced
    #[arg(long, value_name = "SECONDS", default_value_t = 15, requires = "listen")]
    #[arg(value_parser = value_parser!(u64).range(1..=MOST_SECONDS))]
    lease: u64,
    /// How often one task may fail, or lose its worker, before the job fails
    #[arg(long, value_name = "N", default_value_t = 5, requires = "listen", value_parser = value_parser!(u32).range(1..))]
    attempts: u32,
    /// Exit with status 4, not 3, when a restart cannot help, so that a Kubernetes Job ends with the cause
    #[arg(long, requires = "listen")]
    pub(crate) fail_for_good: bool,
    #[command(flatten)]
    shared: SharedArgs,
}

impl ClusterArgs {
    /// `None` for a local run.
    pub(crate) fn options(&self) -> Result<Option<CoordinatorOptions>> {
        let etcd = self.shared.etcd()?;
        let Some(listen) = self.listen.clone() else {
            return etcd.map_or(Ok(None), |_| Err(bad_input!("--etcd needs --listen ADDR, at which workers connect")));
        };
        let (lease, wait) = (Duration::from_secs(self.lease), Duration::from_secs(self.shared.wait));
        Ok(Some(CoordinatorOptions {
            listen,
            advertise: self.advertise.clone(),
            token: self.shared.token()?,
            tls: key_pair(&self.tls_cert, &self.tls_key),
            insecure: self.insecure,
            etcd,
            limits: Limits { lease, attempts: self.attempts, wait },
        }))
    }
}

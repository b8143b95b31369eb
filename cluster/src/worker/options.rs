//! How a worker finds and trusts its coordinator.

use std::path::PathBuf;
use std::time::Duration;

use crate::{EtcdOptions, Token};

pub struct WorkerOptions {
    pub directory: Directory,
    pub token: Option<Token>,
    /// The authority that signed the coordinator's certificate, if the system does not know it.
    pub authority: Option<PathBuf>,
    /// The name in that certificate, if it is not the host in the coordinator's address.
    pub tls_name: Option<String>,
    /// How long to go without a coordinator.
    pub wait: Duration,
    /// Whether the job counts as ended when no coordinator comes in that time.
    pub leaves_quietly: bool,
}

/// Where the coordinator's address comes from.
pub enum Directory {
    Fixed(String),
    Etcd(EtcdOptions),
}

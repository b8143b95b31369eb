//! Carries tasks from a coordinator to workers over gRPC, and their outcomes back, whatever fails
//! on the way. It knows neither how a job is planned nor how a task is done.
//!
//! A [`Coordinator`] is an `Executor`: it takes what it can from stored outcomes, and puts the other
//! tasks on a board that leases them to the sessions of its gRPC service. [`pull`] is the other end.
//!
//! This crate is internal to Autogram and has no stable interface.

mod board;
mod coordinator;
mod dispatch;
mod etcd;
mod outcomes;
mod security;
mod service;
pub mod telemetry;
mod wire;
mod worker;

use std::time::Duration;

pub use board::Limits;
pub use coordinator::{Coordinator, CoordinatorOptions};
pub use etcd::EtcdOptions;
pub use security::{KeyPair, Token};
pub use worker::{Departure, Directory, WorkerOptions, pull, stop_signal};

/// Processes exchange tasks and outcomes, over the network or through the store, only if this is the same.
const BUILD: &str = concat!(env!("CARGO_PKG_VERSION"), "+", env!("SOURCE_DIGEST"));

/// The pause before a coordinator or etcd is asked again.
const RETRY: Duration = Duration::from_millis(250);
/// How often a process says that it is still waiting.
const REMINDERS: Duration = Duration::from_secs(30);

#[cfg(test)]
mod tests;

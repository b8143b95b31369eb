//! The gRPC service and the schema of a stored run, generated from the files in `autogram/`.
//!
//! This crate is internal to Autogram and has no stable interface.

/// Raised whenever a message changes its meaning.
pub const PROTOCOL: u32 = 1;

/// How many heartbeats in a row either side may miss.
pub const HEARTBEATS_A_LEASE: u32 = 4;

tonic::include_proto!("autogram.v1");

/// What a run stores in format 2.
pub mod run {
    tonic::include_proto!("autogram.run.v2");
}

impl From<worker_message::Body> for WorkerMessage {
    fn from(body: worker_message::Body) -> Self {
        Self { body: Some(body) }
    }
}

impl From<coordinator_message::Body> for CoordinatorMessage {
    fn from(body: coordinator_message::Body) -> Self {
        Self { body: Some(body) }
    }
}

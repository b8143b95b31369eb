//! The gRPC service and its messages, generated from `autogram/v1/coordinator.proto`.
//!
//! This crate is internal to Autogram and has no stable interface.

/// Raised whenever a message changes its meaning.
pub const PROTOCOL: u32 = 1;

/// How many heartbeats in a row either side may miss.
pub const HEARTBEATS_A_LEASE: u32 = 4;

tonic::include_proto!("autogram.v1");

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

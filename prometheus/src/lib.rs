//! Fetches raw samples from the HTTP API of Prometheus, which Thanos, Mimir and VictoriaMetrics speak too.
//!
//! This crate is internal to Autogram and has no stable interface.

mod access;
mod client;
mod fetch;
mod pauses;
mod span;

pub use client::Client;
pub use fetch::{Chunk, Fetcher, Sampled};

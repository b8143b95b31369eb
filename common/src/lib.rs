//! The vocabulary that every other crate shares: grammar, rule language, enumeration, logic,
//! evidence and tasks. It knows no files, sockets or async.
//!
//! This crate is internal to Autogram and has no stable interface.

pub mod catalog;
pub mod control;
mod error;
pub mod evidence;
pub mod grammar;
pub mod ground;
pub mod histogram;
pub mod labels;
pub mod logic;
pub mod rule;
pub mod scored;
pub mod snapshots;
pub mod space;
pub mod stats;
pub mod task;
pub mod text;
pub mod tuning;
pub mod words;

pub use error::{Error, Result};

/// Property tests draw the same cases on every run.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}

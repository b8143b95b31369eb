//! Scores forms on blocks of measurements. It is a crate of its own so that it is optimised in
//! every build.
//!
//! This crate is internal to Autogram and has no stable interface.

mod block;

pub use block::{Block, Row};

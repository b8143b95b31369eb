//! Scores forms on blocks of measurements. It is a crate of its own so that it is optimised in
//! every build.
//!
//! This crate is internal to Autogram and has no stable interface.

mod block;
mod evaluate;
mod lane;
mod leaves;
mod ratios;
mod score;
pub mod sweep;
mod tally;
mod vector;

pub use block::{Block, Row};
pub use lane::bits;
pub use ratios::ratios;
pub use score::{Instructions, score, score_with};

#[cfg(test)]
mod tests;

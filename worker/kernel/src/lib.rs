//! Scores forms on blocks of measurements. It is a crate of its own so that it is optimised in
//! every build.
//!
//! This crate is internal to Autogram and has no stable interface.

mod block;
mod control;
mod evaluate;
mod fit;
mod history;
mod lane;
mod leaves;
mod sample;
mod score;
pub mod sweep;
mod tally;
mod vector;
mod window;

pub use block::{Block, GONE, Row, is_gone};
pub use control::{controls, tells_time, ticks};
pub use fit::middles;
pub use history::History;
pub use lane::{bits, mask, vectorised};
pub use leaves::{live, value};
pub use sample::{Sample, sampled_blocks};
pub use score::{Instructions, score, score_with};

#[cfg(test)]
mod tests;

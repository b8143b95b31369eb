//! Where values wait, so that memory does not grow with the history.
//!
//! Polls arrive in any order. Each thread has some `pending`, and writes them among the staged `polls`: as a `rectangle`
//! of series and times, or else `packed` as `deltas`. A `pass` takes them series by series, and writes `blocks`. All lie in
//! `scratch` files.

pub(crate) mod blocks;
mod deltas;
pub(crate) mod packed;
pub(crate) mod pass;
pub(crate) mod pending;
pub(crate) mod polls;
pub(crate) mod rectangle;
mod scratch;

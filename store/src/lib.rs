//! Locations on a disk or in an object store, and a run's files in each released format.
//!
//! This crate is internal to Autogram and has no stable interface.

mod fault;
mod federation;
mod location;
mod remote;
pub mod run;
pub mod table;
mod transfer;
mod waiting;

pub use fault::{chain, redacted};
pub use location::{Location, STANDARD_INPUT, portable};
pub use transfer::{Download, is_same_version, lacks_length, without_length};
pub use waiting::{Awaited, runtime};

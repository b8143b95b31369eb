//! Induction, planning, merging, acceptance, selection and calibration. It never sees a measurement,
//! only what workers return.
//!
//! This crate is internal to Autogram and has no stable interface.

pub mod accept;
pub mod calibrate;
mod decide;
mod findings;
pub mod induce;
pub mod known;
mod observe;
mod plan;
mod select;
mod settings;
pub mod sweep;

pub use decide::decide;
pub use findings::{Decision, Finding, Findings, Status, StoredStatus};
pub use observe::observe;
pub use plan::{DEFAULT_TASK_SIZE, propose, score};
pub use select::skipped_checks;
pub use settings::Settings;

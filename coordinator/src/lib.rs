//! Induction, planning, merging, acceptance, selection, calibration and reports. It never sees a
//! measurement, only what workers return.
//!
//! This crate is internal to Autogram and has no stable interface.

pub mod accept;
pub mod calibrate;
mod evidence_file;
pub mod export;
mod findings;
pub mod induce;
pub mod known;
pub mod page;
mod plan;
pub mod report;
pub mod run;
mod scored;
mod select;
mod settings;
pub mod sweep;
pub mod watch;

pub use findings::{Finding, Findings, Status, Verdict, decide};
pub use plan::{DEFAULT_TASK_SIZE, score};
pub use report::Report;
pub use run::RunFolder;
pub use scored::Scored;
pub use settings::Settings;

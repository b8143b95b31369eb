//! Puts rules to work: learns where each fails and how far data may stray, and holds new data against
//! that. It does not know how a rule was found.
//!
//! This crate is internal to Autogram and has no stable interface.

pub mod alarms;
mod blame;
mod check;
mod diagnosis;
mod judge;
mod limits;
mod names;
mod profile;
mod shifts;
mod tail;
mod verdict;
mod watch;
mod watched;

pub use check::{Checked, ReadBlocks, check};
pub use diagnosis::{BindingFigures, Diagnosis, Period};
pub use verdict::{Alarm, Grade, Repair, Verdict, Violation};
pub use watch::{DEFAULT_FALSE_ALARMS, Diagnostics, FALSE_ALARMS, Levels, Watch};

//! Puts rules to work: learns where each fails and how far data may stray, and holds new data against
//! that. It does not know how a rule was found.
//!
//! This crate is internal to Autogram and has no stable interface.

pub mod alarms;
mod blame;
mod cause;
mod checker;
mod coverage;
mod cumulative;
mod diagnosis;
mod incident;
mod judge;
mod learn;
mod levels;
mod limits;
mod log;
mod names;
mod naming;
mod profile;
mod shifts;
mod tail;
mod trial;
mod verdict;
mod watch;
mod watched;
mod window;

pub use alarms::Drift;
pub use cause::Place;
pub use checker::{Checked, Checker, News};
pub use coverage::Coverage;
pub use diagnosis::{BindingFigures, Diagnosis, Period};
pub use incident::{Broken, Incident, Trace};
pub use levels::Levels;
pub use log::{Log, Spell};
pub use trial::Trial;
pub use verdict::{Alarm, Grade, Repair, Verdict, Violation, When};
pub use watch::{DEFAULT_FALSE_ALARMS, Diagnostics, FALSE_ALARMS, Watch};

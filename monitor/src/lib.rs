//! Puts rules to work: learns where each fails and how far data may stray, and holds new data against
//! that. It does not know how a rule was found.
//!
//! This crate is internal to Autogram and has no stable interface.

pub mod alarms;
mod align;
mod blame;
mod cause;
mod checker;
mod coverage;
mod devices;
mod diagnosis;
mod equations;
mod incident;
mod judge;
mod learn;
mod levels;
mod log;
mod misread;
mod names;
mod naming;
mod notice;
mod profile;
mod recent;
mod released;
pub mod repair;
pub mod rules;
mod silence;
mod states;
mod track;
mod verdict;
mod watch;
mod watched;

pub use cause::{Place, whole_sides};
pub use checker::{Checked, Checker, News};
pub use coverage::Coverage;
pub use diagnosis::{BindingFigures, Diagnosis, Period};
pub use incident::{Broken, Incident, Trace};
pub use learn::{EachBlock, answer};
pub use levels::{Drift, Levels, Listed, PastFault, Trial};
pub use log::{Log, Spell};
pub use notice::{Kind as NoticeKind, Notice};
pub use verdict::{Alarm, Grade, Noticed, Repair, Verdict, Violation, When};
pub use watch::{DEFAULT_FALSE_ALARMS, Diagnostics, FALSE_ALARMS, Watch};

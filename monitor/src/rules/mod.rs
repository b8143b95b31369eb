//! The rules file, in which an operator keeps, mutes, snoozes and writes rules.

mod apply;
mod file;
mod measure;
mod snooze;

pub use self::apply::Resolved;
pub use self::file::{Entry, RulesFile, Seen};
pub use self::measure::{Measured, Measurer};
pub use self::snooze::Snooze;
pub(crate) use self::snooze::Snoozed;

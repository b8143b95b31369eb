//! Finds the laws in network telemetry: [`induce`] a grammar, [`mine`] data with it, and put the
//! [`Run`] to work. Nothing here prints or knows a flag. Progress goes to a callback, and a message
//! gives an option's name in backticks.
//!
//! This crate is internal to Autogram and has no stable interface.

mod calibrate;
mod fetch;
mod induce;
mod mine;
mod progress;
mod review;
mod rules;
mod run;
mod watch;
mod workforce;

pub use autogram_common::task::survey::{ReadOptions, SurveyTask};
pub use autogram_common::{Error, Result};
pub use autogram_coordinator::Settings;
pub use calibrate::calibrate;
pub use induce::{InduceOptions, induce, prompt};
pub use mine::{MineOptions, mine};
pub use progress::{Event, Listener};
pub use rules::Rules;
pub use run::{DataToExplain, ExportFormat, Follower, RepairOptions, Repaired, Run, Sweep};
pub use watch::{Status, Told, WatchOptions, watch};

//! A run at work: `check`, diagnostics, `explain`, the page, `export`, `repair` and the tutorial.

mod check;
mod data;
mod diagnostics;
mod explain;
mod fitted;
mod incidents;
mod measured;
mod misleading;
mod networks;
mod page;
mod polled;
mod prometheus;
mod quiet;
mod repair;
mod routers;
mod rules;
mod sql;
mod tutorial;
mod written;

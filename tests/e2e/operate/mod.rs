//! A run at work: `check`, diagnostics, `explain`, the page, `export` and the tutorial.

mod check;
mod data;
mod diagnostics;
mod explain;
mod fitted;
mod page;
mod prometheus;
mod sql;
mod tutorial;

//! Results for people and for other systems: rules in words, tables for a terminal, `report.json`,
//! the page, explanations and exports. It does not know how data is read, and it prints nothing.
//!
//! This crate is internal to Autogram and has no stable interface.

pub mod calibration;
pub mod explain;
pub mod explanation;
pub mod export;
pub mod grounding;
pub mod json;
pub mod known;
pub mod listing;
pub mod metrics;
pub mod page;
pub mod repair;
pub mod review;
pub mod suggested;
pub mod sweep;
mod table;
pub mod verdicts;
pub mod watching;
pub mod wiring;
mod words;

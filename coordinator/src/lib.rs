//! Induction, planning, merging, acceptance, selection, calibration and reports. It never sees a
//! measurement, only what workers return.
//!
//! This crate is internal to Autogram and has no stable interface.

pub mod calibrate;
pub mod export;
pub mod induce;
pub mod known;
pub mod page;
pub mod watch;

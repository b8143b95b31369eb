//! End-to-end tests of the binary. They are one program, so that they link once.

mod calibrate;
mod cluster;
mod inducers;
mod input;
mod known;
mod library;
mod live;
mod mine;
mod names;
mod operate;
mod python;
mod sandbox;
mod simulate;
mod tables;

//! Writes a run's core in the languages of other systems.

mod quote;

pub use quote::escaped_json;

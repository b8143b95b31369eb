//! Tests: inducers.

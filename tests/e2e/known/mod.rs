//! Tests: known.

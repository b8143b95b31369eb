//! Diagnostics, alarm levels and verdicts on new data.

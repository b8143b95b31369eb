//! `--known`.

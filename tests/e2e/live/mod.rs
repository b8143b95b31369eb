//! Prometheus as a source, and `watch`.

mod fetch;
pub(crate) mod servers;
mod watch;

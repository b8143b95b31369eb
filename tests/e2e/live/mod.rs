//! Prometheus as a source, and `watch`.

mod fetch;
mod outages;
pub(crate) mod servers;
mod watch;

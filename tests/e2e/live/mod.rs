//! Prometheus as a source, and `watch`.

mod fetch;
mod outages;
mod parity;
pub(crate) mod servers;
mod watch;

//! Clusters of real processes, with a real etcd, S3 server and collector on loopback.

mod chart;
mod coordinators;
mod job;
pub(crate) mod process;
mod proxy;
mod refusals;
mod relay;
pub(crate) mod services;
mod stores;
mod telemetry;
mod workers;

//! `autogram worker`, and the flags that make a job run on a cluster.

use autogram_common::Result;
use autogram_common::task::{Executor, InProcess};
use autogram_store::Location;
use autogram_worker::Worker;

#[derive(clap::Args)]
pub(crate) struct LogArgs {}

impl LogArgs {
    /// Logs, traces and metrics are flushed when the result is dropped.
    pub(crate) fn start(&self) -> Result<Box<dyn std::any::Any>> {
        Ok(Box::new(()))
    }
}

#[derive(clap::Args)]
pub(crate) struct WorkerArgs {}

impl WorkerArgs {
    pub(crate) fn run(self) -> Result<()> {
        Ok(())
    }
}

#[derive(clap::Args)]
pub(crate) struct ClusterArgs {}

/// What a job is given to do its work with.
pub(crate) struct Crew<'a> {
    pub(crate) executor: &'a dyn Executor,
    /// For the survey's task.
    pub(crate) stage: Option<String>,
    /// Called before each file of the run is written. It fails if this coordinator was deposed.
    pub(crate) may_publish: &'a dyn Fn() -> Result<()>,
    /// What `run.json` says of the workers, once the tasks are done.
    pub(crate) summary: &'a dyn Fn() -> serde_json::Value,
}

impl ClusterArgs {
    /// Runs `job` here or on a cluster, and then tells any workers how it ended.
    pub(crate) fn run(&self, _out: Option<&Location>, job: impl FnOnce(Crew<'_>) -> Result<()>) -> Result<()> {
        let executor = &InProcess(Worker::default());
        job(Crew { executor, stage: None, may_publish: &|| Ok(()), summary: &|| serde_json::Value::Null })
    }
}

//! Who runs a job's tasks: a worker in this process, or a cluster.

use autogram_cluster::telemetry::Observed;
use autogram_cluster::{Coordinator, CoordinatorOptions};
use autogram_common::task::survey::{Survey, SurveyTask};
use autogram_common::task::{Executor, InProcess};
use autogram_common::{Error, Result};
use autogram_store::Location;
use autogram_worker::Worker;

use crate::fetch;
use crate::progress::Progress;

pub(crate) struct Workforce<'a> {
    pub(crate) executor: &'a dyn Executor,
    /// The executor's only worker, if that is in this process.
    pub(crate) local: Option<&'a Worker>,
    /// For the survey's task.
    pub(crate) stage: Option<String>,
    /// Called before each file of the run is written. It fails if this coordinator was deposed.
    pub(crate) may_publish: &'a dyn Fn() -> Result<()>,
    /// What `run.json` says of the workers, once the tasks are done.
    pub(crate) summary: &'a dyn Fn() -> serde_json::Value,
}

/// Runs `job` here or on a cluster, and then tells any workers how it ended. A standby whose leader
/// finishes the job returns `None` without running it.
pub(crate) fn with_workers<T>(
    cluster: Option<&CoordinatorOptions>,
    out: Option<&Location>,
    job: impl FnOnce(&Workforce<'_>) -> Result<T>,
) -> Result<Option<T>> {
    out.map_or(Ok(()), Location::check_reachable)?;
    let _span = tracing::info_span!("job").entered();
    let Some(options) = cluster else {
        let executor = &InProcess(Observed(Worker::default()));
        let local = Workforce {
            executor,
            local: Some(&executor.0.0),
            stage: None,
            may_publish: &|| Ok(()),
            summary: &|| serde_json::Value::Null,
        };
        return job(&local).map(Some);
    };
    let mut result = None;
    Coordinator::run(options, out, |coordinator| {
        result = Some(job(&Workforce {
            executor: coordinator.executor(),
            local: None,
            stage: Some(coordinator.stage().into()),
            may_publish: &|| coordinator.may_publish(),
            summary: &|| coordinator.summary(),
        })?);
        Ok(())
    })?;
    Ok(result)
}

/// Reads the task's files, or what its Prometheus server has.
pub(crate) fn survey(
    executor: &dyn Executor,
    task: SurveyTask,
    task_size: u64,
    progress: &mut Progress<'_>,
) -> Result<Survey> {
    let of_files = |task| autogram_read::survey(executor, &task, task_size);
    let Some(server) = task.prometheus.clone() else { return of_files(task) };
    let scratch =
        tempfile::tempdir().map_err(|cause| Error::Fatal(format!("cannot make a scratch folder: {cause}")))?;
    let folder = Location::parse(task.stage.as_deref().unwrap_or(&scratch.path().to_string_lossy()))?.join("fetched");
    let task = fetch::to_files(&server, task, &folder, progress)?;
    let files = task.inputs.clone();
    of_files(task).map_err(|error| match error {
        // Those files are gone by the time that anyone reads this.
        Error::Input(message) => Error::Input(files.iter().fold(message, |text, file| text.replace(file, &server.url))),
        other => other,
    })
}

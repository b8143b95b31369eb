//! The executor: takes what it can from stored outcomes, and has workers do the rest.

use std::sync::Mutex;

use autogram_common::task::{Executor, Outcome, Task};
use autogram_common::{Error, Result};
use autogram_store::portable;
use tokio::sync::mpsc::unbounded_channel;
use tracing::{info, info_span, trace};

use crate::board::Stage;
use crate::outcomes::Outcomes;
use crate::service::Service;
use crate::telemetry;

pub(crate) struct Dispatcher {
    service: Service,
    /// Locked for a whole stage, since the board has room for one.
    outcomes: Mutex<Outcomes>,
}

impl Dispatcher {
    pub(crate) fn new(service: Service, outcomes: Outcomes) -> Self {
        Self { service, outcomes: Mutex::new(outcomes) }
    }

    fn dispatch(
        &self,
        tasks: &[Task],
        wanted: Vec<usize>,
        outcomes: &mut Outcomes,
        done: &mut dyn FnMut(usize, Outcome) -> Result<()>,
    ) -> Result<()> {
        let (sender, mut deliveries) = unbounded_channel();
        let count = wanted.len();
        let sent = tasks.iter().map(for_any_worker).collect::<Result<_>>()?;
        self.service.board().open(Stage::new(sent, wanted, telemetry::current_trace(), sender))?;
        for _ in 0..count {
            let delivery = deliveries.blocking_recv().ok_or_else(|| Error::Fatal("a stage was closed early".into()))?;
            let (position, bytes) = delivery?;
            done(position, Outcome::decode(&bytes)?)?;
            outcomes.keep(&tasks[position], bytes);
        }
        Ok(())
    }
}

impl Executor for Dispatcher {
    fn run(&self, tasks: &[Task], done: &mut dyn FnMut(usize, Outcome) -> Result<()>) -> Result<()> {
        let Some(kind) = tasks.first().map(Task::name) else { return Ok(()) };
        let mut outcomes = self.outcomes.lock().expect("no stage follows one that panicked");
        let _span = info_span!("stage", otel.name = format!("{kind} stage"), tasks = tasks.len() as i64).entered();
        let mut stored = vec![false; tasks.len()];
        outcomes.restore(tasks, |position, bytes| {
            stored[position] = true;
            done(position, Outcome::decode(bytes)?)
        })?;
        let wanted: Vec<usize> = (0..tasks.len()).filter(|&position| !stored[position]).collect();
        let resumed = (tasks.len() - wanted.len()) as u64;
        info!(kind, tasks = tasks.len(), resumed, "stage started");
        trace!(monotonic_counter.autogram.tasks_resumed = resumed, kind);
        self.service.board().counts.tasks_resumed += resumed;
        let result = self.dispatch(tasks, wanted, &mut outcomes, done);
        self.service.board().close();
        outcomes.settle();
        result
    }
}

/// The task with paths that do not depend on the coordinator's working folder.
fn for_any_worker(task: &Task) -> Result<Task> {
    let mut task = task.clone();
    if let Task::Survey(survey) = &mut task {
        for path in survey.inputs.iter_mut().chain(&mut survey.topology).chain(&mut survey.annotations) {
            *path = portable(path)?;
        }
    }
    Ok(task)
}

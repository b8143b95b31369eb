//! Runs one task at a time on a thread of its own, so that heartbeats go on while it computes.

use std::panic::{AssertUnwindSafe, catch_unwind};

use autogram_common::task::{Task, Work};
use autogram_common::{Error, Result};
use autogram_proto::Assignment;
use bytes::Bytes;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tracing::{debug, warn};

use crate::telemetry;

/// As much as a main thread has, where a local run does its tasks.
const STACK: usize = 8 << 20;

pub(super) struct Runner {
    assignments: UnboundedSender<Assignment>,
    results: UnboundedReceiver<Result<Bytes>>,
    busy: bool,
}

impl Runner {
    pub(super) fn start(work: impl Work + 'static) -> Result<Self> {
        let (assignments, mut inbox) = unbounded_channel::<Assignment>();
        let (outbox, results) = unbounded_channel();
        let thread = std::thread::Builder::new().name("task".into()).stack_size(STACK).spawn(move || {
            while let Some(assignment) = inbox.blocking_recv() {
                // The receiver is gone only when the process is about to exit.
                let _ = outbox.send(run(&work, &assignment));
            }
        });
        thread.map_err(|cause| Error::Fatal(format!("cannot start a thread: {cause}")))?;
        Ok(Self { assignments, results, busy: false })
    }

    pub(super) fn is_busy(&self) -> bool {
        self.busy
    }

    pub(super) fn begin(&mut self, assignment: Assignment) {
        self.busy = true;
        self.assignments.send(assignment).expect("the thread outlives a task's panic");
    }

    /// The running task's encoded outcome. It waits for ever if there is no task, and may be cancelled.
    pub(super) async fn finish(&mut self) -> Result<Bytes> {
        let result = self.results.recv().await.expect("the thread outlives a task's panic");
        self.busy = false;
        result
    }
}

fn run(work: &impl Work, assignment: &Assignment) -> Result<Bytes> {
    let task = Task::decode(&assignment.task)?;
    let (kind, number, attempt) = (task.name(), assignment.position + 1, assignment.attempt);
    debug!(kind, number, attempt, "task started");
    let observed = || telemetry::observe(work, &task, Some(assignment)).map(|outcome| outcome.encode().into());
    let result = catch_unwind(AssertUnwindSafe(observed)).unwrap_or_else(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(Error::Fatal(format!("it panicked: {}", message.unwrap_or("no message"))))
    });
    match &result {
        Ok(_) => debug!(kind, number, "task finished"),
        Err(error) => warn!(kind, number, cause = error.to_string(), "task failed"),
    }
    result
}

//! Leases tasks to workers, and decides what follows when a worker fails, falls silent or leaves.
//!
//! The board does no I/O and reads no clock. Its time is what [`Board::advance`] has been given, so a
//! coordinator that was itself stalled does not take every worker for dead.

mod stage;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use autogram_common::task::Task;
use autogram_common::text::counted;
use autogram_common::{Error, Result};
use autogram_proto::HEARTBEATS_A_LEASE;
use backon::{BackoffBuilder, ExponentialBuilder};
use bytes::Bytes;
use serde::Serialize;
use tokio::sync::mpsc::UnboundedSender;
use tracing::{debug, info, trace, warn};

pub(crate) use self::stage::Stage;
use self::stage::{Entry, State};
use crate::REMINDERS;

/// The pause after a task's first retryable fault. It doubles with each further one, up to the longest.
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(32);
/// When having no workers is first reported.
const FIRST_REMINDER: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
pub struct Limits {
    /// How long a worker may be silent before its task goes to another.
    pub lease: Duration,
    /// How many attempts at one task may fail or be lost.
    pub attempts: u32,
    /// How long tasks may wait with no worker, and a coordinator for etcd.
    pub wait: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct WorkerId(u64);

/// What a worker's session is to send.
pub(crate) enum Order {
    Run { lease: u64, position: usize, attempt: u32, task: Box<Task>, trace: HashMap<String, String> },
    Heartbeat,
    End(Option<Error>),
}

/// What happened so far, for `run.json`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct JobCounts {
    /// Sessions: a worker that connects again counts again.
    pub(crate) workers: u64,
    pub(crate) tasks_run: u64,
    pub(crate) tasks_resumed: u64,
    pub(crate) retries: u64,
    pub(crate) second_copies: u64,
    pub(crate) results_ignored: u64,
}

struct Worker {
    name: String,
    orders: UnboundedSender<Order>,
    /// `None` once it has been silent for a lease's length.
    heard: Option<Duration>,
    ready: bool,
    lease: Option<Lease>,
}

#[derive(Clone, Copy)]
struct Lease {
    number: u64,
    position: usize,
    since: Duration,
    /// The task was taken back, though the worker may yet finish it first.
    expired: bool,
}

/// Why an attempt ended without an outcome.
enum Setback {
    HandedBack,
    Lost(String),
    Fault(String),
}

enum Phase {
    Open,
    /// This coordinator must stop, but the job may go on under another.
    Halted(Error),
    Ended(Option<Error>),
}

pub(crate) struct Board {
    limits: Limits,
    phase: Phase,
    stage: Option<Stage>,
    workers: BTreeMap<WorkerId, Worker>,
    leases: u64,
    now: Duration,
    next_heartbeat: Duration,
    /// How long tasks have waited with no worker.
    deserted: Duration,
    /// A likely reason for having no workers: the last that was lost or refused.
    pub(crate) clue: Option<String>,
    /// Another, while etcd lists live workers.
    pub(crate) unreached: Option<String>,
    pub(crate) counts: JobCounts,
}

impl Board {
    pub(crate) fn new(limits: Limits) -> Self {
        Self {
            limits,
            phase: Phase::Open,
            stage: None,
            workers: BTreeMap::new(),
            leases: 0,
            now: Duration::ZERO,
            next_heartbeat: Duration::ZERO,
            deserted: Duration::ZERO,
            clue: None,
            unreached: None,
            counts: JobCounts::default(),
        }
    }

    pub(crate) fn heartbeat_interval(&self) -> Duration {
        self.limits.lease / HEARTBEATS_A_LEASE
    }

    pub(crate) fn live_workers(&self) -> usize {
        self.workers.values().filter(|worker| worker.heard.is_some()).count()
    }

    pub(crate) fn open(&mut self, stage: Stage) -> Result<()> {
        if let Phase::Halted(error) = &self.phase {
            return Err(error.clone());
        }
        self.stage = Some(stage);
        self.assign();
        Ok(())
    }

    /// Forgets the stage. Whatever is still reported for it is ignored.
    pub(crate) fn close(&mut self) {
        self.stage = None;
        self.workers.values_mut().for_each(|worker| worker.lease = None);
    }

    /// Fails this stage and any later one.
    pub(crate) fn halt(&mut self, error: Error) {
        if let Phase::Open = self.phase {
            self.phase = Phase::Halted(error.clone());
            self.fail(error);
        }
    }

    /// Tells the workers, and any that join later, that the job is over.
    pub(crate) fn end(&mut self, failure: Option<Error>) {
        self.workers.values().for_each(|worker| worker.send(Order::End(failure.clone())));
        self.phase = Phase::Ended(failure);
    }

    pub(crate) fn join(&mut self, name: String, orders: UnboundedSender<Order>) -> WorkerId {
        info!(worker = name, "worker joined");
        let worker = Worker { name, orders, heard: Some(self.now), ready: false, lease: None };
        if let Phase::Ended(failure) = &self.phase {
            worker.send(Order::End(failure.clone()));
        }
        self.counts.workers += 1;
        self.clue = None;
        let id = WorkerId(self.counts.workers);
        self.workers.insert(id, worker);
        id
    }

    pub(crate) fn heard(&mut self, id: WorkerId) {
        if let Some(worker) = self.workers.get_mut(&id)
            && worker.heard.replace(self.now).is_none()
        {
            info!(worker = worker.name, "worker is back");
        }
    }

    pub(crate) fn ready(&mut self, id: WorkerId) {
        if let Some(worker) = self.workers.get_mut(&id) {
            worker.ready = true;
            self.assign();
        }
    }

    pub(crate) fn report(&mut self, id: WorkerId, number: u64, result: Result<Bytes>) {
        let Some(worker) = self.workers.get_mut(&id) else { return };
        let name = worker.name.clone();
        let lease = worker.lease.take_if(|lease| lease.number == number);
        let (Some(lease), Some(stage)) = (lease, &mut self.stage) else { return self.ignore(&name) };
        match result {
            Ok(outcome) => {
                if !stage.finish(lease.position, outcome, self.now - lease.since) {
                    return self.ignore(&name);
                }
                debug!(worker = name, task = stage.describe(lease.position), "task done");
                self.counts.tasks_run += 1;
            }
            Err(_) if lease.expired || stage.entries[lease.position].state == State::Done => self.ignore(&name),
            Err(Error::Retryable(cause)) => self.set_back(id, &name, lease.position, Setback::Fault(cause)),
            Err(Error::Input(cause)) => self.fail(Error::Input(format!("{cause} (on worker {name})"))),
            Err(hopeless) => {
                let place = format!("{} on worker {name}", stage.describe(lease.position));
                self.fail(hopeless.at(place));
            }
        }
    }

    /// The worker said that it is going, or else its session broke for this `cause`.
    pub(crate) fn leave(&mut self, id: WorkerId, cause: Option<String>) {
        let Some(worker) = self.workers.remove(&id) else { return };
        match (&self.phase, &cause) {
            (Phase::Open, Some(cause)) => warn!(worker = worker.name, cause, "worker lost"),
            (Phase::Open, None) => info!(worker = worker.name, "worker left"),
            _ => {}
        }
        if let Some(lease) = worker.lease.filter(|lease| !lease.expired) {
            self.set_back(id, &worker.name, lease.position, cause.map_or(Setback::HandedBack, Setback::Lost));
            self.assign();
        }
    }

    pub(crate) fn advance(&mut self, step: Duration) {
        self.now += step;
        self.expire();
        if self.now >= self.next_heartbeat {
            self.next_heartbeat = self.now + self.heartbeat_interval();
            let live = self.workers.values().filter(|worker| worker.heard.is_some());
            live.for_each(|worker| worker.send(Order::Heartbeat));
        }
        self.assign();
        self.miss_workers(step);
    }

    fn expire(&mut self) {
        let mut expired = Vec::new();
        for (&id, worker) in &mut self.workers {
            if worker.heard.take_if(|heard| self.now - *heard > self.limits.lease).is_none() {
                continue;
            }
            warn!(worker = worker.name, "worker is silent");
            if let Some(lease) = worker.lease.as_mut().filter(|lease| !lease.expired) {
                lease.expired = true;
                expired.push((id, worker.name.clone(), lease.position));
            }
        }
        for (id, name, position) in expired {
            let cause = format!("no heartbeat for {} s", self.limits.lease.as_secs());
            self.set_back(id, &name, position, Setback::Lost(cause));
        }
    }

    fn assign(&mut self) {
        let Some(stage) = &mut self.stage else { return };
        let live: Vec<_> =
            self.workers.iter().filter(|(_, worker)| worker.heard.is_some()).map(|(id, _)| *id).collect();
        for (id, worker) in &mut self.workers {
            if !worker.ready || worker.heard.is_none() || worker.lease.is_some() {
                continue;
            }
            // A broken worker fails fast and so is always free. It must not use up a task's attempts.
            let suits =
                |entry: &Entry| !entry.failed_on.contains(id) || live.iter().all(|id| entry.failed_on.contains(id));
            let Some(position) = stage.start(self.now, suits) else { continue };
            let entry = &stage.entries[position];
            if matches!(entry.state, State::Running { copies: 2.., .. }) {
                info!(worker = worker.name, task = stage.describe(position), "second copy of a straggler");
                self.counts.second_copies += 1;
            }
            self.leases += 1;
            worker.ready = false;
            worker.lease = Some(Lease { number: self.leases, position, since: self.now, expired: false });
            let (task, trace) = (Box::new(entry.task.clone()), stage.trace.clone());
            worker.send(Order::Run { lease: self.leases, position, attempt: entry.attempts, task, trace });
        }
    }

    fn set_back(&mut self, id: WorkerId, worker: &str, position: usize, setback: Setback) {
        let Some(stage) = &mut self.stage else { return };
        let task = stage.describe(position);
        let failed_on = &mut stage.entries[position].failed_on;
        let (cause, pause) = match setback {
            Setback::HandedBack => {
                info!(worker, task, "task handed back");
                stage.give_up(position, self.now);
                return;
            }
            Setback::Fault(cause) => (format!("worker {worker}: {cause}"), pause_after(failed_on.len())),
            Setback::Lost(cause) => {
                let cause = format!(
                    "worker {worker} was lost while running it ({cause}); if it ran out of memory, \
                     give workers more or lower `task_size`"
                );
                self.clue = Some(format!("{task}: {cause}"));
                (cause, Duration::ZERO)
            }
        };
        failed_on.push(id);
        let failures = failed_on.len();
        if !stage.give_up(position, self.now + pause) {
            return;
        }
        if failures >= self.limits.attempts as usize {
            return self.fail(Error::Fatal(format!("{task} failed {}; last, {cause}", counted(failures, "time"))));
        }
        warn!(task, cause, "task will be tried again");
        trace!(monotonic_counter.autogram.retries = 1_u64);
        self.counts.retries += 1;
    }

    fn miss_workers(&mut self, step: Duration) {
        if self.stage.is_none() || self.live_workers() > 0 {
            self.deserted = Duration::ZERO;
            return;
        }
        let reminders = |waited: Duration| Some(waited.checked_sub(FIRST_REMINDER)?.as_secs() / REMINDERS.as_secs());
        let before = reminders(self.deserted);
        self.deserted += step;
        let clue = self.clue.as_deref().or(self.unreached.as_deref());
        if self.deserted >= self.limits.wait {
            let advice = clue.unwrap_or("start some with `autogram worker`, or raise `wait`");
            self.fail(Error::Retryable(format!("no workers for {} s; {advice}", self.limits.wait.as_secs())));
        } else if reminders(self.deserted) != before {
            let seconds_left = (self.limits.wait - self.deserted).as_secs();
            warn!(seconds_left, clue, "no workers; waiting for one");
        }
    }

    fn ignore(&mut self, worker: &str) {
        info!(worker, "late or repeated result ignored");
        self.counts.results_ignored += 1;
    }

    fn fail(&mut self, error: Error) {
        if let Some(stage) = &self.stage {
            // The receiver is gone only if the stage has failed already.
            let _ = stage.deliveries.send(Err(error));
        }
        self.close();
    }
}

impl Worker {
    fn send(&self, order: Order) {
        // A session that has closed is about to say so itself.
        let _ = self.orders.send(order);
    }
}

fn pause_after(earlier_faults: usize) -> Duration {
    let pauses = ExponentialBuilder::new().with_min_delay(FIRST_PAUSE).with_max_delay(LONGEST_PAUSE);
    pauses.without_max_times().build().nth(earlier_faults).unwrap_or(LONGEST_PAUSE)
}

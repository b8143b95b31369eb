//! The tasks of one call to the executor: which are done, which are running, and which is next.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use autogram_common::Result;
use autogram_common::task::Task;
use bytes::Bytes;
use tokio::sync::mpsc::UnboundedSender;

use super::WorkerId;

/// No task is a straggler sooner than this, since a second copy has a start-up cost of its own.
const LEAST_STRAGGLE: Duration = Duration::from_secs(1);

/// A task's position and its encoded outcome, or the failure that ends the stage.
pub(crate) type Delivery = Result<(usize, Bytes)>;

pub(crate) struct Stage {
    pub(super) entries: Vec<Entry>,
    pub(super) trace: HashMap<String, String>,
    pub(super) deliveries: UnboundedSender<Delivery>,
    /// Positions, with retries in front: a task that cannot succeed should fail the job early.
    queue: VecDeque<usize>,
    finished: u32,
    time_taken: Duration,
}

pub(super) struct Entry {
    pub(super) task: Task,
    pub(super) state: State,
    pub(super) attempts: u32,
    /// The worker of each attempt that failed or was lost.
    pub(super) failed_on: Vec<WorkerId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum State {
    Queued { until: Duration },
    Running { copies: u32, since: Duration },
    Done,
}

impl Stage {
    /// Only the tasks at the `wanted` positions are run.
    pub(crate) fn new(
        tasks: Vec<Task>,
        wanted: Vec<usize>,
        trace: HashMap<String, String>,
        deliveries: UnboundedSender<Delivery>,
    ) -> Self {
        let entry = |task| Entry { task, state: State::Done, attempts: 0, failed_on: Vec::new() };
        let mut entries: Vec<Entry> = tasks.into_iter().map(entry).collect();
        for &position in &wanted {
            entries[position].state = State::Queued { until: Duration::ZERO };
        }
        Self { entries, trace, deliveries, queue: wanted.into(), finished: 0, time_taken: Duration::ZERO }
    }

    /// Starts the first queued task that is due and `suits` the worker, or else a straggler's second copy.
    pub(super) fn start(&mut self, now: Duration, suits: impl Fn(&Entry) -> bool) -> Option<usize> {
        let due = |entry: &Entry| matches!(entry.state, State::Queued { until } if until <= now) && suits(entry);
        let position = match self.queue.iter().position(|&position| due(&self.entries[position])) {
            Some(place) => self.queue.remove(place)?,
            None => self.straggler(now, &suits)?,
        };
        let entry = &mut self.entries[position];
        entry.attempts += 1;
        entry.state = match entry.state {
            State::Running { copies, since } => State::Running { copies: copies + 1, since },
            _ => State::Running { copies: 1, since: now },
        };
        Some(position)
    }

    /// The oldest task that has run alone for twice as long as the finished ones took on average.
    fn straggler(&self, now: Duration, suits: impl Fn(&Entry) -> bool) -> Option<usize> {
        let limit = (2 * self.time_taken.checked_div(self.finished)?).max(LEAST_STRAGGLE);
        let late = self.entries.iter().enumerate().filter_map(|(position, entry)| match entry.state {
            State::Running { copies: 1, since } if now - since > limit && suits(entry) => Some((since, position)),
            _ => None,
        });
        late.min().map(|(_, position)| position)
    }

    /// Delivers the outcome unless the task already has one.
    pub(super) fn finish(&mut self, position: usize, outcome: Bytes, took: Duration) -> bool {
        match std::mem::replace(&mut self.entries[position].state, State::Done) {
            State::Done => return false,
            State::Queued { .. } => self.queue.retain(|&queued| queued != position),
            State::Running { .. } => {}
        }
        self.finished += 1;
        self.time_taken += took;
        // The receiver is gone only once the stage has failed.
        let _ = self.deliveries.send(Ok((position, outcome)));
        true
    }

    /// Ends one copy without an outcome. True if it was the last, so that the task is queued again.
    pub(super) fn give_up(&mut self, position: usize, until: Duration) -> bool {
        let state = &mut self.entries[position].state;
        match state {
            State::Running { copies: 1, .. } => {
                *state = State::Queued { until };
                self.queue.push_front(position);
                return true;
            }
            State::Running { copies, .. } => *copies -= 1,
            State::Queued { .. } | State::Done => {}
        }
        false
    }

    /// `score task 3 of 40`.
    pub(super) fn describe(&self, position: usize) -> String {
        format!("{} task {} of {}", self.entries[position].task.name(), position + 1, self.entries.len())
    }
}

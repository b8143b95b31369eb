//! A worker's life: find the coordinator, work for it, and find the next one if it is lost.

mod options;
mod runner;
mod session;

use std::time::{Duration, Instant};

use autogram_common::task::Work;
use autogram_common::{Error, Result};
use autogram_store::runtime;
use tokio::signal::unix::{SignalKind, signal};
use tracing::{info, warn};

pub use self::options::{Directory, WorkerOptions};
use self::runner::Runner;
use self::session::Session;
use crate::etcd::{Lookup, Roster};
use crate::{REMINDERS, RETRY};

/// Why a worker stopped, other than by failing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Departure {
    /// Well or badly: the coordinator's exit status tells which.
    JobEnded,
    /// By SIGTERM or SIGINT. Any task was handed back.
    Stopped,
}

/// Takes tasks from a coordinator until its job ends. A task still running then is left to its thread.
pub fn pull(options: &WorkerOptions, work: impl Work + 'static) -> Result<Departure> {
    let finder = match &options.directory {
        Directory::Fixed(address) => Finder::Fixed(address),
        Directory::Etcd(etcd) => Finder::Etcd(Box::new(Roster::new(etcd)?)),
    };
    let (worker, runner) = (Worker { options, finder, name: name() }, Runner::start(work)?);
    runtime().block_on(async {
        let Finder::Etcd(roster) = &worker.finder else { return worker.live(runner).await };
        let departure = tokio::select! {
            departure = worker.live(runner) => departure,
            () = roster.stay_listed(&worker.name) => unreachable!("a worker stays listed while it lives"),
        };
        roster.leave().await;
        departure
    })
}

enum Finder<'a> {
    Fixed(&'a str),
    Etcd(Box<Roster>),
}

struct Worker<'a> {
    options: &'a WorkerOptions,
    finder: Finder<'a>,
    name: String,
}

impl Worker<'_> {
    async fn live(&self, mut runner: Runner) -> Result<Departure> {
        let mut stop = std::pin::pin!(stop_signal()?);
        let mut has_worked = false;
        loop {
            let session = tokio::select! {
                session = self.find(has_worked) => session?,
                () = &mut stop => return Ok(Departure::Stopped),
            };
            let Some(mut session) = session else { return Ok(Departure::JobEnded) };
            has_worked = true;
            let ending = tokio::select! {
                ending = session.attend(&mut runner) => ending,
                () = &mut stop => {
                    session.leave().await;
                    return Ok(Departure::Stopped);
                }
            };
            match ending {
                Ok(()) => return Ok(Departure::JobEnded),
                Err(cause) => warn!(cause, "coordinator lost"),
            }
            drop(session);
            tokio::time::sleep(RETRY).await;
        }
    }

    /// `None` if the job has ended, or counts as ended.
    async fn find(&self, has_worked: bool) -> Result<Option<Session>> {
        let since = Instant::now();
        let mut next_reminder = Duration::ZERO;
        loop {
            let out_of_time = since.elapsed() >= self.options.wait;
            let lookup = match &self.finder {
                Finder::Fixed(address) => Ok(Lookup::Leader((*address).into())),
                Finder::Etcd(roster) => roster.look_up().await,
            };
            let attempt = match lookup {
                Ok(Lookup::Leader(address)) => Session::open(&address, &self.name, self.options).await,
                Ok(Lookup::Ended) => break,
                Ok(Lookup::Nobody { ended_lately: true }) if out_of_time && !has_worked => break,
                Ok(Lookup::Nobody { .. }) => Err(Error::Retryable("etcd names none for this `job`".into())),
                Err(error) => Err(error),
            };
            let Err(Error::Retryable(cause)) = attempt else { return attempt.map(Some) };
            if out_of_time && self.options.leaves_quietly {
                warn!(cause, "no coordinator came");
                return Ok(None);
            }
            if out_of_time {
                return Err(Error::Retryable(format!("no coordinator for {} s: {cause}", self.options.wait.as_secs())));
            }
            if since.elapsed() >= next_reminder {
                info!(cause, "waiting for a coordinator");
                next_reminder = since.elapsed() + REMINDERS;
            }
            // Processes that were started together are seldom far apart.
            tokio::time::sleep(since.elapsed().clamp(RETRY / 16, RETRY)).await;
        }
        info!("the job has ended");
        Ok(None)
    }
}

/// Ends at SIGTERM or SIGINT. It must be called on the runtime.
pub fn stop_signal() -> Result<impl Future<Output = ()>> {
    let listen = |kind| signal(kind).map_err(|cause| Error::Fatal(format!("cannot listen for signals: {cause}")));
    let (mut terminate, mut interrupt) = (listen(SignalKind::terminate())?, listen(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

/// `HOST/PID`. In Kubernetes the host is the pod.
pub(crate) fn name() -> String {
    let host = std::fs::read_to_string("/proc/sys/kernel/hostname").or_else(|_| std::env::var("HOSTNAME"));
    format!("{}/{}", host.as_deref().map_or("worker", str::trim), std::process::id())
}

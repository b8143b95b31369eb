//! A worker's use of etcd: to show that it is alive, and to find its coordinator.

use std::time::Duration;

use autogram_common::Result;
use autogram_proto::HEARTBEATS_A_LEASE;
use etcd_client::{KeyValue, PutOptions};
use tokio::sync::OnceCell;
use tracing::debug;

use super::{ENDED, Etcd, EtcdOptions, LEADER, WORKERS};

/// How long a dead worker stays listed.
const TTL: Duration = Duration::from_secs(15);

pub(crate) struct Roster {
    etcd: Etcd,
    /// The leases of the end marks that were there at the start.
    old_marks: OnceCell<Vec<i64>>,
}

pub(crate) enum Lookup {
    Leader(String),
    /// The job has ended since this worker started.
    Ended,
    /// Either this worker is early, or, if a job of this name ended lately, it may be too late.
    Nobody {
        ended_lately: bool,
    },
}

impl Roster {
    pub(crate) fn new(options: &EtcdOptions) -> Result<Self> {
        Ok(Self { etcd: Etcd::new(options, TTL)?, old_marks: OnceCell::new() })
    }

    pub(crate) async fn look_up(&self) -> Result<Lookup> {
        let marks: Vec<i64> = self.etcd.get(ENDED).await?.iter().map(KeyValue::lease).collect();
        let old_marks = self.old_marks.get_or_init(|| async { marks.clone() }).await;
        Ok(match self.etcd.get(LEADER).await?.pop() {
            Some(leader) => Lookup::Leader(String::from_utf8_lossy(leader.value()).into_owned()),
            None if marks.iter().any(|mark| !old_marks.contains(mark)) => Lookup::Ended,
            None => Lookup::Nobody { ended_lately: !marks.is_empty() },
        })
    }

    /// Keeps the worker listed. It never returns, since work goes on while etcd is down.
    pub(crate) async fn stay_listed(&self, name: &str) {
        let mut listed_under = None;
        loop {
            match self.list(name, listed_under).await {
                Ok(lease) => listed_under = Some(lease),
                Err(error) => debug!(cause = error.to_string(), "not listed in etcd"),
            }
            tokio::time::sleep(TTL / HEARTBEATS_A_LEASE).await;
        }
    }

    async fn list(&self, name: &str, listed_under: Option<i64>) -> Result<i64> {
        let lease = self.etcd.renew().await?;
        // Each write adds to etcd's history, while a renewal does not.
        if listed_under != Some(lease) {
            let (key, options) = (self.etcd.key(&format!("{WORKERS}{name}")), PutOptions::new().with_lease(lease));
            self.etcd.call(|mut client| async move { client.put(key, "", Some(options)).await }).await?;
        }
        Ok(lease)
    }

    pub(crate) async fn leave(&self) {
        self.etcd.revoke().await;
    }
}

//! Elects one coordinator of a job, and tells the others when the job has ended.

use std::time::Duration;

use autogram_common::text::{counted, printable};
use autogram_common::{Error, Result};
use autogram_proto::HEARTBEATS_A_LEASE;
use etcd_client::{Compare, CompareOp, KeyValue, PutOptions, Txn, TxnOp};
use tokio::sync::OnceCell;
use tracing::info;

use super::{ENDED, Etcd, EtcdOptions, LEADER, TIMEOUT, WORKERS, patiently};
use crate::{Limits, RETRY};

/// How long a job's end is remembered, for processes that were cut off when it came.
const MEMORY: Duration = Duration::from_secs(3600);
const DONE: &str = "done";
const FAILED: &str = "failed";

pub(crate) struct Election {
    etcd: Etcd,
    url: String,
    /// The name of this run's end mark.
    mark: String,
    /// The lease of the mark that was there at the start: that of an earlier job in the same folder.
    old_mark: OnceCell<Option<i64>>,
    limits: Limits,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Campaign {
    Won,
    /// Another coordinator has published the run.
    Finished,
}

enum Standing {
    Leading,
    Behind(String),
    Ended { failed: bool },
}

impl Election {
    pub(crate) fn new(options: &EtcdOptions, url: String, run: Option<&str>, limits: Limits) -> Result<Self> {
        // With no folder the results go only to standard output, so no other process can finish this job.
        let run = blake3::hash(run.unwrap_or(&url).trim_end_matches('/').as_bytes());
        let mark = format!("{ENDED}{:.16}", run.to_hex().as_str());
        Ok(Self { etcd: Etcd::new(options, limits.lease)?, url, mark, old_mark: OnceCell::new(), limits })
    }

    /// Stands by for as long as another coordinator leads.
    pub(crate) async fn campaign(&self) -> Result<Campaign> {
        let mut known = None;
        loop {
            match patiently(self.limits.wait, || self.claim()).await? {
                Standing::Leading => {
                    info!(url = self.url, "elected");
                    return Ok(Campaign::Won);
                }
                Standing::Ended { failed: false } => {
                    info!("another coordinator has finished the job");
                    return Ok(Campaign::Finished);
                }
                Standing::Ended { failed: true } => {
                    return Err(Error::Fatal("the job failed under another coordinator; its log has the cause".into()));
                }
                Standing::Behind(leader) if known.as_ref() != Some(&leader) => {
                    info!(leader, "standing by");
                    known = Some(leader);
                }
                Standing::Behind(_) => tokio::time::sleep(RETRY).await,
            }
        }
    }

    /// Keeps the lead, through any outage of etcd, and returns why it was lost. While workers are
    /// alive in etcd, `hint` is given a line for the case that none of them has connected.
    pub(crate) async fn hold(&self, hint: impl Fn(Option<String>)) -> Error {
        loop {
            tokio::time::sleep(self.limits.lease / HEARTBEATS_A_LEASE).await;
            if let Err(deposed) = self.confirm_within(Duration::MAX).await {
                return deposed;
            }
            let alive = self.etcd.get(WORKERS).await.map_or(0, |workers| workers.len());
            let line =
                || format!("etcd lists {}; check that {} can be reached", counted(alive, "live worker"), self.url);
            hint((alive > 0).then(line));
        }
    }

    /// Renews the lead, or fails.
    pub(crate) async fn confirm(&self) -> Result<()> {
        self.confirm_within(self.limits.wait).await
    }

    async fn confirm_within(&self, wait: Duration) -> Result<()> {
        let successor = match patiently(wait, || self.claim()).await? {
            Standing::Leading => return Ok(()),
            Standing::Behind(leader) => format!("the coordinator at {leader} leads now"),
            Standing::Ended { .. } => "another coordinator has ended the job".into(),
        };
        Err(Error::Retryable(format!("this coordinator was deposed and publishes nothing: {successor}")))
    }

    pub(crate) async fn announce_end(&self, failed: bool) -> Result<()> {
        self.confirm_within(TIMEOUT).await?;
        let put = || async {
            let options = Some(PutOptions::new().with_lease(self.etcd.grant(MEMORY).await?));
            let (key, value) = (self.etcd.key(&self.mark), if failed { FAILED } else { DONE });
            self.etcd.call(|mut client| async move { client.put(key, value, options).await }).await
        };
        patiently(TIMEOUT, put).await.map(drop)
    }

    pub(crate) async fn resign(&self) {
        self.etcd.revoke().await;
    }

    /// Takes the lead if it is free and the job has not ended. So a leader whose lease ran out, or
    /// whose etcd lost its data, goes on if nobody took its place.
    async fn claim(&self) -> Result<Standing> {
        loop {
            let lease = self.etcd.renew().await?;
            let leader = self.etcd.get(LEADER).await?.pop();
            if leader.as_ref().is_some_and(|leader| leader.lease() == lease) {
                return Ok(Standing::Leading);
            }
            let mark = self.etcd.get(&self.mark).await?.pop();
            let old_mark = *self.old_mark.get_or_init(|| async { mark.as_ref().map(KeyValue::lease) }).await;
            if let Some(mark) = mark.as_ref().filter(|mark| Some(mark.lease()) != old_mark) {
                return Ok(Standing::Ended { failed: mark.value() != DONE.as_bytes() });
            }
            if let Some(leader) = leader {
                return Ok(Standing::Behind(printable(&String::from_utf8_lossy(leader.value())).into_owned()));
            }
            let revision = mark.as_ref().map_or(0, KeyValue::mod_revision);
            let unchanged = [
                Compare::create_revision(self.etcd.key(LEADER), CompareOp::Equal, 0),
                Compare::mod_revision(self.etcd.key(&self.mark), CompareOp::Equal, revision),
            ];
            let put = TxnOp::put(self.etcd.key(LEADER), self.url.as_str(), Some(PutOptions::new().with_lease(lease)));
            let attempt = Txn::new().when(unchanged).and_then([put]);
            // The next round sees who won.
            self.etcd.call(|mut client| async move { client.txn(attempt).await }).await?;
        }
    }
}

//! Keeps finished tasks' outcomes in the run's folder, so that another coordinator can resume.
//!
//! A file is named by a hash of the build and the task, which holds the data's key and the grammar.
//! It has a line with its format, a checksum, and the encoded outcome.

use std::collections::HashSet;

use autogram_common::Result;
use autogram_common::task::Task;
use autogram_store::{Awaited, Location, runtime};
use bytes::Bytes;
use futures::StreamExt;
use object_store::{ObjectStoreExt, PutPayload};
use tokio::task::JoinSet;
use tracing::{debug, warn};

use crate::BUILD;

const HEADER: &[u8] = b"autogram outcome, format 1\n";
/// Reads or writes under way at once.
const REQUESTS: usize = 32;

pub(crate) struct Outcomes {
    folder: Location,
    /// The names of the files that were there at the start, or were written since.
    names: HashSet<String>,
    writes: JoinSet<()>,
}

impl Outcomes {
    pub(crate) fn open(folder: Location) -> Result<Self> {
        let names = folder.list()?.iter().filter_map(|file| file.location.filename().map(Into::into)).collect();
        Ok(Self { folder, names, writes: JoinSet::new() })
    }

    /// Gives `found` the position and encoded outcome of each task whose file is there and whole.
    pub(crate) fn restore(&self, tasks: &[Task], mut found: impl FnMut(usize, &[u8]) -> Result<()>) -> Result<()> {
        if self.names.is_empty() {
            return Ok(());
        }
        let keys = tasks.iter().enumerate().filter_map(|(position, task)| Some((position, key(task)?)));
        let stored = keys.filter(|(_, key)| self.names.contains(key.to_hex().as_str()));
        let reads = stored.map(|(position, key)| async move {
            let file = self.folder.join(&key.to_hex());
            let bytes = async { file.store().get(file.path()).await?.bytes().await }.await;
            (position, key, bytes.map_err(|cause| file.failure(cause)), file)
        });
        for (position, key, bytes, file) in Awaited::new(futures::stream::iter(reads).buffer_unordered(REQUESTS)) {
            match bytes.as_ref().map(|bytes| unseal(&key, bytes)) {
                Ok(Some(outcome)) => found(position, outcome)?,
                Ok(None) => warn!(file = file.to_string(), "a stored outcome is damaged; its task will run again"),
                Err(error) => {
                    warn!(cause = error.to_string(), "a stored outcome is unreadable; its task will run again")
                }
            }
        }
        Ok(())
    }

    /// Starts to write an outcome. A failure only costs a later coordinator that task, so it is not an error.
    pub(crate) fn keep(&mut self, task: &Task, outcome: Bytes) {
        let Some(key) = key(task) else { return };
        if self.writes.len() >= REQUESTS {
            runtime().block_on(self.writes.join_next());
        }
        self.names.insert(key.to_hex().to_string());
        let (file, content) = (self.folder.join(&key.to_hex()), seal(&key, outcome));
        let write = async move {
            match file.store().put(file.path(), content).await {
                Ok(_) => debug!(file = file.to_string(), "outcome stored"),
                Err(cause) => warn!(cause = file.failure(cause).to_string(), "an outcome could not be stored"),
            }
        };
        self.writes.spawn_on(write, runtime().handle());
    }

    /// Waits for the writes under way.
    pub(crate) fn settle(&mut self) {
        while runtime().block_on(self.writes.join_next()).is_some() {}
    }
}

/// A survey has no key: running it again is how changed input is noticed.
fn key(task: &Task) -> Option<blake3::Hash> {
    let keyed = !matches!(task, Task::Survey(_));
    keyed.then(|| blake3::Hasher::new().update(BUILD.as_bytes()).update(&task.encode()).finalize())
}

/// The checksum is keyed, so a whole file under another task's name fails it too.
fn seal(key: &blake3::Hash, outcome: Bytes) -> PutPayload {
    let checksum = blake3::keyed_hash(key.as_bytes(), &outcome);
    [Bytes::from([HEADER, checksum.as_bytes()].concat()), outcome].into_iter().collect()
}

fn unseal<'a>(key: &blake3::Hash, file: &'a [u8]) -> Option<&'a [u8]> {
    let (checksum, outcome) = file.strip_prefix(HEADER)?.split_first_chunk::<{ blake3::OUT_LEN }>()?;
    (blake3::keyed_hash(key.as_bytes(), outcome) == *checksum).then_some(outcome)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_damage_is_noticed() {
        let key = blake3::hash(b"task");
        let file = Bytes::from(seal(&key, "outcome".into()));
        assert_eq!(unseal(&key, &file), Some(&b"outcome"[..]));
        assert_eq!(unseal(&blake3::hash(b"another task"), &file), None);
        for place in 0..file.len() {
            let mut flipped = file.to_vec();
            flipped[place] ^= 1;
            assert_eq!((unseal(&key, &file[..place]), unseal(&key, &flipped)), (None, None));
        }
    }
}

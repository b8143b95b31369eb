//! Files and folders, on a disk or in an object store, behind one blocking interface.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use autogram_common::{Error, Result, bad_input};
use bytes::Bytes;
use futures::{StreamExt, TryStreamExt};
use object_store::local::LocalFileSystem;
use object_store::path::{Path, PathPart};
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};
use url::Url;

use crate::fault::{self, redacted};
use crate::remote::{self, Service};
use crate::runtime;

/// A path or an object-store URL. Its methods block, so async code uses [`Self::store`] instead.
#[derive(Clone, Debug)]
pub struct Location {
    shown: String,
    place: Place,
    store: Arc<dyn ObjectStore>,
    path: Path,
}

#[derive(Clone, Debug)]
enum Place {
    Local(PathBuf),
    Remote(Service),
}

impl Location {
    pub fn parse(text: &str) -> Result<Self> {
        let refuse = |cause: &dyn fmt::Display| bad_input!("{text}: {cause}");
        let local = match scheme(text) {
            Some("file") => (Url::parse(text).ok().and_then(|url| url.to_file_path().ok()))
                .ok_or_else(|| refuse(&"this is not a file on this machine"))?,
            Some(_) => {
                let (service, store, path) = remote::open(text).map_err(|error| error.at(redacted(text)))?;
                return Ok(Self { shown: text.into(), place: Place::Remote(service), store, path });
            }
            None => std::path::absolute(text).map_err(|cause| refuse(&cause))?,
        };
        let local = resolved(&local);
        let path = Path::from_absolute_path(&local).map_err(|cause| refuse(&cause))?;
        Ok(Self { shown: text.into(), place: Place::Local(local), store: Arc::new(LocalFileSystem::new()), path })
    }

    /// A file or folder inside this folder. `name` may hold slashes, and is not escaped, so it may be a key from a listing.
    pub fn join(&self, name: &str) -> Self {
        Self {
            shown: format!("{}/{name}", self.shown.trim_end_matches('/')),
            place: match &self.place {
                Place::Local(folder) => Place::Local(folder.join(name)),
                remote => remote.clone(),
            },
            store: Arc::clone(&self.store),
            path: self
                .path
                .parts()
                .chain(name.split('/').map(|part| PathPart::parse(part).unwrap_or_else(|_| part.into())))
                .collect(),
        }
    }

    pub fn local(&self) -> Option<&std::path::Path> {
        match &self.place {
            Place::Local(path) => Some(path),
            Place::Remote(_) => None,
        }
    }

    /// Whether it is `other`, or lies in that folder.
    pub fn is_within(&self, other: &Self) -> bool {
        let bucket = |location: &Self| location.shown.split('/').take(3).map(String::from).collect::<Vec<_>>();
        match (self.local(), other.local()) {
            (Some(own), Some(other)) => own.starts_with(other),
            (None, None) => bucket(self) == bucket(other) && self.path.prefix_matches(&other.path),
            _ => false,
        }
    }

    pub fn store(&self) -> &Arc<dyn ObjectStore> {
        &self.store
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn read(&self) -> Result<Bytes> {
        self.read_if_present()?.ok_or_else(|| bad_input!("{self}: no such file"))
    }

    /// UTF-8, or UTF-16 with a byte-order mark, as PowerShell writes what is redirected to a file.
    pub fn read_text(&self) -> Result<String> {
        let bytes = self.read()?;
        let (text, _, malformed) = encoding_rs::UTF_8.decode(&bytes);
        if malformed || text.contains('\0') {
            return Err(bad_input!("{self}: this is not UTF-8 text; save it as UTF-8"));
        }
        Ok(text.into_owned())
    }

    /// For a file that is not what it was a moment ago.
    pub fn changed(&self) -> Error {
        Error::Retryable(format!("{self}: the file changed while it was being read"))
    }

    /// `None` if there is no such file.
    pub fn head(&self) -> Result<Option<ObjectMeta>> {
        self.unless_missing(runtime().block_on(self.store.head(&self.path)))
    }

    /// Removes the file if it is there.
    pub fn remove(&self) -> Result<()> {
        self.unless_missing(runtime().block_on(self.store.delete(&self.path))).map(drop)
    }

    /// The files in this folder and below it, in no order. A missing folder has none.
    pub fn list(&self) -> Result<Vec<ObjectMeta>> {
        runtime().block_on(self.store.list(Some(&self.path)).try_collect()).map_err(|cause| self.failure(cause))
    }

    /// Removes this folder and all that is in it, if it is there.
    pub fn remove_all(&self) -> Result<()> {
        if let Some(folder) = self.local() {
            return match std::fs::remove_dir_all(folder) {
                Err(cause) if cause.kind() != std::io::ErrorKind::NotFound => Err(bad_input!("{self}: {cause}")),
                _ => Ok(()),
            };
        }
        let files = self.store.list(Some(&self.path)).map_ok(|file| file.location).boxed();
        let removal = self.store.delete_stream(files).try_for_each(|_| std::future::ready(Ok(())));
        runtime().block_on(removal).map_err(|cause| self.failure(cause))
    }

    /// Fails now, rather than after the work, if the bucket is missing or the keys are wrong.
    pub fn check_reachable(&self) -> Result<()> {
        if self.local().is_some() {
            return Ok(());
        }
        let first = runtime().block_on(async { self.store.list(Some(&self.path)).try_next().await });
        first.map(drop).map_err(|cause| self.failure(cause))
    }

    /// Names this location in a store's error, and tells a passing fault from a hopeless one.
    pub fn failure(&self, cause: object_store::Error) -> Error {
        self.fault(&cause).unwrap_or_else(|| bad_input!("{self}: no such file"))
    }

    pub(crate) fn unless_missing<T>(&self, result: object_store::Result<T>) -> Result<Option<T>> {
        result.map(Some).or_else(|cause| self.fault(&cause).map_or(Ok(None), Err))
    }

    /// `None` if only the file is missing.
    fn fault(&self, cause: &object_store::Error) -> Option<Error> {
        match self.place {
            Place::Remote(service) => fault::explain(service, cause).map(|error| error.at(self)),
            Place::Local(_) if matches!(cause, object_store::Error::NotFound { .. }) => None,
            Place::Local(_) => Some(bad_input!("{self}: {cause}")),
        }
    }
}

/// In place of a file's name.
pub const STANDARD_INPUT: &str = "-";

/// A path or URL as a process with another working folder must be given it.
pub fn portable(text: &str) -> Result<String> {
    if text == STANDARD_INPUT {
        return Err(bad_input!("workers cannot read standard input; save the data where they can reach it"));
    }
    if scheme(text).is_some() {
        return Ok(text.into());
    }
    let path = std::path::absolute(text).map_err(|cause| bad_input!("{text}: {cause}"))?;
    path.into_os_string().into_string().map_err(|_| bad_input!("{text}: the working folder's name is not UTF-8"))
}

fn scheme(text: &str) -> Option<&str> {
    let (scheme, _) = text.split_once("://")?;
    (!scheme.is_empty() && scheme.chars().all(|c| c.is_ascii_alphanumeric() || c == '+')).then_some(scheme)
}

/// The path without links or `..`, as far as it exists.
fn resolved(path: &std::path::Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| match (path.parent(), path.file_name()) {
        (Some(parent), Some(name)) => resolved(parent).join(name),
        _ => path.to_owned(),
    })
}

/// As the user wrote it.
impl fmt::Display for Location {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.shown)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_with_a_secret_is_refused_without_repeating_it() {
        for url in [
            "s3://key:hunter2@bucket/a.csv",
            "s3://key:hunter2/more@bucket/a.csv",
            "az://container/a.csv?sig=hunter2",
            "https://hunter2@localhost/a.csv",
            "ftp://user:hunter2@localhost/a.csv",
            "gs://bucket//a.csv?key=hunter2",
        ] {
            let Err(Error::Input(message)) = Location::parse(url) else { panic!("{url} was not refused") };
            assert!(message.contains("a.csv") && !message.contains("hunter2"), "{message}");
        }
    }

    #[test]
    fn a_folder_is_listed_and_removed_without_its_neighbours() {
        let scratch = tempfile::tempdir().unwrap();
        let root = Location::parse(scratch.path().to_str().unwrap()).unwrap();
        for name in ["work/a", "work/deep/b", "work2/c"] {
            root.join(name).write("x").unwrap();
        }
        assert_eq!(root.join("work").list().unwrap().len(), 2);
        root.join("work").remove_all().unwrap();
        assert_eq!(root.join("work").list().unwrap(), []);
        assert_eq!(root.join("work/a").read_if_present(), Ok(None));
        assert_eq!(root.join("work2/c").read().unwrap(), "x");
    }
}

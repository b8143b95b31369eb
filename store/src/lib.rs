//! Files and folders, on a disk or in an object store, behind one blocking interface.
//!
//! This crate is internal to Autogram and has no stable interface.

use std::fmt;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use autogram_common::{Error, Result, bad_input};
use bytes::Bytes;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};
use tokio::runtime::Runtime;
use url::Url;

/// The process's one async runtime. It is for waiting on I/O, never for computing.
pub fn runtime() -> &'static Runtime {
    static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
        let mut builder = tokio::runtime::Builder::new_multi_thread();
        builder.worker_threads(2).enable_all().build().expect("the system can start two threads")
    });
    &RUNTIME
}

/// A path or an object-store URL. Its methods block, so async code uses [`Self::store`] instead.
#[derive(Clone, Debug)]
pub struct Location {
    shown: String,
    local: Option<PathBuf>,
    store: Arc<dyn ObjectStore>,
    path: Path,
}

impl Location {
    pub fn parse(text: &str) -> Result<Self> {
        let refuse = |cause: &dyn fmt::Display| bad_input!("{text}: {cause}");
        let url = Url::parse(text).ok().filter(|_| text.contains("://"));
        let local = match url {
            Some(url) if url.scheme() != "file" => {
                let options = std::env::vars().map(|(name, value)| (name.to_ascii_lowercase(), value));
                let (store, path) = object_store::parse_url_opts(&url, options).map_err(|cause| refuse(&cause))?;
                return Ok(Self { shown: text.into(), local: None, store: store.into(), path });
            }
            Some(url) => url.to_file_path().map_err(|()| refuse(&"this is not a file on this machine"))?,
            None => std::path::absolute(text).map_err(|cause| refuse(&cause))?,
        };
        let local = resolved(&local);
        let path = Path::from_absolute_path(&local).map_err(|cause| refuse(&cause))?;
        Ok(Self { shown: text.into(), local: Some(local), store: Arc::new(LocalFileSystem::new()), path })
    }

    /// A file or folder inside this folder. `name` may hold slashes.
    pub fn join(&self, name: &str) -> Self {
        Self {
            shown: format!("{}/{name}", self.shown.trim_end_matches('/')),
            local: self.local.as_ref().map(|folder| folder.join(name)),
            store: Arc::clone(&self.store),
            path: self.path.parts().chain(name.split('/').map(Into::into)).collect(),
        }
    }

    pub fn local(&self) -> Option<&std::path::Path> {
        self.local.as_deref()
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

    pub fn read_if_present(&self) -> Result<Option<Bytes>> {
        match runtime().block_on(async { self.store.get(&self.path).await?.bytes().await }) {
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            other => other.map(Some).map_err(|cause| self.failure(cause)),
        }
    }

    /// Replaces the file at once: a reader sees all of the old one or all of the new.
    pub fn write(&self, bytes: impl Into<Bytes>) -> Result<()> {
        let put = self.store.put(&self.path, bytes.into().into());
        runtime().block_on(put).map(drop).map_err(|cause| self.failure(cause))
    }

    /// Removes the file if it is there.
    pub fn remove(&self) -> Result<()> {
        match runtime().block_on(self.store.delete(&self.path)) {
            Err(object_store::Error::NotFound { .. }) => Ok(()),
            other => other.map_err(|cause| self.failure(cause)),
        }
    }

    /// Names this location in a store's error, and tells a passing fault from a hopeless one.
    pub fn failure(&self, cause: object_store::Error) -> Error {
        use object_store::Error::{NotFound, PermissionDenied, Unauthenticated};
        match cause {
            NotFound { .. } => bad_input!("{self}: no such file"),
            PermissionDenied { .. } | Unauthenticated { .. } => bad_input!("{self}: {cause}"),
            _ if self.local.is_some() => bad_input!("{self}: {cause}"),
            _ => Error::Passing(format!("{self}: {cause}")),
        }
    }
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

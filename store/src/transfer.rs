//! Files to and from a store. Large ones go in pieces that may each be tried again.

use std::io::ErrorKind::{IsADirectory, NotFound};
use std::io::{self, Read};

use autogram_common::{Error, Result, bad_input};
use bytes::Bytes;
use futures::stream::BoxStream;
use object_store::{GetOptions, GetRange, GetResult, ObjectMeta, ObjectStoreExt, WriteMultipart};

use crate::remote::SILENCE;
use crate::{Awaited, Location, chain, runtime};

/// The size of an upload's parts. A store must take one before it has been silent for too long.
const PART_BYTES: usize = 8 << 20;
/// A download is given up after so many breaks with no byte between them.
const MOST_BREAKS: u32 = 3;

/// Whether two answers are about the same content. A listing may give a tag without the quotes that a header has, or none.
pub fn is_same_version(a: &ObjectMeta, b: &ObjectMeta) -> bool {
    let tag =
        |meta: &ObjectMeta| meta.e_tag.as_ref().map(|tag| tag.trim_start_matches("W/").trim_matches('"').to_owned());
    a.size == b.size && tag(a).zip(tag(b)).is_none_or(|(a, b)| a == b || a.is_empty() || b.is_empty())
}

impl Location {
    pub fn read_if_present(&self) -> Result<Option<Bytes>> {
        // `object_store` is built without optimisation, and is slow to fill a buffer for a local file.
        if let Some(path) = self.local() {
            return match std::fs::read(path) {
                Ok(bytes) => Ok(Some(bytes.into())),
                Err(cause) if matches!(cause.kind(), NotFound | IsADirectory) => Ok(None),
                Err(cause) => Err(bad_input!("{self}: {cause}")),
            };
        }

        let answer = self.unless_missing(runtime().block_on(self.store().get(self.path())))?;
        answer.map(|answer| Download::new(self.clone(), answer).whole()).transpose()
    }

    pub fn download(&self) -> Result<Download> {
        let answer = runtime().block_on(self.store().get(self.path())).map_err(|cause| self.failure(cause))?;
        Ok(Download::new(self.clone(), answer))
    }

    /// Replaces the file at once: a reader sees all of the old one or all of the new.
    pub fn write(&self, bytes: impl Into<Bytes>) -> Result<()> {
        let bytes = bytes.into();
        let written = if self.local().is_none() && bytes.len() > PART_BYTES {
            let starts = (0..bytes.len()).step_by(PART_BYTES);
            let parts = starts.map(|start| Ok(bytes.slice(start..bytes.len().min(start + PART_BYTES))));
            runtime().block_on(upload_in_parts(self, parts))
        } else {
            runtime().block_on(self.store().put(self.path(), bytes.into())).map(drop)
        };
        written.map_err(|cause| self.failure(cause))
    }

    /// As [`Self::write`], with no more than a few parts in memory.
    pub(crate) fn write_from(&self, mut source: impl Read) -> Result<()> {
        let parts = std::iter::from_fn(|| {
            let mut part = Vec::with_capacity(PART_BYTES);
            let read = source.by_ref().take(PART_BYTES as u64).read_to_end(&mut part);
            let failure = |cause| object_store::Error::Generic { store: "scratch file", source: Box::new(cause) };
            read.map(|length| (length > 0).then(|| part.into())).map_err(failure).transpose()
        });
        runtime().block_on(upload_in_parts(self, parts)).map_err(|cause| self.failure(cause))
    }
}

async fn upload_in_parts(
    location: &Location,
    parts: impl Iterator<Item = object_store::Result<Bytes>>,
) -> object_store::Result<()> {
    let mut upload =
        WriteMultipart::new_with_chunk_size(location.store().put_multipart(location.path()).await?, PART_BYTES);
    for part in parts {
        // One at a time, so that on a slow line each part has all of it.
        match upload.wait_for_capacity(1).await.and(part) {
            Ok(part) => upload.put(part),
            Err(cause) => return upload.abort().await.and(Err(cause)),
        }
    }
    upload.finish().await.map(drop)
}

/// A file's bytes. Where the connection breaks, it asks for the rest. Its errors hold an [`Error`].
pub struct Download {
    location: Location,
    meta: ObjectMeta,
    pieces: Awaited<BoxStream<'static, object_store::Result<Bytes>>>,
    piece: Bytes,
    received: u64,
}

impl Download {
    fn new(location: Location, answer: GetResult) -> Self {
        Self {
            location,
            meta: answer.meta.clone(),
            pieces: Awaited::new(answer.into_stream()),
            piece: Bytes::new(),
            received: 0,
        }
    }

    fn whole(mut self) -> Result<Bytes> {
        let pieces: Vec<Bytes> = std::iter::from_fn(|| self.next().transpose()).collect::<Result<_>>()?;
        Ok(if let [only] = &pieces[..] { only.clone() } else { pieces.concat().into() })
    }

    fn next(&mut self) -> Result<Option<Bytes>> {
        let mut breaks = 0;
        while self.received < self.meta.size {
            match self.pieces.next() {
                Some(Ok(piece)) => {
                    self.received += piece.len() as u64;
                    return Ok(Some(piece));
                }
                Some(Err(cause)) if breaks == MOST_BREAKS => return Err(self.location.failure(cause)),
                None if breaks == MOST_BREAKS => {
                    return Err(Error::Retryable(format!("{}: the download ends early", self.location)));
                }
                _ => self.resume()?,
            }
            breaks += 1;
        }
        Ok(None)
    }

    fn resume(&mut self) -> Result<()> {
        let rest = GetOptions { range: Some(GetRange::Offset(self.received)), ..GetOptions::default() };
        let answer = match runtime().block_on(self.location.store().get_opts(self.location.path(), rest)) {
            Err(object_store::Error::NotSupported { .. }) => {
                return Err(Error::Retryable(format!(
                    "{}: the download broke off, and the server cannot resume it",
                    self.location
                )));
            }
            answer => answer.map_err(|cause| self.location.failure(cause))?,
        };
        if !is_same_version(&answer.meta, &self.meta) {
            return Err(self.location.changed());
        }
        self.pieces = Awaited::new(answer.into_stream());
        Ok(())
    }
}

impl Read for Download {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.piece.is_empty() {
            let Some(piece) = self.next().map_err(io::Error::other)? else { return Ok(0) };
            self.piece = piece;
        }
        let taken = self.piece.split_to(out.len().min(self.piece.len()));
        out[..taken.len()].copy_from_slice(&taken);
        Ok(taken.len())
    }
}

/// Whether a request failed only because a web server does not say how long its file is.
pub fn lacks_length(cause: &object_store::Error) -> bool {
    chain(cause).contains("Content-Length")
}

/// A web server's file, which can then only be read once from start to end.
pub fn without_length(location: &Location) -> Result<impl Read + use<>> {
    let client = reqwest::blocking::Client::builder().timeout(SILENCE).build();
    let answer = client.and_then(|client| client.get(location.to_string()).send()?.error_for_status());
    answer.map_err(|cause| bad_input!("{location}: {}", chain(&cause.without_url())))
}

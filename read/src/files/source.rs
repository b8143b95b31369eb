//! One of the user's files, and its bytes.

use std::io::{self, IsTerminal, Read, Seek};
use std::ops::Range;
use std::os::unix::fs::{FileExt, FileTypeExt};
use std::sync::{Arc, OnceLock};

use autogram_common::{Error, Result, bad_input};
use autogram_store::{Location, STANDARD_INPUT, is_same_version, lacks_length, runtime, without_length};
use bytemuck::Pod;
use bytes::Bytes;
use object_store::{GetOptions, ObjectMeta, ObjectStoreExt, coalesce_ranges};

use crate::limits;

/// A part of a file is fetched in pieces of this size.
const PIECE_BYTES: u64 = 4 << 20;
/// Ranges that lie closer than this are fetched together.
pub(crate) const NEAR_BYTES: u64 = 256 << 10;

#[derive(Clone, Debug)]
pub(crate) struct Source {
    pub(crate) location: Location,
    pub(crate) meta: ObjectMeta,
    /// The `key=value` folders between the folder that the user named and this file.
    pub(crate) partitions: Vec<(String, String)>,
    /// Kept only for a pipe, and where a server cannot send ranges.
    whole: Arc<OnceLock<Bytes>>,
}

/// `None` for what may be a folder.
fn head(location: &Location) -> Result<Option<ObjectMeta>> {
    if let Some(kind) = location.local().and_then(|path| path.metadata().ok()) {
        if kind.is_dir() {
            return Ok(None);
        } else if !kind.is_file() {
            return Err(bad_input!("{location}: this is a device; save the data to a file first"));
        }
    } else if location.path().as_ref().is_empty() {
        return Ok(None);
    }
    let on_the_web = is_on_the_web(location);
    match runtime().block_on(location.store().head(location.path())) {
        Err(object_store::Error::NotFound { .. }) if !on_the_web => Ok(None),
        // Some stores answer for a folder as for an empty file.
        Ok(meta) if meta.size == 0 && location.local().is_none() && !on_the_web => Ok(None),
        found => found.map(Some).map_err(|cause| location.failure(cause)),
    }
}

/// Of the last part of a path, without the extension of its compression.
pub(crate) fn stem_and_extension(path: &str) -> (&str, &str) {
    let name = path.rsplit('/').next().unwrap_or(path);
    let name = name.strip_suffix(".gz").or_else(|| name.strip_suffix(".zst")).unwrap_or(name);
    name.rsplit_once('.').unwrap_or((name, ""))
}

impl Source {
    pub(crate) fn new(location: Location, meta: ObjectMeta, partitions: Vec<(String, String)>) -> Self {
        Self { location, meta, partitions, whole: Arc::default() }
    }

    /// A file that was looked at before.
    pub(crate) fn known(location: Location, size: u64, e_tag: Option<String>) -> Self {
        let (path, last_modified) = (location.path().clone(), Default::default());
        Self::new(location, ObjectMeta { location: path, last_modified, size, e_tag, version: None }, Vec::new())
    }

    pub(crate) fn in_memory(location: Location, bytes: Bytes) -> Self {
        let known = Self::known(location, bytes.len() as u64, Some(blake3::hash(&bytes).to_string()));
        Self { whole: Arc::new(bytes.into()), ..known }
    }

    /// All of it, if it is in memory.
    pub(crate) fn held(&self) -> Option<&Bytes> {
        self.whole.get()
    }

    /// Standard input, another pipe or a download of unknown length, which can be read only once and so is held in memory.
    fn piped(location: &Location) -> Result<Option<Self>> {
        let unreadable = |cause: io::Error| bad_input!("{location}: cannot be read: {cause}");
        let pipe: Box<dyn Read> = match location.local() {
            _ if location.to_string() == STANDARD_INPUT && io::stdin().is_terminal() => {
                return Err(bad_input!("{location}: standard input is a terminal; pipe the data in, or name a file"));
            }
            _ if location.to_string() == STANDARD_INPUT => Box::new(io::stdin()),
            Some(path) if path.metadata().is_ok_and(|kind| kind.file_type().is_fifo()) => {
                Box::new(std::fs::File::open(path).map_err(unreadable)?)
            }
            None if is_on_the_web(location)
                && runtime()
                    .block_on(location.store().head(location.path()))
                    .is_err_and(|cause| lacks_length(&cause)) =>
            {
                Box::new(without_length(location)?)
            }
            _ => return Ok(None),
        };
        let mut bytes = Vec::new();
        limits::read_document(&mut bytes, pipe).map_err(unreadable)?.map_err(|error| error.at(location))?;
        Ok(Some(Self::in_memory(location.clone(), bytes.into())))
    }

    /// `None` for what may be a folder.
    pub(crate) fn if_file(location: &Location) -> Result<Option<Self>> {
        match Self::piped(location)? {
            None => Ok(head(location)?.map(|meta| Self::new(location.clone(), meta, Vec::new()))),
            piped => Ok(piped),
        }
    }

    pub(crate) fn file(location: Location) -> Result<Self> {
        Self::if_file(&location)?.ok_or_else(|| bad_input!("{location}: no such file"))
    }

    pub(crate) fn stem(&self) -> String {
        stem_and_extension(&self.location.to_string()).0.to_owned()
    }

    /// Changes when the file does.
    pub(crate) fn version(&self) -> String {
        let ObjectMeta { location, size, last_modified, e_tag, .. } = &self.meta;
        format!("{location} {size} {last_modified:?} {e_tag:?} {} {:?}", self.stem(), self.partitions)
    }

    pub(crate) fn is_parquet(&self) -> Result<bool> {
        Ok(self.meta.size >= 8
            && self.range(0..4)? == b"PAR1"[..]
            && !self.range(4..8)?.iter().all(u8::is_ascii_graphic))
    }

    /// The range must lie within the file.
    pub(crate) fn range(&self, range: Range<u64>) -> Result<Bytes> {
        runtime().block_on(self.fetch(range))
    }

    /// As [`Self::range`]. A local file is read on the spot.
    pub(crate) async fn fetch(&self, range: Range<u64>) -> Result<Bytes> {
        count(range.end - range.start);
        if let Some(path) = self.location.local().filter(|_| self.whole.get().is_none()) {
            let length = range.end - range.start;
            let mut bytes = Vec::with_capacity(length as usize);
            let read = std::fs::File::open(path).and_then(|mut file| {
                file.seek(io::SeekFrom::Start(range.start))?;
                file.take(length).read_to_end(&mut bytes)
            });
            let whole = read.map_err(|cause| self.failure(cause))? as u64 == length;
            return if whole { Ok(bytes.into()) } else { Err(self.location.changed()) };
        }
        if self.whole.get().is_none() {
            let options = GetOptions { range: Some(range.clone().into()), ..GetOptions::default() };
            let fetch = async {
                let answer = self.location.store().get_opts(self.location.path(), options).await?;
                Ok((answer.meta.clone(), answer.bytes().await?))
            };
            match fetch.await {
                Ok((meta, bytes)) if is_same_version(&meta, &self.meta) => {
                    return Ok(bytes);
                }
                Ok(_) => return Err(self.location.changed()),
                Err(object_store::Error::NotSupported { .. }) => {
                    let whole = async { self.location.store().get(self.location.path()).await?.bytes().await };
                    drop(self.whole.set(whole.await.map_err(|cause| self.location.failure(cause))?));
                }
                Err(cause) => return Err(self.location.failure(cause)),
            }
        }
        let whole = self.whole.get().filter(|whole| whole.len() as u64 == self.meta.size);
        Ok(whole.ok_or_else(|| self.location.changed())?.slice(range.start as usize..range.end as usize))
    }

    /// Hands over each of some ascending ranges of a file of bare numbers, with its position among them.
    pub(crate) fn each_range<T: Pod>(
        &self,
        ranges: &[Range<u64>],
        mut take: impl FnMut(usize, &[T]) -> Result<()>,
    ) -> Result<()> {
        let open = self.location.local().filter(|_| !ranges.is_empty()).map(std::fs::File::open);
        let local = open.transpose().map_err(|cause| self.failure(cause))?;
        let fetched = match local {
            Some(_) => Vec::new(),
            None => runtime().block_on(coalesce_ranges(ranges, |range| self.fetch(range), NEAR_BYTES))?,
        };
        let mut numbers = Vec::new();
        for (position, range) in ranges.iter().enumerate() {
            numbers.resize((range.end - range.start) as usize / size_of::<T>(), T::zeroed());
            let bytes = bytemuck::cast_slice_mut(&mut numbers);
            match &local {
                Some(file) => {
                    count(range.end - range.start);
                    file.read_exact_at(bytes, range.start).map_err(|cause| self.failure(cause))?;
                }
                None => bytes.copy_from_slice(&fetched[position]),
            }
            take(position, &numbers)?;
        }
        Ok(())
    }

    /// Pass its errors to [`Self::failure`].
    pub(crate) fn stream(&self) -> Result<Box<dyn Read + Send>> {
        count(self.meta.size);
        if let Some(whole) = self.whole.get() {
            return Ok(Box::new(io::Cursor::new(whole.clone())));
        }

        if let Some(path) = self.location.local() {
            return Ok(Box::new(std::fs::File::open(path).map_err(|cause| self.failure(cause))?));
        }
        Ok(Box::new(self.location.download()?))
    }

    /// As [`Self::stream`], of a range within the file.
    pub(crate) fn stream_of(&self, left: Range<u64>) -> Box<dyn Read + Send> {
        Box::new(Pieces { source: self.clone(), left, piece: Bytes::new() })
    }

    /// Where the first line starts that does so at or after `offset`, or else the file's end.
    pub(crate) fn line_from(&self, offset: u64) -> Result<u64> {
        const BYTES_AT_ONCE: u64 = 64 << 10;
        for start in (offset.max(1) - 1..self.meta.size).step_by(BYTES_AT_ONCE as usize) {
            if let Some(end) = memchr::memchr(b'\n', &self.range(start..self.meta.size.min(start + BYTES_AT_ONCE))?) {
                return Ok(start + end as u64 + 1);
            }
        }
        Ok(self.meta.size)
    }

    /// A store's fault keeps its kind through any decoder; all else is the file's.
    pub(crate) fn failure(&self, cause: io::Error) -> Error {
        cause.downcast().unwrap_or_else(|cause| bad_input!("{}: cannot be read to its end: {cause}", self.location))
    }
}

struct Pieces {
    source: Source,
    left: Range<u64>,
    piece: Bytes,
}

impl Read for Pieces {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.piece.is_empty() && !self.left.is_empty() {
            let end = self.left.end.min(self.left.start + PIECE_BYTES);
            self.piece = self.source.range(self.left.start..end).map_err(io::Error::other)?;
            self.left.start = end;
        }
        let taken = self.piece.split_to(out.len().min(self.piece.len()));
        out[..taken.len()].copy_from_slice(&taken);
        Ok(taken.len())
    }
}

fn count(bytes: u64) {
    tracing::trace!(monotonic_counter.autogram.bytes_read = bytes);
}

fn is_on_the_web(location: &Location) -> bool {
    location.local().is_none() && location.to_string().starts_with("http")
}

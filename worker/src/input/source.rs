//! Finds the files that the user named, and fetches their bytes.

use std::io::{self, IsTerminal, Read, Seek};
use std::ops::Range;
use std::os::unix::fs::FileTypeExt;
use std::sync::OnceLock;

use autogram_common::{Error, Result, bad_input};
use autogram_store::run::REPORT;
use autogram_store::{Location, STANDARD_INPUT, is_same_version, lacks_length, runtime, without_length};
use bytes::Bytes;
use futures::TryStreamExt;
use object_store::{GetOptions, ObjectMeta, ObjectStoreExt};
use percent_encoding::percent_decode_str;
use rustc_hash::FxHashSet;

use super::limits;

const EXTENSIONS: [&str; 14] =
    ["csv", "tsv", "tab", "psv", "txt", "parquet", "pq", "json", "jsonl", "ndjson", "prom", "om", "lp", "xlsx"];

pub(super) struct Source {
    pub(super) location: Location,
    pub(super) meta: ObjectMeta,
    /// The `key=value` folders between the folder that the user named and this file.
    pub(super) partitions: Vec<(String, String)>,
    /// Kept only for a pipe, and where a server cannot send ranges.
    whole: OnceLock<Bytes>,
}

#[derive(Default)]
pub(super) struct Listing {
    pub(super) sources: Vec<Source>,
    /// Files in the folders that do not look like data.
    pub(super) skipped: Vec<String>,
}

impl Listing {
    /// `apart` are files that a folder may hold but that are not measurements.
    pub(super) fn of(inputs: &[String], apart: &[&Source]) -> Result<Self> {
        let mut listing = Self::default();
        for input in inputs {
            let location = Location::parse(input)?;
            if let Some(piped) = Source::piped(&location)? {
                listing.sources.push(piped);
                continue;
            }
            match head(&location)? {
                Some(meta) => listing.sources.push(Source::new(location, meta)),
                None => listing.add_folder(&location, apart)?,
            }
        }
        Ok(listing)
    }

    fn add_folder(&mut self, folder: &Location, apart: &[&Source]) -> Result<()> {
        let listed = runtime().block_on(folder.store().list(Some(folder.path())).try_collect::<Vec<_>>());
        let mut files = listed.map_err(|cause| folder.failure(cause))?;
        if files.is_empty() && !folder.local().is_some_and(|path| path.is_dir()) {
            return Err(bad_input!("{folder}: no such file or folder"));
        }
        files.sort_by(|a, b| a.location.cmp(&b.location));
        let holding = |name: &str| -> FxHashSet<String> {
            let folders = files.iter().filter_map(|file| file.location.as_ref().strip_suffix(name));
            folders
                .filter(|run| run.ends_with('/') && run.len() > folder.path().as_ref().len() + 1)
                .map(Into::into)
                .collect()
        };
        let runs = &holding("grammar.json") & &holding(REPORT);
        let before = self.sources.len();
        for meta in files {
            let path = meta.location.as_ref();
            let inner = path.strip_prefix(folder.path().as_ref()).unwrap_or(path).trim_start_matches('/').to_owned();
            // Excel keeps a file that starts with `~$` beside a workbook that is open.
            let hidden = inner.split('/').any(|part| part.starts_with(['.', '_']) || part.starts_with("~$"));
            let ours = runs.iter().any(|run| path.starts_with(run));
            if apart.iter().any(|other| other.meta.location == meta.location) {
                continue;
            }
            if hidden
                || ours
                || inner.ends_with("grammar.json")
                || !EXTENSIONS.contains(&stem_and_extension(&inner).1.to_ascii_lowercase().as_str())
            {
                self.skipped.push(inner);
                continue;
            }
            let folders = inner.rsplit('/').skip(1).filter_map(|part| part.split_once('='));
            let partitions = folders
                .map(|(key, value)| (key.into(), percent_decode_str(value).decode_utf8_lossy().into()))
                .collect();
            self.sources.push(Source { partitions, ..Source::new(folder.join(&inner), meta) });
        }
        if self.sources.len() == before {
            return Err(bad_input!("{folder}: the folder has no file that ends in .{}", EXTENSIONS.join(", .")));
        }
        Ok(())
    }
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
fn stem_and_extension(path: &str) -> (&str, &str) {
    let name = path.rsplit('/').next().unwrap_or(path);
    let name = name.strip_suffix(".gz").or_else(|| name.strip_suffix(".zst")).unwrap_or(name);
    name.rsplit_once('.').unwrap_or((name, ""))
}

impl Source {
    fn new(location: Location, meta: ObjectMeta) -> Self {
        Self { location, meta, partitions: Vec::new(), whole: OnceLock::new() }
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
        let size = pipe.take(limits::DOCUMENT_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(unreadable)? as u64;
        limits::check_document(size).map_err(|error| error.at(location))?;
        let e_tag = Some(blake3::hash(&bytes).to_string());
        let meta = ObjectMeta {
            location: location.path().clone(),
            last_modified: Default::default(),
            size,
            e_tag,
            version: None,
        };
        Ok(Some(Self { whole: Bytes::from(bytes).into(), ..Self::new(location.clone(), meta) }))
    }

    pub(super) fn file(location: Location) -> Result<Self> {
        if let Some(piped) = Self::piped(&location)? {
            return Ok(piped);
        }
        let meta = head(&location)?.ok_or_else(|| bad_input!("{location}: no such file"))?;
        Ok(Self::new(location, meta))
    }

    pub(super) fn stem(&self) -> String {
        stem_and_extension(&self.location.to_string()).0.to_owned()
    }

    /// Changes when the file does.
    pub(super) fn version(&self) -> String {
        let ObjectMeta { location, size, last_modified, e_tag, .. } = &self.meta;
        format!("{location} {size} {last_modified:?} {e_tag:?} {} {:?}", self.stem(), self.partitions)
    }

    pub(super) fn is_parquet(&self) -> Result<bool> {
        Ok(self.meta.size >= 8
            && self.range(0..4)? == b"PAR1"[..]
            && !self.range(4..8)?.iter().all(u8::is_ascii_graphic))
    }

    /// The range must lie within the file.
    pub(super) fn range(&self, range: Range<u64>) -> Result<Bytes> {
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
            match runtime().block_on(fetch) {
                Ok((meta, bytes)) if is_same_version(&meta, &self.meta) => {
                    return Ok(bytes);
                }
                Ok(_) => return Err(self.location.changed()),
                Err(object_store::Error::NotSupported { .. }) => drop(self.whole.set(self.location.read()?)),
                Err(cause) => return Err(self.location.failure(cause)),
            }
        }
        let whole = self.whole.get().filter(|whole| whole.len() as u64 == self.meta.size);
        Ok(whole.ok_or_else(|| self.location.changed())?.slice(range.start as usize..range.end as usize))
    }

    /// Pass its errors to [`Self::failure`].
    pub(super) fn stream(&self) -> Result<Box<dyn Read + Send>> {
        count(self.meta.size);
        if let Some(whole) = self.whole.get() {
            return Ok(Box::new(io::Cursor::new(whole.clone())));
        }

        if let Some(path) = self.location.local() {
            return Ok(Box::new(std::fs::File::open(path).map_err(|cause| self.failure(cause))?));
        }
        Ok(Box::new(self.location.download()?))
    }

    /// A store's fault keeps its kind through any decoder; all else is the file's.
    pub(super) fn failure(&self, cause: io::Error) -> Error {
        cause.downcast().unwrap_or_else(|cause| bad_input!("{}: cannot be read to its end: {cause}", self.location))
    }
}

/// Names the files in a fault of the data as a whole.
pub(super) fn at_all(sources: &[Source], error: Error) -> Error {
    match sources {
        [] => error,
        [only] => error.at(&only.location),
        [first, others @ ..] => error.at(format!("{} and {} more", first.location, others.len())),
    }
}

fn count(bytes: u64) {
    tracing::trace!(monotonic_counter.autogram.bytes_read = bytes);
}

fn is_on_the_web(location: &Location) -> bool {
    location.local().is_none() && location.to_string().starts_with("http")
}

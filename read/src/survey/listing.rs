//! Finds the files that the user named.

use autogram_common::{Error, Result, bad_input};
use autogram_store::run::REPORT;
use autogram_store::{Location, runtime};
use futures::TryStreamExt;
use percent_encoding::percent_decode_str;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use crate::files::{Source, stem_and_extension};
use crate::formats;
use crate::table::condition::Condition;

/// A file that was found, as another process can find it again.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Entry {
    /// What the user named, and the file's path inside it if that is a folder.
    pub(crate) input: String,
    pub(crate) inner: Option<String>,
    pub(crate) size: u64,
    pub(crate) e_tag: Option<String>,
    /// As [`Source`] has them.
    pub(crate) partitions: Vec<(String, String)>,
    /// For what can be read only once, the name of its copy among the staged data.
    pub(crate) copy: Option<String>,
}

impl Entry {
    pub(crate) fn name(&self) -> String {
        let inside = |inner| format!("{}/{inner}", self.input.trim_end_matches('/'));
        self.inner.as_ref().map_or_else(|| self.input.clone(), inside)
    }
}

#[derive(Default)]
pub(crate) struct Listing {
    pub(crate) sources: Vec<Source>,
    /// For each source.
    pub(crate) entries: Vec<Entry>,
    /// Files in the folders that do not look like data.
    pub(crate) skipped: Vec<String>,
}

impl Listing {
    /// `apart` are files that a folder may hold but that are not measurements.
    pub(crate) fn of(inputs: &[String], apart: &[&Source]) -> Result<Self> {
        let mut listing = Self::default();
        for input in inputs {
            let location = Location::parse(input)?;
            match Source::if_file(&location)? {
                Some(source) => listing.add(source, input, None),
                None => listing.add_folder(input, &location, apart)?,
            }
        }
        Ok(listing)
    }

    fn add(&mut self, source: Source, input: &str, inner: Option<String>) {
        let (size, e_tag, partitions) = (source.meta.size, source.meta.e_tag.clone(), source.partitions.clone());
        self.entries.push(Entry { input: input.into(), inner, size, e_tag, partitions, copy: None });
        self.sources.push(source);
    }

    /// Leaves out the files that lie in folders whose names show that no row can pass.
    pub(crate) fn prune(&mut self, condition: &Condition) -> Result<()> {
        let all = std::mem::take(&mut self.sources).into_iter().zip(std::mem::take(&mut self.entries));
        let mut verdicts = FxHashMap::default();
        for (source, entry) in all {
            if !verdicts.contains_key(&entry.partitions) {
                verdicts.insert(entry.partitions.clone(), condition.admits_folder(&entry.partitions)?);
            }
            if verdicts[&entry.partitions] {
                self.sources.push(source);
                self.entries.push(entry);
            }
        }
        if self.sources.is_empty() { Err(bad_input!("no file is in a folder that `where` allows")) } else { Ok(()) }
    }

    fn add_folder(&mut self, input: &str, folder: &Location, apart: &[&Source]) -> Result<()> {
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
        let (before, extensions) = (self.sources.len(), formats::extensions());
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
                || !extensions.contains(&stem_and_extension(&inner).1.to_ascii_lowercase().as_str())
            {
                self.skipped.push(inner);
                continue;
            }
            let folders = inner.rsplit('/').skip(1).filter_map(|part| part.split_once('='));
            let partitions = folders
                .map(|(key, value)| (key.into(), percent_decode_str(value).decode_utf8_lossy().into()))
                .collect();
            self.add(Source::new(folder.join(&inner), meta, partitions), input, Some(inner));
        }
        if self.sources.len() == before {
            return Err(bad_input!("{folder}: the folder has no file that ends in .{}", extensions.join(", .")));
        }
        Ok(())
    }
}

/// Names the files in a fault of the data as a whole.
pub(crate) fn at_all(files: &[Entry], error: Error) -> Error {
    match files {
        [] => error,
        [only] => error.at(only.name()),
        [first, others @ ..] => error.at(format!("{} and {} more", first.name(), others.len())),
    }
}

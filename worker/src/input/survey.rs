//! The survey, from the user's files to staged blocks.

use std::sync::Arc;

use autogram_common::catalog::Catalog;
use autogram_common::task::survey::{Dataset, ReadOptions, Reading, Survey, SurveyTask};
use autogram_common::text::{counted, some_of};
use autogram_common::{Result, bad_input};
use autogram_store::Location;

use super::history::History;
use super::ingest::{Ingested, Timing, ingest};
use super::sheet::Sheet;
use super::source::{Listing, Source, at_all};
use super::{Local, counters, metadata, notes, topology};

/// Raise it whenever the same input would be staged differently.
pub(super) const FORMAT: u32 = 3;

const FILE_LABEL: &str = "file";

/// The files of a survey, found but not yet read.
pub(super) struct Inputs<'a> {
    task: &'a SurveyTask,
    listing: Listing,
    topology: Option<Source>,
    annotations: Option<Source>,
    pub(super) key: String,
}

impl<'a> Inputs<'a> {
    pub(super) fn find(task: &'a SurveyTask) -> Result<Self> {
        let file = |name: &Option<String>| name.as_deref().map(|name| Source::file(Location::parse(name)?)).transpose();
        let (topology, annotations) = (file(&task.topology)?, file(&task.annotations)?);
        let listing = Listing::of(&task.inputs, &topology.iter().chain(&annotations).collect::<Vec<_>>())?;
        let versions: Vec<String> = listing.sources.iter().map(Source::version).collect();
        let metadata = [&topology, &annotations].map(|source| source.as_ref().map(Source::version));
        let described =
            postcard::to_stdvec(&(FORMAT, env!("CARGO_PKG_VERSION"), versions, metadata, &task.options, &task.like));
        let key = blake3::hash(&described.expect("it is plain data")).to_hex()[..32].to_owned();
        Ok(Self { task, listing, topology, annotations, key })
    }

    /// As [`History::of`].
    fn history(&self, options: &ReadOptions) -> Result<(Ingested, Result<History>)> {
        let (like, at_files) = (self.task.like.as_ref(), |error| at_all(&self.listing.sources, error));
        let data = ingest(&self.listing.sources, options, like)?;
        let history = History::of(&data, options, like).map_err(at_files)?;
        Ok((data, history.map_err(at_files)))
    }

    pub(super) fn survey(&self) -> Result<(Survey, Local)> {
        let like = self.task.like.as_ref();
        let options =
            like.map_or_else(|| (*self.task.options).clone(), |like| inherit(&self.task.options, &like.options));
        let encoding = options.encoding.as_deref();
        let topology = self
            .topology
            .as_ref()
            .map(|source| Sheet::read(source, encoding).map(|sheet| (sheet, &source.location)))
            .transpose()?;
        let annotations =
            self.annotations.as_ref().map(|source| metadata::annotations(source, encoding)).transpose()?;

        let (mut options, mut remarks) = (options.clone(), Vec::new());
        let (mut data, history) = match self.history(&options)? {
            (_, Err(clash)) if self.listing.sources.len() > 1 && options.file_label.is_none() && like.is_none() => {
                options.file_label = Some(FILE_LABEL.into());
                remarks.push(format!("The files have the same variables and times, so each file's name is its label {FILE_LABEL:?} (`file_label`)"));
                let (data, history) = self.history(&options)?;
                (data, history.map_err(|_| clash)?)
            }
            (data, history) => (data, history?),
        };
        if history.ids.is_empty() {
            return Err(at_all(&self.listing.sources, bad_input!("no numeric column has a value")));
        }
        let names: Vec<&str> = history.ids.iter().map(|id| data.names[*id as usize].as_str()).collect();
        let (snapshots, dated) = (history.grid.times.len(), data.timing == Timing::Dated);
        let reading = Reading {
            layout: data.layout.clone(),
            counters: counters::listed(&names, &history.counters),
            step_ms: (data.timing != Timing::Untimed && snapshots > 1).then_some(history.grid.step),
            resampled: history.grid.resampled,
            options: ReadOptions { date_order: data.date_order, ..options }.into(),
        };
        let mut notes = notes::notes(&data, &history, &names, &reading);
        notes.extend(remarks);
        if !self.listing.skipped.is_empty() {
            notes.push(format!(
                "Skipped {} as hidden, or as no data: {}",
                counted(self.listing.skipped.len(), "file"),
                some_of(self.listing.skipped.iter().map(String::as_str))
            ));
        }
        let variables: Vec<String> =
            history.ids.iter().map(|id| std::mem::take(&mut data.names[*id as usize])).collect();
        let catalog = Catalog {
            topology: topology
                .map(|(sheet, file)| topology::cables(sheet, file, &variables))
                .transpose()?
                .unwrap_or_default(),
            variables,
            annotations: annotations.unwrap_or_default(),
        };
        notes.extend(metadata::notes(&catalog));
        let survey = Survey {
            dataset: Dataset { key: self.key.clone(), stage: self.task.stage.clone(), snapshots },
            catalog: Arc::new(catalog),
            times: if dated { history.grid.times } else { Vec::new() },
            missing: history.ids.iter().map(|id| history.tallies[*id as usize].missing).collect(),
            reading,
            notes,
        };
        Ok((survey, Local { blocks: history.blocks, ids: history.ids }))
    }
}

/// New data keeps the flags that say what its values mean. How a file was saved is judged anew, and
/// its columns follow the earlier layout wherever it has them.
fn inherit(own: &ReadOptions, earlier: &ReadOptions) -> ReadOptions {
    ReadOptions {
        no_time: own.no_time || earlier.no_time && own.time_columns.is_empty(),
        time_format: own.time_format.clone().or_else(|| earlier.time_format.clone()),
        file_label: own.file_label.clone().or_else(|| earlier.file_label.clone()),
        ignored_columns: [&own.ignored_columns[..], &earlier.ignored_columns].concat(),
        missing: [&own.missing[..], &earlier.missing].concat(),
        absent_is_zero: own.absent_is_zero || earlier.absent_is_zero,
        max_gap_ms: own.max_gap_ms.or(earlier.max_gap_ms),
        ..own.clone()
    }
}

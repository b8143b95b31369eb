//! The survey, from the user's files to staged blocks.

use std::sync::Arc;

use autogram_common::catalog::Catalog;
use autogram_common::task::survey::{Dataset, ReadOptions, Reading, Survey, SurveyTask};
use autogram_common::text::{counted, some_of};
use autogram_common::{Result, bad_input};
use autogram_store::Location;

use super::history::{History, Unread};
use super::ingest::{Ingested, Timing, ingest};
use super::sheet::Sheet;
use super::source::{Listing, Source, at_all};
use super::{Local, counters, metadata, notes, topology};

/// Raise it whenever the same input would be staged differently.
pub(super) const FORMAT: u32 = 4;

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
        let described = postcard::to_stdvec(&(
            FORMAT,
            env!("CARGO_PKG_VERSION"),
            versions,
            metadata,
            &task.options,
            &task.like,
            task.period,
            &task.declared,
        ));
        let key = blake3::hash(&described.expect("it is plain data")).to_hex()[..32].to_owned();
        Ok(Self { task, listing, topology, annotations, key })
    }

    /// Reads the files into a history. If their values clash, each file's name may be the label that they lack.
    fn history(&self, options: &mut ReadOptions, remarks: &mut Vec<String>) -> Result<(Ingested, History)> {
        let (sources, like) = (&self.listing.sources, self.task.like.as_deref());
        let read = |options: &ReadOptions| {
            let mut data = ingest(sources, options, self.task)?;
            match History::of(&mut data, options, like, self.task.earlier.as_deref()) {
                Ok(history) => Ok((data, history)),
                Err(Unread::Other(error)) => Err(Unread::Other(at_all(sources, error))),
                Err(clashes) => Err(clashes),
            }
        };
        let clash = match read(options) {
            Ok(read) => return Ok(read),
            Err(Unread::Other(error)) => return Err(error),
            Err(Unread::Clashes(clash)) => at_all(sources, clash),
        };
        if sources.len() == 1 || options.file_label.is_some() || like.is_some() {
            return Err(clash);
        }
        options.file_label = Some(FILE_LABEL.into());
        remarks.push(format!(
            "The files have the same variables and times, so each file's name is its label {FILE_LABEL:?} (`file_label`)"
        ));
        read(options).map_err(|unread| if let Unread::Other(error) = unread { error } else { clash })
    }

    pub(super) fn survey(&self) -> Result<(Survey, Local)> {
        let mut options = (*self.task.options).clone();
        // The run may have found this label by itself.
        options.file_label = options.file_label.or_else(|| self.task.like.as_deref()?.options.file_label.clone());
        let encoding = options.encoding.as_deref();
        let topology = self
            .topology
            .as_ref()
            .map(|source| Sheet::read(source, encoding).map(|sheet| (sheet, &source.location)))
            .transpose()?;
        let annotations =
            self.annotations.as_ref().map(|source| metadata::annotations(source, encoding)).transpose()?;

        let mut remarks = Vec::new();
        let (data, history) = self.history(&mut options, &mut remarks)?;
        if history.ids.is_empty() {
            return Err(at_all(&self.listing.sources, bad_input!("no numeric column has a value")));
        }
        let names: Vec<&str> = history.names.iter().map(String::as_str).collect();
        let (snapshots, dated) = (history.grid.times.len(), data.timing == Timing::Dated);
        let reading = Reading {
            layout: data.layout.clone(),
            counters: counters::listed(&names, &history.counters),
            zeros: counters::listed(&names, &zeros(&history)),
            window_ms: Some(history.grid.window).filter(|window| *window > history.grid.step),
            step_ms: (data.timing != Timing::Untimed && snapshots > 1).then_some(history.grid.step),
            resampled: history.grid.resampled,
            refresh_ms: history.grid.refresh.filter(|refresh| *refresh > history.grid.step),
            from_prometheus: data.found.from_prometheus,
            unnamed: data.found.unnamed.iter().cloned().collect(),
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
        let missing = history.summaries().map(|summary| summary.missing).collect();
        let variables = history.names;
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
            missing,
            reading,
            notes,
        };
        Ok((survey, Local { blocks: history.blocks, ids: history.ids }))
    }
}

/// For each variable, whether it is a gauge that is always zero, in data that has counters.
fn zeros(history: &History) -> Vec<bool> {
    let is_cumulative = history.counters.contains(&true);
    history.summaries().zip(&history.counters).map(|(own, counter)| is_cumulative && own.is_zero && !counter).collect()
}

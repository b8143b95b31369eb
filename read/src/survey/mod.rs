//! The survey, from the user's files to staged blocks.

mod history;
mod ingest;
pub(crate) mod keeper;
pub(crate) mod listing;
mod notes;
pub(crate) mod pace;
pub(crate) mod scan;
mod step;

use std::collections::BTreeMap;
use std::sync::Arc;

use autogram_common::catalog::Catalog;
use autogram_common::task::survey::{Dataset, ReadOptions, Reading, Survey, SurveyTask};
use autogram_common::text::{counted, some_of};
use autogram_common::{Result, bad_input};
use autogram_store::Location;
use serde::{Deserialize, Serialize};

use self::history::{History, Unread};
use self::ingest::{Ingested, ingest};
use self::keeper::Keeper;
use self::listing::{Entry, Listing, at_all};
use crate::files::Source;
use crate::metadata::sheet::Sheet;
use crate::metadata::{annotations, topology};
use crate::names::{SeriesId, replicas};
use crate::series::{Timing, counters};
use crate::table::condition::Condition;

/// Raise it whenever the same input would be staged differently.
pub(crate) const FORMAT: u32 = 9;

const FILE_LABEL: &str = "file";

/// The files of a survey, found but not yet read.
#[derive(Serialize, Deserialize)]
pub(crate) struct Inputs {
    pub(crate) task: SurveyTask,
    pub(crate) files: Vec<Entry>,
    skipped: Vec<String>,
    topology: Option<Sheet>,
    annotations: BTreeMap<String, BTreeMap<String, String>>,
    pub(crate) key: String,
}

/// What a worker knows of each variable of a survey.
#[derive(Serialize, Deserialize)]
pub(crate) struct Variables {
    /// Its series.
    pub(crate) ids: Vec<SeriesId>,
    /// As [`crate::series::SeriesSummary::is_idle`].
    pub(crate) are_idle: Vec<bool>,
}

impl Inputs {
    /// With a source for each file.
    pub(crate) fn find(task: &SurveyTask) -> Result<(Self, Vec<Source>)> {
        let condition = task.condition.as_deref().map(Condition::parse).transpose()?;
        let file = |name: &Option<String>| name.as_deref().map(|name| Source::file(Location::parse(name)?)).transpose();
        let (topology, annotations) = (file(&task.topology)?, file(&task.annotations)?);
        let mut listing = Listing::of(&task.inputs, &topology.iter().chain(&annotations).collect::<Vec<_>>())?;
        condition.map_or(Ok(()), |condition| listing.prune(&condition))?;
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
            &task.condition,
            &task.declared,
        ));
        let key = blake3::hash(&described.expect("it is plain data")).to_hex()[..32].to_owned();
        let (encoding, Listing { sources, entries: files, skipped }) = (task.options.encoding.as_deref(), listing);
        let topology = topology.map(|source| Sheet::read(&source, encoding)).transpose()?;
        let annotations = annotations.map(|source| annotations::read(&source, encoding)).transpose()?;
        let annotations = annotations.unwrap_or_default();
        Ok((Self { task: task.clone(), files, skipped, topology, annotations, key }, sources))
    }

    /// Reads the files into a history. If their values clash, they may lack a label: each file's name, or a column
    /// that seemed a state in the first rows.
    fn history(
        &self,
        keeper: &mut dyn Keeper,
        options: &mut ReadOptions,
        remarks: &mut Vec<String>,
    ) -> Result<(Ingested, History)> {
        let (files, like) = (&self.files, self.task.like.as_deref());
        let mut read = |options: &ReadOptions| {
            let mut data = ingest(keeper, files, options, &self.task)?;
            match History::of(keeper, &mut data, options, like, self.task.earlier.as_deref()) {
                Ok(history) => Ok((data, history)),
                Err(Unread::Other(error)) => Err(Unread::Other(at_all(files, error))),
                Err(clashes) => Err(clashes),
            }
        };
        let (clash, states) = match read(options) {
            Ok((data, history)) => {
                let may_differ = like.is_none() && data.description.from_prometheus && options.label_columns.is_empty();
                let Some((label, value)) = may_differ.then(|| replicas::find(&history.names)).flatten() else {
                    return Ok((data, history));
                };
                remarks.push(format!(
                    "Series come once for each value of {label:?}, as from replicas of Prometheus, so only {value:?} is read (`label_column`)"
                ));
                options.replica = Some((label, value));
                return read(options).map_err(|(Unread::Other(error) | Unread::Clashes { error, .. })| error);
            }
            Err(Unread::Other(error)) => return Err(error),
            Err(Unread::Clashes { error, states }) => (at_all(files, error), states),
        };
        let by_file = (files.len() > 1 && options.file_label.is_none()).then(|| {
            let remark = format!(
                "The files have the same variables and times, so each file's name is its label {FILE_LABEL:?} (`file_label`)"
            );
            (ReadOptions { file_label: Some(FILE_LABEL.into()), ..options.clone() }, Some(remark))
        });
        let by_states = (!states.is_empty()).then(|| {
            (ReadOptions { label_columns: [&options.label_columns[..], &states].concat(), ..options.clone() }, None)
        });
        for (mended, remark) in by_file.into_iter().chain(by_states).filter(|_| like.is_none()) {
            match read(&mended) {
                Ok(read) => {
                    *options = mended;
                    remarks.extend(remark);
                    return Ok(read);
                }
                Err(Unread::Other(error)) => return Err(error),
                Err(Unread::Clashes { .. }) => {}
            }
        }
        Err(clash)
    }

    pub(crate) fn survey(&self, keeper: &mut dyn Keeper) -> Result<(Survey, Variables)> {
        let mut options = (*self.task.options).clone();
        // The run may have found this label by itself.
        options.file_label = options.file_label.or_else(|| self.task.like.as_deref()?.options.file_label.clone());
        options.replica = self.task.like.as_deref().and_then(|like| like.options.replica.clone());
        let mut remarks = Vec::new();
        let (data, history) = self.history(keeper, &mut options, &mut remarks)?;
        if history.ids.is_empty() {
            return Err(at_all(&self.files, bad_input!("no numeric column has a value")));
        }
        // Freeing a large file takes as long as this does.
        rayon::join(|| self.describe(&data, history, options, remarks), || keeper.release()).0
    }

    fn describe(
        &self,
        data: &Ingested,
        history: History,
        options: ReadOptions,
        remarks: Vec<String>,
    ) -> Result<(Survey, Variables)> {
        let names: Vec<&str> = history.names.iter().map(String::as_str).collect();
        let (snapshots, dated) = (history.grid.times.len(), data.timing == Timing::Dated);
        let reading = Reading {
            layout: data.layout.clone(),
            counters: counters::listed(&names, &history.counters),
            zeros: counters::listed(&names, &zeros(&history)),
            states: history.states.clone(),
            unreadable: data.description.unreadable.iter().cloned().collect(),
            window_ms: Some(history.grid.window).filter(|window| *window > history.grid.step),
            step_ms: (data.timing != Timing::Untimed && snapshots > 1).then_some(history.grid.step),
            resampled: history.grid.resampled,
            refresh_ms: history.grid.refresh.filter(|refresh| *refresh > history.grid.step),
            slowest_ms: history.grid.slowest.filter(|slowest| *slowest > history.grid.step),
            from_prometheus: data.description.from_prometheus,
            unnamed: data.description.unnamed.iter().cloned().collect(),
            options: ReadOptions { date_order: data.date_order, ..options }.into(),
        };
        let mut notes = notes::notes(data, &history, &names, &reading);
        notes.extend(remarks);
        if !self.skipped.is_empty() {
            notes.push(format!(
                "Skipped {} as hidden, or as no data: {}",
                counted(self.skipped.len(), "file"),
                some_of(self.skipped.iter().map(String::as_str))
            ));
        }
        let missing = history.summaries().map(|summary| summary.missing).collect();
        let are_idle = history.summaries().map(|summary| summary.is_idle).collect();
        let variables = history.names;
        let catalog = Catalog {
            topology: (self.topology.clone().zip(self.task.topology.as_deref()))
                .map(|(sheet, file)| topology::cables(sheet, file, &variables))
                .transpose()?
                .unwrap_or_default(),
            variables,
            annotations: self.annotations.clone(),
        };
        notes.extend(annotations::notes(&catalog));
        let survey = Survey {
            dataset: Dataset { key: self.key.clone(), stage: self.task.stage.clone(), snapshots },
            catalog: Arc::new(catalog),
            times: if dated { history.grid.times } else { Vec::new() },
            missing,
            reading,
            notes,
        };
        Ok((survey, Variables { ids: history.ids, are_idle }))
    }
}

/// For each variable, whether it is a gauge that is always zero, in data that has counters.
fn zeros(history: &History) -> Vec<bool> {
    let is_cumulative = history.counters.contains(&true);
    let may_count = |name: &str| !history.is_state(name) && !counters::never_counts(name);
    itertools::izip!(&history.names, history.summaries(), &history.counters)
        .map(|(name, summary, counter)| is_cumulative && summary.is_zero && !counter && may_count(name))
        .collect()
}

//! What all files of one scan share: the options, the names, and the place for their polls.

use std::sync::{Arc, Mutex, MutexGuard};

use autogram_common::task::survey::{Layout, Period, ReadOptions};
use autogram_common::text::quoted;
use autogram_common::{Result, bad_input};
use itertools::Itertools;

use super::condition::Condition;
use super::description::Description;
use super::numbering::Numbering;
use super::request::Request;
use crate::cells::Numbers;
use crate::cells::time::Seen;
use crate::files::Source;
use crate::names::{self, SeriesId, words};
use crate::staging::pending::Pending;
use crate::staging::polls::PollWriter;

/// What all files of one scan share.
pub(crate) struct Intake<'a> {
    pub(crate) options: &'a ReadOptions,
    pub(crate) period: Period,
    pub(crate) condition: Option<Condition>,
    pub(super) earlier: &'a Layout,
    pub(super) numbering: &'a Numbering,
    pub(crate) writer: PollWriter,
    pub(crate) seen: Seen,
    pub(crate) description: Mutex<Description>,
    /// Those that no thread is using.
    pub(super) buffers: Mutex<Vec<Buffers>>,
}

impl<'a> Intake<'a> {
    pub(crate) fn new(
        Request { options, period, condition, earlier }: &'a Request,
        numbering: &'a Numbering,
    ) -> Result<Self> {
        let (seen, description, buffers) = Default::default();
        let condition = condition.as_deref().map(Condition::parse).transpose()?;
        Ok(Self {
            options,
            period: *period,
            condition,
            earlier,
            numbering,
            writer: PollWriter::new()?,
            seen,
            description,
            buffers,
        })
    }

    pub(crate) fn description(&self) -> MutexGuard<'_, Description> {
        self.description.lock().expect("no holder panics")
    }

    /// Whether the user, or the run that the data is read for, takes even a known tool's export as a plain table.
    pub(crate) fn wants_tables(&self) -> bool {
        let ReadOptions { shape, time_columns, label_columns, series_column, header_line, .. } = self.options;
        let names_columns = !time_columns.is_empty() || !label_columns.is_empty() || series_column.is_some();
        names_columns || shape.is_some() || header_line.is_some() || self.earlier.time.is_some()
    }

    /// The labels that a file's path gives to all of its variables.
    pub(crate) fn path_labels(&self, source: &Source) -> Vec<(String, String)> {
        let folders = source
            .partitions
            .iter()
            .filter(|(label, _)| !words::cuts_history(label) && !words::is_ignored(self.options, label));
        folders.cloned().chain(self.options.file_label.clone().map(|label| (label, source.stem()))).collect()
    }

    /// Sorts the columns of a wide table by their variables, and returns those.
    pub(super) fn name_columns(
        &self,
        header: &[String],
        columns: &mut Vec<usize>,
        fixed: &[(String, String)],
    ) -> Result<Arc<[SeriesId]>> {
        let fixed: Vec<(&str, &str)> = fixed.iter().map(|(label, value)| (label.as_str(), value.as_str())).collect();
        let ids = self.numbering.names.ids(columns.iter().map(|column| names::spell(&header[*column], &fixed)))?;
        let pairs: Vec<(SeriesId, usize)> = ids.into_iter().zip(columns.iter().copied()).sorted_unstable().collect();
        if let Some((a, b)) = pairs.iter().tuple_windows().find(|(a, b)| a.0 == b.0) {
            let (a, b) = (quoted(&header[a.1]), quoted(&header[b.1]));
            return Err(bad_input!("duplicate name: {a} and {b} are the same variable; rename or remove one"));
        }
        *columns = pairs.iter().map(|(_, column)| *column).collect();
        Ok(pairs.iter().map(|(id, _)| *id).collect())
    }
}

/// Memory that one thread reuses from batch to batch, and from file to file.
#[derive(Default)]
pub(crate) struct Buffers {
    pub(super) pending: Pending,
    pub(super) numbers: Numbers,
}

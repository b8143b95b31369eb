//! Stages the samples of a file that is no table.

use autogram_common::task::survey::DateOrder;
use autogram_common::{Result, bad_input};
use rustc_hash::FxHashMap;

use super::condition::{Condition, RowTest};
use super::intake::Intake;
use crate::cells::Numbers;
use crate::cells::number::Notation;
use crate::cells::time::{Calendar, NO_TIME};
use crate::files::Source;
use crate::names::{SeriesId, kept_labels, spell};
use crate::staging::pending::Pending;

/// Samples are handed on in batches of this many.
const BATCH: usize = 1 << 14;

pub(crate) struct Sink<'a> {
    pub(crate) intake: &'a Intake<'a>,
    pub(crate) source: &'a Source,
    fixed: Vec<(String, String)>,
    /// The user's condition.
    test: Option<RowTest>,
    notation: Notation,
    /// By the text that named them. `None` for what is left out.
    known: FxHashMap<String, Option<SeriesId>>,
    pending: Pending,
    ids: Vec<SeriesId>,
    times: Vec<i64>,
    numbers: Numbers,
}

impl<'a> Sink<'a> {
    pub(crate) fn new(source: &'a Source, intake: &'a Intake<'a>) -> Result<Self> {
        let test = intake.condition.as_ref().map(Condition::bind_labels).transpose()?;
        let (known, pending, ids, times, numbers) = Default::default();
        let (fixed, notation) = (intake.path_labels(source), Notation::new(None, &intake.options.missing));
        Ok(Self { intake, source, fixed, test, notation, known, pending, ids, times, numbers })
    }

    /// `None` for a measure that the user leaves out.
    pub(crate) fn series(&self, measure: &str, labels: &[(&str, &str)]) -> Result<Option<SeriesId>> {
        let folders = self.source.partitions.iter().map(|(label, value)| (label.as_str(), value.as_str()));
        let all = [("__name__", measure)].into_iter().chain(labels.iter().copied()).chain(folders);
        let fixed = self.fixed.iter().map(|(label, value)| (label.as_str(), value.as_str()));
        let Some(kept) = kept_labels(self.intake.options, measure, labels.iter().copied().chain(fixed)) else {
            return Ok(None);
        };
        if !self.test.as_ref().map_or(Ok(true), |test| test.admits(all))? {
            return Ok(None);
        }
        self.intake.numbering.names.count_labels(&kept)?;
        Ok(self.intake.numbering.names.ids([spell(measure, &kept)])?.pop())
    }

    /// As [`Self::series`], which `find` calls, but only once for each `text`.
    pub(crate) fn remembered(
        &mut self,
        text: &str,
        find: impl FnOnce(&Self) -> Result<Option<SeriesId>>,
    ) -> Result<Option<SeriesId>> {
        if let Some(id) = self.known.get(text) {
            return Ok(*id);
        }
        let id = find(self)?;
        self.known.insert(text.into(), id);
        Ok(id)
    }

    /// As [`Self::series`], for one that comes again and again.
    pub(crate) fn labelled(&mut self, measure: &str, labels: &[(&str, &str)]) -> Result<Option<SeriesId>> {
        let parts = labels.iter().flat_map(|(label, value)| [*label, *value]).chain([measure]);
        self.remembered(&parts.collect::<Vec<_>>().join("\0"), |sink| sink.series(measure, labels))
    }

    /// A date, or a count since 1970 whose size tells its unit.
    pub(crate) fn time(&self, text: Option<&str>) -> Result<i64> {
        self.time_in(text, None)
    }

    /// `order` is that of the format, unless the user says otherwise.
    pub(crate) fn time_in(&self, text: Option<&str>, order: Option<DateOrder>) -> Result<i64> {
        let calendar = Calendar {
            format: None,
            order: self.intake.options.date_order.or(order),
            serial_days: false,
            seen: &self.intake.seen,
        };
        match calendar.read(text.unwrap_or_default()) {
            Ok(NO_TIME) => {
                Err(bad_input!("this sample has no timestamp; save the samples of many polls, each with its time"))
            }
            time => time.map_err(autogram_common::Error::Input),
        }
    }

    pub(crate) fn add(&mut self, series: Option<SeriesId>, time: i64, value: &str) -> Result<()> {
        let Some(id) = series.filter(|_| self.intake.period.contains(time)) else { return Ok(()) };
        self.numbers.push(self.notation.read(value).map_err(|cause| bad_input!("{}", cause.message(value)))?);
        self.ids.push(id);
        self.times.push(time);
        if self.ids.len() < BATCH { Ok(()) } else { self.hand_on() }
    }

    pub(crate) fn finish(mut self) -> Result<()> {
        self.hand_on()?;
        self.pending.flush(&self.intake.writer)
    }

    fn hand_on(&mut self) -> Result<()> {
        if !self.ids.is_empty() {
            self.pending.add(&self.ids, &self.times, &mut self.numbers, &self.intake.writer)?;
        }
        self.ids.clear();
        self.times.clear();
        self.numbers.clear();
        Ok(())
    }
}

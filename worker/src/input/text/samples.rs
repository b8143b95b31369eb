//! The formats that are no tables: each sample comes with its name, its labels and its time.

use std::borrow::Cow;

use autogram_common::{Result, bad_input};

use super::chunks::Chunks;
use super::sink::Sink;
use super::{exposition, line_protocol, prometheus};
use crate::input::intake::Intake;
use crate::input::source::Source;

/// InfluxDB takes no longer string.
const MOST_OPEN_BYTES: usize = 64 << 10;

#[derive(Clone, Copy)]
pub(super) enum Format {
    PrometheusJson,
    VictoriaMetrics,
    Exposition,
    LineProtocol,
}

impl Format {
    /// Judges by the start of a file, after any comments. `None` for what may be a table.
    pub(super) fn of(start: &str) -> Result<Option<Self>> {
        let first = start.lines().next().unwrap_or_default();
        if ["<?xml", "<!doctype", "<html"].iter().any(|mark| first.to_lowercase().starts_with(mark)) {
            return Err(bad_input!("this seems to be XML or a web page; export the data as CSV or JSON"));
        }
        let tests = [
            (Self::PrometheusJson, prometheus::is_answer(start)),
            (Self::VictoriaMetrics, prometheus::is_export(start)),
            (Self::Exposition, exposition::fits(first)),
            (Self::LineProtocol, line_protocol::fits(start)),
        ];
        Ok(tests.into_iter().find(|test| test.1).map(|test| test.0))
    }

    pub(super) fn read(self, chunks: &mut Chunks, source: &Source, intake: &Intake) -> Result<()> {
        let (mut sink, at_file) =
            (Sink::new(source, intake)?, |error: autogram_common::Error| error.at(&source.location));
        chunks.quoting = false;
        let (name, line): (_, fn(&str, &mut Sink) -> Result<()>) = match self {
            Self::PrometheusJson => ("Prometheus JSON", prometheus::read_answers),
            Self::VictoriaMetrics => ("VictoriaMetrics' export", prometheus::read_exported),
            Self::Exposition => ("Prometheus text", exposition::read),
            Self::LineProtocol => ("InfluxDB line protocol", line_protocol::read),
        };
        if matches!(self, Self::PrometheusJson) {
            line(&chunks.whole()?.text, &mut sink).map_err(at_file)?;
        }
        // The start of a point that has a line break in a string, with its line.
        let mut open: Option<(String, u64)> = None;
        while let Some(chunk) = chunks.next()? {
            for (text, number) in chunk.text.lines().map(str::trim).zip(chunk.first_line..) {
                let (text, number) = match open.take() {
                    // Only a quote can end the string, whose text is not read.
                    Some(start) if !text.contains('"') => {
                        open = Some(start);
                        continue;
                    }
                    Some((start, number)) => (Cow::from(start + text), number),
                    None => (Cow::from(text), number),
                };
                if matches!(self, Self::LineProtocol) && text.len() < MOST_OPEN_BYTES && line_protocol::goes_on(&text) {
                    open = Some((text.into_owned(), number));
                } else if !text.is_empty() {
                    line(&text, &mut sink).map_err(|error| at_file(error.at(format!("line {number}"))))?;
                }
            }
        }
        if let Some((_, number)) = open {
            return Err(at_file(bad_input!("line {number}: a string has no closing quote")));
        }
        intake.found().manners.insert(name.into());
        intake.found().from_prometheus |= !matches!(self, Self::LineProtocol);
        sink.finish()
    }
}

//! The flags that say where the data is and how to read it.

use std::time::Duration;

use autogram_common::Result;
use autogram_common::task::survey::{DateOrder, Decimal, Orientation, Period, ReadOptions, SurveyTask};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::server::ServerArgs;
use crate::values::{self, Moment};

const READING: &str = "Reading the data (each flag overrules a guess)";

#[derive(clap::Args)]
pub(crate) struct InputArgs {
    /// Files, folders, object-store URLs or - for standard input: CSV, Parquet, JSON, .xlsx and what collectors export
    #[arg(required_unless_present = "prometheus", conflicts_with = "prometheus", value_name = "DATA")]
    data: Vec<String>,
    /// Read only from this time on, or for this long before --until or now: 2026-03-21T14:00Z, 24h
    #[arg(long, value_name = "TIME|DURATION", value_parser = values::moment)]
    since: Option<Moment>,
    /// Read only up to this time, or up to this long ago
    #[arg(long, value_name = "TIME|DURATION", value_parser = values::moment)]
    until: Option<Moment>,
    /// Read only the rows for which this SQL is true, such as "site = 'ams' AND ifName LIKE 'et-%'"
    #[arg(long = "where", value_name = "SQL")]
    condition: Option<String>,
    /// A table of cables: device, port, peer device, peer port
    #[arg(long, value_name = "FILE")]
    topology: Option<String>,
    /// A table of entities and their attributes, such as vendor, role and site
    #[arg(long, value_name = "FILE")]
    annotations: Option<String>,

    /// Whether a row is a snapshot (wide), or one series or entity at one time (long)
    #[arg(long, help_heading = READING, value_parser = either(("wide", Orientation::Wide), ("long", Orientation::Long)))]
    layout: Option<Orientation>,
    /// The column of times; give it twice for a date and a time of day
    #[arg(long, help_heading = READING, value_name = "NAME")]
    time_column: Vec<String>,
    /// Take each row as the next snapshot
    #[arg(long, help_heading = READING, conflicts_with_all = ["time_column", "time_format", "step", "max_gap"])]
    no_time: bool,
    /// How times are written, such as "%d/%m/%Y %H:%M"
    #[arg(long, help_heading = READING, value_name = "FORMAT")]
    time_format: Option<String>,
    /// Whether 01/02/2026 is in February (dmy) or January (mdy)
    #[arg(long, help_heading = READING, value_name = "ORDER")]
    #[arg(value_parser = either(("dmy", DateOrder::DayFirst), ("mdy", DateOrder::MonthFirst)))]
    date_order: Option<DateOrder>,
    /// The column that names each row's variable
    #[arg(long, help_heading = READING, value_name = "NAME")]
    series_column: Option<String>,
    /// A column that says which entity a row is about; may be repeated
    #[arg(long, help_heading = READING, value_name = "NAME")]
    label_column: Vec<String>,
    /// Read only these columns as measurements; may be repeated, and * stands for any text
    #[arg(long, help_heading = READING, value_name = "PATTERN")]
    value_column: Vec<String>,
    /// Columns to leave out; may be repeated, and * stands for any text
    #[arg(long, help_heading = READING, value_name = "PATTERN")]
    ignore_column: Vec<String>,
    /// Give each file's variables this label, with the file's name as its value
    #[arg(long, help_heading = READING, value_name = "LABEL")]
    file_label: Option<String>,
    /// The character between cells, or "tab"
    #[arg(long, help_heading = READING, value_name = "CHAR", value_parser = delimiter)]
    delimiter: Option<u8>,
    /// The mark before a number's fraction
    #[arg(long, help_heading = READING, value_name = "MARK")]
    #[arg(value_parser = either(("point", Decimal::Point), ("comma", Decimal::Comma)))]
    decimal: Option<Decimal>,
    /// The text's encoding, such as windows-1251 or shift_jis
    #[arg(long, help_heading = READING, value_name = "NAME")]
    encoding: Option<String>,
    /// The line that holds the columns' names
    #[arg(long, help_heading = READING, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    header_line: Option<u64>,
    /// Another spelling of a missing value; may be repeated
    #[arg(long, help_heading = READING, value_name = "TEXT", allow_negative_numbers = true)]
    missing: Vec<String>,
    /// Read a series that has no row at some time as zero, not as missing
    #[arg(long, help_heading = READING)]
    absent_is_zero: bool,
    /// Variables or measures to turn into rates; may be repeated, and * stands for any text
    #[arg(long, help_heading = READING, value_name = "PATTERN")]
    counter: Vec<String>,
    /// Variables or measures to take as they are, unless --counter names them too
    #[arg(long, help_heading = READING, value_name = "PATTERN")]
    gauge: Vec<String>,
    /// Bring the polls to a grid of this step, such as 30s or 5m
    #[arg(long, help_heading = READING, value_name = "TIME", value_parser = values::duration)]
    step: Option<Duration>,
    /// The longest time between two polls that still gives a rate
    #[arg(long, help_heading = READING, value_name = "TIME", value_parser = values::duration)]
    max_gap: Option<Duration>,
    #[command(flatten)]
    server: ServerArgs,
}

impl InputArgs {
    pub(crate) fn task(&self) -> Result<SurveyTask> {
        if self.time_column.len() > 2 {
            return Err(autogram_common::bad_input!("give --time-column once, or twice for a date and a time of day"));
        }
        let now = chrono::Utc::now().timestamp_millis();
        let until = self.until.map(|until| until.before(now));
        let period = Period { since: self.since.map(|since| since.before(until.unwrap_or(now))), until };
        if period.since.is_some_and(|since| since >= until.unwrap_or(i64::MAX)) {
            return Err(autogram_common::bad_input!("--since must be before --until"));
        }
        Ok(SurveyTask {
            inputs: self.data.clone(),
            prometheus: self.server.server().map(Box::new),
            period,
            condition: self.condition.clone(),
            topology: self.topology.clone(),
            annotations: self.annotations.clone(),
            options: self.options().into(),
            ..SurveyTask::default()
        })
    }

    fn options(&self) -> ReadOptions {
        ReadOptions {
            shape: self.layout,
            time_columns: self.time_column.clone(),
            no_time: self.no_time,
            time_format: self.time_format.clone(),
            date_order: self.date_order,
            series_column: self.series_column.clone(),
            label_columns: self.label_column.clone(),
            value_columns: self.value_column.clone(),
            ignored_columns: self.ignore_column.clone(),
            file_label: self.file_label.clone(),
            replica: None,
            delimiter: self.delimiter,
            decimal: self.decimal,
            encoding: self.encoding.clone(),
            header_line: self.header_line,
            missing: self.missing.clone(),
            absent_is_zero: self.absent_is_zero,
            counters: self.counter.clone(),
            gauges: self.gauge.clone(),
            step_ms: self.step.map(milliseconds),
            max_gap_ms: self.max_gap.map(milliseconds),
        }
    }
}

/// A flag with two words, and what each means.
fn either<T: Copy + Send + Sync + 'static>(
    first: (&'static str, T),
    second: (&'static str, T),
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new([first.0, second.0]).map(move |word| if word == first.0 { first.1 } else { second.1 })
}

fn delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        [byte] if !b"\"\r\n".contains(byte) => Ok(*byte),
        _ => Err("give one ASCII character, or \"tab\""),
    }
}

fn milliseconds(span: Duration) -> i64 {
    (span.as_secs_f64() * 1e3).round() as i64
}

//! `autogram export`: a run's core as Prometheus alerts or as SQL.

use std::time::Duration;

use autogram::ExportFormat;
use autogram_common::text::counted;
use autogram_common::{Result, bad_input};
use autogram_report::export::{Alerting, Table};

use crate::{check, terminal, values};

const EXAMPLES: &str = "Examples:
  autogram export run --format prometheus --for 5m > autogram.rules.yml
  autogram export run --format sql --table metrics.ports > violations.sql";

/// Rules that were left out and are named on standard error. The output names them all.
const MOST_NAMED: usize = 10;

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The folder or URL that `mine --out` wrote
    run: String,
    /// A rules file, such as an edited copy of RUN/rules.yaml. A rule that it does not list never pages
    #[arg(long, value_name = "FILE")]
    rules: Option<String>,
    /// What to write to standard output
    #[arg(long, value_enum)]
    format: Format,
    /// Only the rule with this id, or its first four digits or more; may be repeated
    #[arg(long, value_name = "ID")]
    rule: Vec<String>,
    /// The range over which a counter's rate is taken [default: four scrapes of the slowest target, at least 1m]
    #[arg(long, value_name = "TIME", value_parser = values::duration, help_heading = "Prometheus")]
    window: Option<Duration>,
    /// How long an alarm must last before its alert fires
    #[arg(long = "for", value_name = "TIME", value_parser = values::duration, help_heading = "Prometheus")]
    pending: Option<Duration>,
    /// The table, laid out as the mined data was [default: telemetry]
    #[arg(long, value_name = "NAME", help_heading = "SQL")]
    table: Option<String>,
    /// Its column of times [default: as in the mined data]
    #[arg(long, value_name = "NAME", help_heading = "SQL")]
    time_column: Option<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// Recording and alerting rules, at the run's alarm levels
    Prometheus,
    /// A query for each rule, which returns the points outside its band
    Sql,
}

impl Args {
    pub(crate) fn run(self) -> Result<()> {
        match self.format {
            Format::Prometheus if self.table.is_some() || self.time_column.is_some() => {
                return Err(bad_input!("--table and --time-column apply only to --format sql"));
            }
            Format::Sql if self.window.is_some() || self.pending.is_some() => {
                return Err(bad_input!("--window and --for apply only to --format prometheus"));
            }
            _ => {}
        }
        let format = match self.format {
            Format::Prometheus => ExportFormat::Prometheus(Alerting { window: self.window, pending: self.pending }),
            Format::Sql => {
                ExportFormat::Sql(Table::new(self.table.as_deref().unwrap_or("telemetry"), self.time_column)?)
            }
        };
        let exported = check::ruled(&self.run, self.rules.as_deref(), false)?.export(&format, &self.rule)?;
        terminal::print(&exported.text)?;
        exported.left_out.iter().take(MOST_NAMED).for_each(|line| terminal::note(&format!("Not exported: {line}")));
        let more =
            if exported.left_out.len() > MOST_NAMED { " The end of the output lists all that was not." } else { "" };
        terminal::note(&format!("Exported {}.{more}", counted(exported.rules, "rule")));
        Ok(())
    }
}

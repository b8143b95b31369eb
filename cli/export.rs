//! `autogram export`: a run's core as Prometheus alerts or as SQL.

use autogram_common::text::counted;
use autogram_common::{Result, bad_input};
use autogram_coordinator::RunFolder;
use autogram_coordinator::export::{Alerting, Core, Table, prometheus, sql};
use autogram_coordinator::watch::Levels;

use crate::terminal;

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
    /// What to write to standard output
    #[arg(long, value_enum)]
    format: Format,
    /// Only the core rule with this id; may be repeated
    #[arg(long, value_name = "ID")]
    rule: Vec<String>,
    /// The range over which a counter's rate is taken [default: four steps of the data, at least 1m]
    #[arg(long, value_name = "TIME", value_parser = duration, help_heading = "Prometheus")]
    window: Option<String>,
    /// How long an alarm must last before its alert fires
    #[arg(long = "for", value_name = "TIME", value_parser = duration, help_heading = "Prometheus")]
    pending: Option<String>,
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

fn duration(text: &str) -> Result<String, &'static str> {
    let count = ["ms", "s", "m", "h", "d", "w"].iter().find_map(|unit| text.strip_suffix(unit)?.parse::<u32>().ok());
    let plain = count.is_some_and(|count| count > 0) && !text.starts_with('+');
    plain.then(|| text.into()).ok_or("give a whole number and a unit, such as 30s, 5m or 1h")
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
        let folder = RunFolder::at(&self.run)?;
        let (levels, reading, scored) = (Levels::read(&folder)?, folder.info()?.reading, folder.scored()?);
        let core = Core::new(&scored.space.grounding, &reading, &levels, &self.rule)?;
        let exported = match self.format {
            Format::Prometheus => prometheus(&core, &Alerting { window: self.window, pending: self.pending }),
            Format::Sql => sql(&core, &Table::new(self.table.as_deref().unwrap_or("telemetry"), self.time_column)?),
        };
        terminal::print(&exported.text)?;
        exported.left_out.iter().take(MOST_NAMED).for_each(|line| terminal::note(&format!("Not exported: {line}")));
        let more =
            if exported.left_out.len() > MOST_NAMED { " The end of the output lists all that was not." } else { "" };
        terminal::note(&format!("Exported {}.{more}", counted(exported.rules, "rule")));
        Ok(())
    }
}

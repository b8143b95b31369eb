//! `autogram repair`: the data again, with gaps filled and wrong readings mended.

use autogram::{RepairOptions, Result, Rules, Run};
use autogram_report::export::escaped_json;
use autogram_report::repair;

use crate::input::InputArgs;
use crate::{progress, terminal};

const EXAMPLES: &str = "Examples:
  autogram repair run today.csv --evaluate                  How well would it fill this data?
  autogram repair run today.csv --out whole.parquet         Fill what the laws determine
  autogram repair run today.csv --out whole.csv --mend --changes changes.csv

The table has a row for each snapshot and a column for each variable, with counters as rates a second.
The data is read as the run's was, with its topology and annotations, unless flags say otherwise.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The folder or URL that `mine --out` wrote
    run: String,
    /// Where to write the table: a path or URL that ends in .csv or .parquet
    #[arg(long, value_name = "FILE", required_unless_present = "evaluate")]
    out: Option<String>,
    /// Also replace readings that two laws contradict, but not in an incident at a link or a device
    #[arg(long, requires = "out")]
    mend: bool,
    /// List each value that was filled or mended, as CSV
    #[arg(long, value_name = "FILE", requires = "out")]
    changes: Option<String>,
    /// Hide some readings, and print the error of filling them beside that of interpolation
    #[arg(long)]
    evaluate: bool,
    /// A rules file. Only its rules that page are used
    #[arg(long, value_name = "FILE")]
    rules: Option<String>,
    /// Print the figures as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: InputArgs,
}

impl Args {
    pub(crate) fn run(self) -> Result<()> {
        let Self { run, out, mend, changes, evaluate, rules, json, input } = self;
        let options =
            RepairOptions { out, changes, rules: rules.as_deref().map(Rules::read).transpose()?, mend, evaluate };
        let (run, data) = (Run::open(&run)?, input.task()?);
        let done = progress::shown(|listener| run.repair(data, &options, listener))?;
        if json {
            let figures = serde_json::json!({"format": 1, "repair": done.totals, "evaluation": done.evaluation});
            return terminal::print(&(escaped_json(&figures) + "\n"));
        }
        done.evaluation.iter().try_for_each(|figures| terminal::print(&repair::evaluation(figures)))?;
        done.totals.iter().try_for_each(|totals| terminal::print(&repair::summary(totals, mend)))
    }
}

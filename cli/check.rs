//! `autogram check`: a verdict on each snapshot of new data.

use std::process::ExitCode;

use autogram::{Result, Run};
use autogram_monitor::{Grade, Verdict};
use autogram_report::export::escaped_json;
use autogram_report::verdicts::{summary, text};

use crate::input::InputArgs;
use crate::{progress, terminal, values};

const EXAMPLES: &str = "Examples:
  autogram check run today.csv                       A line for each snapshot
  autogram check run today.csv --quiet               Only the snapshots that are not ok
  autogram check run latest.parquet && ./apply.sh    Gate a controller's input
  autogram check run s3://bucket/day/ --json | jq -r '.suspects[0] // empty' | sort | uniq -c

The data is read as the run's was, with its topology and annotations, unless flags say otherwise.
Exit status: 0 if every snapshot is ok, 1 if one has a violation or could not be graded.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The folder or URL that `mine --out` wrote
    run: String,
    /// Print a JSON object on one line for each snapshot
    #[arg(long)]
    json: bool,
    /// Leave out the snapshots that are ok
    #[arg(long, short)]
    quiet: bool,
    /// Count a snapshot as ungraded if it has less than this share of the usual points
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = values::number_in(0.0..=1.0, "give a share from 0 to 1"))]
    min_coverage: f64,
    /// Do not let ungraded snapshots, such as collection gaps, set the exit status
    #[arg(long)]
    allow_ungraded: bool,
    #[command(flatten)]
    input: InputArgs,
}

impl Args {
    pub(crate) fn run(self) -> Result<ExitCode> {
        let (run, data) = (Run::open(&self.run)?, self.input.task()?);
        let checked = progress::shown(|listener| run.check(data, self.min_coverage, listener))?;
        let shown = checked.verdicts.iter().filter(|verdict| !(self.quiet && verdict.ok));
        let line = |verdict| if self.json { escaped_json(verdict) + "\n" } else { text(verdict) };
        terminal::print(&shown.map(line).collect::<String>())?;
        checked.notes.iter().chain(&summary(&checked.verdicts, run.levels()?)).for_each(|note| terminal::note(note));

        let passes = |verdict: &Verdict| verdict.ok || (self.allow_ungraded && verdict.verdict == Grade::Ungraded);
        Ok(ExitCode::from(u8::from(!checked.verdicts.iter().all(passes))))
    }
}

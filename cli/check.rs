//! `autogram check`: a verdict on each snapshot of new data.

use std::process::ExitCode;

use autogram::{Result, Rules, Run};
use autogram_monitor::{Grade, Log, News};
use autogram_report::export::escaped_json;
use autogram_report::{page, verdicts, watching};
use autogram_store::Location;

use crate::input::InputArgs;
use crate::{progress, terminal, values};

const EXAMPLES: &str = "Examples:
  autogram check run today.csv                       Each incident and notice, and the spells between
  autogram check run today.csv --quiet               Only what is not ok
  autogram check run today.csv --html today.html     A page to look at
  autogram check run latest.parquet && ./apply.sh    Gate a controller's input
  autogram check run s3://bucket/day/ --json | jq -r '.suspects[0] // empty' | sort | uniq -c

The data is read as the run's was, with its topology and annotations, unless flags say otherwise.
Exit status: 0 if every snapshot is ok, 1 if one has a violation or could not be graded.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The folder or URL that `mine --out` wrote
    run: String,
    /// A rules file, such as an edited copy of RUN/rules.yaml. A rule that it does not list never pages
    #[arg(long, value_name = "FILE")]
    rules: Option<String>,
    /// Print a JSON object on one line for each snapshot
    #[arg(long)]
    json: bool,
    /// Also write a page with a timeline, and both sides of each broken rule
    #[arg(long, value_name = "FILE")]
    html: Option<String>,
    /// List the variables that no relation reads
    #[arg(long)]
    unwatched: bool,
    /// Leave out the snapshots that are ok
    #[arg(long, short)]
    quiet: bool,
    /// Count a snapshot as ungraded if it has less than this share of the usual points
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = values::number_in(0.0..=1.0, "give a share from 0 to 1"))]
    min_coverage: f64,
    /// Do not let ungraded snapshots, such as collection gaps, set the exit status
    #[arg(long)]
    allow_ungraded: bool,
    /// Count a broken sign, zero, bound or other regularity as a violation, and not as a notice
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    input: InputArgs,
}

impl Args {
    pub(crate) fn run(self) -> Result<ExitCode> {
        let (run, data) = (ruled(&self.run, self.rules.as_deref(), self.strict)?, self.input.task()?);
        let (mut log, mut printed) = (Log::default(), Ok(()));
        let mut tell = |news: News| {
            if let (News::Verdict(verdict), true, Ok(())) = (&news, self.json, &printed)
                && !(self.quiet && verdict.ok)
            {
                printed = terminal::print(&(escaped_json(verdict) + "\n"));
            }
            log.add(news);
        };
        let checked = progress::shown(|listener| run.check(data, self.min_coverage, listener, &mut tell))?;
        let levels = printed.and(run.levels())?;
        if !self.json {
            terminal::print(&verdicts::text(&log, levels, self.quiet))?;
        }
        if let Some(file) = &self.html {
            Location::parse(file)?.write(page::incidents(&log, &checked, levels)?)?;
        }
        let mut notes = checked.notes.clone();
        notes.extend(watching::notes(&checked, levels, self.unwatched));
        notes.push(verdicts::summary(&log, levels));
        notes.iter().for_each(|note| terminal::note(note));
        let fails = log.count(Grade::Violation) > 0 || (!self.allow_ungraded && log.count(Grade::Ungraded) > 0);
        Ok(ExitCode::from(u8::from(fails)))
    }
}

/// Opens a run under a rules file, if one is given, and prints the warnings on that.
pub(crate) fn ruled(run: &str, rules: Option<&str>, strict: bool) -> Result<Run> {
    let (run, warnings) = Run::open(run)?.under(rules.map(Rules::read).transpose()?.as_ref(), strict)?;
    warnings.iter().for_each(|warning| terminal::note(warning));
    Ok(run)
}

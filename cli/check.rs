//! `autogram check`: a verdict on each snapshot of new data.

use std::fmt::Write;
use std::process::ExitCode;

use autogram_common::task::survey::{ReadOptions, Survey, SurveyTask};
use autogram_common::task::{Executor, InProcess, Outcome, Task};
use autogram_common::text::{counted, percent, printable, thousands};
use autogram_common::{Result, bad_input};
use autogram_coordinator::RunFolder;
use autogram_coordinator::export::escaped_json;
use autogram_coordinator::run::Info;
use autogram_coordinator::watch::check::{Alarm, Standing, Verdict, Violation, check};
use autogram_coordinator::watch::{Levels, words};
use autogram_worker::Worker;
use console::style;
use itertools::Itertools;

use crate::input::InputArgs;
use crate::terminal;

const EXAMPLES: &str = "Examples:
  autogram check run today.csv                       A line for each snapshot
  autogram check run today.csv --quiet               Only the snapshots that are not ok
  autogram check run latest.parquet && ./apply.sh    Gate a controller's input
  autogram check run s3://bucket/day/ --json | jq -r '.suspects[0] // empty' | sort | uniq -c

The data is read as the run's was, with its topology and annotations, unless flags say otherwise.
Exit status: 0 if every snapshot is ok, 1 if one has a violation or could not be graded.";

/// Violations shown in text for one snapshot.
const MOST_SHOWN: usize = 4;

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
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = share)]
    min_coverage: f64,
    /// Do not let ungraded snapshots, such as collection gaps, set the exit status
    #[arg(long)]
    allow_ungraded: bool,
    #[command(flatten)]
    input: InputArgs,
}

fn share(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|share| (0.0..=1.0).contains(share)).ok_or("give a share from 0 to 1")
}

/// Reads data as a run read its own. The run keeps its topology and annotations itself.
pub(crate) fn survey_like(executor: &dyn Executor, run: &Info, new: SurveyTask) -> Result<Survey> {
    let options = if *new.options == ReadOptions::default() { run.input.options.clone() } else { new.options };
    let task = SurveyTask { options, like: Some(run.reading.clone()), ..new };
    match executor.run_one(Task::Survey(task))? {
        Outcome::Survey(survey) => Ok(survey),
        _ => Err(Outcome::mismatch()),
    }
}

impl Args {
    pub(crate) fn run(self) -> Result<ExitCode> {
        let folder = RunFolder::at(&self.run)?;
        let levels = Levels::read(&folder)?;
        if levels.rules.is_empty() {
            return Err(bad_input!("{}: the run found no rule, so there is nothing to check against", self.run));
        }
        let (executor, info, new) = (InProcess(Worker::default()), folder.info()?, self.input.task()?);
        let shown = new.inputs.join(", ");
        let (survey, scored) = (survey_like(&executor, &info, new)?, folder.scored()?);
        survey.notes.iter().filter(|note| !info.notes.contains(note)).for_each(|note| terminal::note(note));
        let checked =
            check(&executor, &scored.space, &levels, &survey, self.min_coverage).map_err(|fault| fault.at(shown))?;

        let shown = checked.verdicts.iter().filter(|verdict| !(self.quiet && verdict.ok));
        let line = |verdict| if self.json { escaped_json(verdict) + "\n" } else { text(verdict) };
        terminal::print(&shown.map(line).collect::<String>())?;
        checked.notes.iter().chain(&summary(&checked.verdicts, &levels)).for_each(|note| terminal::note(note));

        let passes = |verdict: &Verdict| verdict.ok || (self.allow_ungraded && verdict.verdict == Standing::Ungraded);
        Ok(ExitCode::from(u8::from(!checked.verdicts.iter().all(passes))))
    }
}

fn text(verdict: &Verdict) -> String {
    let when = verdict.time.clone().unwrap_or_else(|| format!("snapshot {}", verdict.snapshot));
    let part = format!("{:.0}% of the usual points", (100.0 * verdict.coverage).floor());
    let standing = match verdict.verdict {
        Standing::Ok if verdict.coverage < 0.9 => format!("{}, on {part}", style("ok").green()),
        Standing::Ok => style("ok").green().to_string(),
        Standing::Ungraded if verdict.coverage > 0.0 => format!("{}: only {part}", style("ungraded").yellow()),
        Standing::Ungraded => format!("{}: its values are zero or missing", style("ungraded").yellow()),
        Standing::Violation => style("VIOLATION").red().bold().to_string(),
    };
    let mut details = verdict.violations.iter().take(MOST_SHOWN).flat_map(violation).collect_vec();
    let more = verdict.violations.len().saturating_sub(MOST_SHOWN) as u64 + verdict.unlisted;
    details.extend((more > 0).then(|| format!("and {} more", thousands(more))));
    for (repair, place) in verdict.repairs.iter().take(3).zip(1..) {
        let (value, expected) = (words::amount(repair.value), words::amount(repair.expected));
        details.push(format!("suspect {place}: {} reads {value}, and {expected} would fit", repair.variable));
    }
    if verdict.repairs.is_empty() && !verdict.suspects.is_empty() {
        details.push(format!("among the suspects: {}", verdict.suspects.iter().take(3).join(", ")));
    }
    details.iter().fold(format!("{when}  {standing}\n"), |mut text, detail| {
        let _ = writeln!(text, "  {}", printable(detail));
        text
    })
}

fn violation(violation: &Violation) -> Vec<String> {
    let Violation { rule, place, .. } = violation;
    let mut sides = format!("{} against {}", words::amount(violation.left), words::amount(violation.right));
    if violation.has_margin {
        let _ = write!(sides, ", off by {} (band {})", words::signed(violation.residual), words::band(violation.band));
    }
    match &violation.alarm {
        Alarm::Point { .. } => vec![rule.clone(), format!("  at {place}: {sides}")],
        Alarm::Shift { shift, limit, signals } => {
            let cause = if signals.is_empty() {
                String::new()
            } else {
                format!(", as if all of {} were off", signals.join(" or "))
            };
            let shift =
                format!("  shifted by {} across its bindings (limit {}){cause}", percent(*shift), percent(*limit));
            vec![rule.clone(), shift, format!("  for example at {place}: {sides}")]
        }
    }
}

fn summary(verdicts: &[Verdict], levels: &Levels) -> Vec<String> {
    let count = |standing| thousands(verdicts.iter().filter(|verdict| verdict.verdict == standing).count() as u64);
    let mut lines = vec![format!(
        "Checked {} against {}: {} ok, {} with a violation, {} ungraded. Up to {} of sound snapshots raise an alarm.",
        counted(verdicts.len(), "snapshot"),
        counted(levels.rules.len(), "rule"),
        count(Standing::Ok),
        count(Standing::Violation),
        count(Standing::Ungraded),
        percent(levels.false_alarms)
    )];
    let first = verdicts.iter().filter_map(|verdict| verdict.suspects.first()).counts();
    let most = first.into_iter().max_by_key(|(name, times)| (*times, *name)).filter(|(_, times)| *times > 1);
    lines
        .extend(most.map(|(name, times)| format!("Most often the first suspect: {name}, {}.", counted(times, "time"))));
    lines
}

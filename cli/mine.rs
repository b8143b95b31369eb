//! `autogram mine`.

use autogram::{MineOptions, Result, Rules, Settings};
use autogram_coordinator::DEFAULT_TASK_SIZE;
use autogram_coordinator::known::Known;
use autogram_monitor::DEFAULT_FALSE_ALARMS;
use autogram_report::review::Review;
use autogram_report::{known, listing, watching};
use autogram_store::{Location, run};

use crate::cluster::ClusterArgs;
use crate::induce::InducerArgs;
use crate::input::InputArgs;
use crate::{progress, terminal, values};

const EXAMPLES: &str = "Examples:
  autogram mine counters.csv                         Print the core rules
  autogram mine s3://bucket/day/ --out run --all     Keep the run, and print every accepted rule
  autogram mine ports/*.csv --topology links.csv     Compare the two ends of each cable
  autogram mine wan.parquet --grammar run/grammar.json --ceiling 0.02";

/// The flags that `-h` shows. `--help` has them all.
const USUAL: [&str; 8] = ["data", "out", "rules", "all", "since", "topology", "prometheus", "selectors"];
const MORE: &str = "--help also has examples, and the flags for settings, reading, grammars, models and clusters.";

/// Keeps the short help to one screen.
pub(crate) fn shortened(command: clap::Command) -> clap::Command {
    command.mut_args(|flag| {
        let is_usual = USUAL.contains(&flag.get_id().as_str());
        if is_usual { flag.help_heading(None) } else { flag.hide_short_help(true) }
    })
}

#[derive(clap::Args)]
#[command(after_help = MORE, after_long_help = EXAMPLES)]
pub(crate) struct Args {
    /// Keep the run in this folder or under this URL, for check, explain, export and rescore
    #[arg(long, value_name = "RUN")]
    out: Option<String>,
    /// Report on the rules in this file, and learn their alarm levels
    #[arg(long, value_name = "FILE")]
    rules: Option<String>,
    /// Print every accepted rule, with why it is not in the core
    #[arg(long)]
    all: bool,
    /// The widest relative difference that a rule may tolerate, up to 0.25
    #[arg(long, value_name = "SHARE", default_value_t = Settings::default().ceiling, value_parser = values::share, allow_negative_numbers = true)]
    ceiling: f64,
    /// The hold-rate that a rule's lower bound must reach
    #[arg(long, value_name = "SHARE", default_value_t = Settings::default().min_hold, value_parser = values::share, allow_negative_numbers = true)]
    min_hold: f64,
    /// The confidence of that lower bound
    #[arg(long, value_name = "SHARE", default_value_t = Settings::default().confidence, value_parser = values::share, allow_negative_numbers = true)]
    confidence: f64,
    /// Choose the three settings above on generated data, as `autogram calibrate` does
    #[arg(long, conflicts_with_all = ["ceiling", "min_hold", "confidence"])]
    calibrate: bool,
    /// The share of sound snapshots on which `check` may raise an alarm, over all rules together
    #[arg(long, value_name = "SHARE", default_value_t = DEFAULT_FALSE_ALARMS, value_parser = values::share, allow_negative_numbers = true)]
    false_alarms: f64,
    /// Form-points in one task; a cluster's tasks of reading are in proportion. It changes no result
    #[arg(long, value_name = "N", default_value_t = DEFAULT_TASK_SIZE, value_parser = clap::value_parser!(u64).range(1..))]
    task_size: u64,
    /// Rules that you already trust, one a line. Half may widen the grammar, and recall is reported for all
    #[arg(long, value_name = "FILE", help_heading = "Grammar")]
    known: Option<String>,
    /// Score only the enumerated forms, as the paper does: no long sums, constants or single members
    #[arg(long, help_heading = "Grammar")]
    no_propose: bool,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    inducer: InducerArgs,
    #[command(flatten)]
    pub(crate) cluster: ClusterArgs,
}

impl Args {
    pub(crate) fn coordinates(&self) -> bool {
        self.cluster.listen.is_some()
    }

    pub(crate) fn run(self) -> Result<()> {
        let settings = Settings { ceiling: self.ceiling, min_hold: self.min_hold, confidence: self.confidence };
        let options = MineOptions {
            input: self.input.task()?,
            grammar: self.inducer.options()?,
            propose: !self.no_propose,
            known: self.known.as_deref().map(read_known).transpose()?,
            rules: self.rules.as_deref().map(Rules::read).transpose()?,
            settings: (!self.calibrate).then_some(settings),
            false_alarms: self.false_alarms,
            task_size: self.task_size,
            out: self.out,
            cluster: self.cluster.options()?,
        };
        let mined = progress::shown_unless(options.cluster.is_some(), |listener| autogram::mine(&options, listener))?;
        let Some(mined) = mined else { return Ok(()) };
        let findings = mined.findings()?;
        terminal::print(&terminal::with_flags(&listing::rules(findings, mined.unreadable()?, self.all)))?;
        terminal::print(&mined.recall().map(|recall| known::listing(recall, findings)).unwrap_or_default())?;
        terminal::print(&mined.watch()?.map(listing::culprits).unwrap_or_default())?;
        terminal::print(&terminal::with_flags(
            &mined.watch()?.map(|watch| watching::mined(watch, self.all)).unwrap_or_default(),
        ))?;
        terminal::print(&terminal::with_flags(&mined.review().map(Review::text).unwrap_or_default()))?;
        terminal::note(&match &options.out {
            Some(out) => format!("The run is in {out}. Open {} there to browse it.", run::PAGE),
            None => "Nothing was saved. Add --out RUN to keep the run, and to check new data against it.".into(),
        });
        // The process is about to end, which frees a large run's memory faster than its parts can.
        std::mem::forget(mined);
        Ok(())
    }
}

fn read_known(file: &str) -> Result<Known> {
    let file = Location::parse(file)?;
    Known::parse(&file.read_text()?).map_err(|fault| fault.at(&file))
}

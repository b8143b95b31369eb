//! `autogram rescore`: decides a run again under other settings, with no data and no model.

use autogram::{Result, Run, Sweep};
use autogram_common::text::counted;
use autogram_coordinator::sweep;
use autogram_report::sweep::survival;

use crate::{progress, terminal, values};

const EXAMPLES: &str = "Examples:
  autogram rescore run --out sweep --ceiling 0.01,0.02,0.05 --min-hold 0.5,0.9";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The folder or URL that `mine --out` wrote
    run: String,
    /// Where to write a report for each combination of settings, and sweep.csv
    #[arg(long, value_name = "DIR")]
    out: String,
    /// Ceilings to try [default: the run's]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = values::share, allow_negative_numbers = true)]
    ceiling: Vec<f64>,
    /// Min-holds to try [default: the run's]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = values::share, allow_negative_numbers = true)]
    min_hold: Vec<f64>,
    /// Confidences to try [default: the run's]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = values::share, allow_negative_numbers = true)]
    confidence: Vec<f64>,
}

impl Args {
    pub(crate) fn run(self) -> Result<()> {
        let run = Run::open(&self.run)?;
        let own = run.settings();
        let or_own = |given: &[f64], own: f64| if given.is_empty() { vec![own] } else { given.to_vec() };
        let settings = sweep::combinations(
            &or_own(&self.ceiling, own.ceiling),
            &or_own(&self.min_hold, own.min_hold),
            &or_own(&self.confidence, own.confidence),
        )?;
        let Sweep { scored, decided } =
            progress::shown_unless(false, |listener| run.rescore(&settings, &self.out, listener))?;
        terminal::print(&survival(&scored, &decided))?;
        terminal::note(&format!("Wrote {} and sweep.csv to {}.", counted(decided.len(), "report"), self.out));
        Ok(())
    }
}

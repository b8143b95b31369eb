//! `autogram calibrate`.

use autogram::Result;
use autogram_coordinator::calibrate::{CEILINGS, CONFIDENCES, MIN_HOLDS, Suite};
use autogram_coordinator::sweep;
use autogram_report::calibration::{conclusion, trials};
use clap::value_parser;

use crate::cluster::ClusterArgs;
use crate::{progress, terminal, values};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// How many data sets to generate. Half of them are nulls
    #[arg(long, value_name = "N", default_value_t = Suite::default().proxies, value_parser = value_parser!(u32).range(2..=100_000))]
    proxies: u32,
    /// Another seed generates other proxies
    #[arg(long, value_name = "N", default_value_t = Suite::default().seed)]
    seed: u32,
    /// The false core rules allowed for each proxy, on average
    #[arg(long, value_name = "RULES", default_value_t = Suite::default().budget, value_parser = values::number_in(0.0..=1e6, "give a number of rules from 0, such as 0.05"), allow_negative_numbers = true)]
    budget: f64,
    /// The ceilings to try
    #[arg(long, value_name = "A,B", value_delimiter = ',', default_values_t = CEILINGS)]
    ceiling: Vec<f64>,
    /// The values of min-hold to try
    #[arg(long, value_name = "A,B", value_delimiter = ',', default_values_t = MIN_HOLDS)]
    min_hold: Vec<f64>,
    /// The confidences to try
    #[arg(long, value_name = "A,B", value_delimiter = ',', default_values_t = CONFIDENCES)]
    confidence: Vec<f64>,
    /// Print JSON, which also names each false rule
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pub(crate) cluster: ClusterArgs,
}

impl Args {
    pub(crate) fn run(self) -> Result<()> {
        let settings = sweep::combinations(&self.ceiling, &self.min_hold, &self.confidence)?;
        let suite = Suite { proxies: self.proxies, seed: self.seed, budget: self.budget, settings };
        let cluster = self.cluster.options()?;
        let calibrated = progress::shown_unless(cluster.is_some(), |listener| {
            autogram::calibrate(&suite, cluster.as_ref(), listener)
        })?;
        let Some(calibration) = calibrated else { return Ok(()) };
        let json = || serde_json::to_string_pretty(&calibration).expect("a calibration is plain data") + "\n";
        terminal::print(&if self.json { json() } else { trials(&calibration) })?;
        terminal::note(&conclusion(&calibration)?);
        Ok(())
    }
}

//! `autogram calibrate`, and the same choice for `mine --calibrate`.

use autogram_common::Result;
use autogram_common::task::Executor;
use autogram_common::text::counted;
use autogram_coordinator::calibrate::{CEILINGS, CONFIDENCES, Calibration, MIN_HOLDS, Suite, Trial};
use autogram_coordinator::{Settings, sweep};
use clap::value_parser;

use crate::cluster::ClusterArgs;
use crate::progress::Progress;
use crate::terminal;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// How many data sets to generate. Half of them are nulls
    #[arg(long, value_name = "N", default_value_t = Suite::default().proxies, value_parser = value_parser!(u32).range(2..=100_000))]
    proxies: u32,
    /// Another seed generates other proxies
    #[arg(long, value_name = "N", default_value_t = Suite::default().seed)]
    seed: u32,
    /// The false core rules allowed for each proxy, on average
    #[arg(long, value_name = "RULES", default_value_t = Suite::default().budget, value_parser = budget, allow_negative_numbers = true)]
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
    cluster: ClusterArgs,
}

fn budget(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|rules| (0.0..=1e6).contains(rules)).ok_or("give a number of rules from 0, such as 0.05")
}

impl Args {
    pub(crate) fn run(self) -> Result<()> {
        let settings = sweep::combinations(&self.ceiling, &self.min_hold, &self.confidence)?;
        let suite = Suite { proxies: self.proxies, seed: self.seed, budget: self.budget, settings };
        self.cluster.run(None, |crew| {
            let progress = Progress::start("calibrating");
            let calibration = suite.run(crew.executor, &mut |share| progress.advance(share))?;
            drop(progress);
            let json = || serde_json::to_string_pretty(&calibration).expect("a calibration is plain data") + "\n";
            terminal::print(&if self.json { json() } else { table(&calibration) })?;
            terminal::note(&conclusion(&calibration)?);
            Ok(())
        })
    }
}

/// The settings that the default suite chooses. Its table goes with the run's notes.
pub(crate) fn settings(executor: &dyn Executor, progress: &mut Progress) -> Result<Settings> {
    progress.stage("calibrating");
    let calibration = Suite::default().run(executor, &mut |share| progress.advance(share))?;
    let mut notes: Vec<_> = console::strip_ansi_codes(&table(&calibration)).lines().map(String::from).collect();
    notes.push(conclusion(&calibration)?);
    progress.notes(&notes);
    Ok(calibration.choice()?.settings)
}

fn table(calibration: &Calibration) -> String {
    let row = |trial: &Trial| {
        let Settings { ceiling, min_hold, confidence } = trial.settings;
        let verdict = match (calibration.chosen == Some(trial.settings), trial.admitted) {
            (true, _) => "chosen",
            (false, true) => "admitted",
            (false, false) => "over budget",
        };
        vec![
            ceiling.to_string(),
            min_hold.to_string(),
            confidence.to_string(),
            format!("{} of {}", trial.recovered, calibration.planted),
            trial.false_core.len().to_string(),
            trial.false_core.iter().filter(|rule| rule.null.is_some()).count().to_string(),
            format!("{verdict}{}", if trial.settings == Settings::default() { " (default)" } else { "" }),
        ]
    };
    let header = ["ceiling", "min-hold", "confidence", ">recovered", ">false core", ">in nulls", "verdict"];
    terminal::table(&header, &calibration.trials.iter().map(row).collect::<Vec<_>>())
}

fn conclusion(calibration: &Calibration) -> Result<String> {
    let Settings { ceiling, min_hold, confidence } = calibration.choice()?.settings;
    Ok(format!(
        "Chose --ceiling {ceiling} --min-hold {min_hold} --confidence {confidence}, which recovers most within a budget \
         of {} in {} generated proxies, {} of them null",
        counted(calibration.allowed, "false core rule"),
        calibration.proxies,
        calibration.nulls
    ))
}

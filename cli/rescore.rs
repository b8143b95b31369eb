//! `autogram rescore`: decides a run again under other settings, with no data and no model.

use autogram_common::Result;
use autogram_common::rule::{Op, Rule};
use autogram_common::space::{Candidate, Kind};
use autogram_common::text::counted;
use autogram_coordinator::known::Known;
use autogram_coordinator::sweep::{self, Decided};
use autogram_coordinator::{Report, RunFolder, Scored, Settings, Status, decide, run};
use itertools::Itertools;
use rayon::prelude::*;

use crate::terminal;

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
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = crate::share, allow_negative_numbers = true)]
    ceiling: Vec<f64>,
    /// Min-holds to try [default: the run's]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = crate::share, allow_negative_numbers = true)]
    min_hold: Vec<f64>,
    /// Confidences to try [default: the run's]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = crate::share, allow_negative_numbers = true)]
    confidence: Vec<f64>,
}

impl Args {
    pub(crate) fn run(self) -> Result<()> {
        let (folder, out) = (RunFolder::at(&self.run)?, RunFolder::at(&self.out)?);
        let own = folder.settings()?;
        let or_own = |given: &[f64], own: f64| if given.is_empty() { vec![own] } else { given.to_vec() };
        let settings = sweep::combinations(
            &or_own(&self.ceiling, own.ceiling),
            &or_own(&self.min_hold, own.min_hold),
            &or_own(&self.confidence, own.confidence),
        )?;
        let (scored, known) = (folder.scored()?, Known::of_run(&folder)?);

        let decided = settings.par_iter().map(|settings| {
            let findings = decide(&scored, settings);
            let recall = known.as_ref().map(|(known, rounds)| known.recall(&findings, *rounds));
            let report = Report::new(&findings, recall.as_ref());
            out.location().join(&sweep::folder(settings)).join(run::REPORT).write(run::json(&report))?;
            Ok(Decided::new(&findings, recall.map(|known| known.recall)))
        });
        let decided: Vec<Decided> = decided.collect::<Result<_>>()?;
        out.location().join("sweep.csv").write(sweep::csv(&decided))?;
        terminal::print(&survival(&scored, &decided))?;
        terminal::note(&format!("Wrote {} and sweep.csv to {}.", counted(decided.len(), "report"), out.location()));
        Ok(())
    }
}

/// Each rule that is core under some setting, and the settings under which it is.
fn survival(scored: &Scored, sweep: &[Decided]) -> String {
    let rules = sweep.iter().flat_map(Decided::core).counts().into_iter();
    let rules = rules.sorted_by_key(|(rule, core)| (std::cmp::Reverse(*core), scored.space.kind(*rule), *rule));
    let rows = rules.map(|(rule, core)| {
        let accepted = sweep.iter().filter(|decided| decided.status(rule).is_some()).count();
        let of_all = |count: usize| format!("{count}/{}", sweep.len());
        vec![text(scored, rule), of_all(accepted), of_all(core), region(sweep, rule)]
    });
    terminal::table(&["Rule", ">Accepted", ">Core", "Core at"], &rows.collect_vec())
}

fn text(scored: &Scored, candidate: Candidate) -> String {
    let rule = scored.space.spell(candidate, &scored.factors).0;
    // Whether any other equality is exact depends on the setting.
    let op = if scored.space.kind(candidate) == Kind::Zero { Op::Equal } else { rule.op };
    Rule { op, ..rule }.to_string()
}

/// The range of each knob within which a rule is core, where that is not all of its values.
fn region(sweep: &[Decided], rule: Candidate) -> String {
    type Knob = (&'static str, fn(&Settings) -> f64);
    const KNOBS: [Knob; 3] =
        [("ceiling", |s| s.ceiling), ("min-hold", |s| s.min_hold), ("confidence", |s| s.confidence)];
    let core = sweep.iter().filter(|decided| decided.status(rule) == Some(Status::Core)).collect_vec();
    let (mut limits, mut inside) = (Vec::new(), sweep.iter().collect_vec());
    for (name, knob) in KNOBS {
        let Some((low, high)) = core.iter().map(|decided| knob(&decided.settings)).minmax().into_option() else {
            continue;
        };
        let within = |decided: &Decided| (low..=high).contains(&knob(&decided.settings));
        if !sweep.iter().all(within) {
            limits.push(if low == high { format!("{name} {low}") } else { format!("{name} {low} to {high}") });
        }
        inside.retain(|decided| within(decided));
    }
    match (limits.is_empty(), inside.len() == core.len()) {
        (true, true) => "every setting".into(),
        (true, false) => "some settings".into(),
        (false, true) => limits.join(", "),
        (false, false) => format!("some of {}", limits.join(", ")),
    }
}

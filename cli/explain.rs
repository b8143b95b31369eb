//! `autogram explain`: a rule's figures, its worst bindings, and why it is or is not in the core.

use std::fmt::Write;

use autogram_common::Result;
use autogram_common::task::InProcess;
use autogram_common::task::survey::SurveyTask;
use autogram_common::text::{counted, printable, rate, thousands};
use autogram_coordinator::export::escaped_json;
use autogram_coordinator::watch::explain::{Explanation, Premise, explain};
use autogram_coordinator::watch::{Diagnosis, Watch, words};
use autogram_coordinator::{RunFolder, Scored, decide};
use autogram_worker::Worker;
use console::style;
use itertools::Itertools;

use crate::check::survey_like;
use crate::terminal;

const EXAMPLES: &str = r#"Examples:
  autogram explain run 3f9a1c                                  By id, or its first digits
  autogram explain run 'origination[x] ~= termination[x]'      Any rule over the grammar's signals
  autogram explain run '"tx_{a}_{b}" ~= "rx_{b}_{a}"'          Or over columns, as in a known-invariants file
  autogram explain run 3f9a1c --data today.csv --bindings 50   Where it fails in other data"#;

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The folder or URL that `mine --out` wrote
    run: String,
    /// An id, or a rule as a known-invariants file writes it
    rule: String,
    /// Take the bindings' figures from this data; may be repeated [default: the run's, if they are not stored]
    #[arg(long)]
    data: Vec<String>,
    /// Read no data, and say only what the run has stored
    #[arg(long, conflicts_with = "data")]
    no_data: bool,
    /// How many of the worst bindings to show
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u8).range(0..=100))]
    bindings: u8,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl Args {
    pub(crate) fn run(self) -> Result<()> {
        let folder = RunFolder::at(&self.run)?;
        let (settings, scored) = (folder.settings()?, folder.scored()?);
        let (findings, watch) = (decide(&scored, &settings), Watch::read(&folder)?);
        let mut explained = explain(&findings, watch.as_ref(), &self.rule).map_err(|fault| fault.at(&self.rule))?;
        if !self.data.is_empty() {
            read(&folder, &scored, Some(&self.data), &mut explained)?;
        } else if !self.no_data
            && explained.diagnosis.is_none()
            && let Err(fault) = read(&folder, &scored, None, &mut explained)
        {
            terminal::note(&format!(
                "No figures by binding, as the run's data cannot be read ({fault}). Give it with --data."
            ));
        }
        terminal::print(&if self.json {
            escaped_json(&explained) + "\n"
        } else {
            text(&explained, self.bindings.into())
        })
    }
}

/// Diagnoses the rule on `data`, or on the run's own.
fn read(folder: &RunFolder, scored: &Scored, data: Option<&[String]>, explained: &mut Explanation) -> Result<()> {
    let (executor, info) = (InProcess(Worker::default()), folder.info()?);
    let inputs = data.unwrap_or(&info.input.inputs).to_vec();
    let survey = survey_like(&executor, &info, SurveyTask { inputs, ..SurveyTask::default() })?;
    if data.is_none() && survey.dataset.snapshots != scored.snapshots {
        let now = counted(survey.dataset.snapshots, "snapshot");
        terminal::note(&format!("The data has changed since it was mined. The figures by binding are of its {now}."));
    }
    explained.diagnose(&executor, &scored.space.grounding, &survey)
}

fn text(explanation: &Explanation, bindings: usize) -> String {
    let Explanation { probe, sentence, status, reason, .. } = explanation;
    let mut text = format!("{}\n{}\n\n", style(printable(&probe.rule.to_string())).bold(), printable(sentence));
    let _ = writeln!(text, "{} {}", style(format!("{status}:")).bold(), printable(reason));
    for Premise { id, rule } in &explanation.because {
        let _ = writeln!(text, "  {id}  {}", printable(rule));
    }
    let mut figures = vec![("Id", explanation.id.clone())];
    if let Some(stored) = &explanation.figures {
        figures.extend(words::figures(probe.kind, stored));
        figures.push((
            "Held-out points",
            format!("{} in {}", thousands(stored.points), counted(stored.snapshots as usize, "snapshot")),
        ));
    } else if let Some(diagnosis) = explanation.diagnosis.as_ref().filter(|diagnosis| diagnosis.points > 0) {
        let held = rate(1.0 - diagnosis.failing as f64 / diagnosis.points as f64);
        figures.push(("Holds", format!("{held} of {}", counted(diagnosis.points as usize, "point"))));
        figures.extend(probe.has_margin().then(|| ("Band", format!("{}, not fitted", words::band(probe.band)))));
    }
    figures.extend(explanation.alarms.iter().cloned());
    figures.extend(explanation.diagnosis.as_ref().and_then(over_time).map(|line| ("Over time", line)));
    text.push('\n');
    for (title, figure) in figures {
        let _ = writeln!(text, "{title:<21}{figure}");
    }
    let offset = explanation.figures.and_then(|figures| figures.offset);
    text + &explanation.diagnosis.as_ref().map(|diagnosis| by_binding(diagnosis, offset, bindings)).unwrap_or_default()
}

/// The hold-rate of each period as a bar, if the rule ever fails.
fn over_time(diagnosis: &Diagnosis) -> Option<String> {
    const BARS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
    let rates = || diagnosis.periods.iter().map(|period| period.hold_rate);
    let (least, most) = rates().flatten().minmax().into_option().filter(|_| diagnosis.failing > 0)?;
    let bars: String = rates().map(|rate| rate.map_or(' ', |rate| BARS[(rate * 7.0).round() as usize])).collect();
    Some(format!("{bars}  holds at {} to {}", rate(least), rate(most)))
}

fn by_binding(diagnosis: &Diagnosis, offset: Option<f64>, most: usize) -> String {
    if diagnosis.points == 0 {
        return "\nNo point of the data could be graded.\n".into();
    }
    if diagnosis.failing == 0 && diagnosis.offsets.is_none() {
        return format!("\nIt holds at every one of {}.\n", counted(diagnosis.points as usize, "point"));
    }
    let mut remarks = diagnosis.remarks(offset);
    let worst = diagnosis.worst.iter().take(most).filter(|figures| !figures.binding.is_empty());
    for (own, other) in worst.clone().filter_map(|figures| Some((&figures.binding, figures.crossed_with.as_ref()?))) {
        remarks.push(format!("{} would hold if crossed with {}.", words::binding(own), words::binding(other)));
    }
    let rows = worst.map(|figures| {
        let means = [figures.left, figures.right].map(words::amount);
        let mark = if figures.singled_out { "stands apart" } else { "" };
        let cells = [words::binding(&figures.binding), rate(figures.hold_rate), words::signed(figures.offset)];
        cells.into_iter().chain(means).chain([mark.into()]).collect_vec()
    });
    let (rows, title) = (rows.collect_vec(), format!("Worst of {}", counted(diagnosis.bindings, "binding")));
    let table = terminal::table(&[&title, ">Holds", ">Offset", ">Mean left", ">Mean right", ""], &rows);
    let remarks = remarks.iter().map(|remark| format!("{}\n", printable(remark))).join("");
    [if rows.is_empty() { "" } else { &table }, &remarks]
        .iter()
        .filter(|part| !part.is_empty())
        .map(|part| format!("\n{part}"))
        .join("")
}

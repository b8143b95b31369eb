//! An explanation as text.

use std::fmt::Write;

use autogram_common::text::{self, counted, printable, rate, thousands};
use autogram_monitor::Diagnosis;
use console::style;
use itertools::Itertools;

use crate::explain::{Explanation, Premise};
use crate::table::table;
use crate::words;

pub fn text(explanation: &Explanation, bindings: usize) -> String {
    let Explanation { probe, sentence, status, reason, .. } = explanation;
    let mut text = format!("{}\n{}\n\n", style(printable(&probe.text())).bold(), printable(sentence));
    let _ = writeln!(text, "{} {}", style(format!("{status}:")).bold(), printable(reason));
    for Premise { id, rule } in &explanation.because {
        let _ = writeln!(text, "  {id}  {}", printable(rule));
    }
    let mut figures = vec![("Id", explanation.id.clone())];
    figures.extend(explanation.check.clone().map(|check| ("Set aside by", check)));
    figures.extend(explanation.score.map(|score| ("Score", format!("{score:.0} bits"))));
    if let Some(stored) = &explanation.figures {
        figures.extend(words::figures(probe.kind, stored));
        figures.push((
            "Held-out points",
            format!("{} in {}", thousands(stored.points), counted(stored.snapshots as usize, "snapshot")),
        ));
    } else if let Some(diagnosis) = explanation.diagnosis.as_ref().filter(|diagnosis| diagnosis.points > 0) {
        let held = rate(1.0 - diagnosis.failing as f64 / diagnosis.points as f64);
        figures.push(("Holds", format!("{held} of {}", counted(diagnosis.points as usize, "point"))));
        figures.extend(probe.has_margin().then(|| ("Band", format!("{}, not fitted", text::band(probe.band)))));
    }
    figures.extend(words::constants(probe));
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
        remarks.push(format!("{} would hold if crossed with {}.", text::binding(own), text::binding(other)));
    }
    let rows = worst.map(|figures| {
        let means = [figures.left, figures.right].map(text::amount);
        let mark = if figures.singled_out { "stands apart" } else { "" };
        let cells = [text::binding(&figures.binding), rate(figures.hold_rate), text::signed(figures.offset)];
        cells.into_iter().chain(means).chain([mark.into()]).collect_vec()
    });
    let (rows, title) = (rows.collect_vec(), format!("Worst of {}", counted(diagnosis.bindings, "binding")));
    let table = table(&[&title, ">Holds", ">Offset", ">Mean left", ">Mean right", ""], &rows);
    let remarks = remarks.iter().map(|remark| format!("{}\n", printable(remark))).join("");
    [if rows.is_empty() { "" } else { &table }, &remarks]
        .iter()
        .filter(|part| !part.is_empty())
        .map(|part| format!("\n{part}"))
        .join("")
}

//! What became of the rules of a rules file, in `review.json` and in words.

use autogram_common::text::{counted, printable, thousands};
use autogram_monitor::rules::Entry;
use console::style;
use serde::Serialize;

const FORMAT: u32 = 1;

#[derive(Serialize)]
pub struct Review {
    format: u32,
    file: String,
    /// In the file's order.
    rules: Vec<Reviewed>,
    new: Vec<NewLaw>,
}

#[derive(Serialize)]
pub struct Reviewed {
    pub line: u64,
    pub rule: String,
    pub status: Standing,
    pub reason: String,
    /// These three are `None` for a rule that was not measured.
    pub id: Option<String>,
    pub hold_rate: Option<f64>,
    pub band: Option<f64>,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Standing {
    Holds,
    Weakened,
    /// The data has no series for it, or no point to grade.
    Lost,
    Off,
}

#[derive(Serialize)]
pub struct NewLaw {
    pub id: String,
    pub rule: String,
}

impl Reviewed {
    pub fn new(entry: &Entry, status: Standing, reason: String) -> Self {
        Self { line: entry.line, rule: entry.rule.to_string(), status, reason, id: None, hold_rate: None, band: None }
    }
}

impl Review {
    pub fn new(file: String, rules: Vec<Reviewed>, new: Vec<NewLaw>) -> Self {
        Self { format: FORMAT, file, rules, new }
    }

    pub fn text(&self) -> String {
        let with = |status| self.rules.iter().filter(move |rule| rule.status == status);
        let changes = [(Standing::Weakened, "weakened"), (Standing::Lost, "lost")];
        let counts = [(Standing::Holds, "still holding")].into_iter().chain(changes).chain([(Standing::Off, "off")]);
        let counts = counts.map(|(status, word)| (with(status).count() as u64, word)).filter(|(count, _)| *count > 0);
        let mut counts: Vec<_> = counts.map(|(count, word)| format!("{} {word}", thousands(count))).collect();
        counts.push(if self.new.is_empty() { "no new law".into() } else { counted(self.new.len(), "new law") });
        let mut lines = Vec::new();
        for (status, word) in changes {
            for rule in with(status) {
                lines.extend([format!("  {word}, line {}: {}", rule.line, rule.rule), format!("    {}", rule.reason)]);
            }
        }
        lines.extend(self.new.iter().map(|law| format!("  new: {}", law.rule)));
        let name = self.file.rsplit('/').next().unwrap_or_default();
        let heading = format!("\n{} {}.\n", style(format!("Against {}:", printable(name))).bold(), counts.join(", "));
        lines.iter().fold(heading, |text, line| text + &printable(line) + "\n")
    }
}

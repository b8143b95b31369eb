//! Writes a run's core in the languages of other systems.

mod ladder;
mod prometheus;
mod promql;
mod quote;
mod sql;
mod sql_source;

use autogram_common::ground::{GroundScope, Grounding};
use autogram_common::task::profile::Probe;
use autogram_common::task::survey::Reading;
use autogram_common::text::suggestion;
use autogram_common::{Result, bad_input};
use autogram_monitor::Levels;

pub use self::prometheus::{Alerting, prometheus};
pub use self::promql::selector;
pub use self::quote::escaped_json;
pub use self::sql::sql;
pub use self::sql_source::Table;

/// The core rules to export, and what is known of their data.
pub struct Core<'a> {
    grounding: &'a Grounding,
    reading: &'a Reading,
    levels: &'a Levels,
    rules: Vec<CoreRule<'a>>,
}

struct CoreRule<'a> {
    /// Its position in the core.
    index: usize,
    id: String,
    probe: &'a Probe,
    scope: GroundScope,
}

pub struct Exported {
    /// It ends with `left_out`, as comments.
    pub text: String,
    pub rules: usize,
    /// What the format cannot express, each with the reason.
    pub left_out: Vec<String>,
}

impl<'a> Core<'a> {
    /// The rules with these `ids`, or all if there is none.
    pub fn new(grounding: &'a Grounding, reading: &'a Reading, levels: &'a Levels, ids: &[String]) -> Result<Self> {
        let all: Vec<String> = levels.rules.iter().map(|probe| probe.id()).collect();
        if let Some(unknown) = ids.iter().find(|id| !all.contains(id)) {
            let hint = suggestion(unknown, all.iter().map(String::as_str));
            return Err(bad_input!("no core rule has the id {unknown:?}; report.json lists them{hint}"));
        }
        let wanted =
            all.into_iter().zip(&levels.rules).enumerate().filter(|(_, (id, _))| ids.is_empty() || ids.contains(id));
        let rules = wanted
            .map(|(index, (id, probe))| Ok(CoreRule { index, id, probe, scope: grounding.scope_of(&probe.rule)? }));
        Ok(Self { grounding, reading, levels, rules: rules.collect::<Result<_>>()? })
    }
}

impl CoreRule<'_> {
    /// The error says that `check` keeps quiet on it.
    fn is_steady(&self, core: &Core<'_>) -> Result<(), String> {
        let drifts = core.levels.drifts().iter().any(|drift| drift.rule == self.index && drift.bindings.is_empty());
        if drifts { Err("it drifted in the mined data".into()) } else { Ok(()) }
    }

    fn title(&self) -> String {
        format!("{}  {}", self.id, self.probe.text())
    }
}

impl Exported {
    /// `marker` starts a comment.
    fn new(mut text: String, rules: usize, left_out: Vec<String>, marker: &str) -> Self {
        if !left_out.is_empty() {
            text += &format!("\n{marker} Not exported:\n");
            text.extend(left_out.iter().map(|line| quote::comment(marker, line)));
        }
        Self { text, rules, left_out }
    }
}

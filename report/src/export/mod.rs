//! Writes a run's core in the languages of other systems.

mod groups;
mod ladder;
mod prometheus;
mod promql;
mod quote;
mod sql;
mod sql_source;

use autogram_common::ground::{GroundScope, Grounding};
use autogram_common::rule::Severity;
use autogram_common::task::profile::Probe;
use autogram_common::task::survey::Reading;
use autogram_common::text::suggestion;
use autogram_common::{Result, bad_input};
use autogram_monitor::Levels;
use autogram_monitor::rules::Snooze;
use itertools::Itertools;

pub use self::prometheus::{Alerting, prometheus};
pub use self::promql::selector;
pub(crate) use self::quote::comment;
pub use self::quote::escaped_json;
pub use self::sql::sql;
pub use self::sql_source::Table;
use crate::explain::SHORTEST_ID;

/// The core rules to export, and what is known of their data.
pub struct Core<'a> {
    grounding: &'a Grounding,
    reading: &'a Reading,
    levels: &'a Levels,
    /// Those that the run's data was fetched with, if it came from a server.
    selectors: &'a [String],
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
    /// The rules whose ids start as one of `ids` does, or if there is none all that are not off.
    pub fn new(
        grounding: &'a Grounding,
        reading: &'a Reading,
        selectors: &'a [String],
        levels: &'a Levels,
        ids: &[String],
    ) -> Result<Self> {
        let live = levels.rules.iter().enumerate().filter(|(index, _)| levels.alarms[*index].severity != Severity::Off);
        let all = live.map(|(index, probe)| (index, probe.id(), probe)).collect_vec();
        let chosen: Vec<_> =
            ids.iter().map(|start| whole_id(start, all.iter().map(|rule| rule.1.as_str()))).try_collect()?;
        let wanted = all.iter().filter(|rule| ids.is_empty() || chosen.contains(&rule.1.as_str())).cloned();
        let rules =
            wanted.map(|(index, id, probe)| Ok(CoreRule { index, id, probe, scope: grounding.scope_of(&probe.rule)? }));
        Ok(Self { grounding, reading, levels, selectors, rules: rules.collect::<Result<_>>()? })
    }
}

fn whole_id<'a>(start: &str, ids: impl Iterator<Item = &'a str> + Clone) -> Result<&'a str> {
    match ids.clone().filter(|id| start.len() >= SHORTEST_ID && id.starts_with(&start.to_lowercase())).collect_vec()[..]
    {
        [only] => Ok(only),
        [] => Err(bad_input!("no core rule has the id {start:?}; report.json lists them{}", suggestion(start, ids))),
        _ => Err(bad_input!("several ids start with {start:?}; give more digits")),
    }
}

impl CoreRule<'_> {
    /// The error says that `check` keeps quiet on it.
    fn is_steady(&self, core: &Core<'_>) -> Result<(), String> {
        let drifts = core.levels.drifts().iter().any(|drift| drift.rule == self.index && drift.bindings.is_empty());
        if drifts { Err("it drifted in the mined data".into()) } else { Ok(()) }
    }

    /// Each of its silences that covers something, with the entities of those bindings. `None` for all.
    fn snoozes<'a>(&self, core: &Core<'a>) -> Vec<(&'a Snooze, Option<Vec<Vec<&'a str>>>)> {
        let snoozes = core.levels.alarms[self.index].snoozes.iter().map(|snooze| {
            let bindings = snooze.bindings(core.grounding, core.reading, &self.scope);
            (
                snooze,
                bindings.map(|all| all.into_iter().map(|own| core.grounding.binding(&self.scope, own)).collect_vec()),
            )
        });
        snoozes.filter(|(_, bindings)| bindings.as_ref().is_none_or(|all| !all.is_empty())).collect()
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

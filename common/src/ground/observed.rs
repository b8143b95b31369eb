//! What the data showed about its names. It is added to a grounding after induction, so no model sees it.

use std::borrow::Cow;
use std::sync::Arc;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::{Grounding, Tuple};
use crate::catalog::{Cable, Catalog, Variable};
use crate::rule::{Argument, Leaf, Rule, Window};
use crate::snapshots::BLOCK;
use crate::{Result, bad_input};

/// The most snapshots that a leaf looks back over: a week of minutes.
const MOST_PAST: usize = 7 * 24 * 60;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Observed {
    /// The signals that are counters' rates, sorted.
    pub rates: Vec<String>,
    /// The signals that are states, sorted. A state is no quantity, and so is no scope's leaf.
    pub states: Vec<String>,
    /// The time from one snapshot to the next.
    pub step_ms: Option<i64>,
    /// The cables that were found where no topology was given, sorted.
    pub cables: Vec<Cable>,
    pub stacked: Vec<Stacked>,
}

/// A port that counts the traffic of other ports of its device again, as a bridge, a bond or a total does.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Stacked {
    /// The kinds of the device and of the port.
    pub kinds: [String; 2],
    pub device: String,
    pub port: String,
    /// The ports whose traffic it counts.
    pub over: Vec<String>,
}

impl Grounding {
    /// A topology that was given stays, whatever cables were found.
    pub fn observing(mut self, observed: Option<Arc<Observed>>) -> Self {
        if let Some(found) =
            observed.as_ref().filter(|found| self.catalog.topology.is_empty() && !found.cables.is_empty())
        {
            self.catalog = Arc::new(Catalog { topology: found.cables.clone(), ..Catalog::clone(&self.catalog) });
        }
        Self { observed, ..self }
    }

    pub fn is_rate(&self, signal: &str) -> bool {
        self.observed.as_ref().is_some_and(|observed| has(&observed.rates, signal))
    }

    pub fn is_state(&self, signal: &str) -> bool {
        self.observed.as_ref().is_some_and(|observed| has(&observed.states, signal))
    }

    pub fn step_ms(&self) -> Option<i64> {
        self.observed.as_ref()?.step_ms
    }

    /// The rule with its window, and those of its leaves, as numbers of snapshots. A single snapshot is no window.
    pub fn in_snapshots(&self, rule: &Rule) -> Result<Rule> {
        let count = |window: Window, most: usize| match window.snapshots(self.step_ms()) {
            None => Err(bad_input!("the run knows no step, so write the time as a count, such as 8 snapshots")),
            Some(count) if count > most => Err(bad_input!("{window} is {count} snapshots, and the limit is {most}")),
            Some(count) => Ok(Window::Snapshots(count)),
        };
        let window = rule.window.map(|window| count(window, BLOCK)).transpose()?;
        rule.leaves().iter().filter_map(|leaf| leaf.past).try_for_each(|past| count(past.1, MOST_PAST).map(drop))?;
        let rule = rule.map(|leaf| Leaf {
            past: leaf.past.and_then(|(past, window)| Some((past, count(window, MOST_PAST).ok()?))),
            ..leaf.clone()
        });
        Ok(Rule { window: window.filter(|window| *window != Window::Snapshots(1)), ..rule })
    }

    /// The stacked ports that a leaf leaves out, with the positions of its keys for the device and the port.
    pub fn left_out(&self, leaf: &Leaf) -> Vec<(&Stacked, [usize; 2])> {
        let (Some(observed), Some(signal)) = (&self.observed, self.signal(&leaf.signal)) else { return Vec::new() };
        let placed = observed.stacked.iter().filter_map(|stacked| {
            let [device, port] =
                stacked.kinds.each_ref().map(|kind| signal.keys.iter().position(|key| key.kind == *kind));
            Some((stacked, [device?, port?]))
        });
        placed.filter(|(_, [_, port])| leaf.arguments.get(*port) == Some(&Argument::All)).collect()
    }

    /// The variables that a leaf may read: its signal's, but for stacked ports where it goes over all ports.
    pub(super) fn readable(&self, leaf: &Leaf) -> Cow<'_, [(Tuple, Variable)]> {
        let (family, left_out) = (self.family(&leaf.signal), self.left_out(leaf));
        let Some(&(_, [device, port])) = left_out.first() else { return family.into() };
        let ends: FxHashSet<_> = left_out
            .iter()
            .filter_map(|(stacked, _)| self.entity(&stacked.device).zip(self.entity(&stacked.port)))
            .collect();
        family.iter().filter(|(keys, _)| !ends.contains(&(keys[device], keys[port]))).copied().collect()
    }
}

fn has(sorted: &[String], name: &str) -> bool {
    sorted.binary_search_by(|other| other.as_str().cmp(name)).is_ok()
}

//! Rules that an operator already trusts. Half of them may widen the grammar, all of them measure
//! recall, and none touches a threshold.

mod columns;
mod recall;
mod resolve;
mod steer;

use autogram_common::rule::Rule;
use autogram_common::{Result, bad_input};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

pub use recall::{Outcome, Recall, Recalled};
pub use resolve::{candidate, resolve};
pub use steer::{Steered, steer};

use crate::RunFolder;
use crate::run::{self, File};

/// The format of `known.json`.
const FORMAT: u32 = 1;
/// Each rule is matched against every name, in every round of re-induction.
const MAX_RULES: usize = 10_000;
/// Changing it would move rules between the halves of every file.
const SEED: &str = "autogram known invariants 1";

/// A known-invariants file.
#[derive(Clone, Debug)]
pub struct Known {
    text: String,
    rules: Vec<Entry>,
}

#[derive(Clone, Debug)]
struct Entry {
    line: usize,
    rule: Rule,
    half: Half,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Half {
    Steering,
    HeldOut,
}

/// `known.json`.
#[derive(Serialize, Deserialize)]
struct Stored {
    format: u32,
    text: String,
    reinductions: usize,
}

impl Known {
    /// A rule a line. `#` starts a comment, and a rule given twice counts once.
    pub fn parse(text: &str) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        let mut rules = Vec::new();
        for (content, line) in text.lines().zip(1..) {
            if !(content.trim_start().is_empty() || content.trim_start().starts_with('#')) {
                let rule: Rule = content.parse().map_err(|fault| bad_input!("line {line}, {fault}"))?;
                rules.push(Entry { line, rule, half: Half::HeldOut });
            }
        }
        let mut rules = rules.into_iter().unique_by(|entry| entry.rule.to_string()).collect_vec();
        if rules.is_empty() {
            return Err(bad_input!(r#"there is no rule here; write one a line, such as "tx_{{x}}" ~= "rx_{{x}}""#));
        }
        if rules.len() > MAX_RULES {
            return Err(bad_input!(
                "there are {} rules, and the limit is {MAX_RULES}; write {{x}} for an entity to give many as one",
                rules.len()
            ));
        }
        // By a hash of the rule, so that neither the order of the lines nor their spacing matters.
        let draw = |entry: &&mut Entry| blake3::derive_key(SEED, entry.rule.to_string().as_bytes());
        let steering = rules.len().div_ceil(2);
        rules.iter_mut().sorted_by_cached_key(draw).take(steering).for_each(|entry| entry.half = Half::Steering);
        Ok(Self { text, rules })
    }

    /// What a run keeps, so that recall can be measured again under other settings.
    pub fn file(known: Option<&Self>, reinductions: usize) -> File {
        let stored = |known: &Self| run::json(&Stored { format: FORMAT, text: known.text.clone(), reinductions });
        (run::KNOWN, known.map(stored))
    }

    /// A run's known invariants, if it had any, and its rounds of re-induction.
    pub fn of_run(folder: &RunFolder) -> Result<Option<(Self, usize)>> {
        let Some(stored) = folder.read::<Stored>(run::KNOWN, FORMAT)? else { return Ok(None) };
        let known = Self::parse(&stored.text).map_err(|fault| fault.at(folder.location().join(run::KNOWN)))?;
        Ok(Some((known, stored.reinductions)))
    }
}

#[cfg(test)]
mod tests;

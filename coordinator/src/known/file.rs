//! A known-invariants file, and the split of its rules into two halves.

use autogram_common::rule::Rule;
use autogram_common::{Result, bad_input};
use itertools::Itertools;
use serde::Serialize;

/// Each rule is matched against every name, in every round of re-induction.
const MAX_RULES: usize = 10_000;
/// Changing it would move rules between the halves of every file.
const SEED: &str = "autogram known invariants 1";

/// A known-invariants file.
#[derive(Clone, Debug)]
pub struct Known {
    pub(super) text: String,
    pub(super) rules: Vec<Entry>,
}

#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub(super) line: usize,
    pub(super) rule: Rule,
    pub(super) half: Half,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Half {
    Steering,
    HeldOut,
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

    /// The file as it was given, with plain line ends.
    pub fn text(&self) -> &str {
        &self.text
    }

    pub(crate) fn steering(&self) -> impl Iterator<Item = &Rule> {
        self.rules.iter().filter(|entry| entry.half == Half::Steering).map(|entry| &entry.rule)
    }
}

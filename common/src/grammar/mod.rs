//! The grammar: which quantities exist and over what they may be compared. It has no way to say
//! that a relation holds. The doc comments here are the descriptions in the JSON Schema.

mod check;
mod pattern;
pub mod unit;

use std::collections::BTreeMap;

pub use pattern::Pattern;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub const FORMAT: u32 = 1;
pub const MAX_LEVEL: u8 = 3;
/// The most keys of a signal, and the most variables of a scope.
pub const MAX_KEYS: usize = 4;
/// The most leaves on one side of an enumerated form.
pub const MAX_TERMS: usize = 4;

/// A bounded space of candidate rules over named variables.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Grammar {
    /// The version of this file format: 1.
    pub format: u32,
    /// Who or what wrote this grammar. It has no effect.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// 1: sums, bounds, presence, zeros and signs. 2 adds three terms a side, min, max, avg,
    /// multiples and `!=`. 3 adds delta, products and ratios.
    #[serde(default = "first_level")]
    #[schemars(range(min = 1, max = MAX_LEVEL))]
    pub level: u8,
    /// The units were guessed from names. They then limit enumeration, but forbid no exact proposal.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub guessed_units: bool,
    pub signals: Vec<Signal>,
    pub scopes: Vec<Scope>,
}

fn first_level() -> u8 {
    1
}

/// A family of variables that measure the same thing. Give either `pattern` or `measure`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Signal {
    /// What rules call it: letters, digits and underscores, not starting with a digit.
    pub name: String,
    /// The variables' name with `{key}` in place of each entity: `tx_{from}_{to}`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pattern: Option<String>,
    /// For names such as `tx{from="a",to="b"}`, the part before the labels. Keys are labels, or are in
    /// this as in a pattern: `frames_{size}` makes one family of several measures.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub measure: Option<String>,
    /// With `measure`, labels that must have a given value, which is empty where one is absent. Labels named
    /// nowhere are ignored.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub labels: BTreeMap<String, String>,
    /// What tells the variables apart, in the order that rules write it. Empty for a lone variable.
    #[serde(default)]
    pub keys: Vec<Key>,
    /// Only signals of one unit are added or compared: `bytes`, `bytes/packets`, or `1` for a pure
    /// number. Signals without a unit are compared with each other.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
    /// It takes its variables from no other signal, but reads them too.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub shared: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Key {
    /// The placeholder in the pattern, or the label.
    pub name: String,
    /// The kind of entity, such as `router`. Keys that draw on the same entities share a kind.
    pub kind: String,
    /// The only entities that this key may take. Empty for any.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub values: Vec<String>,
    /// For a label: a variable that lacks it has the empty entity there.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub optional: bool,
    /// Keeps only entities with these annotations: `{"role": "core"}`. A signal with such a filter
    /// shares its variables with the unfiltered signal.
    #[serde(default, rename = "where", skip_serializing_if = "BTreeMap::is_empty")]
    pub filter: BTreeMap<String, String>,
}

/// What a rule is quantified over. With neither `kind` nor `signals`, the whole network.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Scope {
    /// What rules call it: letters, digits and underscores, not starting with a digit.
    pub name: String,
    /// Each entity of this kind.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kind: Option<String>,
    /// Each tuple of keys that one of these signals has. They must have the same kinds of keys.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub signals: Vec<String>,
    /// With `signals`: each cable of the topology whose two ends are such tuples.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub topology: bool,
    /// The names of the scope's variables. Empty for x, y, z, w; for a cable x, y or x, p, y, q.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub variables: Vec<String>,
    /// The leaves to combine, such as `sum(tx[x,*])`. Empty for all that follow from the signals.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub leaves: Vec<String>,
    /// The most leaves on one side of an equality. By default 2 at level 1, and 3 above.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = MAX_TERMS))]
    pub terms: Option<u8>,
    /// Annotation attributes, such as `vendor`, whose values also split this scope into parts.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub guards: Vec<String>,
}

impl Grammar {
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a grammar is plain data") + "\n"
    }

    pub fn schema() -> serde_json::Value {
        schemars::schema_for!(Self).to_value()
    }

    pub fn signal(&self, name: &str) -> Option<&Signal> {
        self.signals.iter().find(|signal| signal.name == name)
    }

    pub fn unit(&self, signal: &str) -> Option<unit::Unit> {
        self.signal(signal)?.unit.as_deref().map(unit::Unit::parse)
    }

    /// The most leaves on one side of an equality in `scope`.
    pub fn terms(&self, scope: &Scope) -> usize {
        scope.terms.unwrap_or(if self.level == 1 { 2 } else { 3 }).into()
    }

    /// The entity kind of each of a scope's variables.
    pub fn kinds<'a>(&'a self, scope: &'a Scope) -> Vec<&'a str> {
        if let Some(kind) = &scope.kind {
            return vec![kind];
        }
        let first = scope.signals.first().and_then(|name| self.signal(name));
        first.map(Signal::kinds).unwrap_or_default().repeat(if scope.topology { 2 } else { 1 })
    }

    /// The names of a scope's variables.
    pub fn variables(&self, scope: &Scope) -> Vec<String> {
        if !scope.variables.is_empty() {
            return scope.variables.clone();
        }
        let count = self.kinds(scope).len();
        let names = if scope.topology && count == 4 { "xpyq" } else { "xyzw" };
        names.chars().take(count).map(String::from).collect()
    }
}

impl Signal {
    pub fn kinds(&self) -> Vec<&str> {
        self.keys.iter().map(|key| key.kind.as_str()).collect()
    }

    /// Whether it reads variables that other signals have.
    pub fn is_shared(&self) -> bool {
        self.shared || self.keys.iter().any(|key| !key.filter.is_empty())
    }
}

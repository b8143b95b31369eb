//! The numbers of proposals and selection that were chosen by measurement, and not derived.
//!
//! `benches/selection.py` shows what each is worth. It changes them through [`VARIABLE`], which is for that alone:
//! it takes JSON such as `{"margin": 3, "without": ["clock"]}`, and no release promises to keep it.

use std::sync::LazyLock;

use serde::Deserialize;

use crate::{Result, bad_input};

pub const VARIABLE: &str = "AUTOGRAM_TUNING";

pub static TUNING: LazyLock<Tuning> = LazyLock::new(|| from_environment().ok().flatten().unwrap_or_default());

/// The tuning that [`VARIABLE`] gives, if it is set.
pub fn from_environment() -> Result<Option<Tuning>> {
    let parsed = std::env::var(VARIABLE).ok().map(|text| serde_json::from_str(&text));
    parsed.transpose().map_err(|cause| bad_input!("{VARIABLE}: {cause}"))
}

macro_rules! tuning {
    ($($(#[$doc:meta])+ $name:ident = $value:literal,)*) => {
        #[derive(Debug, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub struct Tuning {
            /// The ids of the checks that are switched off.
            pub without: Vec<String>,
            $($(#[$doc])+ pub $name: f64,)*
        }

        impl Default for Tuning {
            fn default() -> Self {
                Self { without: Vec::new(), $($name: $value,)* }
            }
        }
    };
}

// Gains, margins and costs are in bits: one bit halves an error.
tuning! {
    // Shared by proposals and selection.

    /// What a term must gain at the points where it makes a difference.
    term_gain = 1.0,
    /// What a fitted number must gain, or a closer law over the rule that it explains.
    clear_gain = 3.0,
    /// A mean gain is taken as if this many more points had shown nothing.
    doubt = 6.0,
    /// A fitted factor must be right to within this share, at most points.
    tight = 0.01,
    /// The share of points that must be near a bound, or at a ceiling.
    approached = 0.05,

    // Proposals.

    /// A fitted coefficient this near to a whole number is taken for it.
    near_whole = 0.4,
    /// What a sum must gain over its subject alone, in changes.
    gain_in_changes = 1.5,
    /// And in levels, which any series of the same size matches somewhat.
    gain_in_levels = 4.0,
    /// A sum whose error is mostly within this share of its terms overrules the units that names suggest.
    overrules_units = 0.0001,

    // Selection.

    /// What a point gains against another time by a cycle that unrelated series share.
    margin = 2.5,
    /// What any rule costs, before its terms: ten bits are a chance of one in a thousand.
    rule_cost = 10.0,
    /// Levels that match at this many bindings do not match by luck.
    many_bindings = 5.0,
    /// A control must fail this many times as often as the rule itself, before its failures count.
    failure_ratio = 5.0,
    /// The share of points at which a rule holds well.
    mostly = 0.9,
    /// What a term costs at each point, when rules are put in order.
    term_cost = 2.0,
    /// A longer law must be this much closer than its part.
    closer = 0.1,
    /// A rule with few bindings is a law if at most so many related measures share its words.
    crowd = 10.0,
}

//! A rule as it is applied to single points.

use std::sync::Arc;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::ground::{GroundScope, Grounding};
use crate::histogram::EXACT;
use crate::rule::{Number, Op, Rule, Side};
use crate::space::Kind;
use crate::stats::quantile;

/// The noise of a rule that has never shown an error.
pub const LEAST_NOISE: f64 = 1e-6;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Probe {
    #[serde(with = "as_text")]
    pub rule: Rule,
    pub kind: Kind,
    /// The widest residual at which the rule holds.
    pub band: f64,
    /// An error too small to matter, in the rule's unit. It keeps a nearly idle binding, whose
    /// sides differ by any factor, from raising an alarm. Positive.
    pub noise: f64,
    /// For a rule with `constant(x)`: the entities of each binding that has a number, sorted, and that number.
    #[serde(default)]
    pub constants: Vec<(Vec<String>, f64)>,
    /// Whether it is a balance among counters' rates. What one of its snapshots lacks, the next may then have.
    #[serde(default)]
    pub of_rates: bool,
    /// Whether a person gave its band. Any point outside that is then an alarm, and no allowance is made.
    #[serde(default)]
    pub as_written: bool,
    /// `None` where people read the rule as it is stored.
    #[serde(default)]
    pub shown: Option<Shown>,
}

/// A rule in the data's own names.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shown {
    pub id: String,
    #[serde(with = "as_text")]
    pub rule: Rule,
}

impl Shown {
    /// `None` where that is the rule itself.
    pub fn of(rule: &Rule, grounding: &Grounding) -> Option<Self> {
        let shown = Self { id: grounding.id(rule), rule: grounding.written(rule) };
        (shown.rule != *rule || shown.id != rule.id()).then_some(shown)
    }
}

/// `(L - R) / max(|L|, |R|)`, or 0 where both are zero.
#[inline]
pub fn residual(left: f64, right: f64) -> f64 {
    if left == right { 0.0 } else { (left - right) / left.abs().max(right.abs()) }
}

impl Probe {
    /// For a rule over the signals of `grounding`, of which no evidence is known. Only a rule with a margin takes the `band`.
    pub fn new(rule: Rule, grounding: &Grounding, band: f64) -> Self {
        let kind = rule.kind();
        let band = match kind {
            _ if rule.op.is_strict() => 0.0,
            Kind::Presence | Kind::Sign | Kind::Zero => 0.0,
            Kind::Separation => EXACT,
            Kind::Equality | Kind::Multiple | Kind::Bound | Kind::Ceiling => band,
        };
        let shown = Shown::of(&rule, grounding);
        Self { rule, kind, band, noise: LEAST_NOISE, constants: Vec::new(), of_rates: false, as_written: false, shown }
    }

    /// The rule's id, as `report.json` has it.
    pub fn id(&self) -> String {
        self.shown.as_ref().map_or_else(|| self.rule.id(), |shown| shown.id.clone())
    }

    /// The rule in the data's own names.
    pub fn written(&self) -> &Rule {
        self.shown.as_ref().map_or(&self.rule, |shown| &shown.rule)
    }

    /// The rule as people read it.
    pub fn text(&self) -> String {
        self.written().to_string()
    }

    /// [`Self::text`] without the quantifier.
    pub fn body(&self) -> String {
        self.written().body()
    }

    /// The number of snapshots over which the sides are averaged before the band applies.
    pub fn window(&self) -> usize {
        self.rule.window.and_then(|window| window.snapshots(None)).unwrap_or(1)
    }

    /// [`Grounding::scope_of`] the rule, taken from `known` if one of them has matched its names.
    pub fn scope(&self, grounding: &Grounding, known: &[GroundScope]) -> Result<GroundScope> {
        let narrowed = known.iter().find(|scope| scope.over == self.rule.over).and_then(|whole| {
            let leaves: Vec<_> = self.rule.leaves().into_iter().sorted().dedup().cloned().collect();
            let reads = leaves.iter().map(|leaf| Some(Arc::clone(&whole.reads[whole.leaf(leaf)?])));
            Some(GroundScope { reads: reads.collect::<Option<_>>()?, leaves, ..whole.clone() })
        });
        narrowed.map_or_else(|| grounding.scope_of(&self.rule), Ok)
    }

    /// For each binding of `scope`, its number or NaN. Empty for a rule without `constant(x)`.
    pub fn numbers(&self, grounding: &Grounding, scope: &GroundScope) -> Vec<f64> {
        let own = |binding: usize| {
            let entities = grounding.binding(scope, binding);
            let found = self
                .constants
                .binary_search_by(|(other, _)| other.iter().map(String::as_str).cmp(entities.iter().copied()));
            found.map_or(f64::NAN, |found| self.constants[found].1)
        };
        let bindings = if self.rule.number() == Some(Number::PerBinding) { scope.bindings.len() } else { 0 };
        (0..bindings).map(own).collect()
    }

    /// Whether the rule says that its sides are about equal.
    #[inline]
    pub fn is_balance(&self) -> bool {
        self.kind.is_balance()
    }

    /// Whether a point that holds can be nearer to failing or further from it.
    #[inline]
    pub fn has_margin(&self) -> bool {
        self.is_balance() || self.kind.is_order()
    }

    /// By how much the sides may differ with no alarm, if the rule has a constant beside other terms. That stands for
    /// something that is not measured and happened to hold still. A level may change by half, and a trickle of events,
    /// as among rates, may well triple. With a constant for each binding, this goes by their upper quartile.
    pub fn leeway(&self) -> Option<f64> {
        let has_leftover =
            |side: &Side| !self.as_written && matches!(side, Side::Offset(leaves, _) if !leaves.is_empty());
        let constant =
            match self.rule.number().filter(|_| has_leftover(&self.rule.left) || has_leftover(&self.rule.right))? {
                Number::Fixed(constant) => constant.abs(),
                Number::PerBinding => quantile(self.constants.iter().map(|own| own.1.abs()), 0.75)?,
            };
        Some(if self.of_rates { 2.0 * constant } else { constant / 2.0 })
    }

    /// The band, widened so that rounding cannot put a point on its edge outside it.
    #[inline]
    pub fn edge(&self) -> f64 {
        self.band * (1.0 + 1e-14)
    }

    /// Whether a point counts even if both of its sides are zero.
    #[inline]
    pub fn grades_zeros(&self) -> bool {
        matches!(self.kind, Kind::Zero | Kind::Sign | Kind::Presence) || self.rule.op.is_strict()
    }

    #[inline]
    pub fn grades(&self, left: f64, right: f64) -> bool {
        left.is_finite() & right.is_finite() & ((left != 0.0) | (right != 0.0) | self.grades_zeros())
    }

    /// Whether a graded point breaks the rule.
    #[inline]
    pub fn fails(&self, left: f64, right: f64) -> bool {
        let allowed = self.edge() * left.abs().max(right.abs());
        match self.rule.op {
            Op::Near | Op::Equal => (left - right).abs() > allowed,
            Op::AtMost => left - right > allowed,
            Op::AtLeast => right - left > allowed,
            Op::Together => (left == 0.0) != (right == 0.0),
            Op::Differs => (left - right).abs() <= allowed,
            Op::Below => left >= right,
            Op::Above => left <= right,
        }
    }

    /// Whether it is a bound that says nothing while its upper side is zero. What is switched off, as a link that is
    /// down, bounds nothing: its load goes elsewhere.
    #[inline]
    pub fn is_idle_at_zero(&self) -> bool {
        self.kind == Kind::Bound && !self.as_written
    }

    /// How far a graded point is on the wrong side of the rule, relative to its smaller side plus
    /// the noise. Unlike the residual it has no upper end, so its tail can be extrapolated. It is
    /// negative where a bound has slack.
    #[inline]
    pub fn gap(&self, left: f64, right: f64) -> f64 {
        let excess = match self.rule.op {
            Op::AtMost if self.is_idle_at_zero() && right == 0.0 => 0.0,
            // These may fail by no distance at all.
            Op::Below | Op::Above => return self.fails(left, right).into(),
            Op::Differs if self.as_written => return self.fails(left, right).into(),
            Op::AtMost => left - right,
            Op::AtLeast => right - left,
            Op::Near | Op::Equal => (left - right).abs(),
            Op::Together if self.fails(left, right) => (left - right).abs(),
            Op::Together | Op::Differs => 0.0,
        };
        excess / (left.abs().min(right.abs()) + self.noise)
    }
}

mod as_text {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    use crate::rule::Rule;

    pub(super) fn serialize<S: Serializer>(rule: &Rule, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_str(&rule.to_string())
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Rule, D::Error> {
        String::deserialize(input)?.parse().map_err(D::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::histogram::{bin, within};

    fn probe(rule: &str, kind: Kind, band: f64) -> Probe {
        Probe {
            rule: rule.parse().unwrap(),
            kind,
            band,
            noise: 10.0,
            constants: Vec::new(),
            of_rates: false,
            as_written: false,
            shown: None,
        }
    }

    #[test]
    fn a_point_on_the_edge_of_a_band_holds_as_it_does_in_a_histogram() {
        for band in [0.01, 0.02, 0.03, 0.05, 0.1, 0.25] {
            let equality = probe("a ~= b", Kind::Equality, band);
            for right in 700..1400 {
                let right = f64::from(right);
                assert_eq!(equality.fails(1000.0, right), bin(1000.0, right).abs() > within(band), "{band} {right}");
            }
        }
    }

    #[test]
    fn a_gap_is_positive_only_on_the_wrong_side() {
        assert_eq!(probe("a ~= b", Kind::Equality, 0.05).gap(90.0, 140.0), 0.5);
        assert_eq!(probe("a <= b", Kind::Bound, 0.05).gap(90.0, 140.0), -0.5);
        assert_eq!(probe("a <= b", Kind::Bound, 0.05).gap(90.0, 0.0), 0.0);
        assert_eq!(probe("a >= 0", Kind::Sign, 0.0).gap(-5.0, 0.0), 0.5);
        let presence = probe("a <=> b", Kind::Presence, 0.0);
        assert_eq!([presence.gap(0.0, 20.0), presence.gap(1.0, 20.0)], [2.0, 0.0]);
    }
}

//! One accepted rule, with all that is known of it.

use autogram_common::control::{Control, Failures};
use autogram_common::evidence::Evidence;
use autogram_common::rule::{Leaf, Rule};
use autogram_common::scored::Scored;
use autogram_common::space::{Candidate, Form, Kind, Shape};
use autogram_common::text::AS_GOOD_AS_EXACT;
use autogram_common::tuning::TUNING;
use autogram_common::words::vocabulary::RUNG_LABELS;
use autogram_common::words::{Ladder, Name, among};
use itertools::Itertools;

use super::words::Words;
use crate::findings::{Finding, Findings};

#[derive(Clone, Copy)]
pub(super) struct Case<'a> {
    pub(super) scored: &'a Scored,
    pub(super) finding: &'a Finding,
    pub(super) form: &'a Form,
    pub(super) evidence: &'a Evidence,
    /// A rule about one leaf has none, nor has one that holds too seldom for any likely setting.
    pub(super) control: Option<&'a Control>,
    pub(super) words: &'a Words<'a>,
}

/// Whether a form's sides are the same, but for rounding, at most points.
pub(super) fn is_exact(scored: &Scored, form: usize) -> bool {
    scored.evidence[form].share_within(AS_GOOD_AS_EXACT) >= 0.5
}

pub(super) fn is_tight(scored: &Scored, form: usize) -> bool {
    scored.evidence[form].share_within(TUNING.tight) >= TUNING.mostly
}

/// Whether it says, tightly, that what comes in goes out. That is a law, though closer ones may account for its error.
pub(super) fn is_conservation(scored: &Scored, candidate: Candidate) -> bool {
    let (space, form) = (&scored.space, &scored.space.forms[candidate.form]);
    let names = form.leaves().map(|leaf| space.grounding.name(&space.scope(form).leaves[leaf]));
    form.shape == Shape::Sum
        && is_tight(scored, candidate.form)
        && names.collect_tuple().is_some_and(|(a, b)| a.is_opposite(&b))
}

/// Whether a rule reads all that another does, at whatever scope.
pub(super) fn has_measures_of(rule: &Rule, other: &Rule) -> bool {
    let has = |wanted: &Leaf| {
        rule.leaves().iter().any(|leaf| *leaf == wanted || (leaf.signal == wanted.signal && !leaf.is_member()))
    };
    other.leaves().into_iter().all(has)
}

impl<'a> Case<'a> {
    pub(super) fn new(findings: &'a Findings, finding: &'a Finding, words: &'a Words<'a>) -> Self {
        let (scored, form) = (&*findings.scored, finding.candidate.form);
        Self {
            scored,
            finding,
            words,
            form: &scored.space.forms[form],
            evidence: &scored.evidence[form],
            control: scored.controls.of(form),
        }
    }

    pub(super) fn is_exact(&self) -> bool {
        is_exact(self.scored, self.finding.candidate.form)
    }

    /// Whether it has a constant or a factor, which matches any levels.
    pub(super) fn is_fitted(&self) -> bool {
        self.form.shape.is_fitted() || (self.is_formula() && self.finding.rule.when.is_none())
    }

    pub(super) fn is_formula(&self) -> bool {
        self.scored.space.formula(self.form).is_some()
    }

    pub(super) fn failures(&self) -> Option<&'a Failures> {
        self.control?
            .failures
            .iter()
            .find(|failures| failures.0 == self.finding.candidate.op)
            .map(|failures| &failures.1)
    }

    /// Of an equality's bindings, only those with a graded point count.
    pub(super) fn has_many_bindings(&self) -> bool {
        let shared =
            || self.scored.space.shared_bindings(self.form).take(TUNING.many_bindings.ceil() as usize).count() as u32;
        let tried = self.control.filter(|_| self.finding.kind.is_balance()).map(|control| control.bindings);
        f64::from(tried.unwrap_or_else(shared)) >= TUNING.many_bindings
    }

    /// Whether its bindings are the buckets of a histogram, or percentiles. Those are as one, however many they are.
    pub(super) fn is_by_rung(&self) -> bool {
        let (space, grammar) = (&self.scored.space, &self.scored.space.grounding.grammar);
        grammar.kinds(&grammar.scopes[space.scope(self.form).declared]).iter().any(|kind| among(kind, RUNG_LABELS))
    }

    /// Whether its number is 1 or 100. Any other limit or total is a setting.
    pub(super) fn is_of_a_whole(&self) -> bool {
        self.finding.rule.number().is_some_and(|number| [1.0, 100.0].contains(&number.at(f64::NAN)))
    }

    /// The names of its two sides, if each is one leaf.
    pub(super) fn names(&self) -> Option<[&'a Name; 2]> {
        let ([left], [right]) = (&self.form.left[..], &self.form.right[..]) else { return None };
        let names = [*left, *right].map(|leaf| self.words.name(self.form.scope, leaf.into()));
        Some(if self.finding.swapped { [names[1], names[0]] } else { names })
    }

    /// For a bound, the ladder on which its names have the same order. For any other pair, one on which they have some.
    pub(super) fn ladder(&self) -> Option<Ladder> {
        let ([left, right], leaves) = (self.names()?, self.finding.rule.leaves());
        let grounding = &self.scored.space.grounding;
        let rising = left.below(right).and_then(|_| grounding.ladder(leaves[0], leaves[1]));
        let falling = || {
            right
                .below(left)
                .filter(|_| self.finding.kind != Kind::Bound)
                .and_then(|_| grounding.ladder(leaves[1], leaves[0]))
        };
        rising.or_else(falling)
    }

    /// Whether its names are the evidence, where the data can give none. `avg <= max` holds with any other time too,
    /// and an agent that is polled at a steady pace still sends a reply for each request.
    pub(super) fn is_named_law(&self) -> bool {
        let (low, grounding) = (self.finding.rule.leaves()[0], &self.scored.space.grounding);
        // Every exporter has quantiles of its own pauses, which hardly move. They are worth a rule if the data tests them.
        let is_summary =
            |ladder: Ladder| ladder == Ladder::Numbered && low.is_member() && !grounding.is_rate(&low.signal);
        match self.finding.kind {
            Kind::Bound => self.ladder().is_some_and(|ladder| !is_summary(ladder)),
            Kind::Equality => {
                self.only_ticks() && self.is_exact() && is_conservation(self.scored, self.finding.candidate)
            }
            _ => false,
        }
    }

    /// Whether it is an exact sum of gauges, whose whole is named as their total.
    pub(super) fn is_named_total(&self) -> bool {
        let (form, grounding) = (self.form, &self.scored.space.grounding);
        let (([whole], parts @ [_, _, ..]) | (parts @ [_, _, ..], [whole])) = (&form.left[..], &form.right[..]) else {
            return false;
        };
        let name = |leaf: &u16| self.words.name(form.scope, usize::from(*leaf));
        form.shape == Shape::Sum
            && self.is_exact()
            && !grounding.is_rate(&self.scored.space.scope(form).leaves[usize::from(*whole)].signal)
            && parts.iter().all(|part| name(whole).is_total_of(name(part)))
    }

    /// The leaf at this place of the form, as people read it.
    pub(super) fn term(&self, place: usize) -> String {
        let (space, written) = (&self.scored.space, &self.finding.written);
        let leaf = self.form.leaves().nth(place).map(|leaf| &space.scope(self.form).leaves[leaf]);
        let literal = space.literal(self.finding.candidate, &self.scored.fits).0;
        let found = literal.leaves().into_iter().zip(written.leaves()).find(|(own, _)| Some(*own) == leaf);
        found.map(|(_, written_leaf)| written_leaf.text(&written.over.variables)).unwrap_or_default()
    }
}

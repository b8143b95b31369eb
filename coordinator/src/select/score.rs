//! A rule's score: the bits that it saves against its control, less what it costs to say.

use std::f64::consts::LOG2_E;

use autogram_common::control::{Control, Failures, MOST_BITS, TermControl};
use autogram_common::space::Kind;
use autogram_common::tuning::TUNING;

use super::case::Case;

/// One step up or down shows in two second differences.
const JUMPS_A_STEP: f64 = 2.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Score {
    /// Against a term from a distant time, or from another binding.
    pub(super) distant: f64,
    /// Against the neighbouring snapshots, which keep any trend. `None` where a trend cannot explain the rule.
    pub(super) near: Option<f64>,
    pub(super) cost: f64,
}

impl Score {
    pub(super) fn saved(self) -> f64 {
        self.near.map_or(self.distant, |near| near.min(self.distant))
    }

    pub(super) fn bits(self) -> f64 {
        self.saved() - self.cost
    }
}

impl Case<'_> {
    /// `None` for a rule with no control. An equality scores as well as it does over any window.
    pub(super) fn score(&self) -> Option<Score> {
        let (distant, near) = match self.failures() {
            Some(failures) => of_failures(failures, self.may_last()),
            None if self.finding.kind.is_balance() => {
                let others = self.scored.space.windows_of(self.form).filter(|_| self.form.window > 1);
                let controls = self.control.into_iter().chain(others.filter_map(|form| self.scored.controls.of(form)));
                // Levels that mostly stand still must match exactly: near ones match at any time.
                let is_exact = self.finding.has_exact_band();
                let levels_count = |control: &Control| {
                    self.has_many_bindings() && !self.is_fitted() && (is_exact || !control.terms.iter().all(is_steady))
                };
                let saved = controls.map(|control| of_terms(control, levels_count(control)));
                let least = |(distant, near): &(f64, Option<f64>)| distant.min(near.unwrap_or(f64::INFINITY));
                saved.max_by(|a, b| least(a).total_cmp(&least(b)))?
            }
            None => return None,
        };
        // Parts that add up to their total share no mere trend, however seldom they move.
        let near = near.filter(|_| !self.is_named_total());
        // Most contenders save nothing, and there may be a million of them.
        Some(Score { distant, near, cost: if distant > 0.0 { self.cost() } else { TUNING.rule_cost } })
    }

    /// Each term is picked from the leaves that share the rule's words, and a fitted number is as good as one exact point.
    fn cost(&self) -> f64 {
        let crowd = self.words.crowd(self.form).count().max(1) as f64;
        TUNING.rule_cost + self.form.size() as f64 * crowd.log2() + f64::from(self.is_fitted()) * f64::from(MOST_BITS)
    }

    /// A state, and the outage of a link, are the same at neighbouring snapshots.
    fn may_last(&self) -> bool {
        self.finding.rule.when.is_some() || self.finding.kind == Kind::Presence
    }
}

/// Whether a term has the same value at another time more often than not.
pub(super) fn is_steady(term: &TermControl) -> bool {
    2 * term.other_time.points < term.dropped.points
}

/// A law ties at least two terms together, so the second best speaks for it. Where `levels_count`, another binding is a
/// control too, for a term that moves at all.
fn of_terms(control: &Control, levels_count: bool) -> (f64, Option<f64>) {
    let second_best = |saved: &dyn Fn(&TermControl) -> f64| {
        let mut all: Vec<f64> = control.terms.iter().map(saved).collect();
        all.sort_by(|a, b| b.total_cmp(a));
        all.get(1).copied().unwrap_or(0.0)
    };
    let distant = second_best(&|term| {
        let moves = term.other_time.sure_mean() >= TUNING.term_gain / 2.0;
        term.other_time.saved(TUNING.margin).max(if levels_count && moves {
            term.other_binding.saved(TUNING.margin)
        } else {
            f64::MIN
        })
    });
    (distant, (!levels_count).then(|| second_best(&|term| term.jumps.saved(TUNING.term_gain)) / JUMPS_A_STEP))
}

/// If failures are expected at `n` points, the chance of none is `e^-n`.
fn of_failures(failures: &Failures, may_last: bool) -> (f64, Option<f64>) {
    let saved = |expected: u32| LOG2_E * (f64::from(expected) - TUNING.failure_ratio * f64::from(failures.own));
    (saved(failures.other_time), (!may_last).then(|| saved(failures.neighbours)))
}

#[cfg(test)]
mod tests {
    use autogram_common::control::{Bits, STEPS_A_BIT};

    use super::*;

    /// A control whose terms gain so many bits from another time, another binding and in their jumps, at 100 points.
    fn control(terms: &[[f64; 3]]) -> Control {
        let bits = |mean: f64| Bits { points: 100, sum: (mean * STEPS_A_BIT * 100.0) as i64 };
        let term = |&[time, binding, jumps]: &[f64; 3]| TermControl {
            other_time: bits(time),
            other_binding: bits(binding),
            jumps: bits(jumps),
            ..TermControl::default()
        };
        Control { terms: terms.iter().map(term).collect(), ..Control::default() }
    }

    #[test]
    fn an_equality_saves_what_its_second_best_term_does() {
        let (good, steady, margin) = ([6.0; 3], [0.0, 6.0, 0.0], TUNING.margin);
        assert_eq!(of_terms(&control(&[good, steady, good]), false), (100.0 * (6.0 - margin), Some(250.0)));
        assert_eq!(of_terms(&control(&[good, steady]), true), (-100.0 * margin, None));
        assert_eq!(of_terms(&control(&[]), false), (0.0, Some(0.0)));
    }

    #[test]
    fn levels_count_only_where_bindings_are_many() {
        let slow = control(&[[1.0, 6.0, 0.0]; 2]);
        assert!(of_terms(&slow, true).0 > 0.0 && of_terms(&slow, false).0 < 0.0);
    }

    #[test]
    fn a_bound_saves_the_failures_that_it_spares() {
        let saved = |own, may_last| {
            of_failures(&Failures { own, other_time: 100, neighbours: 0, ..Failures::default() }, may_last)
        };
        assert_eq!((saved(0, true), saved(0, false).1), ((100.0 * LOG2_E, None), Some(0.0)));
        assert!(saved(30, true).0 < 0.0);
    }
}

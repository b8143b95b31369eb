//! `padded` and `chance`: a rule against its own control.

use autogram_common::control::{Control, Failures, TermControl};
use autogram_common::scored::Scored;
use autogram_common::space::Kind;
use autogram_common::text::{AS_GOOD_AS_EXACT, counted, rate, significant};

use super::ruling::Ruling;
use crate::findings::{Finding, Status};

/// A term earns its place by halving the error: one bit.
pub(super) const WORTH: f64 = 1.0;
/// A term moves with the rule if another time makes the error eight times larger: three bits.
pub(super) const TELLING: f64 = 3.0;
/// Levels that match at this many bindings do not match by luck, so each binding is a test of its own.
pub(super) const MANY_BINDINGS: u32 = 5;
/// There a term need only move a little with time, which shows that it is no constant.
const SOME_MOVEMENT: f64 = 0.5;
/// A control that fails at fewer points than this shows nothing.
const FEWEST_FAILURES: u32 = 10;
/// How many times as often as the rule itself its control must fail.
const FAILURE_RATIO: u32 = 5;

/// What a control says against an equality.
#[derive(Debug, PartialEq)]
enum Flaw {
    /// The term at this place can be dropped.
    Needless(usize),
    /// A constant would do as well as the term at this place.
    StandIn(usize),
    TooLittleData,
    /// Another time makes the error only this many bits larger, for all terms but one.
    Unmoved(f64),
    SharedTrend,
}

/// What is known of an equality beside its control.
#[derive(Clone, Copy, Default)]
struct Traits {
    /// Its sides are the same, but for rounding, at most points.
    is_exact: bool,
    /// It has a constant or a factor, which matches any levels.
    is_fitted: bool,
    /// Its terms are the members of one sum, and so cannot be dropped.
    is_one_sum: bool,
}

pub(super) fn is_exact(scored: &Scored, form: usize) -> bool {
    scored.evidence[form].share_within(AS_GOOD_AS_EXACT) >= 0.5
}

pub(super) fn judge(scored: &Scored, finding: &Finding, control: Option<&Control>) -> Option<Ruling> {
    let chance = |reason: String| Some(Ruling::new(Status::Chance, [], reason));
    let untested = || chance("it holds too seldom to be given a control".into());
    let (index, form) = (finding.candidate.form, &scored.space.forms[finding.candidate.form]);
    if matches!(finding.kind, Kind::Zero | Kind::Sign) {
        let events = scored.evidence[index].all().total() as usize;
        // Over many bindings, a few events leave most of them at zero, and longer sums can do without the term.
        let is_few = scored.space.scope(form).bindings.len() < MANY_BINDINGS as usize;
        let is_rare_event = finding.kind == Kind::Zero && events > 0 && is_few && scored.space.speaks_for_signal(form);
        return is_rare_event
            .then(|| format!("it is seldom other than zero, but is so at {}", counted(events, "point")))
            .and_then(chance);
    }
    if !matches!(finding.kind, Kind::Equality | Kind::Multiple) {
        let own = control.and_then(|control| control.failures.iter().find(|own| own.0 == finding.candidate.op));
        return match own {
            None if finding.kind == Kind::Presence && scored.evidence[index].zeros.both == 0 => {
                chance("its sides are never both zero".into())
            }
            None => untested(),
            Some((_, failures)) => {
                unbroken(failures, finding.kind == Kind::Presence && scored.space.scope(form).mirror.is_some())
                    .and_then(chance)
            }
        };
    }
    let Some(control) = control else { return untested() };
    let traits =
        Traits { is_exact: is_exact(scored, index), is_fitted: form.shape.is_fitted(), is_one_sum: form.size() == 1 };
    let term = |place: usize| {
        let written = &finding.written;
        let (first, second) =
            if finding.swapped { (&written.right, &written.left) } else { (&written.left, &written.right) };
        first
            .leaves()
            .into_iter()
            .chain(second.leaves())
            .nth(place)
            .map(|leaf| leaf.text(&written.over.variables))
            .unwrap_or_default()
    };
    let padded = |reason: String| Some(Ruling::new(Status::Padded, [], reason));
    match flaw(control, traits)? {
        Flaw::Needless(place) => padded(format!("it is hardly closer with {} than without", term(place))),
        Flaw::StandIn(place) => padded(format!("a constant would do as well as {}", term(place))),
        Flaw::TooLittleData => {
            chance("there is too little data: fewer than two of its terms change often enough to tell".into())
        }
        Flaw::Unmoved(bits) => chance(format!(
            "with a term from another time, its error is only {} times as large",
            significant(bits.exp2(), 2)
        )),
        Flaw::SharedTrend => {
            chance("its terms share a trend, but their jumps from one snapshot to the next do not cancel".into())
        }
    }
}

fn flaw(control: &Control, traits: Traits) -> Option<Flaw> {
    let terms = &control.terms;
    let levels_count = control.bindings >= MANY_BINDINGS && !traits.is_fitted;
    let by_level = |term: &TermControl| if levels_count { term.other_binding.sure_mean() } else { 0.0 };
    let weakest = |bits: &dyn Fn(&TermControl) -> f64| {
        let least = terms.iter().map(bits).enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
        least.filter(|(_, bits)| *bits < WORTH && !traits.is_one_sum).map(|(place, _)| place)
    };
    // A law ties at least two terms together, so the second best one speaks for it.
    let second_best = |bits: &dyn Fn(&TermControl) -> f64| {
        let mut all: Vec<f64> = terms.iter().map(bits).collect();
        all.sort_by(|a, b| b.total_cmp(a));
        all.get(1).copied().unwrap_or(0.0)
    };
    if let Some(place) = weakest(&|term| term.dropped.sure_mean()) {
        return Some(Flaw::Needless(place));
    }
    let moved = second_best(&|term| term.other_time.sure_mean());
    let matched = second_best(&|term| by_level(term).min(TELLING * term.other_time.sure_mean() / SOME_MOVEMENT));
    if moved.max(matched) < TELLING {
        let seen = second_best(&|term| term.other_time.mean().unwrap_or(f64::NEG_INFINITY));
        return Some(if seen.is_finite() && seen < TELLING && terms.len() > 1 {
            Flaw::Unmoved(seen)
        } else {
            Flaw::TooLittleData
        });
    }
    if !levels_count && second_best(&|term| term.jumps.sure_mean()) < WORTH {
        return Some(Flaw::SharedTrend);
    }
    weakest(&|term| term.other_time.sure_mean().max(by_level(term))).filter(|_| !traits.is_exact).map(Flaw::StandIn)
}

/// Why a bound, a presence rule or a separation does not beat its control, if it does not. What
/// `may_last`, as the outage of a link does, is the same at neighbouring snapshots.
fn unbroken(&Failures { points, own, other_time, neighbours }: &Failures, may_last: bool) -> Option<String> {
    let beats = |failures: u32| failures >= FEWEST_FAILURES.max(FAILURE_RATIO * own);
    let share = f64::from(other_time) / f64::from(points.max(1));
    if other_time == 0 {
        Some("it never fails with one side from another time".into())
    } else if other_time < FEWEST_FAILURES {
        Some(format!(
            "there is too little data: with one side from another time, it fails at only {}",
            counted(other_time as usize, "point")
        ))
    } else if !beats(other_time) {
        Some(format!("it also holds at {} of points with one side from another time", rate((1.0 - share).max(0.0))))
    } else {
        (!may_last && !beats(neighbours))
            .then(|| "it also holds with one side from neighbouring snapshots, so a shared trend explains it".into())
    }
}

#[cfg(test)]
mod tests {
    use autogram_common::control::{Bits, STEPS_A_BIT};

    use super::*;

    /// A term whose dropping, moving in time and jumps each show so many bits, at so many points.
    fn term([dropped, other_time, jumps]: [f64; 3], points: u32) -> TermControl {
        let bits = |mean: f64| Bits { points, sum: (mean * STEPS_A_BIT * f64::from(points)) as i64 };
        TermControl {
            dropped: bits(dropped),
            other_time: bits(other_time),
            other_binding: Bits::default(),
            jumps: bits(jumps),
        }
    }

    fn flaw_of(terms: &[TermControl], is_exact: bool) -> Option<Flaw> {
        flaw(
            &Control { terms: terms.into(), bindings: 1, ..Control::default() },
            Traits { is_exact, ..Traits::default() },
        )
    }

    #[test]
    fn each_flaw_of_an_equality_is_told_from_the_others() {
        let [good, needless, steady, unmoved, trend] =
            [[6.0; 3], [0.2, 0.0, 0.0], [6.0, 0.0, 0.0], [6.0, 1.0, 1.0], [6.0, 6.0, 0.0]].map(|bits| term(bits, 500));
        assert_eq!(flaw_of(&[good, good], false), None);
        assert_eq!(flaw_of(&[good, good, needless], false), Some(Flaw::Needless(2)));
        assert_eq!(flaw_of(&[good, steady, good], false), Some(Flaw::StandIn(1)));
        assert_eq!(flaw_of(&[good, steady, good], true), None);
        assert_eq!(flaw_of(&[good, unmoved], false), Some(Flaw::Unmoved(1.0)));
        assert_eq!(flaw_of(&[trend, trend], false), Some(Flaw::SharedTrend));
    }

    #[test]
    fn a_thin_or_empty_control_is_too_little_data_and_a_short_exact_one_is_enough() {
        assert_eq!(flaw_of(&[], true), Some(Flaw::TooLittleData));
        assert_eq!(flaw_of(&[term([6.0; 3], 3); 2], true), Some(Flaw::TooLittleData));
        assert_eq!(flaw_of(&[term([6.0; 3], 12); 2], true), None);
    }

    #[test]
    fn a_bound_must_be_broken_by_a_distant_time_and_by_a_near_one() {
        let reason = |own, other_time, neighbours| {
            unbroken(&Failures { points: 1000, own, other_time, neighbours }, false).unwrap_or_default()
        };
        assert_eq!(reason(0, 200, 50), "");
        assert!(reason(0, 0, 0).contains("never fails") && reason(0, 4, 4).contains("too little data"));
        assert!(reason(8, 30, 30).contains("97.0%") && reason(0, 200, 2).contains("shared trend"));
    }
}

//! Learns how far all of a rule's bindings may move together: the second kind of alarm.
//!
//! A signal that is wrong throughout moves every rule in which it is a whole side. Those rules'
//! noises differ, so their weighted mean shows a smaller fault than any one of them does.

use std::collections::{BTreeMap, BTreeSet};

use autogram_common::histogram::EXACT;
use autogram_common::rule::Side;
use autogram_common::stats::quantile;
use itertools::Itertools;

use crate::alarms::{MIN_SHIFT_BINDINGS, Shift, Term, Tilt};
use crate::cumulative::Cumulative;
use crate::profile::Profiled;
use crate::tail::extrapolate;

/// A level's tail lies between an exponential one (1) and a normal one (2).
const TAIL_POWER: f64 = 1.5;
/// Standard deviations up to which a tilt counts.
const TILT_REACH: f64 = 3.0;
/// Standard errors by which the regression slope of a shift on its tilt must differ from zero.
const CLEAR: f64 = 4.0;
/// The least rise in the share of failing bindings that is an alarm.
const LEAST_SHARE: f64 = 0.25;
/// The part of a test's false alarms that goes to its cumulative sum.
const CUMULATIVE_PART: f64 = 0.25;
/// A test of several rules gets this many times a single rule's share of the false alarms.
const JOINT_CLAIM: f64 = 8.0;

/// How a rule's level usually sits.
#[derive(Clone, Copy)]
struct Usual {
    level: f64,
    spread: f64,
    sampled: u32,
    /// A smaller shift is not worth an alarm, however steady the rule.
    floor: f64,
}

/// A test without its limit, and the shift at each ordinary snapshot of the history.
struct Draft {
    shift: Shift,
    floor: f64,
    moves: Vec<f64>,
}

/// Tests that together raise a false alarm in at most a share `rate` of snapshots. The `quiet` rules are in none.
pub(super) fn learn(rules: &[Profiled], rate: f64, incidents: &BTreeSet<u32>, quiet: &[usize]) -> Vec<Shift> {
    let is_tested = |index: usize| !quiet.contains(&index) && rules[index].probe.leeway().is_none();
    let usual: Vec<_> = (0..rules.len()).map(|index| Usual::of(&rules[index]).filter(|_| is_tested(index))).collect();
    let drafts = groups(rules, &usual)
        .into_iter()
        .map(|(members, signals)| Draft::new(rules, &usual, &members, signals, incidents));
    let drafts: Vec<_> = drafts.collect();
    let claims: f64 = drafts.iter().map(Draft::claim).sum();
    let limited = drafts.into_iter().map(|draft| {
        let own = rate * draft.claim().max(1.0) / claims.max(1.0);
        let limit = if draft.claim() > 0.0 { draft.limit(own * (1.0 - CUMULATIVE_PART)) } else { 0.0 };
        let (spread, is_balance) = (draft.shift.spread, rules[draft.shift.terms[0].probe].probe.is_balance());
        let allowance = spread.max(draft.floor / 2.0);
        let cumulative = Cumulative::learn(&draft.moves, spread, allowance, CUMULATIVE_PART * own);
        Shift { limit: limit.max(draft.floor), cumulative: is_balance.then_some(cumulative), ..draft.shift }
    });
    limited.collect()
}

/// Each rule alone, and the rules in which one signal is a whole side, with those signals. A
/// member is a rule, and whether the signal is on the other side than in the first.
fn groups(rules: &[Profiled], usual: &[Option<Usual>]) -> BTreeMap<Vec<(usize, bool)>, Vec<String>> {
    let mut groups = BTreeMap::<_, Vec<String>>::new();
    let mut by_signal = BTreeMap::<&str, Vec<(usize, bool)>>::new();
    for (index, profiled) in rules.iter().enumerate().filter(|(index, _)| usual[*index].is_some()) {
        groups.insert(vec![(index, false)], Vec::new());
        let rule = &profiled.probe.rule;
        for (own, other, on_right) in [(&rule.left, &rule.right, false), (&rule.right, &rule.left, true)] {
            if let Some(signal) = sole_signal(own, other).filter(|_| profiled.probe.is_balance()) {
                by_signal.entry(signal).or_default().push((index, on_right));
            }
        }
    }
    for (signal, members) in by_signal {
        let turned = members.iter().map(|(rule, on_right)| (*rule, *on_right != members[0].1));
        groups.entry(turned.collect()).or_default().push(signal.to_owned());
    }
    groups
}

/// The signal that makes up all of one side, and none of another that is not 0.
fn sole_signal<'a>(own: &'a Side, other: &Side) -> Option<&'a str> {
    let signal = own.leaves().into_iter().map(|leaf| leaf.signal.as_str()).all_equal_value().ok()?;
    let others = other.leaves();
    (!others.is_empty() && others.iter().all(|leaf| leaf.signal != signal)).then_some(signal)
}

/// Regresses a test's move on its tilt. A drag that luck could give is left out.
fn tilt(parts: &[[f64; 3]]) -> Tilt {
    let tilts = || parts.iter().map(|[_, tilt, _]| *tilt);
    let usual = quantile(tilts(), 0.5).unwrap_or(0.0);
    let reach = TILT_REACH * quantile(tilts().map(|tilt| (tilt - usual).abs()), 2.0 / 3.0).unwrap_or(0.0);
    let tilt = Tilt { usual, reach, drag: 0.0 };
    let sum = |product: fn(f64, f64) -> f64| {
        parts.iter().map(|[moved, own, _]| product(*moved, tilt.excess(*own))).sum::<f64>()
    };
    let (both, moves, tilts) =
        (sum(|moved, tilt| moved * tilt), sum(|moved, _| moved * moved), sum(|_, tilt| tilt * tilt));
    let is_clear = both * both * parts.len() as f64 > CLEAR * CLEAR * moves * tilts;
    if is_clear { Tilt { drag: (both / tilts).clamp(-1.0, 1.0), ..tilt } } else { Tilt::default() }
}

impl Usual {
    fn of(rule: &Profiled) -> Option<Self> {
        let moments = || rule.totals.moments.iter().filter(|moment| moment.sampled >= MIN_SHIFT_BINDINGS);
        let levels = || moments().map(|moment| f64::from(moment.level));
        let level = quantile(levels(), 0.5)?;
        let floor = if rule.probe.is_balance() { (rule.probe.band / 2.0).max(EXACT) } else { LEAST_SHARE };
        // Two thirds of a normal variable lie within one standard deviation.
        let spread = quantile(levels().map(|other| (other - level).abs()), 2.0 / 3.0)?.max(floor / 4.0);
        let sampled = quantile(moments().map(|moment| f64::from(moment.sampled)), 0.5)? as u32;
        Some(Self { level, spread, sampled, floor })
    }
}

impl Draft {
    fn new(
        rules: &[Profiled],
        usual: &[Option<Usual>],
        members: &[(usize, bool)],
        signals: Vec<String>,
        incidents: &BTreeSet<u32>,
    ) -> Self {
        let members = || members.iter().filter_map(|(probe, turned)| Some((*probe, *turned, usual[*probe]?)));
        let precision: f64 = members().map(|(.., usual)| usual.spread.powi(-2)).sum();
        let weight = |usual: Usual| usual.spread.powi(-2) / precision;
        let terms = members().map(|(probe, turned, usual)| Term {
            probe,
            weight: if turned { -weight(usual) } else { weight(usual) },
            level: usual.level,
            sampled: usual.sampled,
        });
        let mut shift =
            Shift { signals, terms: terms.collect(), tilt: Tilt::default(), spread: 0.0, limit: 0.0, cumulative: None };
        let snapshots = (0..rules[0].totals.moments.len()).filter(|snapshot| !incidents.contains(&(*snapshot as u32)));
        let parts = snapshots.filter_map(|at| shift.parts(|probe| rules[probe].totals.moments[at])).collect_vec();
        shift.tilt = tilt(&parts);
        let moves = parts.into_iter().map(|parts| shift.moved(parts)).collect_vec();
        shift.spread =
            quantile(moves.iter().map(|moved| moved.abs()), 2.0 / 3.0).unwrap_or(0.0).max(precision.powf(-0.5) / 2.0);
        Self { shift, floor: members().map(|(.., usual)| weight(usual) * usual.floor).sum(), moves }
    }

    fn sizes(&self) -> impl Iterator<Item = f64> {
        self.moves.iter().map(|moved| moved.abs())
    }

    /// Its weight in sharing out the false alarms: none if it never came near its floor, and more
    /// for a joint test, which makes better use of them.
    fn claim(&self) -> f64 {
        let near = self.sizes().any(|size| size > self.floor / 2.0);
        match (near, self.shift.terms.len()) {
            (false, _) => 0.0,
            (true, 1) => 1.0,
            (true, _) => JOINT_CLAIM,
        }
    }

    fn limit(&self, rate: f64) -> f64 {
        let count = self.moves.len();
        let largest: Vec<f64> = self.sizes().k_largest_by((count / 10).clamp(10, 200) + 1, f64::total_cmp).collect();
        let threshold = largest[largest.len() - 1];
        let episodes = self.sizes().map(|size| size > threshold).dedup().filter(|above| *above).count();
        let fit = |scale: &dyn Fn(f64) -> f64| {
            extrapolate(&largest.iter().map(|size| scale(*size)).collect_vec(), episodes, count, rate)
        };
        let mut limit = fit(&|size| size.powf(TAIL_POWER)).powf(TAIL_POWER.recip());
        let allowed = (rate * count as f64).ceil() as usize;
        // If the history itself breaks that limit again and again, its tail is a power law.
        if largest.get(2 * allowed + 1).is_some_and(|size| *size > limit) {
            limit = limit.max(fit(&|size| size.max(self.floor / 2.0).ln()).exp());
        }
        // No level can move by more than 2, and a stored limit must be finite.
        limit.max(largest.get(allowed).copied().unwrap_or(0.0)).min(4.0)
    }
}

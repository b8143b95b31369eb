//! Puts names to a graded snapshot.

use std::collections::BTreeMap;

use autogram_common::rule::Op;
use autogram_common::space::Kind;
use autogram_common::task::profile::residual;
use autogram_common::text;
use itertools::Itertools;

use crate::blame::{MOST_SUSPECTS, Suspect};
use crate::cause::{Cause, Place};
use crate::devices::Role;
use crate::incident::Placed;
use crate::judge::Listed;
use crate::levels::Levels;
use crate::notice::{self, Remark};
use crate::silence::Silent;
use crate::verdict::{Alarm, Grade, Repair, Verdict, Violation};
use crate::watched::{Breach, Watched};

/// The format of a verdict's line.
const FORMAT: u32 = 1;

/// All that was found in one snapshot.
pub(super) struct Findings {
    /// Counted from 1.
    pub(super) snapshot: usize,
    pub(super) time: Option<i64>,
    pub(super) coverage: f64,
    /// Those that have no excuse.
    pub(super) silent: Vec<Silent>,
    pub(super) violations: Listed,
    pub(super) causes: Vec<Cause>,
    pub(super) remarks: Vec<Remark>,
    /// Whether some state changes at about this time.
    pub(super) is_changing: bool,
}

/// The balances that are watched, or if there is none the other relations. It is little comfort that signs are right.
pub(super) fn counted(levels: &Levels) -> Vec<usize> {
    let relations = (0..levels.rules.len()).filter(|rule| levels.is_watched_relation(*rule));
    let (balances, others): (Vec<_>, Vec<_>) = relations.partition(|rule| levels.rules[*rule].is_balance());
    if balances.is_empty() { others } else { balances }
}

impl Findings {
    /// Its violations have no incident yet. With it come the positions of those of each cause.
    pub(super) fn verdict(&self, watched: &Watched, min_coverage: f64) -> (Verdict, Vec<(Vec<usize>, Placed)>) {
        let (breaches, first_breach) = (&self.violations.breaches, self.silent.len());
        let silences = self.silent.iter().enumerate().map(|(at, silent)| {
            let place = Place::Silent { name: silent.name.clone(), frozen: silent.is_frozen };
            (vec![at], Placed { place, suspects: Vec::new(), devices: vec![silent.name.clone()] })
        });
        let causes = self.causes.iter().map(|cause| {
            let (place, suspects, devices) =
                (cause.place.clone(), repairs(watched, &cause.suspects), cause.devices.clone());
            (cause.violations.iter().map(|at| first_breach + at).collect(), Placed { place, suspects, devices })
        });
        let causes = silences.chain(causes).collect_vec();
        // Each cause's first suspect comes before any second one.
        let ranked =
            (0..MOST_SUSPECTS).flat_map(|rank| causes.iter().filter_map(move |(_, placed)| placed.suspects.get(rank)));
        let repairs = ranked.unique_by(|repair| &repair.variable).take(MOST_SUSPECTS).cloned().collect_vec();
        let broken = breaches.iter().enumerate().map(|(at, breach)| {
            let cause = self.causes.iter().find(|cause| cause.violations.contains(&at));
            self.violation(watched, breach, cause.map_or(&[], |cause| &cause.signals))
        });
        let grade = match causes[..] {
            [] if self.coverage > 0.0 && self.coverage >= min_coverage => Grade::Ok,
            [] => Grade::Ungraded,
            _ => Grade::Violation,
        };
        let verdict = Verdict {
            time: self.time.map(text::time),
            ok: grade == Grade::Ok,
            violations: self.silent.iter().map(|silent| self.silence(silent)).chain(broken).collect(),
            suspects: repairs.iter().map(|repair| repair.variable.clone()).collect(),
            verdict: grade,
            snapshot: self.snapshot,
            coverage: self.coverage,
            unlisted: self.violations.unlisted,
            repairs: if breaches.iter().any(Breach::is_shift) { Vec::new() } else { repairs },
            incident: None,
            place: causes.first().map(|(_, placed)| placed.place.clone()),
            notices: Vec::new(),
            milliseconds: self.time,
            format: FORMAT,
        };
        (verdict, causes)
    }

    fn violation(&self, watched: &Watched, breach: &Breach, signals: &[String]) -> Violation {
        let (probe, [left, right], limit) = (watched.rules[breach.rule()].probe, breach.sides, breach.excess.limit);
        let entities: Vec<_> = watched.entities(breach.point).into_iter().map(String::from).collect();
        Violation {
            id: probe.id(),
            rule: probe.text(),
            binding: probe.rule.over.variables.iter().cloned().zip(entities.clone()).collect(),
            left,
            right,
            residual: residual(left, right),
            band: probe.band,
            alarm: match breach.is_shift() {
                true => Alarm::Shift { shift: breach.gap(), limit, signals: signals.into() },
                false => Alarm::Point { gap: breach.gap(), limit },
            },
            lasting: breach.excess.is_lasting,
            window: breach.window,
            since: self.snapshot + 1 - breach.excess.age,
            note: watched.tests[breach.rule()].alarms.note.clone(),
            incident: 0,
            position: breach.rule(),
            entities,
            has_margin: probe.has_margin(),
        }
    }

    /// With the fields of a broken rule, so that a program that reads those needs no change.
    fn silence(&self, silent: &Silent) -> Violation {
        Violation {
            id: "silent".into(),
            rule: "every device reports".into(),
            binding: BTreeMap::from([("device".into(), silent.name.clone())]),
            left: 0.0,
            right: silent.variables as f64,
            residual: -1.0,
            band: 0.0,
            alarm: Alarm::Silent,
            lasting: false,
            window: 1,
            since: self.snapshot + 1 - silent.age,
            note: None,
            incident: 0,
            position: 0,
            entities: vec![silent.name.clone()],
            has_margin: false,
        }
    }
}

fn repairs(watched: &Watched, suspects: &[Suspect]) -> Vec<Repair> {
    let repair = |&Suspect { variable, value, expected }| Repair {
        variable: watched.grounding.catalog.name(variable).to_owned(),
        value,
        expected,
    };
    suspects.iter().map(repair).collect()
}

/// On a silence that has this excuse.
pub(super) fn remark_on_silence(silent: &Silent, excuse: &str) -> Remark {
    let what = if silent.is_frozen { "has counted nothing" } else { "has not reported" };
    let text = format!("{} {what}, {excuse}", silent.name);
    Remark { kind: notice::Kind::Silent, text, rule: None, devices: vec![silent.name.clone()] }
}

/// On a broken rule that does not page.
pub(super) fn remark_on_rule(watched: &Watched, breach: &Breach) -> Remark {
    let probe = watched.rules[breach.rule()].probe;
    let entities = watched.entities(breach.point).into_iter().map(String::from).collect_vec();
    let place = if entities.is_empty() { String::new() } else { format!(" at {}", text::binding(&entities)) };
    let alone = watched.variables(breach.point).exactly_one().ok().filter(|_| !probe.rule.leaves()[0].looks_back());
    let named = alone.map(|variable| {
        let name = watched.grounding.catalog.name(variable);
        (name.split('{').next().unwrap_or(name), watched.devices.roles[variable as usize])
    });
    let text = match (probe.kind, named) {
        _ if breach.is_shift() => format!("{} has shifted at all bindings", probe.body()),
        (Kind::Zero, Some((name, Role::Counter))) => format!("{name} began to count{place}"),
        (Kind::Zero, Some((name, _))) => format!("{name} is no longer zero{place}"),
        (Kind::Sign, Some((name, _))) if probe.rule.op == Op::AtLeast => format!("{name} went below zero{place}"),
        (Kind::Sign, Some((name, _))) => format!("{name} went above zero{place}"),
        _ => format!("{} does not hold{place}", probe.body()),
    };
    Remark { kind: notice::Kind::Rule, text, rule: Some(probe.id()), devices: watched.devices_at(breach) }
}

//! Puts names to a graded snapshot.

use autogram_common::task::profile::residual;
use autogram_common::text;

use crate::blame::Suspect;
use crate::judge::Graded;
use crate::levels::Levels;
use crate::verdict::{Alarm, Grade, Repair, Verdict, Violation};
use crate::watched::{Breach, Watched};

/// The format of a verdict's line.
const FORMAT: u32 = 1;

pub(super) struct Naming<'a> {
    pub(super) levels: &'a Levels,
    pub(super) watched: &'a Watched<'a>,
    /// The rules whose points make up a snapshot's coverage.
    pub(super) counted: &'a [usize],
    pub(super) min_coverage: f64,
}

/// The balances that are watched, or if there is none the other relations. It is little comfort that signs are right.
pub(super) fn counted(levels: &Levels) -> Vec<usize> {
    let relations = (0..levels.rules.len()).filter(|rule| levels.is_watched_relation(*rule));
    let (balances, others): (Vec<_>, Vec<_>) = relations.partition(|rule| levels.rules[*rule].is_balance());
    if balances.is_empty() { others } else { balances }
}

impl Naming<'_> {
    /// Its violations have no incident yet. `snapshot` counts from 1.
    pub(super) fn verdict(&self, snapshot: usize, time: Option<i64>, found: &Graded) -> Verdict {
        let total = |points: &[u32]| self.counted.iter().map(|rule| f64::from(points[*rule])).fold(0.0, |a, b| a + b);
        let coverage = (total(&found.graded) / total(&self.levels.usual_points).max(1.0)).min(1.0);
        let verdict = match found.violations[..] {
            [] if coverage > 0.0 && coverage >= self.min_coverage => Grade::Ok,
            [] => Grade::Ungraded,
            _ => Grade::Violation,
        };
        let shifted = found.violations.iter().any(|violation| violation.shift.is_some());
        let repairs = self.repairs(&found.suspects);
        Verdict {
            time: time.map(text::time),
            ok: verdict == Grade::Ok,
            violations: found.violations.iter().map(|violation| self.violation(violation)).collect(),
            suspects: repairs.iter().map(|repair| repair.variable.clone()).collect(),
            verdict,
            snapshot,
            coverage,
            unlisted: found.unlisted,
            repairs: if shifted { Vec::new() } else { repairs },
            incident: None,
            place: found.causes.first().map(|cause| cause.place.clone()),
            milliseconds: time,
            format: FORMAT,
        }
    }

    pub(super) fn repairs(&self, suspects: &[Suspect]) -> Vec<Repair> {
        let name = |suspect: &Suspect| self.watched.grounding.catalog.name(suspect.variable).to_owned();
        suspects.iter().map(|own| Repair { variable: name(own), value: own.value, expected: own.expected }).collect()
    }

    fn violation(&self, found: &Breach) -> Violation {
        let &Breach { probe: position, left, right, size, limit, shift, is_lasting, .. } = found;
        let entities: Vec<_> = self.watched.entities(found.point()).into_iter().map(String::from).collect();
        let probe = &self.levels.rules[position];
        Violation {
            id: probe.id(),
            rule: probe.text(),
            binding: probe.rule.over.variables.iter().cloned().zip(entities.clone()).collect(),
            left,
            right,
            residual: residual(left, right),
            band: probe.band,
            alarm: match shift {
                Some(test) => {
                    Alarm::Shift { shift: size, limit, signals: self.levels.alarms.shifts[test].signals.clone() }
                }
                None => Alarm::Point { gap: size, limit },
            },
            lasting: is_lasting,
            incident: 0,
            position,
            entities,
            has_margin: probe.has_margin(),
        }
    }
}

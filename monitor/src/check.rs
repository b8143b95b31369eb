//! Holds new data against a run's alarm levels, and gives a verdict on each snapshot.

use autogram_common::ground::{GroundScope, Grounding};
use autogram_common::task::profile::{Probe, residual};
use autogram_common::task::survey::Survey;
use autogram_common::text::{self, some_of};
use autogram_common::{Result, bad_input};
use autogram_kernel::Block;
use autogram_kernel::sweep::Grounded;
use rayon::prelude::*;

use crate::judge::{self, Graded};
use crate::names::{Changes, incomplete, regrounded};
use crate::verdict::{Alarm, Grade, Repair, Verdict, Violation};
use crate::watch::Levels;
use crate::watched::{Breach, Watched};

/// Hands all blocks of the new data to a visitor, in order, with the variables that these scopes read.
pub type ReadBlocks<'a> = &'a dyn Fn(&[&GroundScope], &mut dyn FnMut(&[Block])) -> Result<()>;

/// The format of a verdict's line.
const FORMAT: u32 = 1;

pub struct Checked {
    /// On variables that are new, missing or renamed.
    pub notes: Vec<String>,
    pub verdicts: Vec<Verdict>,
}

/// `before` is the run's. A snapshot with less than `min_coverage`, or with none, is not ok.
pub fn check(
    read: ReadBlocks<'_>,
    before: &Grounding,
    levels: &Levels,
    survey: &Survey,
    min_coverage: f64,
) -> Result<Checked> {
    let (now, _) = regrounded(before, &survey.catalog)?;
    let changes = Changes::between(&before.catalog, &now.catalog);
    let scopes: Vec<_> = levels.rules.iter().map(|probe| now.scope_of(&probe.rule)).collect::<Result<_>>()?;
    if scopes.iter().flat_map(|scope| &scope.reads).all(|reads| reads.all().is_empty()) {
        return Err(bad_input!(
            "the run's rules read none of these variables. Missing: {}. New: {}. If they were renamed, mine the new data",
            some_of(before.catalog.variables.iter().map(String::as_str)),
            some_of(now.catalog.variables.iter().map(String::as_str))
        ));
    }
    let rules = levels.rules.iter().zip(&scopes).map(|(probe, scope)| {
        let blind = if changes.missing.is_empty() { Vec::new() } else { incomplete(probe, before, &now, scope)? };
        Ok(Grounded::new(probe, &now, scope.clone(), blind))
    });
    let rules: Vec<_> = rules.collect::<Result<_>>()?;
    let (watched, mut verdicts) = (Watched::new(&now, &rules, &levels.alarms), Vec::new());
    read(&Vec::from_iter(&scopes), &mut |blocks| {
        verdicts.par_extend(blocks.par_iter().flat_map(|block| judge::grade(&watched, block)));
    })?;
    let naming = Naming { levels, now: &now, scopes: &scopes, times: &survey.times, min_coverage };
    let verdicts = verdicts.into_iter().enumerate().map(|(snapshot, verdict)| naming.verdict(snapshot, verdict));
    // The first reading only starts a counter's rate, or a change.
    let has_change = scopes.iter().flat_map(|scope| &scope.leaves).any(|leaf| leaf.delta);
    let looks_back = has_change || !survey.reading.counters.is_empty();
    let is_baseline = |verdict: &Verdict| looks_back && verdict.snapshot == 1 && verdict.verdict == Grade::Ungraded;
    let verdicts: Vec<_> = verdicts.filter(|verdict| !is_baseline(verdict)).collect();
    if verdicts.is_empty() {
        return Err(bad_input!("there is no snapshot to check; a counter's rate or a change takes two readings"));
    }
    Ok(Checked { notes: changes.notes(&now), verdicts })
}

/// Puts names to graded snapshots.
struct Naming<'a> {
    levels: &'a Levels,
    now: &'a Grounding,
    scopes: &'a [GroundScope],
    times: &'a [i64],
    min_coverage: f64,
}

impl Naming<'_> {
    fn verdict(&self, snapshot: usize, found: Graded) -> Verdict {
        let coverage = self.coverage(&found.graded);
        let verdict = match found.violations[..] {
            [] if coverage > 0.0 && coverage >= self.min_coverage => Grade::Ok,
            [] => Grade::Ungraded,
            _ => Grade::Violation,
        };
        let shifted = found.violations.iter().any(|violation| violation.shift.is_some());
        let name = |suspect: &crate::blame::Suspect| self.now.catalog.name(suspect.variable).to_owned();
        let repairs = found.suspects.iter().map(|suspect| Repair {
            variable: name(suspect),
            value: suspect.value,
            expected: suspect.expected,
        });
        Verdict {
            time: self.times.get(snapshot).copied().map(text::time),
            ok: verdict == Grade::Ok,
            violations: found.violations.iter().map(|violation| self.violation(violation)).collect(),
            suspects: found.suspects.iter().map(name).collect(),
            verdict,
            snapshot: snapshot + 1,
            coverage,
            unlisted: found.unlisted,
            repairs: repairs.filter(|_| !shifted).collect(),
            format: FORMAT,
        }
    }

    /// Of the balances, if the run has any: it is little comfort that a snapshot's signs are right.
    fn coverage(&self, graded: &[u32]) -> f64 {
        let balances = self.levels.rules.iter().any(Probe::is_balance);
        let total = |points: &[u32]| -> f64 {
            let counted = points.iter().zip(&self.levels.rules).filter(|(_, probe)| probe.is_balance() || !balances);
            counted.map(|(points, _)| f64::from(*points)).sum()
        };
        (total(graded) / total(&self.levels.usual_points).max(1.0)).min(1.0)
    }

    fn violation(&self, found: &Breach) -> Violation {
        let &Breach { probe, binding, left, right, size, limit, shift } = found;
        let entities: Vec<_> =
            self.now.binding(&self.scopes[probe], binding as usize).into_iter().map(String::from).collect();
        let probe = &self.levels.rules[probe];
        Violation {
            id: probe.rule.id(),
            rule: probe.rule.to_string(),
            place: text::binding(&entities),
            binding: probe.rule.over.variables.iter().cloned().zip(entities).collect(),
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
            has_margin: probe.has_margin(),
        }
    }
}

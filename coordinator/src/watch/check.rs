//! Holds new data against a run's alarm levels, and gives a verdict on each snapshot.

use std::collections::BTreeMap;
use std::sync::Arc;

use autogram_common::catalog::Catalog;
use autogram_common::ground::{GroundScope, Grounding};
use autogram_common::snapshots::blocks;
use autogram_common::space::Space;
use autogram_common::task::profile::{self, Probe, Profile, ProfileTask, residual, rewired};
use autogram_common::task::survey::Survey;
use autogram_common::task::{Executor, Outcome, Task};
use autogram_common::text::some_of;
use autogram_common::{Result, bad_input};
use serde::Serialize;

use super::names::{Changes, incomplete};
use super::{Levels, words};

/// The format of a verdict's line.
const FORMAT: u32 = 1;

pub struct Checked {
    /// On variables that are new, missing or renamed.
    pub notes: Vec<String>,
    pub verdicts: Vec<Verdict>,
}

#[derive(Serialize)]
pub struct Verdict {
    /// RFC 3339, or none if the data has no times.
    pub time: Option<String>,
    pub ok: bool,
    pub violations: Vec<Violation>,
    /// Likeliest first.
    pub suspects: Vec<String>,
    pub verdict: Standing,
    /// Counted from 1.
    pub snapshot: usize,
    /// The points that could be graded, as a share of those that a mined snapshot usually had.
    pub coverage: f64,
    /// Further points beyond their limits.
    pub unlisted: u64,
    /// For each suspect, unless there is a shift, which no one variable could mend.
    pub repairs: Vec<Repair>,
    format: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Standing {
    Ok,
    Violation,
    /// Too little could be graded to say.
    Ungraded,
}

#[derive(Serialize)]
pub struct Violation {
    pub id: String,
    pub rule: String,
    /// For a shift, a binding that is typical of it.
    pub binding: BTreeMap<String, String>,
    pub left: f64,
    pub right: f64,
    pub residual: f64,
    pub band: f64,
    #[serde(flatten)]
    pub alarm: Alarm,
    /// The binding in words.
    #[serde(skip)]
    pub place: String,
    /// Whether the rule has a residual and a band to speak of.
    #[serde(skip)]
    pub has_margin: bool,
}

#[derive(Serialize)]
#[serde(tag = "alarm", rename_all = "lowercase")]
pub enum Alarm {
    /// One binding is far outside what was seen.
    Point { gap: f64, limit: f64 },
    /// The rule's bindings have moved together, as they would if all of one of `signals` were wrong.
    Shift { shift: f64, limit: f64, signals: Vec<String> },
}

#[derive(Serialize)]
pub struct Repair {
    pub variable: String,
    pub value: f64,
    /// The value that fits the rules best.
    pub expected: f64,
}

/// The run's topology and annotations, wherever the new data brings none of its own.
pub(super) fn wiring(before: &Catalog, now: &Catalog) -> Option<Arc<Catalog>> {
    let topology = if now.topology.is_empty() { &before.topology } else { &now.topology };
    let annotations = if now.annotations.is_empty() { &before.annotations } else { &now.annotations };
    let wiring = || Catalog { variables: Vec::new(), topology: topology.clone(), annotations: annotations.clone() };
    (*topology != now.topology || *annotations != now.annotations).then(|| Arc::new(wiring()))
}

/// `space` is the run's. A snapshot with less than `min_coverage`, or with none, is not ok.
pub fn check(
    executor: &dyn Executor,
    space: &Space,
    levels: &Levels,
    survey: &Survey,
    min_coverage: f64,
) -> Result<Checked> {
    let before = &space.grounding;
    let wiring = wiring(&before.catalog, &survey.catalog);
    let now = Grounding::new(before.grammar.clone(), rewired(&survey.catalog, wiring.as_deref()))?;
    let changes = Changes::between(&before.catalog, &now.catalog);
    let scopes: Vec<_> = levels.rules.iter().map(|probe| now.scope_of(&probe.rule)).collect::<Result<_>>()?;
    if scopes.iter().flat_map(|scope| &scope.reads).all(|reads| reads.all().is_empty()) {
        return Err(bad_input!(
            "the run's rules read none of these variables. Missing: {}. New: {}. If they were renamed, mine the new data",
            some_of(before.catalog.variables.iter().map(String::as_str)),
            some_of(now.catalog.variables.iter().map(String::as_str))
        ));
    }
    let lacking = levels.rules.iter().zip(&scopes).filter(|_| !changes.missing.is_empty());
    let task = ProfileTask {
        dataset: survey.dataset.clone(),
        grammar: before.grammar.to_json().into(),
        wiring,
        probes: levels.rules.clone(),
        blocks: 0..blocks(survey.dataset.snapshots),
        alarms: Some(levels.alarms.clone()),
        blind: lacking
            .map(|(probe, scope)| incomplete(probe, before, &space.scopes, &now, scope))
            .collect::<Result<_>>()?,
    };
    let Outcome::Profile(Profile::Verdicts(verdicts)) = executor.run_one(Task::Profile(task))? else {
        return Err(Outcome::mismatch());
    };
    let clerk = Clerk { levels, now: &now, scopes: &scopes, times: &survey.times, min_coverage };
    let verdicts = verdicts.into_iter().enumerate().map(|(snapshot, verdict)| clerk.verdict(snapshot, verdict));
    // The first reading only starts a counter's rate, or a change.
    let has_change = scopes.iter().flat_map(|scope| &scope.leaves).any(|leaf| leaf.delta);
    let looks_back = has_change || !survey.reading.counters.is_empty();
    let is_baseline = |verdict: &Verdict| looks_back && verdict.snapshot == 1 && verdict.verdict == Standing::Ungraded;
    let verdicts: Vec<_> = verdicts.filter(|verdict| !is_baseline(verdict)).collect();
    if verdicts.is_empty() {
        return Err(bad_input!("there is no snapshot to check; a counter's rate or a change takes two readings"));
    }
    Ok(Checked { notes: changes.notes(&now), verdicts })
}

/// Puts names to a worker's verdicts.
struct Clerk<'a> {
    levels: &'a Levels,
    now: &'a Grounding,
    scopes: &'a [GroundScope],
    times: &'a [i64],
    min_coverage: f64,
}

impl Clerk<'_> {
    fn verdict(&self, snapshot: usize, found: profile::Verdict) -> Verdict {
        let coverage = self.coverage(&found.graded);
        let verdict = match found.violations[..] {
            [] if coverage > 0.0 && coverage >= self.min_coverage => Standing::Ok,
            [] => Standing::Ungraded,
            _ => Standing::Violation,
        };
        let shifted = found.violations.iter().any(|violation| violation.shift.is_some());
        let name = |suspect: &profile::Suspect| self.now.catalog.name(suspect.variable).to_owned();
        let repairs = found.suspects.iter().map(|suspect| Repair {
            variable: name(suspect),
            value: suspect.value,
            expected: suspect.expected,
        });
        Verdict {
            time: self.times.get(snapshot).copied().map(words::time),
            ok: verdict == Standing::Ok,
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

    fn violation(&self, found: &profile::Violation) -> Violation {
        let &profile::Violation { probe, binding, left, right, size, limit, shift } = found;
        let entities: Vec<_> =
            self.now.binding(&self.scopes[probe], binding as usize).into_iter().map(String::from).collect();
        let probe = &self.levels.rules[probe];
        Violation {
            id: probe.rule.id(),
            rule: probe.rule.to_string(),
            place: words::binding(&entities),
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

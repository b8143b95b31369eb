//! What one more pass over the mined data tells of the core: alarm levels and diagnostics.

use std::collections::BTreeSet;
use std::ops::{Range, RangeInclusive};

use autogram_common::Result;
use autogram_common::rule::Severity;
use autogram_common::space::Space;
use autogram_common::stats::quantile;
use autogram_common::task::Executor;
use autogram_common::task::profile::Probe;
use autogram_common::task::survey::Survey;
use autogram_common::text;
use autogram_store::run::{File, RunFolder};
use itertools::{Itertools, izip};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::alarms::Alarms;
use crate::coverage::Coverage;
use crate::diagnosis::Diagnosis;
use crate::learn::{self, SHORTEST_FAULT, others};
use crate::levels::{ALARMS, Drift, FORMAT, Levels, PastFault, Trial};
use crate::profile::{Profiled, Profiler};
use crate::verdict::When;

const DIAGNOSTICS: &str = "diagnostics.json";
/// Format 1 is the same, but that no rule has a constant or a member.
const DIAGNOSTICS_FORMAT: u32 = 2;

pub const DEFAULT_FALSE_ALARMS: f64 = 0.002;
/// What [`Levels::false_alarms`] may be.
pub const FALSE_ALARMS: RangeInclusive<f64> = 1e-9..=0.1;

/// `diagnostics.json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Diagnostics {
    format: u32,
    pub rules: Vec<Diagnosis>,
}

impl Diagnostics {
    /// A rule's median residual, if it is one of the core. It is within the rule's band.
    pub(crate) fn offset(&self, probe: &Probe) -> Option<f64> {
        let id = probe.id();
        let periods = &self.rules.iter().find(|rule| rule.id == id)?.periods;
        Some(quantile(periods.iter().filter_map(|period| period.offset), 0.5)?.max(-probe.band).min(probe.band))
    }
}

/// What one more pass over the data tells of the core. Both parts are in the core's order.
pub struct Watch {
    pub levels: Levels,
    pub diagnostics: Diagnostics,
    /// Only for a run that was just mined.
    pub coverage: Option<Coverage>,
    /// Likewise: the laws that raise only notices, since their values hardly moved in the history.
    pub untested: Vec<usize>,
}

impl Watch {
    /// `core` has rules of `space`.
    pub fn learn(
        executor: &dyn Executor,
        survey: &Survey,
        space: &Space,
        core: Vec<(Probe, Severity)>,
        false_alarms: f64,
    ) -> Result<Self> {
        let grounding = &*space.grounding;
        let (mut probes, severities): (Vec<_>, Vec<_>) = core.into_iter().unzip();
        let scopes: Vec<_> =
            probes.par_iter().map(|probe| probe.scope(grounding, &space.scopes)).collect::<Result<_>>()?;
        for (probe, scope) in probes.iter_mut().zip(&scopes) {
            let mut firsts = scope.reads.iter().filter_map(|reads| reads.all().first());
            probe.of_rates =
                probe.is_balance() && firsts.any(|first| survey.reading.is_counter(grounding.catalog.name(*first)));
        }
        let profiler = Profiler { executor, dataset: &survey.dataset, grounding, wiring: None };
        let totals = profiler.run(&probes)?;
        let rules =
            izip!(probes, scopes, totals).map(|(probe, scope, totals)| Profiled { probe, scope, totals }).collect_vec();
        let levels = levels(&profiler, &rules, &severities, survey, false_alarms)?;
        let untested = izip!(severities, &levels.alarms).positions(|(given, kept)| given < kept.severity).collect();
        let coverage = Some(Coverage::of(grounding, &levels, rules.iter().map(|rule| &rule.scope)));
        let rules = rules.par_iter().map(|rule| Diagnosis::new(rule, grounding, &survey.times)).collect();
        Ok(Self { levels, diagnostics: Diagnostics { format: DIAGNOSTICS_FORMAT, rules }, coverage, untested })
    }

    /// `None` for a folder that has no diagnostics.
    pub fn read(folder: &RunFolder) -> Result<Option<Self>> {
        let Some(diagnostics) = folder.read(DIAGNOSTICS, DIAGNOSTICS_FORMAT)? else { return Ok(None) };
        Ok(Some(Self { levels: Levels::read(folder)?, diagnostics, coverage: None, untested: Vec::new() }))
    }

    pub fn files(&self) -> [File; 2] {
        [(ALARMS, serde_json::to_vec(&self.levels).ok()), (DIAGNOSTICS, serde_json::to_vec(&self.diagnostics).ok())]
    }

    /// The balances that a few bindings break, with those bindings. Where a bound or a presence
    /// rule fails, that is more often the binding's nature than a fault.
    pub fn suspicious(&self) -> impl Iterator<Item = (&Probe, &Diagnosis)> {
        let rules = self.levels.rules.iter().zip(&self.diagnostics.rules);
        rules.filter(|(probe, diagnosis)| probe.is_balance() && diagnosis.singled_out > 0)
    }

    /// [`Self::suspicious`], with each rule's first few bindings on one line.
    pub fn culprits(&self, most_each: usize) -> Vec<(&Probe, String)> {
        self.suspicious().map(|(probe, diagnosis)| (probe, diagnosis.culprits(most_each).join("; "))).collect()
    }
}

fn levels(
    profiler: &Profiler,
    rules: &[Profiled],
    severities: &[Severity],
    survey: &Survey,
    false_alarms: f64,
) -> Result<Levels> {
    let balances = rules.iter().positions(|rule| rule.probe.is_balance()).collect_vec();
    let profiled = balances.iter().map(|rule| &rules[*rule]).collect_vec();
    let (lessons, habits, snapshots) = profiler.learn(&profiled, &survey.reading, false_alarms)?;
    let mut alarms = severities.iter().map(|&severity| Alarms { severity, ..Alarms::default() }).collect_vec();
    let (mut raised, mut drifts, mut spells) = (BTreeSet::new(), Vec::new(), Vec::new());
    for (&rule, lesson) in balances.iter().zip(lessons) {
        // What the history hardly tested is no law either.
        alarms[rule] = Alarms { severity: alarms[rule].severity.max(lesson.alarms.severity), ..lesson.alarms };
        drifts.extend(lesson.drift.map(|(alarms, bindings)| Drift { rule, alarms, bindings }));
        if alarms[rule].severity == Severity::Page {
            raised.extend(lesson.false_alarms);
            let placed = |spell: Range<usize>| snapshots.start + spell.start..snapshots.start + spell.end;
            spells.extend(lesson.faults.into_iter().map(|(binding, spell)| (placed(spell), rule, binding)));
        }
    }
    let learnt = balances.iter().map(|rule| (&rules[*rule].probe, &alarms[*rule])).collect_vec();
    let others = rules.par_iter().enumerate().filter(|(_, rule)| !rule.probe.is_balance());
    let others: Vec<_> =
        others.map(|(index, rule)| (index, others::levels(rule, &learnt, profiler.grounding))).collect();
    others.into_iter().for_each(|(rule, levels)| alarms[rule].each = levels);
    let tried = learn::tried(snapshots.len()).len();
    Ok(Levels {
        format: FORMAT,
        false_alarms,
        incidents: spells.iter().flat_map(|(spell, ..)| spell.clone()).map(|at| at as u32).sorted().dedup().collect(),
        rules: rules.iter().map(|rule| rule.probe.clone()).collect(),
        usual_points: rules.iter().map(Profiled::usual_points).collect(),
        alarms,
        released: None,
        trial: (tried > 0 && !rules.is_empty()).then_some(Trial { snapshots: tried, alarms: raised.len(), drifts }),
        faults: past_faults(spells, &survey.times),
        habits: Some(habits),
        listed: Vec::new(),
        lost: Vec::new(),
        snoozes: Vec::new(),
    })
}

/// From each spell with its rule and binding. Of spells that overlap, the longest speaks for all.
fn past_faults(spells: Vec<(Range<usize>, usize, Option<Vec<String>>)>, times: &[i64]) -> Vec<PastFault> {
    let lasting = spells.into_iter().filter(|(spell, ..)| spell.len() >= SHORTEST_FAULT);
    let apart = lasting.sorted_by_key(|(spell, ..)| spell.start).coalesce(|earlier, later| match later.0.len() {
        _ if earlier.0.end <= later.0.start => Err((earlier, later)),
        length if length > earlier.0.len() => Ok(later),
        _ => Ok(earlier),
    });
    let when = |at: usize| When { snapshot: at + 1, time: times.get(at).copied().map(text::time) };
    apart
        .map(|(spell, rule, binding)| PastFault { start: when(spell.start), end: when(spell.end - 1), rule, binding })
        .collect()
}

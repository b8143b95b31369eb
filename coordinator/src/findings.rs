//! The accepted rules of one setting, and what became of any other candidate.

use std::collections::BTreeMap;
use std::sync::Arc;

use autogram_common::histogram::EXACT;
use autogram_common::rule::{Rule, Severity};
use autogram_common::scored::Scored;
use autogram_common::space::{Candidate, Fitted, Kind};
use autogram_common::task::profile::{LEAST_NOISE, Probe, Shown};
use autogram_common::text::AS_GOOD_AS_EXACT;
use itertools::Itertools;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::Settings;
use crate::accept::{Bar, Figures, Shortfall};

/// Where sides differ by nature, an error of this share of the usual difference is noise.
const SLACK_NOISE: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Core,
    Derived,
    Truncated,
    Chance,
    Padded,
}

impl Status {
    pub fn name(self) -> &'static str {
        match self {
            Self::Core => "core",
            Self::Derived => "derived",
            Self::Truncated => "truncated",
            Self::Chance => "chance",
            Self::Padded => "padded",
        }
    }
}

/// An accepted rule.
#[derive(Clone, Debug)]
pub struct Finding {
    pub candidate: Candidate,
    pub id: String,
    /// Over the grammar's signals.
    pub rule: Rule,
    /// In the data's own names.
    pub written: Rule,
    /// The rule's left side is its form's right one, so its residuals are the evidence's, negated.
    pub swapped: bool,
    pub kind: Kind,
    /// Of the rule as it is spelt.
    pub figures: Figures,
    pub status: Status,
    /// The id of the check that set it aside.
    pub check: Option<String>,
    /// The bits that it saves against its control, less its cost.
    pub score: Option<f64>,
    pub severity: Severity,
    /// The accepted rules that demote it.
    pub because: Vec<Candidate>,
    /// Why it has its status, in words. Empty for most of the core.
    pub reason: String,
}

impl Finding {
    /// Whether its band only leaves room for rounding.
    pub fn has_exact_band(&self) -> bool {
        self.figures.tolerance <= AS_GOOD_AS_EXACT
    }
}

/// The part of a rule's entry in `report.json` that selection wrote.
#[derive(Deserialize)]
pub struct StoredStatus {
    id: String,
    status: Status,
    check: Option<String>,
    score: Option<f64>,
    #[serde(default)]
    severity: Severity,
    because: Vec<String>,
    reason: String,
}

pub struct Findings {
    pub scored: Arc<Scored>,
    pub settings: Settings,
    /// Sorted by candidate. [`Self::listed`] has the order for people.
    pub accepted: Vec<Finding>,
    /// Candidates that cleared the bar but follow from one accepted rule, each with that rule.
    pub entailed: BTreeMap<Candidate, Candidate>,
}

/// What became of a candidate.
pub enum Decision<'a> {
    Accepted(&'a Finding),
    /// It is valid or unsatisfiable.
    Trivial,
    /// It follows from this one rule.
    Entailed(&'a Finding),
    Rejected(Shortfall),
}

impl Findings {
    pub fn get(&self, candidate: Candidate) -> Option<&Finding> {
        self.position(candidate).map(|position| &self.accepted[position])
    }

    pub(crate) fn get_mut(&mut self, candidate: Candidate) -> Option<&mut Finding> {
        self.position(candidate).map(|position| &mut self.accepted[position])
    }

    fn position(&self, candidate: Candidate) -> Option<usize> {
        self.accepted.binary_search_by_key(&candidate, |finding| finding.candidate).ok()
    }

    /// The same rule over the window at which it was accepted, or the candidate itself if there is none.
    pub fn at_its_window(&self, candidate: Candidate) -> Candidate {
        let space = &self.scored.space;
        let mut ladder = space.windows_of(&space.forms[candidate.form]).map(|form| Candidate { form, ..candidate });
        ladder.find(|other| self.position(*other).is_some()).unwrap_or(candidate)
    }

    /// By status, then kind, then the space's order.
    pub fn listed(&self) -> Vec<&Finding> {
        self.accepted.iter().sorted_by_key(|finding| (finding.status, finding.kind)).collect()
    }

    pub fn core(&self) -> Vec<&Finding> {
        self.accepted
            .iter()
            .filter(|finding| finding.status == Status::Core)
            .sorted_by_key(|finding| finding.kind)
            .collect()
    }

    /// Any candidate's figures, for its rule as the space spells it.
    pub fn figures(&self, candidate: Candidate) -> Figures {
        oriented(self.judge(candidate).0, self.scored.space.literal(candidate, &self.scored.fits).1)
    }

    pub fn decision(&self, candidate: Candidate) -> Decision<'_> {
        if let Some(finding) = self.get(candidate) {
            return Decision::Accepted(finding);
        }
        if let Some(stronger) = self.entailed.get(&candidate).and_then(|stronger| self.get(*stronger)) {
            return Decision::Entailed(stronger);
        }
        let trivial = self.scored.trivial.binary_search(&candidate).is_ok();
        self.judge(candidate).1.filter(|_| !trivial).map_or(Decision::Trivial, Decision::Rejected)
    }

    /// Any candidate as a probe, with the band and the typical error that its evidence gives.
    pub fn probe(&self, candidate: Candidate) -> Probe {
        let scored = &self.scored;
        let spelt = || scored.space.spell(candidate, &scored.fits).0;
        let (rule, kind) =
            (self.get(candidate).map_or_else(spelt, |finding| finding.rule.clone()), scored.space.kind(candidate));
        let error = scored.evidence[candidate.form].mean_miss().map_or(LEAST_NOISE, f64::exp2);
        Probe {
            shown: Shown::of(&rule, &scored.space.grounding),
            rule,
            kind,
            band: if kind == Kind::Separation { EXACT } else { self.figures(candidate).tolerance },
            noise: if kind.is_order() || kind == Kind::Presence { SLACK_NOISE * error } else { error },
            constants: self.constants(candidate),
            of_rates: false,
            as_written: false,
        }
    }

    /// For a rule with `constant(x)`, each binding that has a number, with that number.
    pub fn constants(&self, candidate: Candidate) -> Vec<(Vec<String>, f64)> {
        let space = &self.scored.space;
        let Some(Fitted::PerBinding(numbers)) = self.scored.fits.get(&candidate.form) else { return Vec::new() };
        let entities = |binding| {
            space
                .grounding
                .binding(space.scope(&space.forms[candidate.form]), binding)
                .into_iter()
                .map(String::from)
                .collect()
        };
        numbers
            .iter()
            .enumerate()
            .filter(|(_, number)| number.is_finite())
            .map(|(binding, number)| (entities(binding), *number))
            .collect()
    }

    /// Gives the rules the statuses that a run stored, which an earlier release may have chosen otherwise.
    pub fn adopt(&mut self, stored: Vec<StoredStatus>) {
        let candidates: FxHashMap<String, Candidate> =
            self.accepted.iter().map(|finding| (finding.id.clone(), finding.candidate)).collect();
        for StoredStatus { id, status, check, score, severity, because, reason } in stored {
            if let Some(position) = candidates.get(&id).and_then(|candidate| self.position(*candidate)) {
                let finding = &mut self.accepted[position];
                (finding.status, finding.reason, finding.check, finding.score) = (status, reason, check, score);
                finding.severity = if status == Status::Core { severity } else { Severity::Off };
                finding.because = because.iter().filter_map(|id| candidates.get(id).copied()).collect();
            }
        }
    }

    fn judge(&self, candidate: Candidate) -> (Figures, Option<Shortfall>) {
        Bar::new(&self.settings, self.scored.format() == 1).judge(
            &self.scored.evidence[candidate.form],
            self.scored.space.kind(candidate),
            candidate.op,
        )
    }
}

pub(crate) fn oriented(figures: Figures, swapped: bool) -> Figures {
    Figures { offset: figures.offset.map(|offset| if swapped { -offset } else { offset }), ..figures }
}

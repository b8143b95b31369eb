//! A guarded rule against the same rule without its guard.
//!
//! An attribute belongs to a binding for good, so more snapshots cannot show that it matters. The
//! tests here count each binding as one trial.

use autogram_common::histogram::{self, FAR};
use autogram_common::space::{Candidate, Form, Kind};
use autogram_common::stats::wilson;
use autogram_common::text::{percent, rate};

use super::{Peers, Ruling, Together};
use crate::accept::{Count, STRICT_HOLD, Test, Z_99};
use crate::{Decision, Finding, Findings, Status};

/// One-sided 99.9%: every form has a try at holding only under a guard, and few at another offset.
const Z_99_9: f64 = 3.090_232_306;
/// The share of a guarded rule's points that must lie on one side of the unguarded median.
const ONE_SIDED: f64 = 0.8;
/// The least difference of offsets worth a rule, as a share of the ceiling.
const MIN_SHIFT: f64 = 0.2;

pub(super) const CHECK: Together = Together { id: "guard", since: 1, judge };

fn judge(findings: &Findings, peers: &Peers<'_>) -> Vec<(Candidate, Ruling)> {
    let judged = |candidate: &Candidate| Some((*candidate, guarded(findings, findings.get(*candidate)?)?));
    peers.standing.iter().filter_map(judged).collect()
}

/// `None` for a rule with no guard, and for one that holds only under its guard.
fn guarded(findings: &Findings, finding: &Finding) -> Option<Ruling> {
    let space = &findings.scored.space;
    let form = space.forms[finding.candidate.form].clone();
    let declared = Some(space.scope(&form)).filter(|scope| !scope.over.guard.is_empty())?.declared;
    let whole =
        Form { scope: space.scopes.iter().position(|scope| scope.declared == declared)? as u32, ..form.clone() };
    let (general, swapped) = (space.candidate(whole.clone(), finding.candidate.op)?, space.find(whole)?.1);
    let bindings = space.shared_bindings(&form).count() as u64;

    let (inside, outside) = hold_rates(findings, finding, general);
    let strict = Test { kind: finding.kind, op: general.op }.is_strict();
    let only_here = outside < if strict { STRICT_HOLD } else { findings.settings.min_hold }
        && wilson(inside, bindings, Z_99_9) > outside;
    if only_here {
        return None;
    }
    let (Decision::Accepted(stands) | Decision::Entailed(stands)) = findings.decision(general) else {
        let reason = format!(
            "it holds at {} of the other points, and the guard has too few bindings to explain the difference",
            rate(outside)
        );
        return Some(Ruling::new(Status::Chance, [], reason));
    };
    let comparable = stands.status == Status::Core && finding.kind == Kind::Equality;
    Some(match shift(findings, finding, general, swapped, bindings).filter(|_| comparable) {
        Some(shift) => Ruling::new(
            Status::Core,
            [],
            format!("its offset differs by {} from that of the rule without the guard", percent(shift)),
        ),
        None => Ruling::new(Status::Derived, [stands.candidate], "it says no more than the rule without the guard"),
    })
}

/// Within the ceiling, under the guard and elsewhere.
fn hold_rates(findings: &Findings, finding: &Finding, general: Candidate) -> (f64, f64) {
    let count = |candidate: Candidate| {
        let evidence = &findings.scored.evidence[candidate.form];
        Test { kind: finding.kind, op: candidate.op }.count(
            &evidence.held,
            &evidence.zeros,
            histogram::within(findings.settings.ceiling),
        )
    };
    let (inside, all) = (count(finding.candidate), count(general));
    let outside =
        Count { held: all.held.saturating_sub(inside.held), points: all.points.saturating_sub(inside.points) };
    // With no points elsewhere, the guard excludes nothing.
    (inside.rate(), if outside.points == 0 { 1.0 } else { outside.rate() })
}

/// The distance between the two medians, if the guard explains it.
fn shift(findings: &Findings, finding: &Finding, general: Candidate, swapped: bool, bindings: u64) -> Option<f64> {
    let residuals = |candidate: Candidate| findings.scored.evidence[candidate.form].all();
    let (own, usual) =
        (residuals(finding.candidate), residuals(general).quantile(0.5)? * if swapped { -1.0 } else { 1.0 });
    let middle = (histogram::within(usual.abs()) + 1) * usual.signum() as i16;
    let one_side = own.count(-FAR..=middle - 1).max(own.count(middle + 1..=FAR)) as f64 / own.total() as f64;
    let shift = (own.quantile(0.5)? - usual).abs();
    let clear = one_side >= ONE_SIDED && wilson(one_side, bindings, Z_99) > 0.5;
    (clear && shift >= MIN_SHIFT * findings.settings.ceiling).then_some(shift)
}

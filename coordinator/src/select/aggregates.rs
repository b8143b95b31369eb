//! More grounds for `chance`: the ways in which an aggregate flatters a rule that beats its control.

use autogram_common::histogram::EXACT;
use autogram_common::logic;
use autogram_common::space::{Kind, Terms};
use itertools::Itertools;

use super::chance::is_reached;
use super::premises;
use super::ruling::Ruling;
use crate::{Finding, Findings, Status};

/// The least hold-rate of a balance of totals, since a wide spread hides an offset.
const STEADY: f64 = 0.95;
/// Such a balance may always have this offset.
const CENTRED: f64 = 0.001;
/// Or this much, divided by the number of forms as short as it that could have matched as closely.
const LEVEL_LUCK: f64 = 0.04;

/// For a rule that is not derived.
pub(super) fn flattered(findings: &Findings, finding: &Finding) -> Option<Ruling> {
    if reads_itself(findings, finding) {
        return Some(Ruling::new(Status::Chance, [], "at most bindings its two sides read the same variables"));
    }
    if finding.kind == Kind::Zero && finding.rule.leaves()[0].is_statistic() {
        return Some(Ruling::new(Status::Chance, [], "one idle member is enough to keep a family's extreme at zero"));
    }
    if let [a, b] = finding.rule.leaves()[..]
        && finding.kind == Kind::Equality
        && a.same_family(b)
        && a.is_statistic() != b.is_statistic()
        && finding.figures.tolerance > EXACT
    {
        return Some(Ruling::new(
            Status::Chance,
            [],
            "one large member is enough to keep a family's sum near its extreme",
        ));
    }
    inherited(findings, finding).or_else(|| totals(findings, finding))
}

/// Whether a rule mostly compares variables with themselves, as when a family has one member.
fn reads_itself(findings: &Findings, finding: &Finding) -> bool {
    /// Enough bindings to tell, and few enough where each reads a thousand variables.
    const SAMPLE: usize = 256;
    let space = &findings.scored.space;
    let form = &space.forms[finding.candidate.form];
    let scope = space.scope(form);
    let added = |side: &Terms, binding: usize| {
        let terms =
            side.iter().map(|leaf| (&scope.leaves[usize::from(*leaf)], scope.reads[usize::from(*leaf)].at(binding)));
        let terms =
            terms.map(|(leaf, read)| (!leaf.delta && (!leaf.is_statistic() || read.len() == 1)).then_some(read));
        terms.collect::<Option<Vec<_>>>().map(|terms| terms.concat().into_iter().sorted_unstable().collect_vec())
    };
    let same =
        |binding: &usize| added(&form.left, *binding).is_some_and(|left| Some(left) == added(&form.right, *binding));
    let sample = || space.shared_bindings(form).take(SAMPLE);
    2 * sample().filter(same).count() > sample().count()
}

/// Two families whose members match by magnitude alone have sums that match, and the sums beat their
/// control wherever families differ in size.
fn inherited(findings: &Findings, finding: &Finding) -> Option<Ruling> {
    let (scored, space) = (&findings.scored, &findings.scored.space);
    let summed = finding.rule.leaves().iter().all(|leaf| leaf.aggregate.is_some());
    if finding.kind != Kind::Equality || finding.rule.leaves().len() != 2 || !summed {
        return None;
    }
    let signals =
        |finding: &Finding| finding.rule.leaves().iter().map(|leaf| leaf.signal.clone()).sorted().collect_vec();
    let miss = |finding: &Finding| scored.digests[finding.candidate.form].miss;
    let lucky = findings
        .accepted
        .iter()
        .filter(|other| other.status == Status::Chance && other.kind == Kind::Equality && miss(other) <= miss(finding));
    let (goal, scope) =
        (space.literal(finding.candidate, &scored.factors).0, space.forms[finding.candidate.form].scope);
    let source = lucky.filter(|other| signals(other) == signals(finding)).find(|other| {
        let sums = premises::consequences(scored, other.candidate, scope);
        logic::prove(&goal, &sums.iter().collect_vec(), 0.0).is_some()
    })?;
    Some(Ruling::new(
        Status::Chance,
        [source.candidate],
        format!("it only adds up {}, which holds by chance", source.rule.body()),
    ))
}

/// Totals average away all but what their parts share, such as a daily cycle, so any two rise and
/// fall together, which the control takes for a law. Only their level is left to tell by: a
/// coincidence lands anywhere within the ceiling, and a law on zero.
fn totals(findings: &Findings, finding: &Finding) -> Option<Ruling> {
    let summed = finding.rule.leaves().iter().all(|leaf| leaf.aggregate.is_some());
    let real = match finding.kind {
        _ if !summed || !finding.rule.over.variables.is_empty() => true,
        Kind::Equality => {
            let (space, form) = (&findings.scored.space, &findings.scored.space.forms[finding.candidate.form]);
            let rivals = space.forms[space.forms_of(form.scope)]
                .iter()
                .filter(|other| other.shape == form.shape && !other.right.is_empty() && other.size() <= form.size());
            let allowed = CENTRED.max(LEVEL_LUCK / rivals.count().max(1) as f64);
            finding.figures.hold_rate >= STEADY && finding.figures.offset.is_none_or(|offset| offset.abs() <= allowed)
        }
        Kind::Bound => is_reached(&findings.scored.evidence[finding.candidate.form]),
        Kind::Presence => false,
        _ => true,
    };
    (!real).then(|| {
        Ruling::new(Status::Chance, [], "a common trend is enough to keep totals of about these sizes in step")
    })
}

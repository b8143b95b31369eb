//! Notes on cables and stacked ports: what was found, and where the data and a topology disagree.

use std::collections::BTreeSet;

use autogram_common::catalog::Cable;
use autogram_common::ground::{Grounding, Stacked};
use autogram_common::rule::Op;
use autogram_common::space::{Candidate, Shape};
use autogram_common::task::score::Wiring;
use autogram_common::text::{counted, percent, rate, thousands};
use autogram_coordinator::{Decision, Findings};
use itertools::Itertools;

/// So many cables or ports are named, and the rest are counted.
const NAMED: usize = 8;

/// `grounding` has what the data showed.
pub fn notes(grounding: &Grounding, wiring: &Wiring) -> Vec<String> {
    let were_found = grounding.observed.as_ref().is_some_and(|observed| !observed.cables.is_empty());
    let cables =
        if were_found || grounding.catalog.topology.is_empty() { found(wiring) } else { compared(grounding, wiring) };
    cables.into_iter().chain(stacked(&wiring.stacked)).collect()
}

fn found(wiring: &Wiring) -> Vec<String> {
    let found =
        (!wiring.cables.is_empty()).then(|| format!("Found {} in the traffic.", counted(wiring.cables.len(), "cable")));
    let undecided = (wiring.undecided > 0).then(|| {
        format!(
            "Left out {} whose traffic matches several others; give `topology` to check them.",
            counted(wiring.undecided, "port")
        )
    });
    found.into_iter().chain(undecided).collect()
}

fn compared(grounding: &Grounding, wiring: &Wiring) -> Vec<String> {
    // A topology of devices alone has every cable between them.
    let width = grounding.catalog.topology[0].near.len();
    let ends = |cable: &Cable| {
        [&cable.near, &cable.far].map(|end| end[..width.min(end.len())].to_vec()).into_iter().sorted().collect_vec()
    };
    let given: BTreeSet<_> = grounding.catalog.topology.iter().map(ends).collect();
    let lacking = wiring.cables.iter().filter(|cable| !given.contains(&ends(cable))).collect_vec();
    let lists = [
        (
            "The data contradicts",
            wiring.contradicted.iter().collect_vec(),
            "of the topology, whose ends carry different traffic",
        ),
        ("The topology lacks", lacking, "that the traffic shows"),
    ];
    let notes = lists.into_iter().filter(|(_, cables, _)| !cables.is_empty()).map(|(start, cables, end)| {
        let named = cables.iter().map(|cable| format!("{} to {}", cable.near.join(" "), cable.far.join(" ")));
        format!("Warning: {} {} {end}: {}.", start.to_lowercase(), counted(cables.len(), "cable"), listed(named))
    });
    notes.collect()
}

fn stacked(stacked: &[Stacked]) -> Option<String> {
    let alike = stacked.iter().into_group_map_by(|stacked| (&stacked.port, &stacked.over));
    let named = alike.into_iter().sorted_by_key(|(names, all)| (std::cmp::Reverse(all.len()), *names)).map(
        |((port, over), all)| {
            let parts = if over.len() > NAMED { counted(over.len(), "port") } else { over.join(" + ") };
            let place = if let [only] = all[..] { only.device.clone() } else { counted(all.len(), "device") };
            format!("{port} (over {parts}) at {place}")
        },
    );
    (!stacked.is_empty())
        .then(|| format!("Left out of sums, since they count other ports' traffic again: {}.", listed(named)))
}

fn listed(all: impl ExactSizeIterator<Item = String>) -> String {
    let more = all.len().saturating_sub(NAMED);
    all.take(NAMED).chain((more > 0).then(|| format!("and {} more", thousands(more as u64)))).join("; ")
}

/// Why the cables gave no law, if there are cables and they gave none.
pub fn without_law(findings: &Findings, wiring: &Wiring) -> Option<String> {
    let space = &findings.scored.space;
    let (grounding, first) = (&space.grounding, space.grounding.catalog.topology.first()?);
    let scope = space.scopes.iter().position(|scope| grounding.grammar.scopes[scope.declared].topology);
    let forms = scope.map_or(0..0, |scope| space.forms_of(scope as u32));
    let pairs = forms.filter(|form| space.forms[*form].shape == Shape::Sum && !space.forms[*form].right.is_empty());
    let pairs =
        pairs.filter(|form| !space.ops(&space.forms[*form]).is_empty()).map(|form| Candidate { form, op: Op::Near });
    if findings
        .core()
        .iter()
        .any(|law| law.candidate.op == Op::Near && Some(space.forms[law.candidate.form].scope as usize) == scope)
    {
        return None;
    }
    let closest = pairs.max_by(|a, b| findings.figures(*a).hold_rate.total_cmp(&findings.figures(*b).hold_rate));
    let why = match closest {
        None => format!(
            "no cable has both ends in the data, which must name them as the topology does, such as {:?}",
            first.near.join(" ")
        ),
        Some(_) if 2 * wiring.contradicted.len() > scope.map_or(0, |scope| space.scopes[scope].bindings.len() / 2) => {
            "the data contradicts most of them".into()
        }
        Some(closest) => {
            let (figures, rule) = (findings.figures(closest), findings.probe(closest).body());
            let holds = format!(
                "the closest rule, {rule}, is within {} at {} of points",
                percent(figures.tolerance),
                rate(figures.hold_rate)
            );
            match findings.decision(closest) {
                Decision::Accepted(finding) => format!("{holds}, but {}", finding.reason),
                _ => format!(
                    "{holds}, too few to accept; a longer history allows longer windows, or try a wider `ceiling`"
                ),
            }
        }
    };
    Some(format!("Warning: the cables gave no law: {why}."))
}

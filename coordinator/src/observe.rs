//! Adds what the data shows to an induced grammar: which signals are rates or states, and how ports are wired.

use autogram_common::Result;
use autogram_common::grammar::Scope;
use autogram_common::ground::{Grounding, Observed};
use autogram_common::space::Scopes;
use autogram_common::task::score::{Subject, Wiring};
use autogram_common::task::survey::Survey;
use autogram_common::task::{Executor, Outcome, Task};
use itertools::Itertools;

/// The scopes to search, and what the fit half says of their ports. Cables that are found are used only where no
/// topology was given.
pub fn observe(executor: &dyn Executor, survey: &Survey, scopes: &Scopes) -> Result<(Scopes, Wiring)> {
    let grounding = &*scopes.grounding;
    let wiring = match grounding.ports().map(|_| executor.run_one(Task::Wire(Subject::new(&survey.dataset, grounding))))
    {
        None => Wiring::default(),
        Some(Ok(Outcome::Wire(wiring))) => wiring,
        Some(other) => return Err(other.err().unwrap_or_else(Outcome::mismatch)),
    };
    let signals = |test: &dyn Fn(&str) -> bool| {
        let all = grounding.grammar.signals.iter().zip(&grounding.families);
        // Of measures that a signal joins, one that never moves may not show what they all are.
        let chosen = all.filter(|(signal, family)| {
            let mut tried = family.iter().take(if signal.shared { usize::MAX } else { 1 });
            tried.any(|member| test(grounding.catalog.name(member.1)))
        });
        chosen.map(|(signal, _)| signal.name.clone()).sorted().collect()
    };
    let observed = Observed {
        rates: signals(&|name| survey.reading.is_counter(name)),
        states: signals(&|name| survey.reading.is_state(name)),
        step_ms: survey.reading.step_ms,
        cables: if grounding.catalog.topology.is_empty() { wiring.cables.clone() } else { Vec::new() },
        stacked: wiring.stacked.clone(),
    };
    let more = cable_scope(grounding).filter(|_| !observed.cables.is_empty());
    Ok((scopes.observing(observed, more)?, wiring))
}

/// A scope for the cables between ports, if the grammar has none. Proposals find its longer sums.
fn cable_scope(grounding: &Grounding) -> Option<Scope> {
    let (grammar, ports) = (&grounding.grammar, grounding.ports()?);
    if grammar.scopes.iter().any(|scope| scope.topology) {
        return None;
    }
    let signals = ports.measures.iter().flat_map(|measure| [measure.received, measure.sent]);
    let mut names =
        ["link".to_owned(), "cable".into()].into_iter().chain((2..).map(|number| format!("cable_{number}")));
    Some(Scope {
        name: names.find(|name| grammar.scopes.iter().all(|scope| scope.name != *name))?,
        signals: signals.map(|signal| grammar.signals[signal].name.clone()).sorted().collect(),
        topology: true,
        terms: Some(1),
        ..Scope::default()
    })
}

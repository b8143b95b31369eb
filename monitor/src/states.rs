//! Finds the states that have changed, such as a port that is down.

use autogram_common::catalog::Variable;
use autogram_common::ground::Grounding;
use autogram_common::{labels, text};
use autogram_kernel::Block;
use itertools::Itertools;

use crate::devices::{Devices, Role};
use crate::notice::{Kind, REMEMBERED, Remark};

pub(crate) struct States(Vec<State>);

struct State {
    variable: Variable,
    /// Not a number until it has had a value.
    settled: f64,
    /// The snapshots for which it has been something else.
    away: usize,
}

impl States {
    pub(crate) fn new(devices: &Devices) -> Self {
        let variables = devices.roles.iter().positions(|role| *role == Role::State);
        Self(variables.map(|variable| State { variable: variable as Variable, settled: f64::NAN, away: 0 }).collect())
    }

    /// Goes on from `before`, in which each variable may have had an `earlier` position.
    pub(crate) fn go_on_from(&mut self, before: &Self, earlier: impl Fn(Variable) -> Option<Variable>) {
        for state in &mut self.0 {
            let found = earlier(state.variable)
                .and_then(|old| before.0.binary_search_by_key(&old, |state| state.variable).ok());
            if let Some(found) = found {
                (state.settled, state.away) = (before.0[found].settled, before.0[found].away);
            }
        }
    }

    /// Takes the block's snapshot `at`. A state is remarked on until it is back, or has become the usual one.
    pub(crate) fn take(&mut self, grounding: &Grounding, devices: &Devices, block: &Block, at: usize) -> Vec<Remark> {
        let mut remarks = Vec::new();
        for state in &mut self.0 {
            let value = block.rows[state.variable as usize][at];
            if !value.is_finite() {
                continue;
            }
            if value == state.settled || state.settled.is_nan() || state.away == REMEMBERED {
                (state.settled, state.away) = (value, 0);
                continue;
            }
            state.away += 1;
            let text = change(grounding, state, value);
            remarks.push(Remark { kind: Kind::State, text, rule: None, devices: devices.of([state.variable]) });
        }
        remarks
    }
}

/// Names the state by its measure and its entities, since a port has many labels that say the same.
fn change(grounding: &Grounding, state: &State, value: f64) -> String {
    let (name, from) = (grounding.catalog.name(state.variable), state.settled);
    let keys = |measure| {
        grounding.signals_of(measure).find_map(|signal| {
            let (entities, _) = grounding.family(&signal.name).iter().find(|member| member.1 == state.variable)?;
            Some(signal.keys.iter().zip(entities.iter()))
        })
    };
    let Some((keyed, labelled)) = labels::parse(name).and_then(|name| Some((keys(name.measure)?, name))) else {
        return format!("{name} went from {from} to {value}");
    };
    let measure = labelled.measure;
    let entities = keyed.filter(|(key, _)| key.name != measure);
    let entities = entities.map(|(_, entity)| grounding.entities[*entity as usize].clone()).collect_vec();
    let place = if entities.is_empty() { String::new() } else { format!(" at {}", text::binding(&entities)) };
    // Text has a variable for each of its values, which is 1 while it has that value.
    match labelled.get(measure) {
        Some(word) if value == 0.0 => format!("{measure} is no longer {}{place}", text::quoted(word)),
        Some(word) => format!("{measure} became {}{place}", text::quoted(word)),
        None => format!("{measure} went from {from} to {value}{place}"),
    }
}

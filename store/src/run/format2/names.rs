//! A grounding, to and from its message.

use std::sync::Arc;

use autogram_common::catalog::{Cable, Catalog};
use autogram_common::grammar::Grammar;
use autogram_common::ground::{Grounding, Observed, Stacked};
use autogram_proto::run as stored;

use super::tuples::{self, within};
use crate::run::frame::Decoded;

pub(super) fn store(grounding: &Grounding) -> stored::Names {
    let Grounding { catalog, grammar, entities, families, unplaced, ambiguous, observed, .. } = grounding;
    let annotations = catalog.annotations.iter().flat_map(|(attribute, values)| {
        values.iter().map(|(entity, value)| stored::Annotation {
            attribute: attribute.clone(),
            entity: entity.clone(),
            value: value.clone(),
        })
    });
    let families = families.iter().zip(&grammar.signals).map(|(family, signal)| stored::Family {
        variables: family.iter().map(|member| member.1).collect(),
        entities: tuples::store(family.iter().map(|member| &member.0), signal.keys.len()),
    });
    stored::Names {
        grammar: grammar.to_json(),
        variables: catalog.variables.clone(),
        topology: catalog.topology.iter().cloned().map(|Cable { near, far }| stored::Cable { near, far }).collect(),
        annotations: annotations.collect(),
        entities: entities.clone(),
        families: families.collect(),
        unplaced: unplaced.clone(),
        ambiguous: ambiguous.clone(),
        observed: observed.as_deref().cloned().map(store_observed),
    }
}

fn store_observed(Observed { rates, states, step_ms, cables, stacked }: Observed) -> stored::Observed {
    let stacked = stacked.into_iter().map(|Stacked { kinds: [device_kind, port_kind], device, port, over }| {
        stored::Stacked { device_kind, port_kind, device, port, over }
    });
    stored::Observed { rates, states, step_ms, found_cables: !cables.is_empty(), stacked: stacked.collect() }
}

fn restore_observed(observed: stored::Observed, topology: &[Cable]) -> Arc<Observed> {
    let stored::Observed { rates, states, step_ms, found_cables, stacked } = observed;
    let stacked = stacked.into_iter().map(|stored::Stacked { device_kind, port_kind, device, port, over }| Stacked {
        kinds: [device_kind, port_kind],
        device,
        port,
        over,
    });
    let cables = if found_cables { topology.into() } else { Vec::new() };
    Arc::new(Observed { rates, states, step_ms, cables, stacked: stacked.collect() })
}

pub(super) fn restore(names: stored::Names) -> Decoded<Grounding> {
    let stored::Names { grammar, variables, topology, annotations, entities, families, unplaced, ambiguous, observed } =
        names;
    let grammar = Grammar::from_json(&grammar)?;
    if families.len() != grammar.signals.len() {
        return Err("its families are not its grammar's signals".into());
    }
    within(&unplaced, variables.len()).and(within(&ambiguous, variables.len()))?;
    let families = families.into_iter().zip(&grammar.signals).map(|(family, signal)| {
        within(&family.variables, variables.len())?;
        let tuples = tuples::restore(&family.entities, family.variables.len(), signal.keys.len(), entities.len())?;
        Ok(tuples.into_iter().zip(family.variables).collect())
    });
    let families = families.collect::<Decoded<_>>()?;
    let topology = topology.into_iter().map(|stored::Cable { near, far }| Cable { near, far }).collect();
    let mut catalog = Catalog { variables, topology, ..Catalog::default() };
    for stored::Annotation { attribute, entity, value } in annotations {
        catalog.annotations.entry(attribute).or_default().insert(entity, value);
    }
    let (observed, index) =
        (observed.map(|observed| restore_observed(observed, &catalog.topology)), Default::default());
    Ok(Grounding { catalog: Arc::new(catalog), grammar, entities, families, unplaced, ambiguous, observed, index })
}

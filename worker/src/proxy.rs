//! Generates a proxy, and searches it as a run would.

use std::sync::Arc;

use autogram_common::control::contenders;
use autogram_common::ground::{Grounding, Observed};
use autogram_common::space::Scopes;
use autogram_common::task::proxy::{Proxy, ProxyTask};
use autogram_common::{Result, logic};
use autogram_kernel::Block;
use autogram_simulate::Generated;

use crate::control::control;
use crate::propose::propose;
use crate::sample::History;
use crate::wire::wire;

pub(crate) fn proxy(task: &ProxyTask) -> Result<Proxy> {
    let Generated { data, grammar, rates, states, planted, incidental } = Generated::new(*task)?;
    let (catalog, blocks) = (data.catalog(), Block::cut(&data.series));
    let grounding = Grounding::new(grammar, Arc::new(catalog.clone()))?;
    let observed = Observed {
        rates,
        states,
        stacked: wire(&grounding, History::InMemory(&blocks))?.stacked,
        ..Observed::default()
    };
    let scopes = Scopes::new(grounding.observing(Some(observed.clone().into())))?;
    let proposals = propose(&scopes, 0..scopes.unguarded().len(), History::InMemory(&blocks), 0, 1)?;
    let space = scopes.space(&proposals)?;
    let forms = 0..space.forms.len();
    let fits = space.fits(autogram_kernel::middles(&space, forms.clone(), &blocks));
    let evidence = autogram_kernel::score(&space, &fits, forms.clone(), &blocks);
    let controls = control(&space, &fits, &contenders(&space, &evidence), History::InMemory(&blocks))?;
    let (grammar, trivial) = (space.grounding.grammar.to_json(), logic::trivial(&space, forms));
    Ok(Proxy {
        catalog,
        grammar,
        observed,
        snapshots: data.snapshots(),
        proposals,
        fits,
        evidence,
        controls,
        trivial,
        planted,
        incidental,
    })
}

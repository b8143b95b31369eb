//! Generates a proxy and scores it.

use std::sync::Arc;

use autogram_common::ground::Grounding;
use autogram_common::space::{Factors, Space};
use autogram_common::task::proxy::{Proxy, ProxyTask};
use autogram_common::{Result, logic};
use autogram_kernel::Block;
use autogram_simulate::Generated;

pub(crate) fn proxy(task: &ProxyTask) -> Result<Proxy> {
    let Generated { data, grammar, planted, incidental } = Generated::new(*task)?;
    let catalog = data.catalog();
    let space = Space::new(Grounding::new(grammar, Arc::new(catalog.clone()))?)?;
    let forms = 0..space.forms.len();
    // A proxy's grammar is of level 1, which has no factor to fit.
    let evidence = autogram_kernel::score(&space, &Factors::new(), forms.clone(), &Block::cut(&data.series));
    let (grammar, trivial) = (space.grounding.grammar.to_json(), logic::trivial(&space, forms));
    Ok(Proxy { catalog, grammar, snapshots: data.snapshots(), evidence, trivial, planted, incidental })
}

//! Wire tasks: samples what ports receive and send, and finds which of them are joined or stacked.

use autogram_common::Result;
use autogram_common::ground::Grounding;
use autogram_common::task::score::{Subject, Wiring};
use autogram_propose::Traffic;

use crate::sample::History;
use crate::spaces::Spaces;
use autogram_read::Datasets;

pub(crate) fn run(subject: &Subject, datasets: &Datasets, spaces: &Spaces) -> Result<Wiring> {
    let staged = datasets.open(&subject.dataset)?;
    wire(&spaces.scopes(subject, &staged)?.grounding, History::Staged(&staged))
}

pub(crate) fn wire(grounding: &Grounding, history: History<'_>) -> Result<Wiring> {
    let Some(ports) = grounding.ports() else { return Ok(Wiring::default()) };
    let mut traffic = Traffic::new(grounding, ports);
    // The first block shows which measures carry the traffic, and only those are read further.
    for block in traffic.blocks(history.blocks()) {
        history.visit(&[&traffic.reads()], vec![block], |block| traffic.add(block))?;
    }
    Ok(traffic.wiring())
}

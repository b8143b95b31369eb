//! `links.csv`: the cables that were found, as `--topology` reads them.

use autogram_common::Result;
use autogram_common::ground::Grounding;
use itertools::Itertools;

use super::{File, RunFolder};
use crate::table::cell;

pub const LINKS: &str = "links.csv";

impl RunFolder {
    /// The file for a new run. `None` where the folder has one that its earlier run did not write: people keep and
    /// correct their topology under this name, and it is not ours to replace.
    pub fn links_file(&self, grounding: &Grounding) -> Result<Option<File>> {
        let is_ours = match self.0.join(LINKS).read_if_present()? {
            None => true,
            Some(present) => {
                self.grounding().ok().and_then(|earlier| csv(&earlier)).is_some_and(|ours| ours == present)
            }
        };
        let was_given = csv(grounding).is_none() && !grounding.catalog.topology.is_empty();
        Ok((is_ours && !was_given).then(|| (LINKS, csv(grounding))))
    }
}

fn csv(grounding: &Grounding) -> Option<Vec<u8>> {
    let cables = Some(&grounding.observed.as_ref()?.cables).filter(|cables| !cables.is_empty())?;
    let mut rows =
        cables.iter().map(|cable| cable.near.iter().chain(&cable.far).map(|name| cell(name)).join(",") + "\n");
    Some(format!("device,port,peer_device,peer_port\n{}", rows.join("")).into())
}

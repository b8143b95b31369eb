//! Writes and reads `names.bin` and `evidence.bin` in formats 2 and 3, whose schema is `run.proto`.
//! Format 3 only adds fields, which an earlier release must not pass over.

mod codes;
mod controls;
mod forms;
mod names;
mod scopes;
mod tuples;

use std::io;
use std::sync::Arc;

use autogram_common::control::Controls;
use autogram_common::ground::Grounding;
use autogram_common::scored::Scored;
use autogram_common::space::Space;
use autogram_proto::run as stored;
use prost::Message;
use rayon::prelude::*;

use super::frame::{self, Decoded, Frame};

/// Forms in one message, which bounds the memory that writing and reading take beside the evidence.
const BATCH: usize = 4096;

pub(super) fn write_names(grounding: &Grounding) -> io::Result<Vec<u8>> {
    frame::pack(frame::NAMES, [names::store(grounding).encode_length_delimited_to_vec()])
}

pub(super) fn read_names(mut frame: Frame<'_>) -> Decoded<Grounding> {
    let names = frame.message()?.ok_or("it is empty")?;
    frame.message::<()>()?;
    names::restore(names)
}

pub(super) fn write_evidence(scored: &Scored) -> io::Result<Vec<u8>> {
    let (space, count) = (&scored.space, scored.space.forms.len());
    let scopes =
        space.scopes.iter().zip(&space.redundant).map(|(scope, redundant)| scopes::store(scope, redundant)).collect();
    let search = stored::Search { snapshots: scored.snapshots as u64, scopes };
    let batches = (0..count).step_by(BATCH).map(|start| {
        let forms = (start..count.min(start + BATCH)).into_par_iter().map(|form| forms::store(scored, form));
        stored::Batch { forms: forms.collect() }.encode_length_delimited_to_vec()
    });
    frame::pack(frame::EVIDENCE, std::iter::once(search.encode_length_delimited_to_vec()).chain(batches))
}

pub(super) fn read_evidence(mut frame: Frame<'_>, grounding: Arc<Grounding>) -> Decoded<Scored> {
    let search: stored::Search = frame.message()?.ok_or("it is empty")?;
    let redundant = search.scopes.iter().map(scopes::redundant).collect::<Decoded<_>>()?;
    let scopes = search.scopes.into_iter().map(|scope| scopes::restore(scope, &grounding));
    let (scopes, mut read) = (scopes.collect::<Decoded<Vec<_>>>()?, forms::Restored::default());
    while let Some(stored::Batch { forms }) = frame.message()? {
        forms.into_iter().try_for_each(|form| read.push(form, &scopes))?;
    }
    let mut space = Space::of(grounding, scopes, read.forms);
    (space.proposed, space.formulas, space.redundant) = (read.proposed, read.formulas, redundant);
    Ok(Scored::new(
        space,
        read.fits,
        read.evidence,
        Controls::Terms(read.controls),
        read.trivial,
        search.snapshots as usize,
    ))
}

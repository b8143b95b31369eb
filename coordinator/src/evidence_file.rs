//! `evidence.bin`: all that re-scoring needs, with no measurement in it.
//!
//! The file is [`MAGIC`], the format as four little-endian bytes, and [`Stored`] in postcard,
//! compressed by Zstandard with a checksum. It lists its leaves and forms, so that it does not
//! depend on the order in which a later version enumerates them.

use std::borrow::Cow;
use std::sync::Arc;

use autogram_common::catalog::Catalog;
use autogram_common::evidence::Evidence;
use autogram_common::grammar::Grammar;
use autogram_common::ground::Grounding;
use autogram_common::rule::{Condition, Leaf};
use autogram_common::space::{Candidate, Factors, Form, Space};
use autogram_common::{Error, Result, bad_input};
use serde::{Deserialize, Serialize};

use crate::Scored;

const MAGIC: &[u8] = b"autogram evidence\n";
const FORMAT: u32 = 1;

/// Postcard has no field names: any change to a type in here is a new format.
#[derive(Serialize, Deserialize)]
struct Stored<'a> {
    grammar: String,
    catalog: Arc<Catalog>,
    snapshots: usize,
    /// Each scope's position in the grammar, its guard and its leaves.
    scopes: Vec<(usize, Vec<Condition>, Vec<Leaf>)>,
    forms: Cow<'a, [Form]>,
    factors: Cow<'a, Factors>,
    trivial: Cow<'a, [Candidate]>,
    evidence: Cow<'a, [Evidence]>,
}

pub(crate) fn encode(scored: &Scored) -> Result<Vec<u8>> {
    let space = &scored.space;
    let stored = Stored {
        grammar: space.grounding.grammar.to_json(),
        catalog: Arc::clone(&space.grounding.catalog),
        snapshots: scored.snapshots,
        scopes: space
            .scopes
            .iter()
            .map(|scope| (scope.declared, scope.over.guard.clone(), scope.leaves.clone()))
            .collect(),
        forms: Cow::Borrowed(&space.forms),
        factors: Cow::Borrowed(&scored.factors),
        trivial: Cow::Borrowed(&scored.trivial),
        evidence: Cow::Borrowed(&scored.evidence),
    };
    let write = || -> Result<_, Box<dyn std::error::Error>> {
        let mut packer = zstd::Encoder::new([MAGIC, &FORMAT.to_le_bytes()].concat(), 1)?;
        packer.include_checksum(true)?;
        let buffer = postcard::to_io(&stored, std::io::BufWriter::with_capacity(1 << 17, packer))?;
        Ok(buffer.into_inner().map_err(|full| full.into_error())?.finish()?)
    };
    write().map_err(|cause| Error::Fatal(format!("cannot pack the evidence: {cause}")))
}

pub(crate) fn decode(bytes: &[u8]) -> Result<Scored> {
    let header = bytes.strip_prefix(MAGIC).and_then(<[u8]>::split_first_chunk);
    let (format, packed) = header.ok_or_else(|| bad_input!("this is not an evidence file"))?;
    let format = u32::from_le_bytes(*format);
    if format != FORMAT {
        return Err(bad_input!("the evidence has format {format}, and this version of autogram reads format {FORMAT}"));
    }
    let damaged = |cause: &dyn std::fmt::Display| bad_input!("the evidence is damaged ({cause}); mine the data again");
    let plain = zstd::decode_all(packed).map_err(|cause| damaged(&cause))?;
    let stored: Stored<'_> = postcard::from_bytes(&plain).map_err(|cause| damaged(&cause))?;
    drop(plain);

    let grounding = Grounding::new(Grammar::from_json(&stored.grammar)?, stored.catalog)?;
    let scopes = stored
        .scopes
        .into_iter()
        .map(|(declared, guard, leaves)| grounding.scope_with(declared, guard, leaves))
        .collect();
    let space = Space::of(grounding, scopes, stored.forms.into_owned());
    Ok(Scored::new(
        space,
        stored.factors.into_owned(),
        stored.evidence.into_owned(),
        stored.trivial.into_owned(),
        stored.snapshots,
    ))
}

//! Tuples of entities, stored end to end.

use autogram_common::grammar::MAX_KEYS;
use autogram_common::ground::Tuple;

use crate::run::frame::Decoded;

pub(super) fn store<'a>(tuples: impl Iterator<Item = &'a Tuple>, width: usize) -> Vec<u32> {
    tuples.flat_map(|tuple| &tuple[..width]).copied().collect()
}

/// `count` tuples of `width` entities each, which are positions below `known`.
pub(super) fn restore(entities: &[u32], count: usize, width: usize, known: usize) -> Decoded<Vec<Tuple>> {
    if width > MAX_KEYS || entities.len() != count * width {
        return Err("its entities do not fill its keys".into());
    }
    within(entities, known)?;
    let tuple = |index: usize| std::array::from_fn(|key| if key < width { entities[index * width + key] } else { 0 });
    Ok((0..count).map(tuple).collect())
}

/// Whether all of these positions are in a list of this length.
pub(super) fn within(positions: &[u32], length: usize) -> Decoded<()> {
    let fits = positions.iter().all(|position| (*position as usize) < length);
    if fits { Ok(()) } else { Err("it does not fit the run's names".into()) }
}

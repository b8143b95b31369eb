//! Groups variables that are likely to measure the same thing, before any grammar exists.

use std::hash::{BuildHasher, Hash, Hasher};

use autogram_common::words::fields;
use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashMap};

/// For each name, a number that its siblings share.
///
/// Labelled variables are siblings if they have one measure. Other names are if they differ only in
/// parts that have digits or, failing that, only in the one part that gives them most siblings.
pub(crate) fn families(names: &[&str]) -> Vec<u64> {
    let shapes: Vec<u64> = names.par_iter().map(|name| shape(name, None)).collect();
    let mut sizes: FxHashMap<u64, usize> = FxHashMap::default();
    shapes.iter().for_each(|shape| *sizes.entry(*shape).or_default() += 1);
    let alone: Vec<usize> =
        (0..names.len()).filter(|at| sizes[&shapes[*at]] == 1 && measure(names[*at]).is_none()).collect();
    let loosened = |at: usize| {
        let free = fields(names[at]).enumerate().filter(move |(_, part)| is_numbered(part) || !is_numbered(names[at]));
        free.map(move |(free, _)| shape(names[at], Some(free)))
    };
    let mut sizes: FxHashMap<u64, usize> = FxHashMap::default();
    alone.iter().flat_map(|at| loosened(*at)).for_each(|shape| *sizes.entry(shape).or_default() += 1);
    let mut families = shapes;
    for at in alone.into_iter().filter(|at| fields(names[*at]).count() > 1) {
        // Two names that differ in one part, as `in_bytes` and `in_speed` do, prove nothing.
        let widest = loosened(at).filter(|shape| sizes[shape] > 2).max_by_key(|shape| sizes[shape]);
        families[at] = widest.unwrap_or(families[at]);
    }
    families
}

/// Of a labelled variable.
pub(crate) fn measure(name: &str) -> Option<&str> {
    Some(crate::names::measure(name)).filter(|measure| measure.len() < name.len())
}

/// Remembers an answer that depends only on a labelled variable's measure, for as long as that stays the same.
#[derive(Default)]
pub(crate) struct ByMeasure<'a>(Option<(&'a str, bool)>);

impl<'a> ByMeasure<'a> {
    pub(crate) fn get(&mut self, name: &'a str, answer: impl FnOnce(&str) -> bool) -> bool {
        let measure = measure(name).unwrap_or(name);
        let kept = self.0.filter(|kept| kept.0 == measure);
        self.0.insert(kept.unwrap_or_else(|| (measure, answer(name)))).1
    }
}

/// Digits mark an entity.
fn is_numbered(text: &str) -> bool {
    text.bytes().any(|byte| byte.is_ascii_digit())
}

fn shape(name: &str, free: Option<usize>) -> u64 {
    if let Some(measure) = measure(name) {
        return FxBuildHasher.hash_one(measure);
    }
    let mut hasher = std::hash::DefaultHasher::new();
    for (position, part) in fields(name).enumerate() {
        // The letters on either side of the digits may be the measure, as in `r1.in` and `in1`.
        let (head, tail) =
            (part.split(|c: char| c.is_ascii_digit()).next(), part.rsplit(|c: char| c.is_ascii_digit()).next());
        let kept = if is_numbered(part) { (head, tail) } else { (Some(part), None) };
        (free != Some(position)).then_some(kept).hash(&mut hasher);
    }
    hasher.finish()
}

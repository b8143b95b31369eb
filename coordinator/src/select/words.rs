//! The words in the names of each scope's leaves.

use std::sync::OnceLock;

use autogram_common::space::{Form, Space};
use autogram_common::words::Name;
use itertools::Itertools;
use rustc_hash::FxHashMap;

pub(super) struct Words<'a> {
    space: &'a Space,
    /// For each scope, made when first needed.
    scopes: Vec<OnceLock<Index>>,
}

struct Index {
    /// For each leaf.
    names: Vec<Name>,
    /// For each word, the leaves that move and have it.
    leaves: FxHashMap<String, Vec<usize>>,
    moving: Vec<usize>,
}

impl<'a> Words<'a> {
    pub(super) fn new(space: &'a Space) -> Self {
        Self { space, scopes: space.scopes.iter().map(|_| OnceLock::new()).collect() }
    }

    fn index(&self, scope: u32) -> &Index {
        self.scopes[scope as usize].get_or_init(|| {
            let (leaves, redundant) =
                (&self.space.scopes[scope as usize].leaves, &self.space.redundant[scope as usize]);
            let names = leaves.iter().map(|leaf| self.space.grounding.name(leaf)).collect_vec();
            let moving = (0..names.len()).filter(|leaf| !redundant.is_steady(*leaf as u16)).collect_vec();
            let uses =
                moving.iter().flat_map(|leaf| names[*leaf].words().iter().dedup().map(|word| (word.clone(), *leaf)));
            Index { leaves: uses.into_group_map().into_iter().collect(), names, moving }
        })
    }

    pub(super) fn name(&self, scope: u32, leaf: usize) -> &Name {
        &self.index(scope).names[leaf]
    }

    fn has(&self, scope: u32, leaf: usize, word: &String) -> bool {
        self.name(scope, leaf).words().binary_search(word).is_ok()
    }

    /// The words that all of a form's leaves have.
    pub(super) fn shared(&self, form: &Form) -> Vec<&String> {
        let first = self.name(form.scope, form.left[0].into()).words();
        first.iter().filter(|word| form.leaves().all(|leaf| self.has(form.scope, leaf, word))).collect()
    }

    /// The leaves that move and have all of those: the ones that the form could as well have been about.
    pub(super) fn crowd(&self, form: &Form) -> impl Iterator<Item = usize> {
        let (index, shared, scope) = (self.index(form.scope), self.shared(form), form.scope);
        let rarest = shared.iter().filter_map(|word| index.leaves.get(*word)).min_by_key(|leaves| leaves.len());
        rarest
            .unwrap_or(&index.moving)
            .iter()
            .copied()
            .filter(move |leaf| shared.iter().all(|word| self.has(scope, *leaf, word)))
    }
}

//! Keeps the grounded grammar and the listed forms of the latest task. A job's tasks all have the same.

use std::sync::{Arc, Mutex, PoisonError};

use autogram_common::Result;
use autogram_common::grammar::Grammar;
use autogram_common::ground::Grounding;
use autogram_common::space::{Scopes, Space};
use autogram_common::task::score::{Search, Subject};
use autogram_common::task::survey::Dataset;

use autogram_read::Staged;

#[derive(Default)]
pub(crate) struct Spaces {
    scopes: Latest<Subject, Scopes>,
    space: Latest<Search, Space>,
}

struct Latest<K, V>(Mutex<Option<(K, Arc<V>)>>);

impl<K, V> Default for Latest<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: PartialEq, V> Latest<K, V> {
    fn get(&self, key: &K) -> Option<Arc<V>> {
        let latest = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        latest.as_ref().filter(|kept| kept.0 == *key).map(|kept| Arc::clone(&kept.1))
    }

    /// The lock is not held while `make` runs, since rayon could run another task on this thread.
    fn get_or_make(&self, key: K, make: impl FnOnce() -> Result<V>) -> Result<Arc<V>> {
        let value = self.get(&key).map_or_else(|| make().map(Arc::new), Ok)?;
        self.keep(key, &value);
        Ok(value)
    }

    fn keep(&self, key: K, value: &Arc<V>) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some((key, Arc::clone(value)));
    }
}

impl Spaces {
    pub(crate) fn adopt(&self, dataset: &Dataset, scopes: &Arc<Scopes>) {
        self.scopes.keep(Subject::new(dataset, &scopes.grounding), scopes);
    }

    pub(crate) fn scopes(&self, subject: &Subject, staged: &Staged) -> Result<Arc<Scopes>> {
        self.scopes.get_or_make(subject.clone(), || {
            // The ports are looked at before anything else is known, and that grounding still serves.
            let unobserved = self.scopes.get(&Subject { observed: None, ..subject.clone() });
            if let Some((scopes, observed)) = unobserved.zip(subject.observed.as_deref()) {
                return scopes.observing(observed.clone(), None);
            }
            let grounding = Grounding::new(Grammar::from_json(&subject.grammar)?, Arc::clone(staged.catalog()))?;
            Scopes::new(grounding.observing(subject.observed.clone()))
        })
    }

    pub(crate) fn space(&self, search: &Search, staged: &Staged) -> Result<Arc<Space>> {
        self.space.get_or_make(search.clone(), || self.scopes(&search.subject, staged)?.space(&search.proposals))
    }
}

//! The entities that the topology and the annotations name.

use autogram_common::catalog::Catalog;
use rustc_hash::FxHashSet;

pub(super) struct Metadata<'a> {
    pub(super) devices: FxHashSet<&'a str>,
    pub(super) ports: FxHashSet<&'a str>,
    annotated: FxHashSet<&'a str>,
}

impl<'a> Metadata<'a> {
    pub(super) fn of(catalog: &'a Catalog) -> Self {
        let ends = || catalog.topology.iter().flat_map(|cable| [&cable.near, &cable.far]);
        let at = |place: usize| ends().filter_map(|end| end.get(place)).map(String::as_str).collect();
        let annotated = catalog.annotations.values().flat_map(|values| values.keys()).map(String::as_str).collect();
        Self { devices: at(0), ports: at(1), annotated }
    }

    /// Whether a good part of these values are named. A topology need not list every port.
    pub(super) fn names_most(&self, values: impl ExactSizeIterator<Item = impl AsRef<str>>) -> bool {
        let sets = [&self.devices, &self.ports, &self.annotated];
        if sets.iter().all(|set| set.is_empty()) {
            return false;
        }
        let count = values.len();
        4 * values.filter(|value| sets.iter().any(|set| set.contains(value.as_ref()))).count() > count
    }
}

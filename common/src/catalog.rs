//! Names and metadata: all that an inducer may see. No field can hold a measurement.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// A variable's position in [`Catalog::variables`].
pub type Variable = u32;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Catalog {
    /// Sorted bytewise, with no repeats. A labelled variable is spelt by [`crate::labels::spell`].
    pub variables: Vec<String>,
    /// Sorted, with no repeats.
    pub topology: Vec<Cable>,
    /// Attribute, then entity, then the entity's value: `vendor`, `r1`, `acme`.
    pub annotations: BTreeMap<String, BTreeMap<String, String>>,
}

/// Two ends that are wired together. An end is a device, or a device and then its port.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Cable {
    pub near: Vec<String>,
    pub far: Vec<String>,
}

impl Catalog {
    /// A catalog of names alone, given in any order.
    pub fn of(names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let mut variables: Vec<String> = names.into_iter().map(Into::into).collect();
        variables.sort_unstable();
        variables.dedup();
        Self { variables, ..Self::default() }
    }

    pub fn name(&self, variable: Variable) -> &str {
        &self.variables[variable as usize]
    }

    pub fn find(&self, name: &str) -> Option<Variable> {
        let found = self.variables.binary_search_by(|other| other.as_str().cmp(name));
        found.ok().map(|index| index as Variable)
    }

    pub fn attribute(&self, attribute: &str, entity: &str) -> Option<&str> {
        self.annotations.get(attribute)?.get(entity).map(String::as_str)
    }
}

//! Which variables a leaf reads at each binding.

use super::tuple::{Entity, Tuple};
use crate::catalog::Variable;
use crate::rule::{Argument, Leaf};

/// A signal's variables in name order, each with its keys.
type Family = [(Tuple, Variable)];

/// As the counters of one table have, which can then share the work of grounding.
pub(super) fn have_same_keys(a: &Family, b: &Family) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.0 == b.0)
}

#[derive(Debug, PartialEq, Eq)]
pub struct Reads {
    /// Where each binding's variables start, and where the last one's end.
    starts: Vec<u32>,
    variables: Vec<Variable>,
}

impl Reads {
    /// Of leaves that have the arguments of `leaf`, and `families` that [have the same keys](have_same_keys). `entities` are
    /// the names that the tuples' numbers stand for.
    pub(super) fn of_alike(leaf: &Leaf, families: &[&Family], entities: &[String], bindings: &[Tuple]) -> Vec<Self> {
        let Self { starts, variables: positions } = Self::positions(leaf, families[0], entities, bindings);
        let variables = |family: &Family| positions.iter().map(|position| family[*position as usize].1).collect();
        families.iter().map(|family| Self { starts: starts.clone(), variables: variables(family) }).collect()
    }

    /// With positions in the family for variables.
    fn positions(leaf: &Leaf, family: &Family, entities: &[String], bindings: &[Tuple]) -> Self {
        // An entity that the data lacks gets a number that no tuple has.
        let named = leaf.arguments.iter().enumerate().filter_map(|(key, argument)| match argument {
            Argument::Member(name) => {
                Some((key, entities.binary_search(name).map_or(Entity::MAX, |entity| entity as Entity)))
            }
            Argument::Variable(_) | Argument::All => None,
        });
        let named: Vec<_> = named.collect();
        let members = family.iter().map(|member| &member.0).zip(0..);
        let own = members.filter(|(keys, _)| named.iter().all(|(key, entity)| keys[*key] == *entity));
        let mut members: Vec<_> = own.filter_map(|(keys, position)| Some((bind(leaf, keys)?, position))).collect();
        members.sort_unstable();
        let mut reads = Self { starts: Vec::with_capacity(bindings.len() + 1), variables: Vec::new() };
        let (mut next, mut previous) = (0, None);
        for binding in bindings {
            let mut used = Tuple::default();
            leaf.variables().map(usize::from).for_each(|variable| used[variable] = binding[variable]);
            // Bindings are sorted, so a leaf that uses all of their variables seldom has to search.
            if previous.is_some_and(|previous| previous >= used)
                || members.get(next).is_some_and(|member| member.0 < used)
            {
                next = members.partition_point(|member| member.0 < used);
            }
            previous = Some(used);
            reads.starts.push(reads.variables.len() as u32);
            while let Some(member) = members.get(next).filter(|member| member.0 == used) {
                reads.variables.push(member.1);
                next += 1;
            }
        }
        reads.starts.push(reads.variables.len() as u32);
        reads
    }

    /// From how many variables each binding has, and [`Self::all`]. `None` if those do not add up.
    pub fn from_counts(counts: &[u32], variables: Vec<Variable>) -> Option<Self> {
        let mut starts = vec![0u32];
        for count in counts {
            starts.push(starts[starts.len() - 1].checked_add(*count)?);
        }
        (starts[counts.len()] as usize == variables.len()).then_some(Self { starts, variables })
    }

    /// How many variables each binding has.
    pub fn counts(&self) -> Vec<u32> {
        self.starts.windows(2).map(|pair| pair[1] - pair[0]).collect()
    }

    /// In name order. Empty where the leaf is absent.
    #[inline]
    pub fn at(&self, binding: usize) -> &[Variable] {
        &self.variables[self.starts[binding] as usize..self.starts[binding + 1] as usize]
    }

    /// The variables of every binding, one binding after another.
    pub fn all(&self) -> &[Variable] {
        &self.variables
    }
}

/// The entity that a member's keys give each variable that the leaf uses, if they agree with each other.
fn bind(leaf: &Leaf, keys: &Tuple) -> Option<Tuple> {
    let mut bound = [None; crate::grammar::MAX_KEYS];
    for (argument, entity) in leaf.arguments.iter().zip(keys) {
        if let Argument::Variable(variable) = argument
            && *bound[usize::from(*variable)].get_or_insert(*entity) != *entity
        {
            return None;
        }
    }
    Some(bound.map(Option::unwrap_or_default))
}

//! Which device each variable comes from, and what kind of value it has.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use autogram_common::catalog::Variable;
use autogram_common::ground::Grounding;
use autogram_common::labels;
use autogram_common::task::survey::Reading;
use autogram_kernel::Block;
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Counter,
    Gauge,
    State,
    /// What Prometheus says of a scrape. It goes on when the target has stopped.
    Scrape,
}

/// What is polled as one: a Prometheus target, or else the outermost entity that tells a signal's variables apart.
pub(crate) struct Device {
    pub(crate) name: String,
    /// Its first signal. Devices that have the same are taken to be of one kind.
    pub(crate) kind: String,
    pub(crate) variables: Vec<Variable>,
    pub(crate) has_counters: bool,
}

pub(crate) struct Devices {
    /// Sorted by name.
    pub(crate) all: Vec<Device>,
    /// For each variable.
    pub(crate) roles: Vec<Role>,
    owners: Vec<Option<u32>>,
    /// Both ways round, and sorted.
    cables: Vec<[String; 2]>,
}

impl Devices {
    pub(crate) fn new(grounding: &Grounding, reading: &Reading) -> Self {
        let catalog = &grounding.catalog;
        let mut keyed = vec![None; catalog.variables.len()];
        for (signal, family) in grounding.grammar.signals.iter().zip(&grounding.families) {
            let varies = |key: &usize| !family.iter().map(|(entities, _)| entities[*key]).all_equal();
            let Some(key) = (0..signal.keys.len()).find(varies) else { continue };
            for (entities, variable) in family {
                keyed[*variable as usize] = Some((&grounding.entities[entities[key] as usize], &signal.name));
            }
        }
        let described = catalog.variables.par_iter().zip(keyed).map(|(name, keyed)| {
            let labelled = name.contains("instance=").then(|| labels::parse(name)).flatten();
            let target =
                labelled.as_ref().and_then(|name| Some((Cow::from(name.get("instance")?.to_owned()), name.measure)));
            let role = match &target {
                Some((_, measure)) if *measure == "up" || measure.starts_with("scrape_") => Role::Scrape,
                _ if reading.is_state(name) => Role::State,
                _ if reading.is_counter(name) => Role::Counter,
                _ => Role::Gauge,
            };
            (role, target.or_else(|| keyed.map(|(entity, signal)| (Cow::from(entity), signal.as_str()))))
        });
        let (roles, named): (Vec<_>, Vec<_>) = described.unzip();
        let members = named.iter().zip(0..).filter(|(_, variable)| roles[*variable as usize] != Role::Scrape);
        let members = members.filter_map(|(named, variable): (_, Variable)| {
            named.as_ref().map(|(name, kind)| (name, (*kind, variable)))
        });
        let (mut all, mut owners) = (Vec::new(), vec![None; roles.len()]);
        let mut devices = FxHashMap::<_, Vec<_>>::default();
        members.for_each(|(name, member)| devices.entry(name).or_default().push(member));
        for (name, members) in devices.into_iter().sorted_unstable_by_key(|device| device.0) {
            let variables = members.iter().map(|(_, variable)| *variable).collect_vec();
            variables.iter().for_each(|variable| owners[*variable as usize] = Some(all.len() as u32));
            let has_counters = variables.iter().any(|variable| roles[*variable as usize] == Role::Counter);
            all.push(Device { name: name.to_string(), kind: members[0].0.into(), variables, has_counters });
        }
        let ends = catalog.topology.iter().filter_map(|cable| cable.near.first().zip(cable.far.first()));
        let cables = ends.flat_map(|(near, far)| [[near.clone(), far.clone()], [far.clone(), near.clone()]]);
        Self { all, roles, owners, cables: cables.sorted().dedup().collect() }
    }

    pub(crate) fn named(&self, name: &str) -> Option<&Device> {
        self.all.binary_search_by(|device| device.name.as_str().cmp(name)).ok().map(|found| &self.all[found])
    }

    /// The names of those that some variables come from, sorted.
    pub(crate) fn of(&self, variables: impl IntoIterator<Item = Variable>) -> Vec<String> {
        let owners = variables.into_iter().filter_map(|variable| self.owners[variable as usize]);
        owners.sorted_unstable().dedup().map(|owner| self.all[owner as usize].name.clone()).collect()
    }

    /// A device, and those that it has a cable to.
    pub(crate) fn around<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        let cables = &self.cables[self.cables.partition_point(|[near, _]| near.as_str() < name)..];
        cables.iter().take_while(move |[near, _]| near == name).map(|[_, far]| far.as_str()).chain([name])
    }

    /// The names of those with a state that changes within some snapshots of a block.
    pub(crate) fn changing(&self, block: &Block, snapshots: RangeInclusive<usize>) -> Vec<&str> {
        let changes = |variable: &usize| {
            !block.rows[*variable][snapshots.clone()].iter().filter(|value| value.is_finite()).all_equal()
        };
        let states = self.roles.iter().positions(|role| *role == Role::State).filter(changes);
        states.filter_map(|variable| Some(self.all[self.owners[variable]? as usize].name.as_str())).unique().collect()
    }
}

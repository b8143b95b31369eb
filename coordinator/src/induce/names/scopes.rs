//! Chooses what rules are quantified over: the network, each kind, each set of tuples, and cables.

use std::collections::BTreeMap;

use autogram_common::catalog::Catalog;
use autogram_common::grammar::{Scope, Signal};
use autogram_common::ground::Tuple;
use itertools::Itertools;

use super::family::{Families, shared};
use super::kinds::Kinds;
use super::metadata::Metadata;
use super::naming::unique;

/// Two sets of pairs that share this much of the larger are the same.
const SAME: f64 = 0.9;
/// A part of a matrix that is this large is the matrix with gaps.
const NEARLY: f64 = 0.8;
/// A set with this share of all possible pairs is a matrix, and a smaller one a graph.
const DENSE: f64 = 0.6;
/// An attribute with more values than this describes entities rather than groups them.
const MAX_GUARD_VALUES: usize = 6;

/// Signals with the same kinds of keys and about the same tuples.
struct Cluster {
    kinds: Vec<usize>,
    families: Vec<usize>,
    /// Of the largest family. Sorted, and each pair in one order.
    tuples: Vec<Tuple>,
}

pub(super) fn choose(
    layout: &Families,
    kinds: &Kinds,
    signals: &[Signal],
    catalog: &Catalog,
    metadata: &Metadata,
) -> Vec<Scope> {
    let guards = |of: &[usize]| guards(layout, kinds, of, catalog);
    let named = |families: &[usize]| families.iter().map(|family| signals[*family].name.clone()).sorted().collect_vec();
    let mut scopes = vec![Scope { name: "network".into(), ..Scope::default() }];
    for (number, kind) in kinds.all.iter().enumerate().filter(|(_, kind)| !kind.local) {
        let (name, kind) = (kind.name.clone(), Some(kind.name.clone()));
        scopes.push(Scope { name, kind, guards: guards(&[number]), ..Scope::default() });
    }
    let clusters = clusters(layout, kinds);
    for cluster in clusters.iter().filter(|cluster| cluster.kinds.len() > 1) {
        let (name, signals) = (name(cluster, &clusters, kinds), named(&cluster.families));
        scopes.push(Scope { name, signals, guards: guards(&cluster.kinds), ..Scope::default() });
    }
    if let Some(ends) = wired(layout, kinds, &clusters, metadata) {
        let (signals, guards) = (named(&ends.families), guards(&ends.kinds));
        let name = if scopes.iter().any(|scope| scope.name == "link") { "cable" } else { "link" };
        scopes.push(Scope { name: name.into(), signals, topology: true, guards, ..Scope::default() });
    }
    let names = unique(scopes.iter().map(|scope| scope.name.clone()), &[]);
    scopes.into_iter().zip(names).map(|(scope, name)| Scope { name, ..scope }).collect()
}

/// The place of the first of two keys of one kind, which are side by side.
fn pair(kinds: &[usize]) -> Option<usize> {
    kinds.windows(2).positions(|two| two[0] == two[1]).exactly_one().ok()
}

fn clusters(layout: &Families, kinds: &Kinds) -> Vec<Cluster> {
    let singles = layout.families.iter().zip(&kinds.keys).enumerate().filter(|(_, (_, keys))| !keys.is_empty());
    let singles = singles.map(|(number, (family, keys))| {
        let kinds = keys.iter().map(|key| key.1).collect_vec();
        let pair = pair(&kinds);
        let tuples = (0..family.variables.len()).filter_map(|row| {
            let mut tuple = Tuple::default();
            tuple.iter_mut().zip(keys).for_each(|(value, key)| *value = family.slots[key.0].column[row]);
            pair.inspect(|first| tuple[*first..first + 2].sort_unstable());
            pair.is_none_or(|first| tuple[first] != tuple[first + 1]).then_some(tuple)
        });
        Cluster { tuples: tuples.sorted_unstable().dedup().collect(), kinds, families: vec![number] }
    });
    let mut clusters: Vec<Cluster> = Vec::new();
    for single in singles.sorted_by_key(|single| std::cmp::Reverse(single.tuples.len())) {
        match clusters.iter_mut().rev().find(|cluster| belongs(&single, cluster, kinds)) {
            Some(cluster) => cluster.families.extend(single.families),
            None => clusters.push(single),
        }
    }
    clusters.sort_by_key(|cluster| (cluster.kinds.len(), cluster.kinds.clone(), cluster.tuples.len()));
    clusters
}

/// A counter that only some links have joins the links. Links do not join the matrix of all pairs.
fn belongs(single: &Cluster, cluster: &Cluster, kinds: &Kinds) -> bool {
    if single.kinds != cluster.kinds {
        return false;
    }
    let common = || shared(&single.tuples, &cluster.tuples) as f64;
    pair(&single.kinds).is_none()
        || common() >= SAME * cluster.tuples.len() as f64
        || (common() >= SAME * single.tuples.len() as f64
            && (!is_dense(cluster, kinds) || common() >= NEARLY * cluster.tuples.len() as f64))
}

fn is_dense(cluster: &Cluster, kinds: &Kinds) -> bool {
    let Some(first) = pair(&cluster.kinds) else { return false };
    let entities = kinds.all[cluster.kinds[first]].values.len() as f64;
    let pairs = cluster.tuples.iter().map(|tuple| (tuple[first], tuple[first + 1])).dedup().sorted().dedup().count();
    pairs as f64 >= DENSE * entities * (entities - 1.0) / 2.0
}

fn name(cluster: &Cluster, clusters: &[Cluster], kinds: &Kinds) -> String {
    let of = |kind: &usize| kinds.all[*kind].name.as_str();
    let Some(first) = pair(&cluster.kinds) else {
        let last = cluster.kinds.last().filter(|kind| kinds.all[**kind].local);
        return last.map_or_else(|| cluster.kinds.iter().map(of).join("_"), |kind| of(kind).into());
    };
    let rivals = || clusters.iter().filter(|other| other.kinds == cluster.kinds).map(|other| other.tuples.len());
    let matrix =
        if rivals().count() > 1 { rivals().max() == Some(cluster.tuples.len()) } else { is_dense(cluster, kinds) };
    let rest = cluster.kinds.iter().filter(|kind| **kind != cluster.kinds[first]).map(of);
    std::iter::once(if matrix { "pair" } else { "link" }).chain(rest).join("_")
}

/// The signals that are keyed as the topology's ends are: by device and port, or else by device.
fn wired<'a>(layout: &Families, kinds: &Kinds, clusters: &'a [Cluster], metadata: &Metadata) -> Option<&'a Cluster> {
    let any = |kind: usize, names: &rustc_hash::FxHashSet<&str>| {
        layout.texts(&kinds.all[kind].values).any(|text| names.contains(text))
    };
    let ports = clusters.iter().filter(|cluster| match cluster.kinds[..] {
        [a, b] => {
            [(a, b), (b, a)].iter().any(|(device, port)| any(*device, &metadata.devices) && any(*port, &metadata.ports))
        }
        _ => false,
    });
    let devices =
        || clusters.iter().find(|cluster| matches!(cluster.kinds[..], [kind] if any(kind, &metadata.devices)));
    ports.max_by_key(|cluster| cluster.tuples.len()).or_else(devices)
}

/// The attributes that sort the entities of these kinds into a few groups.
fn guards(layout: &Families, kinds: &Kinds, of: &[usize], catalog: &Catalog) -> Vec<String> {
    let groups = |values: &BTreeMap<String, String>| {
        let entities = of.iter().unique().flat_map(|kind| layout.texts(&kinds.all[*kind].values));
        let sizes = entities.filter_map(|entity| values.get(entity)).counts();
        (2..=MAX_GUARD_VALUES).contains(&sizes.len()) && sizes.values().any(|size| *size > 1)
    };
    catalog.annotations.iter().filter(|(_, values)| groups(values)).map(|(attribute, _)| attribute.clone()).collect()
}

//! Finds the ports of one device that count the traffic of its other ports again: a bridge, a bond, a VLAN or a total.

use std::cmp::Reverse;

use autogram_common::stats::quantile;
use autogram_common::task::profile::residual;
use itertools::Itertools;

use crate::cables::mean;
use crate::pursuit::{MOST_STEPS, pursue};
use crate::traffic::Flows;

/// Layers count headers differently, so a stacked port may be this share off its parts.
const APART: f64 = 0.05;
/// Within this share they count the very same packets. Cables that share a load are seldom so even.
const SAME: f64 = 1e-3;
/// Errors are taken at this quantile of the snapshots.
const MOSTLY: f64 = 0.9;
/// A port must stray from its mean this many times as far as from its parts, or any steady port of its size would do.
const MARGIN: f64 = 3.0;
/// With fewer values, ports add up by luck.
const FEWEST_VALUES: usize = 12;
/// A port's parts are looked for among this many of the largest that could be.
const MOST_PARTS: usize = 64;

pub(crate) struct Port<'a> {
    pub(crate) name: &'a str,
    /// The topology has a cable at it.
    pub(crate) is_cabled: bool,
    /// For each measure, its values at the same snapshots as the other ports'. Empty where it lacks one.
    pub(crate) measures: Vec<Flows>,
}

#[derive(Clone)]
struct Stack {
    port: usize,
    over: Vec<usize>,
    error: f64,
}

/// Each stacked port with those that it is over, as positions in `ports`.
pub(crate) fn find(ports: &[Port<'_>]) -> Vec<(usize, Vec<usize>)> {
    let (exact, close): (Vec<_>, Vec<_>) = candidates(ports).into_iter().partition(|stack| stack.error <= SAME);
    if exact.is_empty() && close.is_empty() {
        return Vec::new();
    }
    // Two cables that share a load evenly look like one port counted twice. But a device sends on what it receives,
    // and that tells them apart: its balance needs both cables, and is spoilt by a port that is counted twice.
    let whole = imbalance(ports, &[]);
    let sure = if whole <= APART && imbalance(ports, &exact) > MARGIN * whole + SAME { Vec::new() } else { exact };
    let all = [&sure[..], &close].concat();
    let chosen = if MARGIN * imbalance(ports, &all) < imbalance(ports, &sure) { all } else { sure };
    chosen.into_iter().map(|stack| (stack.port, stack.over)).sorted().collect()
}

/// Each port is tried against those that have not been found stacked, the likeliest to be stacked first.
fn candidates(ports: &[Port<'_>]) -> Vec<Stack> {
    let measures = 0..ports.first().map_or(0, |port| port.measures.len());
    let series =
        measures.map(|measure| ports.iter().map(|port| port.measures[measure].concat()).collect_vec()).collect_vec();
    let means = series.iter().map(|ports| ports.iter().map(|port| mean(port)).collect_vec()).collect_vec();
    // Of two that are equal, the real port is the one with a cable, or with a name like those of more others.
    let stem = |port: usize| ports[port].name.replace(|c: char| c.is_ascii_digit(), "");
    let stems = (0..ports.len()).map(stem).counts();
    let order = (0..ports.len())
        .sorted_by_cached_key(|port| (ports[*port].is_cabled, stems[&stem(*port)], Reverse(stem(*port).len())));
    let (order, mut stacks) = (order.collect_vec(), Vec::<Stack>::new());
    let mut is_open = vec![true; ports.len()];
    for &port in &order {
        is_open[port] = false;
        let found = series.iter().zip(&means).filter_map(|(series, means)| as_sum(series, means, port, &is_open));
        let best = found.min_by(|a, b| a.error.total_cmp(&b.error));
        // The members of one bond may well be equal, and are still both real.
        let are_members = |twin: &Stack| {
            stacks
                .iter()
                .any(|stack| stack.over.contains(&port) && twin.over.iter().all(|other| stack.over.contains(other)))
        };
        match best.filter(|best| !are_members(best)) {
            Some(stack) => stacks.push(stack),
            None => is_open[port] = true,
        }
    }
    stacks
}

/// The open ports that one port is the sum of, in both directions at once.
fn as_sum(series: &[Vec<f64>], means: &[f64], port: usize, is_open: &[bool]) -> Option<Stack> {
    let (whole, level) = (&series[port], means[port]);
    let fits = |part: &Vec<f64>| {
        let above = part.iter().zip(whole).map(|(part, whole)| usize::from(*part > (1.0 + APART) * whole));
        part.len() == whole.len() && above.sum::<usize>() <= whole.len() / 4
    };
    let parts =
        (0..series.len()).filter(|part| level > 0.0 && is_open[*part] && means[*part] > 0.0 && fits(&series[*part]));
    let mut parts = parts.map(|part| (means[part], part)).collect_vec();
    if parts.is_empty() || parts.iter().map(|part| part.0).sum::<f64>() < (1.0 - APART) * level {
        return None;
    }
    parts.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut tried = vec![parts.iter().map(|part| part.1).collect_vec()];
    let finite = |values: &[f64]| values.iter().map(|value| if value.is_finite() { *value } else { 0.0 }).collect_vec();
    let columns = parts.iter().take(MOST_PARTS).map(|part| finite(&series[part.1])).collect_vec();
    pursue(&finite(whole), &columns, MOST_STEPS, |fitted| {
        tried.push(fitted.iter().filter(|(_, by)| *by > 0.5).map(|(column, _)| parts[*column].1).collect());
    });
    let stacks = tried.into_iter().dedup().filter_map(|over: Vec<usize>| {
        let sum = (0..whole.len()).map(|at| over.iter().map(|part| series[*part][at]).sum::<f64>()).collect_vec();
        Some(Stack { port, error: error(whole, &sum)?, over: over.into_iter().sorted().collect() })
    });
    stacks.min_by(|a, b| a.error.total_cmp(&b.error).then(a.over.len().cmp(&b.over.len())))
}

/// How far a port is from a sum. `None` unless it is near, and moves with it.
fn error(whole: &[f64], sum: &[f64]) -> Option<f64> {
    // Most sums are far off, which a few values show.
    let mut far = whole.iter().zip(sum).filter(|(a, b)| (*a - *b).abs() > APART * a.abs().max(b.abs()));
    if far.nth(((1.0 - MOSTLY) * whole.len() as f64) as usize + 1).is_some() {
        return None;
    }
    let apart = |a: &[f64], b: &mut dyn Iterator<Item = f64>| {
        let graded = a.iter().zip(b).filter(|(a, b)| (*a + b).is_finite() && (**a != 0.0 || *b != 0.0));
        let residuals = graded.map(|(a, b)| residual(*a, b).abs()).collect_vec();
        if residuals.len() < FEWEST_VALUES { None } else { quantile(residuals, MOSTLY) }
    };
    let error = apart(whole, &mut sum.iter().copied())?;
    // What is received comes first, and then what is sent.
    let mut means = whole.chunks(whole.len() / 2).flat_map(|way| std::iter::repeat_n(mean(way), way.len()));
    (error <= APART && MARGIN * error.max(SAME) < apart(whole, &mut means)?).then_some(error)
}

/// The share by which what a device sends differs from what it receives, without these stacked ports.
fn imbalance(ports: &[Port<'_>], without: &[Stack]) -> f64 {
    let counted = ports.iter().enumerate().filter(|(port, _)| without.iter().all(|stack| stack.port != *port));
    let counted = counted.map(|(_, port)| &port.measures[0]).filter(|flows| !flows[0].is_empty()).collect_vec();
    let total = |way: usize, at: usize| {
        counted.iter().map(|flows| flows[way][at]).filter(|value| value.is_finite()).sum::<f64>()
    };
    let snapshots = 0..counted.first().map_or(0, |flows| flows[0].len());
    quantile(snapshots.map(|at| residual(total(0, at), total(1, at)).abs()), 0.5).unwrap_or(0.0)
}

//! What each port receives and sends in some blocks, from which cables and stacked ports are found.

use autogram_common::catalog::{Cable, Variable};
use autogram_common::ground::{Entity, GroundScope, Grounding, Ports, Stacked};
use autogram_common::snapshots::{BLOCK, WINDOWS, held_out};
use autogram_common::task::score::Wiring;
use autogram_kernel::{Block, sampled_blocks};
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::{cables, stacks};

/// More blocks than this tell ports no better apart.
const MOST_BLOCKS: usize = 8;
/// Cables are matched over the longest window of which the sample has this many, half of them to fit on.
const FEWEST_WINDOWS: usize = 14;
/// Ports of one device are compared at no more snapshots than this.
const MOST_SNAPSHOTS: usize = 32;

/// What a port receives, and what it sends.
pub(crate) type Flows = [Vec<f64>; 2];

pub struct Traffic<'a> {
    grounding: &'a Grounding,
    kinds: [String; 2],
    /// Each port's device and name, sorted.
    ports: Vec<[Entity; 2]>,
    /// After the first block, only the one with the most traffic and one that is much smaller, as packets are beside bytes.
    measures: Vec<Measure>,
    /// For each block that was added, its held-out snapshots.
    held_out: Vec<u64>,
}

struct Measure {
    /// For each port that has it, its position and the variables that it receives and sends.
    variables: Vec<(usize, [Variable; 2])>,
    /// For each port, at each snapshot. Empty for one that lacks the measure.
    flows: Vec<Flows>,
}

impl<'a> Traffic<'a> {
    pub fn new(grounding: &'a Grounding, Ports { kinds, device_key, measures }: Ports) -> Self {
        let members = |signal: usize| {
            grounding.families[signal]
                .iter()
                .map(move |(keys, variable)| ([keys[device_key], keys[1 - device_key]], *variable))
        };
        let ports = measures.iter().flat_map(|measure| members(measure.sent)).map(|member| member.0);
        let ports = ports.sorted_unstable().dedup().collect_vec();
        let measures = measures.par_iter().map(|measure| {
            let received: FxHashMap<_, _> = members(measure.received).collect();
            let both = members(measure.sent)
                .filter_map(|(port, sent)| Some((ports.binary_search(&port).ok()?, [*received.get(&port)?, sent])));
            Measure { variables: both.collect(), flows: Vec::new() }
        });
        Self { grounding, kinds, measures: measures.collect(), ports, held_out: Vec::new() }
    }

    /// Which of so many blocks are to be added.
    pub fn blocks(&self, blocks: usize) -> Vec<usize> {
        let sampled = sampled_blocks(blocks, 4 * self.ports.len());
        sampled.iter().copied().step_by(sampled.len().div_ceil(MOST_BLOCKS).max(1)).collect()
    }

    /// A scope that reads what [`Self::add`] needs next.
    pub fn reads(&self) -> GroundScope {
        GroundScope::reading(
            self.measures.iter().flat_map(|measure| &measure.variables).flat_map(|port| port.1).collect(),
        )
    }

    pub fn add(&mut self, block: &Block) {
        if self.held_out.is_empty() {
            self.keep_busiest(block);
        }
        self.held_out.push(held_out(block.index));
        self.measures.par_iter_mut().for_each(|Measure { variables, flows }| {
            flows.resize(self.ports.len(), Flows::default());
            for (port, variables) in variables.iter() {
                for (values, variable) in flows[*port].iter_mut().zip(variables) {
                    values.extend(&block.rows[*variable as usize][..block.len]);
                }
            }
        });
    }

    fn keep_busiest(&mut self, block: &Block) {
        let fit = (0..block.len).filter(|at| held_out(block.index) >> at & 1 == 0).collect_vec();
        // What never changes, such as the size of a buffer, is no traffic.
        let volume = |variable: &Variable| {
            let values = || fit.iter().map(|at| block.rows[*variable as usize][*at]).filter(|value| value.is_finite());
            if values().all_equal() { 0.0 } else { values().sum::<f64>() }
        };
        let measures = std::mem::take(&mut self.measures).into_par_iter();
        let mut measures: Vec<(f64, Measure)> = measures
            .map(|measure| (measure.variables.iter().flat_map(|port| &port.1).map(volume).sum(), measure))
            .collect();
        measures.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut measures = measures.into_iter().filter(|measure| measure.0 > 0.0);
        let Some((most, busiest)) = measures.next() else { return };
        let smaller = measures.find(|measure| measure.0 < most / 2.0).map(|measure| measure.1);
        self.measures = std::iter::once(busiest).chain(smaller).collect();
    }

    pub fn wiring(&self) -> Wiring {
        let Some(busiest) = self.measures.first() else { return Wiring::default() };
        let name = |entity: Entity| self.grounding.entities[entity as usize].clone();
        let given = self.given_cables();
        let stacks = self.stacks(&given);

        let snapshots = busiest.flows.iter().map(|flows| flows[0].len()).max().unwrap_or(0);
        let window = WINDOWS.into_iter().map(usize::from).rfind(|window| snapshots / window >= FEWEST_WINDOWS);
        let flows: Vec<_> = busiest.flows.par_iter().map(|flows| self.fit_half(flows, window.unwrap_or(1))).collect();
        let mut devices = self.ports.iter().map(|port| Some(port[0])).collect_vec();
        stacks.iter().for_each(|(port, _)| devices[*port] = None);
        // The ends of a given cable that the data bears out need no other partner.
        let confirmed: Vec<_> = given.par_iter().filter(|[a, b]| cables::agree(&flows[*a], &flows[*b])).collect();
        confirmed.iter().copied().flatten().for_each(|port| devices[*port] = None);
        let matched = cables::find(&flows, &devices);
        let cable = |[near, far]: [usize; 2]| Cable {
            near: self.ports[near].map(name).into(),
            far: self.ports[far].map(name).into(),
        };

        let stacked = stacks.into_iter().map(|(port, over)| Stacked {
            kinds: self.kinds.clone(),
            device: name(self.ports[port][0]),
            port: name(self.ports[port][1]),
            over: over.into_iter().map(|part| name(self.ports[part][1])).collect(),
        });
        Wiring {
            cables: matched.pairs.into_iter().map(cable).collect(),
            undecided: matched.undecided,
            contradicted: given
                .into_iter()
                .filter(|[a, b]| cables::differ(&flows[*a], &flows[*b]))
                .map(cable)
                .collect(),
            stacked: stacked.collect(),
        }
    }

    /// The cables of the topology whose two ends are among the ports, each once.
    fn given_cables(&self) -> Vec<[usize; 2]> {
        let port = |end: &[String]| {
            let [device, port] = end else { return None };
            self.ports.binary_search(&[self.grounding.entity(device)?, self.grounding.entity(port)?]).ok()
        };
        let ends = self.grounding.catalog.topology.iter().filter_map(|cable| port(&cable.near).zip(port(&cable.far)));
        ends.map(|(near, far)| [near.min(far), near.max(far)]).sorted_unstable().dedup().collect()
    }

    /// Each stacked port, with those that it is over.
    fn stacks(&self, given: &[[usize; 2]]) -> Vec<(usize, Vec<usize>)> {
        let mut is_cabled = vec![false; self.ports.len()];
        given.iter().flatten().for_each(|port| is_cabled[*port] = true);
        let all = Vec::from_iter(0..self.ports.len());
        let of_device = all.par_chunk_by(|a, b| self.ports[*a][0] == self.ports[*b][0]).flat_map_iter(|ports| {
            let thinned = |values: Vec<f64>| {
                values.iter().copied().step_by(values.len().div_ceil(MOST_SNAPSHOTS).max(1)).collect()
            };
            let members = ports.iter().map(|port| stacks::Port {
                name: &self.grounding.entities[self.ports[*port][1] as usize],
                is_cabled: is_cabled[*port],
                measures: self
                    .measures
                    .iter()
                    .map(|measure| self.fit_half(&measure.flows[*port], 1).map(thinned))
                    .collect(),
            });
            let found = stacks::find(&members.collect_vec()).into_iter();
            found.map(|(port, over)| (ports[port], over.into_iter().map(|part| ports[part]).collect()))
        });
        of_device.collect()
    }

    /// The means over the fit half's windows of so many snapshots.
    fn fit_half(&self, flows: &Flows, window: usize) -> Flows {
        flows.each_ref().map(|values| {
            let windows = values.chunks(BLOCK).zip(&self.held_out).flat_map(|(block, held_out)| {
                block.chunks_exact(window).enumerate().filter(move |(at, _)| held_out >> at & 1 == 0)
            });
            windows.map(|(_, values)| values.iter().sum::<f64>() / window as f64).collect()
        })
    }
}

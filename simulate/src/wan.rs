//! A wide-area network: demands between routers, routed over links and counted at both ends.

use std::collections::{BTreeSet, VecDeque};

use super::dice::{Dice, daily, growth};
use super::{Simulated, numbered};

/// The share of a demand that the counters never see, as when the two count headers differently.
const DEMAND_OFFSET: f64 = 0.02;
/// Snapshots between changes to which link is down.
const STRETCH: usize = 20;
const SITES: [&str; 3] = ["east", "central", "west"];

#[derive(Clone, Copy, Debug)]
pub struct Wan {
    /// At least 3.
    pub routers: usize,
    pub snapshots: usize,
    pub seed: u64,
    /// The share that a router of vendor `b` fails to count of what it receives from vendor `a`.
    pub imbalance: f64,
    /// Names end in `_octets`, and each router also reports what it originates in bits.
    pub bits: bool,
}

impl Default for Wan {
    fn default() -> Self {
        Self { routers: 12, snapshots: 600, seed: 0, imbalance: 0.0, bits: false }
    }
}

fn vendor(router: usize) -> &'static str {
    if router % 4 < 2 { "a" } else { "b" }
}

impl Wan {
    pub fn generate(&self) -> Simulated {
        let mut dice = Dice::new("wan", self.seed);
        let links = links(self.routers, &mut dice);
        let mut demands = Demands::new(self.routers, &mut dice);
        let names = self.names(&links);
        let mut series = vec![Vec::with_capacity(self.snapshots); names.len()];
        let mut routes = Vec::new();
        for snapshot in 0..self.snapshots {
            if snapshot % STRETCH == 0 {
                let down = dice.chance(0.3).then(|| dice.below(links.len() / 2));
                routes = shortest_routes(self.routers, &links, down);
            }
            let demand = demands.next(snapshot, &mut dice);
            let carried = carry(&demand, &routes, links.len(), &mut dice);
            let row = self.count(&carried, &links, &mut dice).into_iter().chain(demand);
            series.iter_mut().zip(row).for_each(|(values, value)| values.push(value.round()));
        }
        Simulated::new(names.into_iter().zip(series).collect())
    }

    /// A CSV table of each router's vendor and site.
    pub fn annotations(&self) -> String {
        let routers = numbered("r", self.routers).into_iter().enumerate();
        let site = |router: usize| SITES[router * SITES.len() / self.routers];
        let rows = routers.map(|(router, name)| format!("{name},{},{}\n", vendor(router), site(router)));
        std::iter::once("router,vendor,site\n".to_owned()).chain(rows).collect()
    }

    /// In the order of [`Self::count`], and then the demands.
    fn names(&self, links: &[Link]) -> Vec<String> {
        let routers = numbered("r", self.routers);
        let unit = if self.bits { "_octets" } else { "" };
        let mut names = Vec::new();
        for x in &routers {
            names.extend([format!("{x}_originated{unit}"), format!("{x}_terminated{unit}")]);
            names.extend(self.bits.then(|| format!("{x}_originated_bits")));
        }
        for (x, y) in links.iter().map(|link| (&routers[link.from], &routers[link.to])) {
            names.extend([format!("{x}_sent_to_{y}{unit}"), format!("{y}_received_from_{x}{unit}")]);
        }
        for x in &routers {
            names.extend(routers.iter().map(|y| format!("demand_{x}_{y}{unit}")));
        }
        names
    }

    /// A router polls all its counters at once, so it balances more tightly than a link's two ends.
    fn count(&self, carried: &Carried, links: &[Link], dice: &mut Dice) -> Vec<f64> {
        let poll = |_| {
            let late = dice.chance(0.04);
            dice.factor(if late { 0.06 } else { 0.008 })
        };
        let polls: Vec<f64> = (0..self.routers).map(poll).collect();
        let mut read = |router: usize, amount: f64| (amount * polls[router] * dice.factor(0.0015)).round();
        let mut row = Vec::new();
        for router in 0..self.routers {
            let originated = read(router, carried.originated[router]);
            row.extend([originated, read(router, carried.terminated[router])]);
            row.extend(self.bits.then_some(8.0 * originated));
        }
        for (link, load) in links.iter().zip(&carried.loads) {
            let lost = if (vendor(link.from), vendor(link.to)) == ("a", "b") { self.imbalance } else { 0.0 };
            row.extend([read(link.from, *load), read(link.to, load * (1.0 - lost))]);
        }
        row
    }
}

/// Links `2k` and `2k + 1` are the two directions of cable `k`.
struct Link {
    from: usize,
    to: usize,
}

/// A ring, so that no one outage splits the network, and half as many chords again.
fn links(routers: usize, dice: &mut Dice) -> Vec<Link> {
    let cable = |a: usize, b: usize| (a.min(b), a.max(b));
    let mut cables: BTreeSet<_> = (0..routers).map(|router| cable(router, (router + 1) % routers)).collect();
    while cables.len() < (routers * 3 / 2).min(routers * (routers - 1) / 2) {
        let from = dice.below(routers);
        cables.insert(cable(from, (from + 1 + dice.below(routers - 1)) % routers));
    }
    cables.into_iter().flat_map(|(a, b)| [Link { from: a, to: b }, Link { from: b, to: a }]).collect()
}

/// The last link on the way from some source to `to`.
struct Hop {
    link: usize,
    from: usize,
    to: usize,
}

/// For each source, its tree of fewest hops, farthest first.
fn shortest_routes(routers: usize, links: &[Link], down: Option<usize>) -> Vec<Vec<Hop>> {
    let mut leaving = vec![Vec::new(); routers];
    for (index, link) in links.iter().enumerate().filter(|(index, _)| Some(index / 2) != down) {
        leaving[link.from].push(index);
    }
    let tree = |source: usize| {
        let (mut reached, mut queue, mut hops) = (vec![false; routers], VecDeque::from([source]), Vec::new());
        reached[source] = true;
        while let Some(from) = queue.pop_front() {
            for &link in &leaving[from] {
                let to = links[link].to;
                if !std::mem::replace(&mut reached[to], true) {
                    hops.push(Hop { link, from, to });
                    queue.push_back(to);
                }
            }
        }
        hops.reverse();
        hops
    };
    (0..routers).map(tree).collect()
}

/// Each pair's demand, row by row: in proportion to the sizes of its two routers, and wandering.
struct Demands {
    typical: Vec<f64>,
    wander: Vec<f64>,
    /// For each router, in days.
    time_zones: Vec<f64>,
}

impl Demands {
    const MEDIAN: f64 = 1e7;
    const WANDER: f64 = 0.45;

    fn new(routers: usize, dice: &mut Dice) -> Self {
        let sizes: Vec<_> = (0..routers).map(|_| (dice.factor(0.7), dice.factor(0.7))).collect();
        let pairs = (0..routers).flat_map(|x| (0..routers).map(move |y| (x, y)));
        let size = |(x, y): (usize, usize)| if x == y { 0.0 } else { sizes[x].0 * sizes[y].1 };
        Self {
            typical: pairs.map(|pair| Self::MEDIAN * size(pair) * dice.factor(0.6)).collect(),
            wander: (0..routers * routers).map(|_| Self::WANDER * dice.bell()).collect(),
            time_zones: (0..routers).map(|_| dice.between(0.0, 0.25)).collect(),
        }
    }

    fn next(&mut self, snapshot: usize, dice: &mut Dice) -> Vec<f64> {
        let routers = self.time_zones.len();
        let cycles: Vec<f64> = self.time_zones.iter().map(|zone| 1.0 + 0.45 * daily(snapshot, *zone)).collect();
        let pairs = self.typical.iter().zip(&mut self.wander).enumerate();
        let demand = pairs.map(|(pair, (typical, wander))| {
            *wander = dice.wander(*wander, Self::WANDER);
            let idle = *typical < Self::MEDIAN / 3.0 && dice.chance(0.15);
            if idle { 0.0 } else { typical * growth(*wander) * cycles[pair / routers] }
        });
        demand.collect()
    }
}

/// The true traffic of one snapshot, which is conserved exactly.
struct Carried {
    originated: Vec<f64>,
    terminated: Vec<f64>,
    loads: Vec<f64>,
}

/// The demand matrix is an estimate, with an error for each source and for each destination.
fn carry(demand: &[f64], routes: &[Vec<Hop>], links: usize, dice: &mut Dice) -> Carried {
    let routers = routes.len();
    let errors: Vec<_> = (0..routers).map(|_| (dice.factor(0.025), dice.factor(0.025))).collect();
    let mut carried = Carried { originated: Vec::new(), terminated: vec![0.0; routers], loads: vec![0.0; links] };
    for (source, (row, hops)) in demand.chunks(routers).zip(routes).enumerate() {
        let scale = (1.0 - DEMAND_OFFSET) * errors[source].0;
        let mut beyond: Vec<f64> = row.iter().zip(&errors).map(|(demand, error)| demand * scale * error.1).collect();
        carried.terminated.iter_mut().zip(&beyond).for_each(|(total, flow)| *total += flow);
        for hop in hops {
            carried.loads[hop.link] += beyond[hop.to];
            beyond[hop.from] += beyond[hop.to];
        }
        carried.originated.push(beyond[source]);
    }
    carried
}

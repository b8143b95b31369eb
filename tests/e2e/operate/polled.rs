//! Six routers that are polled every ten seconds, as Prometheus answers, and what can befall them.

use std::collections::BTreeMap;
use std::ops::Range;

use itertools::Itertools;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::sandbox::Sandbox;

const ROUTERS: usize = 6;
/// Each router has a cable to those that are so many further round a ring.
const HOPS: [usize; 2] = [1, 2];
/// Flows are of these sizes in turn.
const SIZES: [f64; 5] = [3e5, 1e5, 5e5, 2e5, 8e5];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Event {
    /// The cable from `r0 to1` to `r1 from1` loses this share, one way.
    Loss(f64),
    /// All counters of `r2` count this share too little.
    Miscount(f64),
    /// `r2` does not answer.
    Dead,
    /// It answers, with the same counts each time.
    Frozen,
    /// It answers under a new name.
    Replaced,
    /// Its counters start again from zero.
    Restart,
    /// Its answer lacks the port `lan`.
    PortAbsent,
    /// The cable from `r0 to1` is down, and what it carried is lost for one poll.
    Shut,
}

#[derive(Clone, Copy)]
pub(super) struct Network {
    pub(super) seed: u64,
    /// An agent's cache is up to this share of a step old.
    pub(super) staleness: f64,
    /// Whether each counter has a `_created` series.
    pub(super) has_created: bool,
}

/// For each port of a router, the packets in and out.
type Ports = BTreeMap<String, [f64; 2]>;

impl Network {
    /// Each router is scraped a second after the one before.
    pub(super) const STAGGERED: Self = Self { seed: 0, staleness: 0.0, has_created: false };
    pub(super) const CACHED: Self = Self { staleness: 0.3, ..Self::STAGGERED };

    /// What each router's ports carry in one step. `levels` has that of each cable both ways, and `local` of each router.
    fn flows(levels: &[[f64; 2]], local: &[[f64; 2]], loss: f64, is_shut: bool) -> Vec<Ports> {
        let mut routers = vec![Ports::new(); ROUTERS];
        for (cable, ((near, hop), [there, back])) in (0..ROUTERS).cartesian_product(HOPS).zip(levels).enumerate() {
            let (open, arriving) = (f64::from(cable > 0 || !is_shut), if cable == 0 { 1.0 - loss } else { 1.0 });
            routers[near].insert(format!("to{hop}"), [open * back, open * there]);
            routers[(near + hop) % ROUTERS].insert(format!("from{hop}"), [open * arriving * there, open * back]);
        }
        for (ports, [local, _]) in routers.iter_mut().zip(local) {
            let excess: f64 = ports.values().map(|[into, out]| into - out).sum();
            ports.insert("lan".into(), [local + (-excess).max(0.0), local + excess.max(0.0)]);
        }
        routers
    }

    /// Writes so many polls to a file, and the cables to `links.csv`.
    pub(super) fn write(&self, sandbox: &Sandbox, file: &str, polls: usize, events: &[(Event, Range<usize>)]) {
        let (mut random, cables) = (ChaCha8Rng::seed_from_u64(self.seed + polls as u64), HOPS.len() * ROUTERS);
        let [mut levels, mut targets] = [0; 2].map(|_| vec![[0.0; 2]; cables + ROUTERS]);
        let (mut series, mut totals) = (BTreeMap::<_, Vec<Value>>::new(), vec![Ports::new(); ROUTERS]);
        let mut created = [1.6e9; ROUTERS];
        for poll in 0..polls {
            let now = events.iter().filter(|(_, polls)| polls.contains(&poll)).map(|(event, _)| *event).collect_vec();
            let share = |of: fn(Event) -> Option<f64>| now.iter().copied().find_map(of).unwrap_or(0.0);
            let loss = share(|event| if let Event::Loss(share) = event { Some(share) } else { None });
            let miscount = share(|event| if let Event::Miscount(share) = event { Some(share) } else { None });
            // Each flow moves smoothly towards a level that changes now and then.
            let flows = levels.iter_mut().flatten().zip(targets.iter_mut().flatten());
            for ((level, target), size) in flows.zip(SIZES.into_iter().cycle()) {
                *target = if poll % 20 == 0 { size * random.random_range(0.3..1.0) } else { *target };
                *level = if poll == 0 { *target } else { 0.9 * *level + 0.1 * *target };
            }
            let is_shut = now.contains(&Event::Shut);
            let mut flows = Self::flows(&levels[..cables], &levels[cables..], loss, is_shut);
            if events.iter().any(|(event, polls)| *event == Event::Shut && polls.start == poll) {
                flows[0].get_mut("lan").unwrap()[0] += levels[0][0];
            }
            for (router, ports) in flows.into_iter().enumerate() {
                let has = |event| router == 2 && now.contains(&event);
                let time = 1_700_000_000 + 10 * poll + router;
                let instance = if has(Event::Replaced) { "r9".into() } else { format!("r{router}") };
                let early = if has(Event::Frozen) { 0.0 } else { self.staleness * random.random::<f64>() };
                let unread = (ROUTERS - router) as f64 / 10.0 + early;
                if has(Event::Restart) {
                    (totals[router], created[router]) = (Ports::new(), time as f64);
                }
                for (port, flows) in ports {
                    let counted = if has(Event::Frozen) { 0.0 } else { 1.0 - miscount * f64::from(router == 2) };
                    let total = totals[router].entry(port.clone()).or_insert([if poll == 0 { 1e9 } else { 0.0 }; 2]);
                    *total = [0, 1].map(|way| total[way] + counted * flows[way]);
                    let [into, out] = [0, 1].map(|way| (total[way] - unread * counted * flows[way]).round());
                    let is_down = is_shut && [(0, "to1"), (1, "from1")].contains(&(router, &port));
                    let mut measures = vec![("in_packets_total", into), ("out_packets_total", out)];
                    measures.extend((port != "lan").then_some(("ifOperStatus", if is_down { 2.0 } else { 1.0 })));
                    if self.has_created {
                        measures
                            .extend(["in_packets_created", "out_packets_created"].map(|name| (name, created[router])));
                    }
                    if has(Event::Dead) || (has(Event::PortAbsent) && port == "lan") {
                        continue;
                    }
                    for (measure, value) in measures {
                        let samples = series.entry((measure, instance.clone(), port.clone())).or_default();
                        samples.push(json!([time, value.to_string()]));
                    }
                }
            }
        }
        let series = series.into_iter().map(|((measure, instance, port), values)| {
            json!({"metric": {"__name__": measure, "instance": instance, "port": port}, "values": values})
        });
        sandbox.write(file, json!({"resultType": "matrix", "result": series.collect_vec()}).to_string());
        let links = (0..ROUTERS).cartesian_product(HOPS);
        let links = links.map(|(near, hop)| format!("r{near},to{hop},r{},from{hop}\n", (near + hop) % ROUTERS));
        sandbox.write("links.csv", format!("instance,port,peer_instance,peer_port\n{}", { links }.join("")));
    }

    /// Mines 300 polls with these events.
    pub(super) fn mined(&self, events: &[(Event, Range<usize>)]) -> Sandbox {
        let sandbox = Sandbox::new();
        self.write(&sandbox, "history.json", 300, events);
        sandbox.mine("history.json --topology links.csv");
        sandbox
    }

    /// Writes so many further polls to `new.json`, and returns their verdicts.
    pub(super) fn check(&self, sandbox: &Sandbox, polls: usize, events: &[(Event, Range<usize>)]) -> Vec<Value> {
        self.write(sandbox, "new.json", polls, events);
        sandbox.verdicts("new.json")
    }
}

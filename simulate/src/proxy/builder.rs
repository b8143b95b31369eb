//! A proxy as it is being put together.

use autogram_common::grammar::{FORMAT, Grammar, Key, Scope, Signal};

use super::texture::{Texture, Values};
use crate::dice::Dice;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Over {
    Nodes,
    /// Edge `2n` leads from node `n` to the next, and edge `2n + 1` from node `n` to the one before.
    Edges,
    /// Each node's [`PORTS`], one node after another.
    Ports,
}

/// The last is a bridge, which counts the first one's traffic again.
pub(super) const PORTS: [&str; 4] = ["eth0", "eth1", "eth2", "br0"];

/// The one signal that is a state.
pub(super) const STATE: &str = "down";

pub(super) struct Builder {
    pub(super) dice: Dice,
    pub(super) nodes: usize,
    pub(super) texture: Texture,
    pub(super) signals: Vec<(String, Over, Values)>,
    /// Whether the signals count as counters' rates, and so are searched over windows too.
    pub(super) are_rates: bool,
    pub(super) planted: Vec<String>,
    pub(super) incidental: Vec<String>,
}

impl Builder {
    pub(super) fn new(mut dice: Dice, nodes: usize, texture: Texture) -> Self {
        let are_rates = dice.chance(0.5);
        Self { dice, nodes, texture, signals: Vec::new(), are_rates, planted: Vec::new(), incidental: Vec::new() }
    }

    /// Values that have to do with no others.
    pub(super) fn draw(&mut self, over: Over) -> Values {
        let bindings = if over == Over::Nodes { self.nodes } else { 2 * self.nodes };
        (0..bindings).map(|_| self.texture.series(&mut self.dice)).collect()
    }

    /// Returns the signal's name.
    pub(super) fn add(&mut self, over: Over, values: Values) -> String {
        self.add_as(format!("s{}", self.signals.len()), over, values)
    }

    pub(super) fn add_as(&mut self, name: String, over: Over, values: Values) -> String {
        if !values.iter().flatten().any(|value| *value < 0.0) {
            self.incidental.push(format!("{name}[{}] >= 0", over.keys().join(",")));
        }
        self.signals.push((name.clone(), over, values));
        name
    }

    pub(super) fn ends(&self, edge: usize) -> (usize, usize) {
        let step = if edge.is_multiple_of(2) { 1 } else { self.nodes - 1 };
        (edge / 2, (edge / 2 + step) % self.nodes)
    }

    /// For each edge, the values of the edge that leads back.
    pub(super) fn turned(&self, values: &Values) -> Values {
        (0..values.len()).map(|edge| values[2 * self.ends(edge).1 + 1 - edge % 2].clone()).collect()
    }

    pub(super) fn grammar(&self) -> Grammar {
        let signals = self.signals.iter().map(|(name, over, _)| {
            let kind = |key: &str| if *over == Over::Ports && key == "y" { "port" } else { "node" };
            let keys =
                over.keys().iter().map(|key| Key { name: (*key).into(), kind: kind(key).into(), ..Key::default() });
            let pattern = Some(format!("{name}_{{{}}}", over.keys().join("}_{")));
            Signal { name: name.clone(), pattern, keys: keys.collect(), ..Signal::default() }
        });
        let signals: Vec<Signal> = signals.collect();
        let named = |name: &str| Scope { name: name.into(), ..Scope::default() };
        let mut scopes = vec![named("network"), Scope { kind: Some("node".into()), ..named("node") }];
        for (over, name) in [(Over::Edges, "edge"), (Over::Ports, "port")] {
            let first = self.signals.iter().find(|signal| signal.1 == over);
            scopes.extend(first.map(|signal| Scope { signals: vec![signal.0.clone()], ..named(name) }));
        }
        Grammar { format: FORMAT, description: None, level: 1, guessed_units: false, signals, scopes }
    }
}

impl Over {
    pub(super) fn keys(self) -> &'static [&'static str] {
        if self == Self::Nodes { &["x"] } else { &["x", "y"] }
    }
}

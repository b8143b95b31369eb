//! A proxy as it is being put together.

use autogram_common::grammar::{FORMAT, Grammar, Key, Scope, Signal};

use super::texture::{Texture, Values};
use crate::dice::Dice;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Over {
    Nodes,
    /// Edge `2n` leads from node `n` to the next, and edge `2n + 1` from node `n` to the one before.
    Edges,
}

pub(super) struct Builder {
    pub(super) dice: Dice,
    pub(super) nodes: usize,
    pub(super) texture: Texture,
    pub(super) signals: Vec<(Over, Values)>,
    pub(super) planted: Vec<String>,
    pub(super) incidental: Vec<String>,
}

impl Builder {
    /// Values that have to do with no others.
    pub(super) fn draw(&mut self, over: Over) -> Values {
        let bindings = if over == Over::Nodes { self.nodes } else { 2 * self.nodes };
        (0..bindings).map(|_| self.texture.series(&mut self.dice)).collect()
    }

    /// Returns the signal's name.
    pub(super) fn add(&mut self, over: Over, values: Values) -> String {
        let name = format!("s{}", self.signals.len());
        if !values.iter().flatten().any(|value| *value < 0.0) {
            self.incidental.push(format!("{name}[{}] >= 0", over.keys().join(",")));
        }
        self.signals.push((over, values));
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
        let signals = self.signals.iter().enumerate().map(|(signal, (over, _))| Signal {
            name: format!("s{signal}"),
            pattern: Some(format!("s{signal}_{{{}}}", over.keys().join("}_{"))),
            keys: over
                .keys()
                .iter()
                .map(|key| Key { name: (*key).into(), kind: "node".into(), ..Key::default() })
                .collect(),
            ..Signal::default()
        });
        let signals: Vec<Signal> = signals.collect();
        let named = |name: &str| Scope { name: name.into(), ..Scope::default() };
        let mut scopes = vec![named("network"), Scope { kind: Some("node".into()), ..named("node") }];
        let on_edges = signals.iter().find(|signal| signal.keys.len() == 2);
        scopes.extend(on_edges.map(|signal| Scope { signals: vec![signal.name.clone()], ..named("edge") }));
        Grammar { format: FORMAT, description: None, level: 1, guessed_units: false, signals, scopes }
    }
}

impl Over {
    pub(super) fn keys(self) -> &'static [&'static str] {
        if self == Self::Nodes { &["x"] } else { &["x", "y"] }
    }
}

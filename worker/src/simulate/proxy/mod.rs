//! Generic data for calibration: signals on the nodes and edges of a ring, named `s0`, `s1` and so
//! on. Each planted relation has signals of its own, so what is true of a proxy is known exactly.

mod families;
mod texture;

use autogram_common::Result;
use autogram_common::grammar::{FORMAT, Grammar, Key, Scope, Signal};
use autogram_common::rule::Rule;
use autogram_common::task::proxy::ProxyTask;

use super::dice::Dice;
use super::{Simulated, numbered};
use families::Family;
use texture::Texture;

/// For each binding, its value at each snapshot.
type Values = Vec<Vec<f64>>;

pub(crate) struct Generated {
    pub(crate) data: Simulated,
    pub(crate) grammar: Grammar,
    pub(crate) planted: Vec<Rule>,
    pub(crate) incidental: Vec<Rule>,
}

#[derive(Clone, Copy, PartialEq)]
enum Over {
    Nodes,
    /// Edge `2n` leads from node `n` to the next, and edge `2n + 1` from node `n` to the one before.
    Edges,
}

struct Builder {
    dice: Dice,
    nodes: usize,
    texture: Texture,
    signals: Vec<(Over, Values)>,
    planted: Vec<String>,
    incidental: Vec<String>,
}

impl Generated {
    pub(crate) fn new(task: ProxyTask) -> Result<Self> {
        let mut dice = Dice::new("proxy", task.seed);
        let (nodes, snapshots) = (6 + dice.below(19), 200 + dice.below(401));
        let texture = Texture::new(task.null, snapshots, &mut dice);
        let mut builder =
            Builder { dice, nodes, texture, signals: Vec::new(), planted: Vec::new(), incidental: Vec::new() };
        let bystanders = if task.null.is_some() {
            &[Over::Nodes, Over::Nodes, Over::Nodes, Over::Nodes, Over::Edges][..]
        } else {
            let mut families = Family::ALL;
            builder.dice.shuffle(&mut families);
            families[..1 + builder.dice.below(3)].iter().for_each(|family| builder.plant(*family));
            &[Over::Nodes]
        };
        for over in bystanders {
            let values = builder.draw(*over);
            builder.add(*over, values);
        }
        builder.finish()
    }
}

impl Builder {
    /// Values that have to do with no others.
    fn draw(&mut self, over: Over) -> Values {
        let bindings = if over == Over::Nodes { self.nodes } else { 2 * self.nodes };
        (0..bindings).map(|_| self.texture.series(&mut self.dice)).collect()
    }

    /// Returns the signal's name.
    fn add(&mut self, over: Over, values: Values) -> String {
        let name = format!("s{}", self.signals.len());
        if !values.iter().flatten().any(|value| *value < 0.0) {
            self.incidental.push(format!("{name}[{}] >= 0", over.keys().join(",")));
        }
        self.signals.push((over, values));
        name
    }

    fn ends(&self, edge: usize) -> (usize, usize) {
        let step = if edge.is_multiple_of(2) { 1 } else { self.nodes - 1 };
        (edge / 2, (edge / 2 + step) % self.nodes)
    }

    /// For each edge, the values of the edge that leads back.
    fn turned(&self, values: &Values) -> Values {
        (0..values.len()).map(|edge| values[2 * self.ends(edge).1 + 1 - edge % 2].clone()).collect()
    }

    fn finish(self) -> Result<Generated> {
        let nodes = numbered("n", self.nodes);
        let mut columns = Vec::new();
        for (signal, (over, values)) in self.signals.iter().enumerate() {
            let name = |binding: usize| match over {
                Over::Nodes => format!("s{signal}_{}", nodes[binding]),
                Over::Edges => format!("s{signal}_{}_{}", nodes[self.ends(binding).0], nodes[self.ends(binding).1]),
            };
            columns.extend((0..).map(name).take(values.len()).zip(values.iter().cloned()));
        }
        let parsed = |rules: &[String]| rules.iter().map(|rule| rule.parse()).collect::<Result<Vec<Rule>>>();
        let (planted, incidental) = (parsed(&self.planted)?, parsed(&self.incidental)?);
        Ok(Generated { data: Simulated::new(columns), grammar: self.grammar(), planted, incidental })
    }

    fn grammar(&self) -> Grammar {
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
        Grammar { format: FORMAT, description: None, level: 1, signals, scopes }
    }
}

impl Over {
    fn keys(self) -> &'static [&'static str] {
        if self == Self::Nodes { &["x"] } else { &["x", "y"] }
    }
}

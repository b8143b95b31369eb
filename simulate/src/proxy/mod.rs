//! Generic data for calibration: signals on the nodes and edges of a ring, named `s0`, `s1` and so
//! on. Each planted relation has signals of its own, so what is true of a proxy is known exactly.

mod builder;
mod families;
mod texture;

use autogram_common::Result;
use autogram_common::grammar::Grammar;
use autogram_common::rule::Rule;
use autogram_common::task::proxy::{Null, ProxyTask};
use itertools::Itertools;

use self::builder::{Builder, Over, PORTS, STATE};
use self::families::Family;
use self::texture::Texture;
use super::dice::Dice;
use super::{Simulated, numbered};

pub struct Generated {
    pub data: Simulated,
    pub grammar: Grammar,
    /// The signals that count as counters' rates, sorted.
    pub rates: Vec<String>,
    pub states: Vec<String>,
    pub planted: Vec<Rule>,
    pub incidental: Vec<Rule>,
}

impl Generated {
    pub fn new(task: ProxyTask) -> Result<Self> {
        let mut dice = Dice::new("proxy", task.seed);
        let (nodes, snapshots) = (6 + dice.below(19), 200 + dice.below(401));
        let texture = Texture::new(task.null, snapshots, &mut dice);
        let mut builder = Builder::new(dice, nodes, texture);
        if matches!(task.null, Some(Null::ManyMeasures | Null::SlowDrift)) {
            builder.crowd();
            return builder.finish();
        }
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
    /// Unrelated measures as an exporter has them: of far-apart sizes, some idle, and some of one node only.
    fn crowd(&mut self) {
        const MEASURES: usize = 14;
        for _ in 0..MEASURES {
            let (size, mut values) = (self.dice.factor(5.0), self.draw(Over::Nodes));
            let (is_idle, is_lone) = (self.dice.chance(0.2), self.dice.chance(0.3));
            values.truncate(if is_lone { 1 } else { self.nodes });
            for series in &mut values {
                let first = series[0];
                series.iter_mut().for_each(|value| *value = size * if is_idle { first } else { *value });
            }
            self.add(Over::Nodes, values);
        }
    }

    fn finish(self) -> Result<Generated> {
        let nodes = numbered("n", self.nodes);
        let mut columns = Vec::new();
        for (signal, over, values) in &self.signals {
            let name = |binding: usize| match over {
                Over::Nodes => format!("{signal}_{}", nodes[binding]),
                Over::Ports => format!("{signal}_{}_{}", nodes[binding / PORTS.len()], PORTS[binding % PORTS.len()]),
                Over::Edges => format!("{signal}_{}_{}", nodes[self.ends(binding).0], nodes[self.ends(binding).1]),
            };
            columns.extend((0..).map(name).take(values.len()).zip(values.iter().cloned()));
        }
        let parsed = |rules: &[String]| rules.iter().map(|rule| rule.parse()).collect::<Result<Vec<Rule>>>();
        let (planted, incidental) = (parsed(&self.planted)?, parsed(&self.incidental)?);
        let (states, amounts): (Vec<_>, Vec<_>) =
            self.signals.iter().map(|signal| signal.0.clone()).sorted().partition(|name| name == STATE);
        let rates = if self.are_rates { amounts } else { Vec::new() };
        Ok(Generated { data: Simulated::new(columns), grammar: self.grammar(), rates, states, planted, incidental })
    }
}

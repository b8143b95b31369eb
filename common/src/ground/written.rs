//! A rule over signals in the data's own names: its measures, its labels and its step.

use itertools::Itertools;

use super::Grounding;
use crate::grammar::Signal;
use crate::rule::{Argument, Leaf, Op, Quantifier, Rule, Selector, Side, Window, id_of, is_name};
use crate::words::vocabulary::RUNG_LABELS;
use crate::words::{Ladder, Name, among};

/// What a rule with `far` is quantified by.
pub const CABLE: &str = "cable";

impl Grounding {
    /// The rule as people read it, with its leaves in the same order. A run from before format 3 keeps its spelling.
    pub fn written(&self, rule: &Rule) -> Rule {
        let written = self.by_labels(rule).unwrap_or_else(|| rule.map(|leaf| self.with_rate(leaf)));
        Rule { window: rule.window.map(|window| self.in_time(window)), ..written }
    }

    fn in_time(&self, window: Window) -> Window {
        match (window, self.step_ms()) {
            (Window::Snapshots(count), Some(step)) => Window::Milliseconds(count as i64 * step),
            _ => window,
        }
    }

    /// For labelled data, a hash of the measures and of the labels that each is summed over. The labels that a rule is
    /// quantified by are left out, since a narrower selector makes some of them constant.
    pub fn id(&self, rule: &Rule) -> String {
        let Some(written) = self.by_labels(rule) else { return rule.id() };
        let side = |own: &Side, written: &Side, names: &[String]| {
            let terms = own.leaves().into_iter().zip(written.leaves()).map(|(leaf, written)| {
                let keys = self.signal(&leaf.signal).into_iter().flat_map(|signal| &signal.keys).zip(&leaf.arguments);
                let summed = keys.filter(|key| *key.1 == Argument::All).map(|key| &key.0.name).sorted().collect_vec();
                format!("{} without {summed:?}", written.text(names))
            });
            let mut terms = terms.collect_vec();
            if matches!(own, Side::Sum(_) | Side::Offset(..)) {
                terms.sort();
            }
            let outline = own.map(|_| Leaf::default()).text(&[]);
            format!("{outline} of {terms:?}")
        };
        let names = &written.over.variables;
        let mut sides = [side(&rule.left, &written.left, names), side(&rule.right, &written.right, names)];
        if rule.op == rule.op.flipped() {
            sides.sort();
        }
        let guard =
            written.over.guard.iter().map(|test| (&test.attribute, &names[usize::from(test.variable)], &test.value));
        let op = if rule.op == Op::Equal { Op::Near } else { rule.op };
        let when = written.when.as_ref().map(|when| format!(" when {}", when.text(names))).unwrap_or_default();
        id_of(&format!("{} {:?} {} {sides:?}{when}", written.over.scope, guard.sorted().collect_vec(), op.symbol()))
    }

    /// What people call a signal: its measure with any fixed labels, or else its name.
    pub fn title(&self, signal: &str) -> String {
        let leaf = Leaf { signal: signal.into(), ..Leaf::default() };
        match self.signal(signal).filter(|signal| self.is_labelled(signal)) {
            Some(signal) => measure(signal, &leaf, Vec::new()).text(&[]),
            None => leaf.signal,
        }
    }

    /// The words that the data has for a leaf, whatever a grammar calls its signal.
    pub fn name(&self, leaf: &Leaf) -> Name {
        let Some(signal) = self.signal(&leaf.signal) else { return Name::new(&leaf.signal, None) };
        let template = signal.measure.as_ref().or(signal.pattern.as_ref()).unwrap_or(&signal.name);
        let text =
            signal.keys.iter().fold(template.clone(), |text, key| text.replace(&format!("{{{}}}", key.name), " "));
        let members = signal.keys.iter().zip(&leaf.arguments).filter_map(|(key, argument)| match argument {
            Argument::Member(entity) => Some((&key.name, entity)),
            Argument::Variable(_) | Argument::All => None,
        });
        let (rungs, labels): (Vec<_>, Vec<_>) =
            signal.labels.iter().chain(members).partition(|label| among(label.0, RUNG_LABELS));
        let text = std::iter::once(&text).chain(labels.into_iter().map(|label| label.1)).join(" ");
        Name::new(&text, rungs.first().and_then(|label| label.1.parse().ok()))
    }

    /// The ladder on which the names put one leaf below another, if both are read in the same way.
    pub fn ladder(&self, low: &Leaf, high: &Leaf) -> Option<Ladder> {
        let way =
            |leaf: &Leaf| (self.is_rate(&leaf.signal), leaf.delta, leaf.aggregate, leaf.variables().collect_vec());
        self.name(low).below(&self.name(high)).filter(|_| !low.delta && way(low) == way(high))
    }

    /// With `rate` where it reads one, and any window as a time.
    fn with_rate(&self, leaf: &Leaf) -> Leaf {
        let selector = Selector { rate: self.is_rate(&leaf.signal), ..Selector::default() };
        Leaf { selector, past: leaf.past.map(|(past, window)| (past, self.in_time(window))), ..leaf.clone() }
    }

    /// Whether a measure and some labels name this signal and no other.
    pub fn is_labelled(&self, signal: &Signal) -> bool {
        let is_alone = |measure| self.signals_of(measure).filter(|other| other.labels == signal.labels).count() == 1;
        self.observed.is_some()
            && signal.measure.as_deref().is_some_and(|measure| !measure.contains('{') && is_alone(measure))
    }

    /// `None` where labels cannot say the same.
    fn by_labels(&self, rule: &Rule) -> Option<Rule> {
        let leaves: Vec<(&Leaf, &Signal)> =
            rule.leaves().into_iter().map(|leaf| Some((leaf, self.signal(&leaf.signal)?))).collect::<Option<_>>()?;
        let (labelled, plain): (Vec<_>, Vec<_>) = leaves.into_iter().partition(|(_, signal)| self.is_labelled(signal));
        if labelled.is_empty() || plain.iter().any(|(_, signal)| !signal.keys.is_empty()) {
            return None;
        }
        // Each variable is called by the first label that it stands at.
        let label = |variable: usize| {
            let keys = labelled.iter().flat_map(|(leaf, signal)| leaf.arguments.iter().zip(&signal.keys));
            keys.filter(|key| *key.0 == Argument::Variable(variable as u8)).map(|key| key.1.name.clone()).next()
        };
        let labels: Vec<String> = (0..rule.over.variables.len()).map(label).collect::<Option<_>>()?;
        match self.grammar.scopes.iter().find(|scope| scope.name == rule.over.scope) {
            Some(scope) if scope.topology => self.by_cable(rule, &labelled),
            Some(scope) => {
                let kinds = self.grammar.kinds(scope);
                let rivals =
                    self.grammar.scopes.iter().filter(|other| !other.topology && self.grammar.kinds(other) == kinds);
                let is_plain =
                    rivals.count() == 1 || labelled.iter().any(|(leaf, _)| scope.signals.contains(&leaf.signal));
                self.by_entity(rule, labels, if is_plain { "" } else { &scope.name })
            }
            None => self.by_entity(rule, labels, ""),
        }
    }

    /// A key is written out unless its label says what it is: one of `labels`, or else one that is summed over.
    fn by_entity(&self, rule: &Rule, labels: Vec<String>, scope: &str) -> Option<Rule> {
        let mut is_sayable = labels.iter().all_unique();
        let written = rule.map(|leaf| {
            let Some(signal) = self.signal(&leaf.signal).filter(|signal| self.is_labelled(signal)) else {
                return self.with_rate(leaf);
            };
            let keys = signal.keys.iter().zip(&leaf.arguments).filter(|(key, argument)| match argument {
                Argument::Variable(variable) => {
                    let label = &labels[usize::from(*variable)];
                    is_sayable &= *label == key.name || is_name(label);
                    *label != key.name
                }
                Argument::All => labels.contains(&key.name),
                Argument::Member(_) => true,
            });
            measure(
                signal,
                &self.with_rate(leaf),
                keys.map(|(key, argument)| (key.name.clone(), argument.clone())).collect(),
            )
        });
        let (by_labels, guard) = (!labels.is_empty(), rule.over.guard.clone());
        is_sayable
            .then(|| Rule { over: Quantifier { scope: scope.into(), variables: labels, guard, by_labels }, ..written })
    }

    fn by_cable(&self, rule: &Rule, labelled: &[(&Leaf, &Signal)]) -> Option<Rule> {
        let is_far = |variable: u8| usize::from(variable) >= rule.over.variables.len() / 2;
        let is_plain =
            |(leaf, _): &(&Leaf, &Signal)| leaf.variables().map(is_far).all_equal_value().is_ok() && !leaf.is_member();
        if !rule.over.guard.is_empty() || !labelled.iter().all(is_plain) {
            return None;
        }
        let written = rule.map(|leaf| {
            let mut written = self.with_rate(leaf);
            written.selector.far = leaf.variables().any(is_far);
            self.signal(&leaf.signal).map_or(written.clone(), |signal| measure(signal, &written, Vec::new()))
        });
        Some(Rule {
            over: Quantifier { variables: vec![CABLE.into()], by_labels: true, ..Quantifier::default() },
            ..written
        })
    }
}

/// The leaf by its signal's measure, with the signal's fixed labels and these `matchers`.
fn measure(signal: &Signal, leaf: &Leaf, mut matchers: Vec<(String, Argument)>) -> Leaf {
    matchers.extend(signal.labels.iter().map(|(label, value)| (label.clone(), Argument::Member(value.clone()))));
    matchers.sort();
    let name = signal.measure.clone().unwrap_or_else(|| signal.name.clone());
    Leaf {
        quoted: !is_name(&name),
        signal: name,
        arguments: Default::default(),
        selector: Selector { matchers, ..leaf.selector },
        ..*leaf
    }
}

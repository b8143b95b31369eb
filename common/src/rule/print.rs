//! Rules as text. Parsing what is printed gives the rule back.

use std::fmt::{self, Display};

use itertools::Itertools;

use super::{Aggregate, Argument, Leaf, Number, Quantifier, Rule, Selector, Side, is_name};

impl Display for Rule {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.over.scope.is_empty() || self.over.by_labels {
            write!(out, "{}: ", self.over)?;
        }
        out.write_str(&self.body())
    }
}

impl Rule {
    /// The rule without its quantifier.
    pub fn body(&self) -> String {
        let names = &self.over.variables;
        let window = self.window.map(|window| format!(" over {window}")).unwrap_or_default();
        format!("{} {} {}{window}", self.left.text(names), self.op.symbol(), self.right.text(names))
    }
}

impl Display for Quantifier {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.by_labels, self.scope.as_str()) {
            (false, scope) => write!(out, "for {scope} {}", listed(&self.variables))?,
            (true, "") => write!(out, "by {}", listed(&self.variables))?,
            (true, scope) => write!(out, "by {} in {scope}", listed(&self.variables))?,
        }
        for (place, test) in self.guard.iter().enumerate() {
            let word = if place == 0 { "where" } else { "and" };
            let (attribute, variable) = (name(&test.attribute), name(&self.variables[usize::from(test.variable)]));
            write!(out, " {word} {attribute}[{variable}] = {}", quote(&test.value))?;
        }
        Ok(())
    }
}

impl Side {
    /// The side as text, given the names of the scope's variables.
    pub fn text(&self, names: &[String]) -> String {
        match self {
            Self::Sum(leaves) if leaves.is_empty() => "0".into(),
            Self::Sum(leaves) => leaves.iter().map(|leaf| leaf.text(names)).join(" + "),
            Self::Offset(leaves, constant) => {
                leaves.iter().map(|leaf| leaf.text(names)).chain([constant.text(names)]).join(" + ")
            }
            Self::Multiple(factor, leaf) => format!("{} * {}", factor.text(names), leaf.text(names)),
            Self::Product(a, b) => format!("{} * {}", a.text(names), b.text(names)),
            Self::Ratio(a, b) => format!("{} / {}", a.text(names), b.text(names)),
        }
    }
}

impl Number {
    fn text(self, names: &[String]) -> String {
        match self {
            Self::Fixed(number) => number.to_string(),
            Self::PerBinding => format!("constant({})", listed(names)),
        }
    }
}

impl Leaf {
    /// The leaf as text, given the names of the scope's variables.
    pub fn text(&self, names: &[String]) -> String {
        let mut arguments = self.arguments.iter().map(|argument| argument.text(names));
        let mut text = match (self.quoted, self.arguments.is_empty()) {
            (true, _) => quote(&self.signal),
            (false, true) => self.signal.clone(),
            (false, false) => format!("{}[{}]", self.signal, arguments.join(",")),
        };
        let Selector { rate, far, matchers } = &self.selector;
        if !matchers.is_empty() {
            let mut matchers = matchers.iter().map(|(label, value)| format!("{}={}", name(label), value.text(names)));
            text = format!("{text}{{{}}}", matchers.join(","));
        }
        let functions = [
            rate.then_some("rate"),
            self.aggregate.map(Aggregate::name),
            self.delta.then_some("delta"),
            far.then_some("far"),
        ];
        functions.into_iter().flatten().fold(text, |inner, function| format!("{function}({inner})"))
    }
}

impl Argument {
    fn text(&self, names: &[String]) -> String {
        match self {
            Self::Variable(variable) => names[usize::from(*variable)].clone(),
            Self::All => "*".into(),
            Self::Member(entity) => quote(entity),
        }
    }
}

fn listed(names: &[String]) -> String {
    names.iter().map(|text| name(text)).join(", ")
}

/// A label or an attribute, in quotes if it needs them.
fn name(text: &str) -> String {
    if is_name(text) { text.into() } else { quote(text) }
}

fn quote(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

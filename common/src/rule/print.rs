//! Rules as text. Parsing what is printed gives the rule back.

use std::fmt::{self, Display};

use itertools::Itertools;

use super::{Argument, Leaf, Number, Quantifier, Rule, Side, is_name};

impl Display for Rule {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.over.scope.is_empty() {
            write!(out, "{}: ", self.over)?;
        }
        out.write_str(&self.body())
    }
}

impl Rule {
    /// The rule without its quantifier.
    pub fn body(&self) -> String {
        let names = &self.over.variables;
        format!("{} {} {}", self.left.text(names), self.op.symbol(), self.right.text(names))
    }
}

impl Display for Quantifier {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "for {} {}", self.scope, self.variables.join(", "))?;
        for (place, test) in self.guard.iter().enumerate() {
            let word = if place == 0 { "where" } else { "and" };
            let attribute = if is_name(&test.attribute) { test.attribute.clone() } else { quote(&test.attribute) };
            let variable = &self.variables[usize::from(test.variable)];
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
            Self::PerBinding => format!("constant({})", names.join(", ")),
        }
    }
}

impl Leaf {
    /// The leaf as text, given the names of the scope's variables.
    pub fn text(&self, names: &[String]) -> String {
        let mut arguments = self.arguments.iter().map(|argument| match argument {
            Argument::Variable(variable) => names[usize::from(*variable)].clone(),
            Argument::All => "*".into(),
            Argument::Member(entity) => quote(entity),
        });
        let mut text = match (self.quoted, self.arguments.is_empty()) {
            (true, _) => quote(&self.signal),
            (false, true) => self.signal.clone(),
            (false, false) => format!("{}[{}]", self.signal, arguments.join(",")),
        };
        if let Some(aggregate) = self.aggregate {
            text = format!("{}({text})", aggregate.name());
        }
        if self.delta { format!("delta({text})") } else { text }
    }
}

fn quote(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

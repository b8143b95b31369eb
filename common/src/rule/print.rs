//! Rules as text. Parsing what is printed gives the rule back.

use std::fmt::{self, Display};

use itertools::Itertools;

use super::{Aggregate, Argument, Leaf, Number, Op, Past, Quantifier, Rule, Selector, Side, When, is_name};
use crate::text::{counted, significant};

impl Display for Rule {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.over.scope.is_empty() || self.over.by_labels {
            write!(out, "{}{}", self.over, if self.when.is_some() { " " } else { ": " })?;
        }
        out.write_str(&self.body())
    }
}

impl Rule {
    /// The rule without its quantifier.
    pub fn body(&self) -> String {
        let names = &self.over.variables;
        let when = self.when.as_ref().map(|when| format!("when {}: ", when.text(names))).unwrap_or_default();
        let decimals =
            self.decimals.map(|count| format!(" to {}", counted(count.into(), "decimal"))).unwrap_or_default();
        let window = self.window.map(|window| format!(" over {window}")).unwrap_or_default();
        format!("{when}{} {} {}{decimals}{window}", self.left.text(names), self.op.symbol(), self.right.text(names))
    }
}

impl When {
    /// `status = "down"` stands for a variable that is 1 while a state of text has that value.
    pub fn text(&self, names: &[String]) -> String {
        if let Some((state, 1.0)) = self.as_state() {
            let mut state = state.clone();
            if let Some((label, Argument::Member(value))) = state.selector.matchers.pop()
                && label == state.signal
            {
                return format!("{} = {}", state.text(names), quote(&value));
            }
        }
        let op = if self.op == Op::Equal && self.right.leaves().is_empty() { "=" } else { self.op.symbol() };
        format!("{} {op} {}", self.left.text(names), self.right.text(names))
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
            Self::Multiple(Number::Fixed(factor), leaf) if divisor(*factor).is_some() => {
                product(*factor, vec![leaf.text(names)], Vec::new())
            }
            Self::Multiple(factor, leaf) => format!("{} * {}", factor.text(names), leaf.text(names)),
            Self::Product { factor, above, below } => {
                let operand = |sum: &Vec<Leaf>| match &sum[..] {
                    [only] => only.text(names),
                    _ => format!("({})", sum.iter().map(|leaf| leaf.text(names)).join(" + ")),
                };
                product(*factor, above.iter().map(operand).collect(), below.iter().map(operand).collect())
            }
            Self::Total(terms) => terms.iter().map(|term| term.text(names)).fold(String::new(), |sum, term| match term
                .strip_prefix("-1 * ")
                .or_else(|| term.strip_prefix('-'))
            {
                _ if sum.is_empty() => term,
                Some(subtracted) => format!("{sum} - {subtracted}"),
                None => format!("{sum} + {term}"),
            }),
            Self::When(sides, _) => sides[0].text(names),
            Self::Rounded(sides, _) => sides[0].text(names),
        }
    }
}

fn product(factor: f64, mut above: Vec<String>, mut below: Vec<String>) -> String {
    match divisor(factor) {
        Some(divisor) if !above.is_empty() => below.push(divisor.to_string()),
        _ if factor == 1.0 && !above.is_empty() => {}
        _ => above.insert(0, factor.to_string()),
    }
    [above.join(" * ")].into_iter().chain(below).join(" / ")
}

/// The whole number that a factor is one over, as 0.001 is of 1000.
fn divisor(factor: f64) -> Option<f64> {
    /// A divisor may end in zeros, but has no more digits than these before them.
    const DIGITS: usize = 12;
    Some(significant(factor.recip(), DIGITS).round())
        .filter(|divisor| *divisor > 1.0 && divisor.is_finite() && divisor.recip() == factor)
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
        let call = |inner: String, function: &str| format!("{function}({inner})");
        let functions = [rate.then_some("rate"), self.aggregate.map(Aggregate::name), self.delta.then_some("delta")];
        let text = functions.into_iter().flatten().chain(far.then_some("far")).fold(text, call);
        match self.past {
            None => text,
            Some((past @ Past::Earlier, window)) => format!("{text} {} {window}", past.word()),
            Some((past, window)) => call(format!("{text}, {window}"), past.word()),
        }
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

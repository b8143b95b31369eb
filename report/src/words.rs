//! Rules and figures in plain words, for the page and the terminal.

use autogram_common::ground::Grounding;
use autogram_common::rule::{Aggregate, Argument, Leaf, Number, Op, Past, Rule, Side};
use autogram_common::space::Kind;
use autogram_common::task::profile::Probe;
use autogram_common::text::{band, binding, counted, printable, rate, signed, significant, thousands};
use autogram_coordinator::Status;
use autogram_coordinator::accept::Figures;
use itertools::Itertools;

/// Stands around a signal's name until a sentence is cut there.
const MARK: char = '\0';

/// A rule's figures, each with its title.
pub(crate) fn figures(kind: Kind, figures: &Figures) -> Vec<(&'static str, String)> {
    let mut titled = vec![("Holds", rate(figures.hold_rate)), ("Lower bound", rate(figures.lower_bound))];
    titled.extend((kind.is_balance() || kind.is_order()).then(|| ("Band", band(figures.tolerance))));
    titled.extend(figures.offset.map(|offset| ("Offset", signed(offset))));
    titled
}

/// The first few numbers of a rule that has one for each binding.
pub(crate) fn constants(probe: &Probe) -> Option<(&'static str, String)> {
    const SHOWN: usize = 4;
    let shown = probe
        .constants
        .iter()
        .take(SHOWN)
        .map(|(entities, number)| format!("{number} at {}", printable(&binding(entities))));
    let more = probe
        .constants
        .len()
        .checked_sub(SHOWN)
        .filter(|more| *more > 0)
        .map(|more| format!("{} more", thousands(more as u64)));
    (!probe.constants.is_empty()).then(|| ("Constants", shown.chain(more).join("; ")))
}

/// A status as a title, and what it means.
pub(crate) fn status(status: Status) -> (&'static str, &'static str) {
    match status {
        Status::Core => ("Core", "moves with the data, and is not implied by simpler rules"),
        Status::Derived => ("Derived", "proved from core rules"),
        Status::Truncated => ("Truncated", "part of a longer rule"),
        Status::Chance => ("Chance", "about as true with a term from another time"),
        Status::Padded => ("Padded", "a shorter form fits about as well"),
    }
}

/// A rule as a sentence. It knows only how leaves are bound, and nothing of what signals mean.
pub(crate) fn sentence(rule: &Rule, grounding: &Grounding) -> String {
    pieces(rule, grounding).concat()
}

/// The sentence, cut before and after each signal's name.
pub(crate) fn pieces(rule: &Rule, grounding: &Grounding) -> Vec<String> {
    marked(rule, grounding).split(MARK).map(String::from).collect()
}

fn marked(rule: &Rule, grounding: &Grounding) -> String {
    let (speaker, written) = (Speaker { rule, grounding }, grounding.written(rule));
    let (left, right) = (speaker.side(&rule.left), speaker.side(&rule.right));
    let claim = match (rule.op, rule.right.is_zero()) {
        (Op::Near | Op::Equal, true) if rule.left.leaves().len() == 1 => format!("{left} is zero"),
        (Op::Near | Op::Equal, true) => {
            format!("{} cancel out", rule.left.leaves().iter().map(|leaf| speaker.leaf(leaf)).join(" and "))
        }
        (Op::AtLeast, true) => format!("{left} is never negative"),
        (Op::AtMost, true) => format!("{left} is never positive"),
        (Op::Near, _) => format!("{left} matches {right}"),
        (Op::Equal, _) => format!("{left} equals {right}"),
        (Op::AtMost, _) => format!("{left} does not exceed {right}"),
        (Op::AtLeast, _) => format!("{left} is at least {right}"),
        (Op::Together, _) => format!("{left} is zero just when {right} is"),
        (Op::Below, _) => format!("{left} is below {right}"),
        (Op::Above, _) => format!("{left} is above {right}"),
        (Op::Differs, _) => format!("{left} differs from {right}"),
    };
    let when =
        written.when.as_ref().map(|when| format!(" while {}", when.text(&written.over.variables).replace(MARK, "")));
    let decimals = rule.decimals.map(|count| format!(", to {}", counted(count.into(), "decimal")));
    let claim = claim + &when.unwrap_or_default() + &decimals.unwrap_or_default();
    let claim = claim + &written.window.map(|window| format!(", over windows of {window}")).unwrap_or_default();
    let over = if written.over.by_labels { &written.over } else { &rule.over };
    if over.variables.is_empty() {
        return format!("Overall, {claim}.");
    }
    let tests = over.guard.iter().map(|test| {
        format!("the {} of {} is {}", test.attribute, over.variables[usize::from(test.variable)], test.value)
    });
    let guard = if over.guard.is_empty() { String::new() } else { format!(" where {}", { tests }.join(" and ")) };
    let subject = if over.by_labels { over.variables.join(" and ").replace(MARK, "") } else { spaced(&over.scope) };
    format!("For every {subject}{guard}, {claim}.")
}

fn number(number: Number, noun: &str) -> String {
    match number {
        Number::Fixed(number) => number.to_string(),
        Number::PerBinding => format!("a {noun} of its own"),
    }
}

fn spaced(name: &str) -> String {
    name.replace('_', " ")
}

struct Speaker<'a> {
    rule: &'a Rule,
    grounding: &'a Grounding,
}

impl Speaker<'_> {
    fn side(&self, side: &Side) -> String {
        match side {
            _ if side.is_zero() => "zero".into(),
            Side::Sum(leaves) => leaves.iter().map(|leaf| self.leaf(leaf)).join(" plus "),
            Side::Offset(leaves, constant) => {
                leaves.iter().map(|leaf| self.leaf(leaf)).chain([number(*constant, "constant")]).join(" plus ")
            }
            Side::Multiple(factor, leaf) => format!("{} times {}", number(*factor, "factor"), self.leaf(leaf)),
            Side::Product { factor, above, below } => {
                let operand = |sum: &Vec<Leaf>| match &sum[..] {
                    [only] => self.leaf(only),
                    _ => format!("the sum of {}", sum.iter().map(|leaf| self.leaf(leaf)).join(" and ")),
                };
                let factor = (*factor != 1.0 || above.is_empty()).then(|| significant(*factor, 6).to_string());
                let product = factor.into_iter().chain(above.iter().map(operand)).join(" times ");
                [product].into_iter().chain(below.iter().map(operand)).join(" divided by ")
            }
            Side::Total(terms) => terms.iter().map(|term| self.side(term)).join(" plus "),
            Side::When(sides, _) => self.side(&sides[0]),
            Side::Rounded(sides, _) => self.side(&sides[0]),
        }
    }

    fn leaf(&self, leaf: &Leaf) -> String {
        let aggregate = match leaf.aggregate {
            None => "",
            Some(Aggregate::Sum) => "total ",
            Some(Aggregate::Min) => "least ",
            Some(Aggregate::Avg) => "average ",
            Some(Aggregate::Max) => "greatest ",
        };
        let members = leaf.arguments.iter().filter_map(|argument| match argument {
            Argument::Member(entity) => Some(format!(" of {}", entity.replace(MARK, ""))),
            Argument::Variable(_) | Argument::All => None,
        });
        let is_labelled = self.grounding.signal(&leaf.signal).is_some_and(|signal| self.grounding.is_labelled(signal));
        let name =
            if is_labelled { self.grounding.title(&leaf.signal).replace(MARK, "") } else { spaced(&leaf.signal) };
        let rate = if self.grounding.is_rate(&leaf.signal) { "rate of " } else { "" };
        let phrase = self.placed(leaf, &format!("{aggregate}{rate}{MARK}{name}{MARK}{}", { members }.join("")));
        let Some(phrase) = phrase else { return leaf.text(&self.rule.over.variables) };
        let phrase = if leaf.delta { format!("the change in {phrase}") } else { phrase };
        match leaf.past {
            None => phrase,
            Some((Past::Earlier, window)) => format!("{phrase} {window} earlier"),
            Some((Past::Sum, window)) => format!("{phrase} summed over {window}"),
            Some((Past::Mean, window)) => format!("{phrase} averaged over {window}"),
        }
    }

    /// Says whose quantity a leaf is, where its variables allow for a short phrase.
    fn placed(&self, leaf: &Leaf, noun: &str) -> Option<String> {
        let (over, used) = (&self.rule.over, leaf.variables().map(usize::from).collect_vec());
        let count = over.variables.len();
        if used.is_empty() {
            return Some(format!("the {noun}"));
        }
        if self.grounding.grammar.scopes.iter().any(|scope| scope.name == over.scope && scope.topology) {
            let far = used.iter().map(|variable| *variable >= count / 2).all_equal_value().ok()?;
            return Some(format!("{noun} at {}", if far { "the other end" } else { "one end" }));
        }
        let kinds = self.grounding.signal(&leaf.signal)?.kinds();
        match (&leaf.arguments[..], &used[..], count) {
            ([Argument::All, _], _, 1) if kinds[0] == kinds[1] => Some(format!("everyone's {noun} with it")),
            (_, [0, 0], 1) => Some(format!("its {noun} with itself")),
            (_, [1, 0], 2) if kinds.iter().all_equal() => Some(format!("the reverse {}'s {noun}", spaced(&over.scope))),
            _ if used.len() == count && (used.is_sorted() || kinds.iter().all_unique()) => Some(format!("its {noun}")),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rules_read_as_sentences() {
        let grammar = r#"{"format": 1, "scopes": [], "signals": [{"name": "bytes_out", "pattern": "{a}>{b}",
            "keys": [{"name": "a", "kind": "site"}, {"name": "b", "kind": "site"}]}]}"#;
        let grounding = Grounding { grammar: serde_json::from_str(grammar).unwrap(), ..Grounding::default() };
        let said = |rule: &str| sentence(&rule.parse().unwrap(), &grounding);
        assert_eq!(
            said("for site x: sum(bytes_out[x,*]) ~= sum(bytes_out[*,x])"),
            "For every site, its total bytes out matches everyone's total bytes out with it."
        );
        assert_eq!(
            said("for link x, y: bytes_out[x,y] + bytes_out[y,x] ~= 0"),
            "For every link, its bytes out and the reverse link's bytes out cancel out."
        );
        assert_eq!(
            said(r#"for site x: bytes_out[x,"hub"] ~= constant(x)"#),
            "For every site, its bytes out of hub matches a constant of its own."
        );
        assert_eq!(said("for site x: bytes_out[x,x] == 0"), "For every site, its bytes out with itself is zero.");
    }
}

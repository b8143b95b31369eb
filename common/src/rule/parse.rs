//! Parses rules. The language does not nest, so neither does the parser.

use std::str::FromStr;

use super::lex::{Token, tokens};
use super::{Aggregate, Argument, Condition, Leaf, Number, Op, Past, Quantifier, Rule, Side, When, Window, is_name};
use crate::grammar::MAX_KEYS;
use crate::{Error, Result, bad_input};

const MAX_RULE_BYTES: usize = 1 << 16;
/// As many as an `f64` holds.
const MAX_DECIMALS: f64 = 15.0;

impl FromStr for Rule {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut parser = Parser::new(text)?;
        if parser.take(&Token::Name("for")) {
            parser.over.scope = parser.name("a scope")?.to_owned();
            parser.quantifier()?;
        } else if parser.starts_with("by") {
            (parser.next, parser.over.by_labels) = (1, true);
            parser.quantifier()?;
        }
        let when = if parser.declared || parser.starts_with("when") { parser.when()? } else { None };
        let left = parser.side()?;
        let Token::Op(op) = *parser.peek() else {
            return Err(parser.expected("one of ~=, ==, <=, >=, <, >, <=> and !="));
        };
        parser.next += 1;
        let right = parser.side()?;
        let (decimals, window) = (parser.decimals()?, parser.window()?);
        parser.end()?;
        Ok(Self { over: parser.over, left, op, right, window, when, decimals })
    }
}

/// Parses one leaf of a scope that has these variables.
pub fn parse_leaf(text: &str, variables: &[String]) -> Result<Leaf> {
    let mut parser = Parser::new(text)?;
    (parser.over.variables, parser.declared) = (variables.to_vec(), true);
    let leaf = parser.leaf()?;
    parser.end()?;
    if leaf.quoted {
        return Err(bad_input!("write a signal's name here, not a column in quotes"));
    }
    if leaf.selector != Default::default() || leaf.past.is_some() {
        return Err(bad_input!("write a signal with its keys here, and no rate, far, labels or time"));
    }
    Ok(leaf)
}

struct Parser<'a> {
    tokens: Vec<(usize, Token<'a>)>,
    next: usize,
    over: Quantifier,
    /// The variables were listed, so that any other is a mistake.
    declared: bool,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str) -> Result<Self> {
        if text.len() > MAX_RULE_BYTES {
            return Err(bad_input!("the rule has {} bytes, and the limit is {MAX_RULE_BYTES}", text.len()));
        }
        Ok(Self { tokens: tokens(text)?, next: 0, over: Quantifier::default(), declared: false })
    }

    fn peek(&self) -> &Token<'a> {
        &self.tokens[self.next].1
    }

    fn take(&mut self, token: &Token<'_>) -> bool {
        let found = self.peek() == token;
        self.next += usize::from(found);
        found
    }

    fn fault(&self, cause: impl std::fmt::Display) -> Error {
        bad_input!("column {}: {cause}", self.tokens[self.next].0)
    }

    fn expected(&self, what: &str) -> Error {
        match self.peek() {
            Token::End => self.fault(format!("expected {what}, but the rule ends")),
            _ => self.fault(format!("expected {what}")),
        }
    }

    fn mark(&mut self, mark: char) -> Result<()> {
        if self.take(&Token::Mark(mark)) { Ok(()) } else { Err(self.expected(&format!("'{mark}'"))) }
    }

    fn end(&self) -> Result<()> {
        if *self.peek() == Token::End { Ok(()) } else { Err(self.expected("the end of the rule")) }
    }

    fn name(&mut self, what: &str) -> Result<&'a str> {
        match *self.peek() {
            Token::Name(name) if is_name(name) => {
                self.next += 1;
                Ok(name)
            }
            _ => Err(self.expected(what)),
        }
    }

    fn quoted(&mut self) -> Option<String> {
        let Token::Quoted(text) = self.peek().clone() else { return None };
        self.next += 1;
        Some(text)
    }

    fn variable(&mut self, name: &str) -> Result<u8> {
        let variables = &self.over.variables;
        if let Some(place) = variables.iter().position(|known| known == name) {
            return Ok(place as u8);
        }
        if self.declared {
            return Err(self.fault(format!("{name:?} is not one of the scope's variables ({})", variables.join(", "))));
        }
        if variables.len() == MAX_KEYS {
            return Err(self.fault(format!("a rule has at most {MAX_KEYS} variables")));
        }
        self.over.variables.push(name.to_owned());
        Ok(self.over.variables.len() as u8 - 1)
    }

    /// A name, or any text in quotes.
    fn label(&mut self, what: &str) -> Result<String> {
        self.quoted().map_or_else(|| self.name(what).map(String::from), Ok)
    }

    /// A signal may be called `by` or `when`, and is then followed by no name or number.
    fn starts_with(&self, word: &str) -> bool {
        *self.peek() == Token::Name(word)
            && matches!(self.tokens[1].1, Token::Name(_) | Token::Quoted(_) | Token::Number(_) | Token::Mark('('))
    }

    /// From the variables to the end of any guard.
    fn quantifier(&mut self) -> Result<()> {
        loop {
            let name = if self.over.by_labels { self.label("a label")? } else { self.name("a variable")?.into() };
            let before = self.over.variables.len();
            if usize::from(self.variable(&name)?) < before {
                return Err(self.fault(format!("variable {name:?} is listed twice")));
            }
            if !self.take(&Token::Mark(',')) {
                break;
            }
        }
        self.declared = true;
        if self.over.by_labels && self.take(&Token::Name("in")) {
            self.over.scope = self.name("a scope")?.to_owned();
        }
        let mut word = "where";
        while self.take(&Token::Name(word)) {
            let condition = self.condition()?;
            self.over.guard.push(condition);
            word = "and";
        }
        Ok(())
    }

    /// Takes any `when` with its comparison, and the colon.
    fn when(&mut self) -> Result<Option<When>> {
        if !self.take(&Token::Name("when")) {
            return self.mark(':').map(|()| None);
        }
        let left = self.side()?;
        let op = match *self.peek() {
            Token::Mark('=') => Op::Equal,
            Token::Op(op) if !matches!(op, Op::Near | Op::Together) => op,
            _ => return Err(self.expected("one of =, !=, <=, >=, < and >")),
        };
        let is_state = self.take(&Token::Mark('='));
        self.next += usize::from(!is_state);
        let when = match (&left, self.peek().clone()) {
            // Text is read as a variable for each of its values, which is 1 while the state has that value.
            (Side::Sum(leaves), Token::Quoted(text)) if is_state && leaves.len() == 1 => {
                let mut state = leaves[0].clone();
                state.selector.matchers.push((state.signal.clone(), Argument::Member(text)));
                self.next += 1;
                When::state(state, 1.0)
            }
            _ => When { left, op, right: self.side()? },
        };
        if when.leaves().is_empty()
            || [&when.left, &when.right].iter().any(|side| side.number() == Some(Number::PerBinding))
        {
            return Err(self.fault("a condition needs a leaf, and has no constant(x)"));
        }
        self.mark(':').map(|()| Some(when))
    }

    fn condition(&mut self) -> Result<Condition> {
        let attribute = self.label("an attribute")?;
        self.mark('[')?;
        let variable = self.label("a variable").and_then(|name| self.variable(&name))?;
        self.mark(']')?;
        self.mark('=')?;
        let value = self.quoted().ok_or_else(|| self.expected("a value in quotes"))?;
        Ok(Condition { attribute, variable, value })
    }

    /// A sum of leaves with at most one constant, or a lone product, is given its own kind of side.
    fn side(&mut self) -> Result<Side> {
        let mut terms = vec![self.term(1.0)?];
        while let Token::Mark(mark @ ('+' | '-')) = *self.peek() {
            self.next += 1;
            terms.push(self.term(if mark == '+' { 1.0 } else { -1.0 })?);
        }
        let is_plain = terms.iter().all(|term| matches!(term, Side::Sum(_) | Side::Offset(..)));
        let constants: Vec<Number> = terms.iter().filter_map(Side::number).collect();
        let leaves = || terms.iter().flat_map(Side::leaves).cloned().collect();
        match constants[..] {
            [] | [Number::Fixed(0.0)] if is_plain => Ok(Side::Sum(leaves())),
            [constant] if is_plain => Ok(Side::Offset(leaves(), constant)),
            _ if is_plain => Err(self.fault("a side has at most one constant")),
            _ if terms.len() == 1 => Ok(terms.remove(0)),
            _ if constants.contains(&Number::PerBinding) => Err(self.fault("constant(x) goes in no weighted sum")),
            // Each term of a sum in brackets is a term of the whole.
            _ => Ok(Side::Total(Vec::from_iter(terms.into_iter().flat_map(|term| match term {
                Side::Sum(leaves) => leaves.into_iter().map(|leaf| Side::Sum(vec![leaf])).collect(),
                other => vec![other],
            })))),
        }
    }

    /// An operand or a product, times `sign`.
    fn term(&mut self, sign: f64) -> Result<Side> {
        match self.operand()? {
            (Some(Number::PerBinding), _) if sign < 0.0 => Err(self.fault("constant(x) is added, whatever its sign")),
            (number, leaves) if matches!(self.peek(), Token::Mark('*' | '/')) => self.product(sign, number, leaves),
            (Some(Number::Fixed(number)), _) => Ok(Side::Offset(Vec::new(), Number::Fixed(sign * number + 0.0))),
            (Some(each), _) => Ok(Side::Offset(Vec::new(), each)),
            (None, leaves) if sign < 0.0 => Ok(Side::product(sign, vec![leaves], Vec::new())),
            (None, leaves) => Ok(Side::Sum(leaves)),
        }
    }

    /// A number, a leaf, or a sum of leaves in brackets.
    fn operand(&mut self) -> Result<(Option<Number>, Vec<Leaf>)> {
        if let Some(number) = self.number()? {
            return Ok((Some(number), Vec::new()));
        }
        let is_bracketed = self.take(&Token::Mark('('));
        let mut leaves = vec![self.leaf()?];
        while is_bracketed && !self.take(&Token::Mark(')')) {
            self.mark('+')?;
            leaves.push(self.leaf()?);
        }
        Ok((None, leaves))
    }

    /// From after its first operand, which is a `number` or else a sum.
    fn product(&mut self, sign: f64, number: Option<Number>, first: Vec<Leaf>) -> Result<Side> {
        if number == Some(Number::PerBinding) {
            self.mark('*')?;
            return Ok(Side::Multiple(Number::PerBinding, self.leaf()?));
        }
        let mut factor = sign * number.map_or(1.0, |number| number.at(f64::NAN));
        let (mut above, mut below) = (Vec::from_iter(number.is_none().then_some(first)), Vec::new());
        while let Token::Mark(mark @ ('*' | '/')) = *self.peek() {
            self.next += 1;
            match (self.operand()?, mark) {
                ((Some(number), _), '*') => factor *= number.at(f64::NAN),
                ((Some(number), _), _) => factor /= number.at(f64::NAN),
                ((None, sum), '*') => above.push(sum),
                ((None, sum), _) => below.push(sum),
            }
        }
        if !factor.is_finite() || (above.is_empty() && below.is_empty()) {
            return Err(self.fault("a product needs a leaf and a finite factor; constant(x) goes before a single leaf"));
        }
        Ok(Side::product(factor, above, below))
    }

    /// Takes `to 2 decimals`, if it comes next.
    fn decimals(&mut self) -> Result<Option<u8>> {
        if !self.take(&Token::Name("to")) {
            return Ok(None);
        }
        match (self.peek(), self.tokens.get(self.next + 1)) {
            (&Token::Number(count), Some((_, Token::Name("decimal" | "decimals"))))
                if count.fract() == 0.0 && count <= MAX_DECIMALS =>
            {
                self.next += 2;
                Ok(Some(count as u8))
            }
            _ => Err(self.expected(&format!("a whole number of decimals up to {MAX_DECIMALS}, as in: to 2 decimals"))),
        }
    }

    /// Takes a number, or `constant(x)`, if one comes next.
    fn number(&mut self) -> Result<Option<Number>> {
        if self.call("constant") {
            while !self.take(&Token::Mark(')')) {
                self.label("a variable or ')'").and_then(|name| self.variable(&name))?;
                self.take(&Token::Mark(','));
            }
            return Ok(Some(Number::PerBinding));
        }
        let negative = *self.peek() == Token::Mark('-');
        let Token::Number(number) = self.tokens[self.next + usize::from(negative)].1 else { return Ok(None) };
        self.next += 1 + usize::from(negative);
        Ok(Some(Number::Fixed(if negative { -number } else { number })))
    }

    /// Takes `over 80s` or `over 8 snapshots`, if one comes next.
    fn window(&mut self) -> Result<Option<Window>> {
        self.take(&Token::Name("over")).then(|| self.span()).transpose()
    }

    fn span(&mut self) -> Result<Window> {
        let window = match (self.peek(), self.tokens.get(self.next + 1)) {
            (Token::Number(amount), Some((_, Token::Name(unit)))) => Window::parse(*amount, unit),
            _ => None,
        };
        let window = window.ok_or_else(|| self.expected("a window such as 80s, 5m or 8 snapshots"))?;
        self.next += 2;
        Ok(window)
    }

    /// Takes `name(` if it comes next.
    fn call(&mut self, name: &str) -> bool {
        let found = *self.peek() == Token::Name(name) && self.tokens[self.next + 1].1 == Token::Mark('(');
        self.next += 2 * usize::from(found);
        found
    }

    fn leaf(&mut self) -> Result<Leaf> {
        let rolling = [Past::Sum, Past::Mean].into_iter().find(|past| self.call(past.word()));
        let mut leaf = self.present_leaf()?;
        if let Some(past) = rolling {
            self.mark(',')?;
            leaf.past = Some((past, self.span()?));
            self.mark(')')?;
        } else if self.take(&Token::Name(Past::Earlier.word())) {
            leaf.past = Some((Past::Earlier, self.span()?));
        }
        Ok(leaf)
    }

    fn present_leaf(&mut self) -> Result<Leaf> {
        let (far, outer_delta) = (self.call("far"), self.call("delta"));
        let aggregate = Aggregate::ALL.into_iter().find(|aggregate| self.call(aggregate.name()));
        // The sum of the changes is the change of the sum.
        let delta = outer_delta || (aggregate == Some(Aggregate::Sum) && self.call("delta"));
        let mut leaf = Leaf { delta, aggregate, ..Leaf::default() };
        (leaf.selector.far, leaf.selector.rate) = (far, self.call("rate"));
        match self.quoted() {
            Some(pattern) => self.pattern(pattern, &mut leaf)?,
            None => self.signal(&mut leaf)?,
        }
        if leaf.arguments.is_empty() && self.take(&Token::Mark('{')) {
            leaf.selector.matchers = self.matchers()?;
        }
        if *self.peek() == Token::Mark('(') {
            return Err(self.fault(
                "the functions are rate, then sum, min, max or avg, then delta, then far, then sum_over_time or avg_over_time; nothing nests deeper",
            ));
        }
        // A measure with no keys written out is summed over all of its other labels.
        let is_starred = leaf.arguments.contains(&Argument::All)
            || leaf.selector.matchers.iter().any(|matcher| matcher.1 == Argument::All);
        if aggregate.is_some() != is_starred && (is_starred || !leaf.arguments.is_empty()) {
            return Err(self.fault("a * needs sum, min, max or avg around it, and each of those needs a *"));
        }
        for _ in [far, delta, aggregate.is_some(), leaf.selector.rate].into_iter().filter(|is_open| *is_open) {
            self.mark(')')?;
        }
        Ok(leaf)
    }

    fn signal(&mut self, leaf: &mut Leaf) -> Result<()> {
        leaf.signal = self.name("a signal, or a column in quotes")?.to_owned();
        if !self.take(&Token::Mark('[')) {
            return Ok(());
        }
        loop {
            leaf.arguments.push(self.argument()?);
            if !self.take(&Token::Mark(',')) {
                return self.mark(']');
            }
        }
    }

    /// From after the opening brace.
    fn matchers(&mut self) -> Result<Vec<(String, Argument)>> {
        let mut matchers = Vec::new();
        loop {
            let label = self.label("a label")?;
            self.mark('=')?;
            matchers.push((label, self.argument()?));
            if !self.take(&Token::Mark(',')) {
                return self.mark('}').map(|()| matchers);
            }
        }
    }

    fn argument(&mut self) -> Result<Argument> {
        if self.take(&Token::Mark('*')) {
            return Ok(Argument::All);
        }
        if let Some(entity) = self.quoted() {
            return Ok(Argument::Member(entity));
        }
        let name = self.name("a variable, an entity in quotes, or *")?;
        self.variable(name).map(Argument::Variable)
    }

    fn pattern(&mut self, pattern: String, leaf: &mut Leaf) -> Result<()> {
        for (hole, _) in pattern.split('{').skip(1).filter_map(|after| after.split_once('}')) {
            if hole == "*" {
                leaf.arguments.push(Argument::All);
            } else if is_name(hole) {
                leaf.arguments.push(Argument::Variable(self.variable(hole)?));
            }
        }
        (leaf.signal, leaf.quoted) = (pattern, true);
        Ok(())
    }
}

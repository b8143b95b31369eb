//! The type checker. It needs no data, and reports every fault that it finds.

use itertools::Itertools;
use serde::Deserialize;

use super::{FORMAT, Grammar, MAX_KEYS, MAX_LEVEL, MAX_TERMS, Pattern, Scope, Signal};
use crate::rule::{Argument, Leaf, is_name, parse_leaf};
use crate::text::suggestion;
use crate::{Result, bad_input};

const NAME_RULE: &str = "must be letters, digits and underscores, not start with a digit, and not be \"for\"";

fn format(format: u32) -> Result<()> {
    if format == FORMAT {
        return Ok(());
    }
    Err(bad_input!("the grammar has format {format}, and this version of autogram reads format {FORMAT}"))
}

impl Grammar {
    /// Parses and type-checks a grammar file.
    pub fn from_json(text: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }
        let text = text.trim_start_matches('\u{feff}');
        let malformed = |cause| bad_input!("malformed grammar: {cause}");
        format(serde_json::from_str::<Versioned>(text).map_err(malformed)?.format)?;
        let grammar: Self = serde_json::from_str(text).map_err(malformed)?;
        grammar.check()?;
        Ok(grammar)
    }

    pub fn check(&self) -> Result<()> {
        format(self.format)?;
        let mut faults = Vec::new();
        if !(1..=MAX_LEVEL).contains(&self.level) {
            faults.push(format!("level {} is not from 1 to {MAX_LEVEL}", self.level));
        }
        if self.signals.is_empty() || self.scopes.is_empty() {
            faults.push("it needs at least one signal and one scope".into());
        }
        let signals = self.signals.iter().map(|signal| &signal.name).duplicates();
        faults.extend(signals.map(|name| format!("two signals are called {name:?}")));
        let scopes = self.scopes.iter().map(|scope| &scope.name).duplicates();
        faults.extend(scopes.map(|name| format!("two scopes are called {name:?}")));
        for signal in &self.signals {
            let found = signal_faults(signal).into_iter();
            faults.extend(found.map(|fault| format!("signal {:?}: {fault}", signal.name)));
        }
        for scope in &self.scopes {
            let found = self.scope_faults(scope).into_iter();
            faults.extend(found.map(|fault| format!("scope {:?}: {fault}", scope.name)));
        }
        match &faults[..] {
            [] => Ok(()),
            [fault] => Err(bad_input!("ill-typed grammar: {fault}")),
            _ => Err(bad_input!("ill-typed grammar:\n  {}", faults.join("\n  "))),
        }
    }

    fn scope_faults(&self, scope: &Scope) -> Vec<String> {
        let mut faults = Vec::new();
        if !is_name(&scope.name) {
            faults.push(format!("the name {NAME_RULE}"));
        }
        if scope.terms.is_some_and(|terms| !(1..=MAX_TERMS).contains(&terms.into())) {
            faults.push(format!("terms must be from 1 to {MAX_TERMS}"));
        }
        if let Err(fault) = self.check_domain(scope) {
            faults.push(fault);
            return faults;
        }
        let (kinds, variables) = (self.kinds(scope), self.variables(scope));
        if variables.len() != kinds.len() || !variables.iter().all_unique() {
            faults.push(format!("it needs {} different variable names", kinds.len()));
            return faults;
        }
        let misnamed = variables.iter().filter(|name| !is_name(name));
        faults.extend(misnamed.map(|name| format!("variable {name:?} {NAME_RULE}")));
        for text in &scope.leaves {
            let checked = parse_leaf(text, &variables).and_then(|leaf| self.check_leaf(&leaf, &kinds));
            faults.extend(checked.err().map(|fault| format!("leaf {text:?}: {fault}")));
        }
        faults
    }

    fn check_domain(&self, scope: &Scope) -> Result<(), String> {
        if let Some(kind) = &scope.kind {
            let kinds = || self.signals.iter().flat_map(Signal::kinds);
            if !scope.signals.is_empty() || scope.topology {
                return Err("give either kind, or signals and topology".into());
            }
            if !kinds().contains(kind.as_str()) {
                return Err(format!("no signal has a key of kind {kind:?}{}", suggestion(kind, kinds())));
            }
        }
        let signals: Vec<_> = scope.signals.iter().map(|name| self.known(name)).try_collect()?;
        if !signals.iter().map(|signal| signal.kinds()).all_equal() {
            return Err("its signals must have the same kinds of keys, in the same order".into());
        }
        if scope.topology && !signals.first().is_some_and(|end| matches!(end.keys.len(), 1 | 2)) {
            return Err("a topology scope needs signals keyed by a device, or a device and a port".into());
        }
        Ok(())
    }

    fn known(&self, name: &str) -> Result<&Signal, String> {
        let names = self.signals.iter().map(|signal| signal.name.as_str());
        self.signal(name).ok_or_else(|| format!("there is no signal {name:?}{}", suggestion(name, names)))
    }

    /// Checks a leaf in a scope whose variables are of `kinds`.
    pub fn check_leaf(&self, leaf: &Leaf, kinds: &[&str]) -> Result<()> {
        let signal = self.known(&leaf.signal).map_err(crate::Error::Input)?;
        let name = &signal.name;
        if signal.keys.len() != leaf.arguments.len() {
            return Err(bad_input!("{name} takes {} keys, not {}", signal.keys.len(), leaf.arguments.len()));
        }
        if leaf.aggregate.is_some() != leaf.arguments.contains(&Argument::All) {
            return Err(bad_input!(
                "sum, min, max and avg need a * among the keys of {name}, and a * needs one of them"
            ));
        }
        for (key, argument) in signal.keys.iter().zip(&leaf.arguments) {
            if let Argument::Variable(variable) = *argument
                && kinds.get(usize::from(variable)) != Some(&key.kind.as_str())
            {
                return Err(bad_input!("key {:?} of {name} takes a variable of kind {:?}", key.name, key.kind));
            }
        }
        Ok(())
    }
}

fn signal_faults(signal: &Signal) -> Vec<String> {
    let mut faults = Vec::new();
    let keys: Vec<&str> = signal.keys.iter().map(|key| key.name.as_str()).collect();
    if !is_name(&signal.name) {
        faults.push(format!("the name {NAME_RULE}"));
    }
    if keys.len() > MAX_KEYS {
        faults.push(format!("it has {} keys, and the limit is {MAX_KEYS}", keys.len()));
    }
    faults.extend(keys.iter().duplicates().map(|key| format!("two keys are called {key:?}")));
    let kindless = signal.keys.iter().filter(|key| key.kind.is_empty());
    faults.extend(kindless.map(|key| format!("key {:?} has no kind", key.name)));
    match (&signal.pattern, &signal.measure) {
        (Some(template), None) => {
            let pattern = Pattern::new(template, &keys);
            let absent = keys.iter().unique().enumerate().filter(|(key, _)| !pattern.has(*key));
            faults.extend(absent.map(|(_, key)| format!("the pattern {template:?} has no {{{key}}}")));
            if !signal.labels.is_empty() {
                faults.push("labels go with a measure, not a pattern".into());
            }
        }
        (None, Some(_)) => {}
        _ => faults.push("give either a pattern or a measure".into()),
    }
    faults
}

//! From a rule over the data's measures and labels to one over the grammar's signals.

use autogram_common::grammar::Signal;
use autogram_common::ground::{CABLE, Grounding};
use autogram_common::rule::{Argument, Leaf, Quantifier, Rule, Selector};
use autogram_common::text::{some_of, suggestion};
use autogram_common::{Result, bad_input, labels};
use itertools::Itertools;

/// The rule with a signal and its keys in the place of each measure. Other leaves stay as they are.
///
/// As in PromQL, leaves that are not aggregated are matched on all of their labels. An aggregate keeps those labels and
/// the ones after `by`, and goes over the rest.
pub(super) fn over_signals(rule: &Rule, grounding: &Grounding) -> Result<Rule> {
    let leaves = rule.leaves();
    let signals: Vec<Option<&Signal>> = leaves.iter().map(|leaf| signal_of(leaf, grounding)).try_collect()?;
    let is_cable = leaves.iter().any(|leaf| leaf.selector.far);
    let mut over = Quantifier { by_labels: false, ..rule.over.clone() };
    let mut kept = rule.over.variables.clone();
    if is_cable {
        let scope = grounding.grammar.scopes.iter().find(|scope| scope.topology);
        let scope = scope.ok_or_else(|| bad_input!("far needs cables, and the run has none; give `topology`"))?;
        let ends = scope.signals.iter().filter_map(|name| grounding.signal(name));
        kept.extend(ends.flat_map(|signal| &signal.keys).map(|key| key.name.clone()));
        over.scope = scope.name.clone();
    }
    let plain = leaves.iter().zip(&signals).filter(|(leaf, _)| leaf.aggregate.is_none());
    for (leaf, signal) in plain {
        let keys = signal.iter().flat_map(|signal| &signal.keys);
        kept.extend(keys.filter(|key| matcher(leaf, &key.name).is_none()).map(|key| key.name.clone()));
    }

    let mut signals = signals.into_iter();
    let mut convert = |leaf: &Leaf| {
        let bare = Leaf { selector: Selector { rate: leaf.selector.rate, ..Selector::default() }, ..leaf.clone() };
        let Some(signal) = signals.next().flatten() else { return bare };
        let arguments = signal.keys.iter().map(|key| match matcher(leaf, &key.name) {
            Some(argument) => argument.clone(),
            None if !kept.contains(&key.name) => Argument::All,
            None => {
                let name = if leaf.selector.far { format!("far {}", key.name) } else { key.name.clone() };
                let known = over.variables.iter().position(|variable| *variable == name);
                Argument::Variable(known.unwrap_or_else(|| {
                    over.variables.push(name);
                    over.variables.len() - 1
                }) as u8)
            }
        });
        let arguments: smallvec::SmallVec<_> = arguments.collect();
        // A label that the data has only one value of is no key, and leaves nothing to add up.
        let aggregate = leaf.aggregate.filter(|_| arguments.contains(&Argument::All));
        Leaf { signal: signal.name.clone(), arguments, aggregate, quoted: false, ..bare }
    };
    let converted = rule.map(&mut convert);
    grounding.in_snapshots(&Rule { over, ..converted })
}

fn matcher<'a>(leaf: &'a Leaf, label: &str) -> Option<&'a Argument> {
    leaf.selector.matchers.iter().find(|matcher| matcher.0 == label).map(|matcher| &matcher.1)
}

/// `None` for a leaf that is a signal with its keys, or a column.
fn signal_of<'a>(leaf: &Leaf, grounding: &'a Grounding) -> Result<Option<&'a Signal>> {
    let (measure, matchers) = (&leaf.signal, &leaf.selector.matchers);
    let is_bare = matchers.is_empty() && leaf.aggregate.is_none() && !leaf.selector.far;
    let is_lone = !leaf.quoted
        && grounding.signal(measure).is_some_and(|signal| signal.keys.is_empty() && signal.labels.is_empty());
    if !leaf.arguments.is_empty() || (is_bare && is_lone) {
        return Ok(None);
    }
    let all = grounding.signals_of(measure).filter(|signal| !signal.is_shared());
    let has = |(label, value): (&String, &String)| matcher(leaf, label) == Some(&Argument::Member(value.clone()));
    let fitting = all.clone().filter(|signal| signal.labels.iter().all(has));
    let Some(signal) =
        fitting.max_by_key(|signal| (signal.labels.len(), leaf.aggregate.is_some() != signal.keys.is_empty()))
    else {
        let measures = grounding.grammar.signals.iter().filter_map(|signal| signal.measure.as_deref());
        return match all.map(|signal| grounding.title(&signal.name)).collect_vec() {
            _ if is_bare && (grounding.signal(measure).is_some() || grounding.signals_of(measure).next().is_none()) => {
                Ok(None)
            }
            none if none.is_empty() => {
                Err(bad_input!("there is no measure {measure:?}{}", suggestion(measure, measures)))
            }
            titles => Err(bad_input!(
                "{measure} is several signals; write one of {}",
                some_of(titles.iter().map(String::as_str))
            )),
        };
    };
    let others = matchers
        .iter()
        .filter(|(label, _)| !signal.labels.contains_key(label) && signal.keys.iter().all(|key| key.name != *label));
    for (label, argument) in others {
        let mut names =
            grounding.family(&signal.name).iter().filter_map(|member| labels::parse(grounding.catalog.name(member.1)));
        if !matches!(argument, Argument::Member(value) if names.all(|name| name.get(label).unwrap_or_default() == value))
        {
            let keys = signal.keys.iter().map(|key| &key.name).join(", ");
            return Err(bad_input!("{measure} cannot be narrowed by {label:?}; its series are told apart by: {keys}"));
        }
    }
    Ok(Some(signal))
}

/// Checks what `over_signals` cannot: that the `resolved` rule is the `written` one.
pub(super) fn confirm(written: &Rule, resolved: &Rule, grounding: &Grounding) -> Result<()> {
    let is_cable = written.leaves().iter().any(|leaf| leaf.selector.far);
    let by = written.over.variables.iter().filter(|label| written.over.by_labels && !(is_cable && *label == CABLE));
    let bound = resolved.leaves().into_iter().flat_map(|leaf| {
        let keys = grounding.signal(&leaf.signal).into_iter().flat_map(|signal| &signal.keys).zip(&leaf.arguments);
        keys.filter(|key| matches!(key.1, Argument::Variable(_))).map(|key| &key.0.name)
    });
    let bound = bound.collect_vec();
    // A label that is no key is harmless where it is constant, or follows from the keys.
    for label in by.filter(|label| !bound.contains(label)) {
        let scope = grounding.scope_of(resolved)?;
        let value = |variable: &u32| Some(labels::parse(grounding.catalog.name(*variable))?.get(label)?.to_owned());
        let varies =
            |binding: usize| !scope.reads.iter().flat_map(|reads| reads.at(binding)).filter_map(value).all_equal();
        if scope.reads.iter().flat_map(|reads| reads.all()).find_map(value).is_none() {
            return Err(bad_input!("no series that the rule reads has the label {label:?}"));
        }
        if (0..scope.bindings.len()).any(varies) {
            return Err(bad_input!("the grammar does not group these measures by {label:?}"));
        }
    }
    Ok(())
}

/// A name in a rule that the data lacks, with one of the data's that it is a slip of the finger away from: one letter
/// added, lost, changed or turned round, or letters in the other case.
pub fn misspelt<'a>(rule: &'a Rule, grounding: &'a Grounding) -> Option<(&'a str, &'a str)> {
    let signals = grounding
        .grammar
        .signals
        .iter()
        .flat_map(|signal| [Some(&signal.name), signal.measure.as_ref(), signal.pattern.as_ref()]);
    let names = signals.flatten().map(String::as_str).collect_vec();
    let is_known = |name: &str| names.contains(&name) || grounding.catalog.find(name).is_some();
    let mut unknown =
        rule.leaves().into_iter().filter(|leaf| !(is_known(&leaf.signal) || leaf.quoted && leaf.signal.contains('{')));
    unknown.find_map(|leaf| {
        let is_near = |name: &&str| strsim::osa_distance(&name.to_lowercase(), &leaf.signal.to_lowercase()) <= 1;
        Some((leaf.signal.as_str(), names.iter().copied().find(is_near)?))
    })
}

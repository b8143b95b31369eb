//! A rule's sides as PromQL: instant vectors with one label for each of the rule's variables.

use autogram_common::catalog::Catalog;
use autogram_common::grammar::Signal;
use autogram_common::rule::{Aggregate, Argument, Leaf, Number, Past, Side, Window};
use autogram_common::space::Kind;
use autogram_common::words::among;
use autogram_common::words::vocabulary::RUNG_LABELS;
use itertools::Itertools;

use super::quote::{escaped_json, prometheus_name, regex};
use super::{Core, CoreRule};

/// The label that says which rule a recorded series belongs to.
pub(super) const RULE_LABEL: &str = "invariant";
/// Labels that the exported rules set themselves.
const TAKEN: [&str; 4] = [RULE_LABEL, "alertname", "severity", "__name__"];

/// The error is why the rule cannot be written.
type Written = Result<String, String>;

pub(super) struct Translator<'a> {
    core: &'a Core<'a>,
    rule: &'a CoreRule<'a>,
    /// The range of `rate`.
    window: &'a str,
    /// For each of the rule's variables.
    pub(super) labels: Vec<String>,
    /// Whether Prometheus must be given the bindings, because labels alone do not tell them.
    pub(super) lists_bindings: bool,
}

/// One of the series that the exported rules record for a rule.
pub(super) fn recorded(name: &str, id: &str) -> String {
    format!("autogram:{name}{{{RULE_LABEL}=\"{id}\"}}")
}

/// A selector for all measures of a catalog.
pub fn selector(catalog: &Catalog) -> String {
    let measures = catalog.variables.iter().map(|name| name.split('{').next().unwrap_or(name)).unique();
    format!("{{__name__=~{}}}", escaped_json(&measures.map(regex).join("|")))
}

/// Each of a leaf's keys that is bound, with its variable.
fn bound_keys(signal: &Signal, leaf: &Leaf) -> Vec<(usize, String)> {
    let keys = leaf.arguments.iter().zip(&signal.keys).filter_map(|(argument, key)| match argument {
        Argument::Variable(variable) => Some((usize::from(*variable), key.name.clone())),
        Argument::All | Argument::Member(_) => None,
    });
    keys.collect()
}

impl<'a> Translator<'a> {
    pub(super) fn new(core: &'a Core<'a>, rule: &'a CoreRule<'a>, window: &'a str) -> Self {
        Self { core, rule, window, labels: labels(core, rule), lists_bindings: lists_bindings(core, rule) }
    }

    /// The sides as the miner compares them. The right one is `None` if it is 0.
    pub(super) fn sides(&self) -> Result<(String, Option<String>), String> {
        let [left, right] = self.rule.probe.rule.compared();
        let Some(leaf) = self.rule.probe.rule.leaves().first().copied() else { return Err("it reads nothing".into()) };
        // A number alone takes its labels from the other side.
        let zero = if self.rule.probe.rule.left.leaves().is_empty() {
            self.leaf(leaf)?
        } else {
            recorded("left", &self.rule.id)
        };
        let left = self.side(&left, &format!("{zero} * 0"))?;
        Ok((
            left,
            (!right.is_zero())
                .then(|| self.side(&right, &format!("{} * 0", recorded("left", &self.rule.id))))
                .transpose()?,
        ))
    }

    /// `zero` is a vector with the labels that a number alone is to have.
    fn side(&self, side: &Side, zero: &str) -> Written {
        let sum = |leaves: &[Leaf]| if leaves.is_empty() { Ok(zero.to_owned()) } else { self.sum(leaves) };
        match side {
            Side::Sum(leaves) => sum(leaves),
            Side::Offset(leaves, constant) => Ok(format!("{} + {}", sum(leaves)?, self.number(*constant))),
            Side::Multiple(Number::Fixed(-1.0), leaf) => Ok(format!("-{}", self.leaf(leaf)?)),
            Side::Multiple(Number::Fixed(factor), leaf) => Ok(format!("{factor} * {}", self.leaf(leaf)?)),
            Side::Multiple(factor, leaf) => Ok(format!("{} * {}", self.leaf(leaf)?, self.number(*factor))),
            Side::Product { factor, above, below } => {
                let operands = above.iter().map(|sum| ('*', sum)).chain(below.iter().map(|sum| ('/', sum)));
                // Dividing by zero gives no point, as it does in mining.
                let operands = operands.map(|(mark, sum)| {
                    Ok(format!(" {mark} ({}{})", self.sum(sum)?, if mark == '/' { " != 0" } else { "" }))
                });
                Ok(factor.to_string() + &operands.collect::<Written>()?)
            }
            Side::Total(terms) => {
                terms.iter().map(|term| self.term(term)).process_results(|mut terms| terms.join("\n+ "))
            }
            Side::When(sides, op) => {
                let [side, left, right] = [self.side(&sides[0], zero)?, self.term(&sides[1])?, self.term(&sides[2])?];
                Ok(format!("({side}) and ({left} {} {right})", op.symbol()))
            }
            Side::Rounded(sides, unit) => {
                let (side, other) = (self.side(&sides[0], zero)?, self.side(&sides[1], zero)?);
                Ok(format!("({side}) + clamp(({other}) - ({side}), -{unit}, {unit})"))
            }
        }
    }

    /// A side beside others, where a number alone may be a scalar.
    fn term(&self, side: &Side) -> Written {
        match side.linear().filter(|linear| linear.leaves.is_empty()) {
            Some(linear) => Ok(self.number(linear.constant)),
            None => self.side(side, ""),
        }
    }

    /// What follows an operator.
    fn number(&self, number: Number) -> String {
        match number {
            Number::Fixed(number) => number.to_string(),
            Number::PerBinding => format!("ignoring ({RULE_LABEL}) {}", recorded("constant", &self.rule.id)),
        }
    }

    fn sum(&self, leaves: &[Leaf]) -> Written {
        leaves.iter().map(|leaf| self.leaf(leaf)).process_results(|mut terms| terms.join("\n+ "))
    }

    fn leaf(&self, leaf: &Leaf) -> Written {
        let step = || self.core.reading.step_ms.ok_or("it looks back in time, and the data had no times");
        let span = |window: Window| step().map(|step| step * window.snapshots(None).unwrap_or(1) as i64);
        let at = |earlier: i64| {
            self.aggregate(leaf, &if earlier == 0 { String::new() } else { format!(" offset {earlier}ms") })
        };
        let earlier = leaf.past.filter(|past| past.0 == Past::Earlier).map_or(Ok(0), |past| span(past.1))?;
        let mut vector = at(earlier)?;
        if leaf.delta {
            vector = format!("({vector} - {})", at(earlier + step()?)?);
        }
        if let Some((past @ (Past::Sum | Past::Mean), window)) = leaf.past {
            // Before Prometheus 3, a range includes its start.
            vector = format!("{}(({vector})[{}ms:{}ms])", past.word(), span(window)? - 1, step()?);
        }
        if self.lists_bindings {
            vector = format!(
                "({} * on ({}) group_left () {vector})",
                recorded("binding", &self.rule.id),
                self.grouping(leaf)
            );
        }
        Ok(vector)
    }

    fn grouping(&self, leaf: &Leaf) -> String {
        leaf.variables().sorted().dedup().map(|variable| &self.labels[usize::from(variable)]).join(", ")
    }

    fn aggregate(&self, leaf: &Leaf, offset: &str) -> Written {
        let signal = self.core.grounding.grammar.signal(&leaf.signal).ok_or("its signal is not in the grammar")?;
        let mut vector =
            self.without_left_out(self.selector(signal, leaf, Vec::new(), offset)?, signal, leaf, offset)?;
        for (variable, keys) in bound_keys(signal, leaf).into_iter().into_group_map().into_iter().sorted() {
            let label = &self.labels[variable];
            let keys = keys.iter().map(|key| self.stored(key, "")).collect_vec();
            let copied = |key: &String| {
                format!(r#"label_replace({vector}, "{label}", "$1", {}, "(?s:(.*))")"#, escaped_json(key))
            };
            vector = match &keys[..] {
                [key] if key == label => vector,
                [key] => copied(key),
                // Only a series whose keys are equal gets the same labels from each.
                _ => format!("({})", keys.iter().map(copied).join(" and ")),
            };
        }
        // Series that differ in other labels only are one variable, scraped more than once.
        Ok(format!("{} by ({}) ({vector})", leaf.aggregate.unwrap_or(Aggregate::Max).name(), self.grouping(leaf)))
    }

    /// A metric's or label's name as Prometheus holds it.
    fn stored(&self, name: &str, also_allowed: &str) -> String {
        if self.core.reading.from_prometheus { name.into() } else { prometheus_name(name, also_allowed) }
    }

    /// A label's name between braces, where one such as `host.name` needs quotes.
    fn matcher(&self, label: &str) -> String {
        let stored = self.stored(label, "");
        if stored == prometheus_name(label, "") { stored } else { escaped_json(&stored) }
    }

    /// A matcher for one value. Prometheus 3 stores a bucket's bound of `5` as `5.0`.
    fn equal(&self, label: &str, value: &str) -> String {
        let whole = value.strip_suffix(".0").unwrap_or(value);
        match among(label, RUNG_LABELS) && whole.parse::<i64>().is_ok() {
            true => format!("{}=~{}", self.matcher(label), escaped_json(&format!(r"{}(\.0)?", regex(whole)))),
            false => format!("{}={}", self.matcher(label), escaped_json(value)),
        }
    }

    /// A leaf's series, narrowed by some `more` matchers.
    fn selector(&self, signal: &Signal, leaf: &Leaf, more: Vec<String>, offset: &str) -> Written {
        let grounding = self.core.grounding;
        let name = signal.measure.as_ref().or(signal.pattern.as_ref().filter(|_| signal.keys.is_empty()));
        let name = name
            .filter(|name| !name.contains('{'))
            .ok_or("its entities are part of the variables' names, and PromQL needs labels")?;
        let family = grounding.family(&signal.name);
        let members = signal.keys.iter().zip(&leaf.arguments).filter_map(|(key, argument)| match argument {
            Argument::Member(entity) => Some((&key.name, entity)),
            Argument::Variable(_) | Argument::All => None,
        });
        let fixed = signal.labels.iter().chain(members).map(|(label, value)| self.equal(label, value));
        let limited =
            signal.keys.iter().enumerate().filter(|(_, key)| !key.values.is_empty() || !key.filter.is_empty()).map(
                |(place, key)| {
                    let entities = family.iter().map(|member| member.0[place]).sorted().dedup();
                    let choices = entities.map(|entity| regex(&grounding.entities[entity as usize])).join("|");
                    format!("{}=~{}", self.matcher(&key.name), escaped_json(&choices))
                },
            );
        if self.core.reading.unnamed.contains(name) {
            return Err(format!(
                "{name:?} is the name of a file, whose series had none; mine the metrics, not a query on them"
            ));
        }
        let metric = self.stored(name, ":");
        let own = fixed.chain(limited).chain(more).collect_vec();
        let selectors = narrowings(self.core.selectors, &metric).into_iter().map(|kept| {
            let has_name = kept.contains("__name__");
            match own.iter().map(String::as_str).chain([kept]).filter(|part| !part.is_empty()).join(", ") {
                matchers if has_name || is_keyword(&metric) => {
                    format!("{{__name__={}, {matchers}}}", escaped_json(&metric))
                }
                matchers if metric != prometheus_name(name, ":") => {
                    format!(
                        "{{{}}}",
                        [escaped_json(&metric), matchers].iter().filter(|part| !part.is_empty()).join(", ")
                    )
                }
                matchers if matchers.is_empty() => metric.clone(),
                matchers => format!("{metric}{{{matchers}}}"),
            }
        });
        let any_of = |vector: &dyn Fn(String) -> String| match &selectors.clone().map(vector).collect_vec()[..] {
            [only] => only.clone(),
            several => format!("({})", several.join(" or ")),
        };
        let reads = self.rule.scope.leaf(leaf).map_or(&[][..], |leaf| self.rule.scope.reads[leaf].all());
        match reads
            .iter()
            .map(|variable| self.core.reading.is_counter(grounding.catalog.name(*variable)))
            .all_equal_value()
        {
            Ok(true) => Ok(any_of(&|selector| format!("rate({selector}[{}]{offset})", self.range()))),
            Ok(false) => Ok(any_of(&|selector| selector + offset)),
            Err(_) => Err(format!("only some variables of {} are counters", signal.name)),
        }
    }

    /// The range of `rate`: the one that was asked for, or the rule's window if that is longer.
    fn range(&self) -> String {
        let asked = humantime::parse_duration(self.window).map_or(i64::MAX, |range| range.as_millis() as i64);
        let snapshots = self.rule.probe.window() as i64;
        // A range holds one step less than its length, since a rate needs a sample at each end.
        let needed = self.core.reading.step_ms.filter(|_| snapshots > 1).map(|step| step * (snapshots + 1));
        needed
            .filter(|needed| *needed > asked)
            .map_or_else(|| self.window.into(), |needed| Window::Milliseconds(needed).to_string())
    }

    /// A vector of a leaf's series without its stacked ports, and without the totals that are signals of their own.
    fn without_left_out(&self, vector: String, signal: &Signal, leaf: &Leaf, offset: &str) -> Written {
        let grounding = self.core.grounding;
        let others = signal
            .measure
            .iter()
            .filter(|_| grounding.observed.is_some())
            .flat_map(|measure| grounding.signals_of(measure));
        let totals = others
            .filter(|other| other.labels.len() > signal.labels.len())
            .map(|other| other.labels.iter().map(|(label, value)| (label.clone(), regex(value))).collect_vec());
        let stacked = grounding.left_out(leaf).into_iter().into_group_map_by(|(stacked, keys)| (&stacked.port, *keys));
        let stacked = stacked.into_iter().sorted().map(|((port, keys), at)| {
            let devices = at.iter().map(|(stacked, _)| regex(&stacked.device)).join("|");
            keys.into_iter()
                .zip([devices, regex(port)])
                .map(|(key, values)| (signal.keys[key].name.clone(), values))
                .collect_vec()
        });
        totals.chain(stacked).try_fold(vector, |vector, matchers| {
            let matchers =
                matchers.iter().map(|(label, values)| format!("{}=~{}", self.matcher(label), escaped_json(values)));
            Ok(format!("({vector} unless {})", self.selector(signal, leaf, matchers.collect(), offset)?))
        })
    }
}

/// The matchers of each of a run's selectors that may have fetched a metric. An empty one matches all of its series.
fn narrowings<'a>(selectors: &'a [String], metric: &str) -> Vec<&'a str> {
    let fitting = selectors.iter().filter_map(|selector| {
        let (name, matchers) =
            selector.trim().strip_suffix('}').and_then(|open| open.split_once('{')).unwrap_or((selector, ""));
        ["", metric].contains(&name.trim()).then(|| matchers.trim().trim_end_matches(','))
    });
    Some(fitting.unique().collect_vec()).filter(|all| !all.is_empty() && !all.contains(&"")).unwrap_or(vec![""])
}

/// Words that PromQL does not take for a metric's name.
fn is_keyword(name: &str) -> bool {
    let words = ["inf", "nan", "bool", "on", "ignoring", "group_left", "group_right", "atan2"];
    words.iter().any(|word| word.eq_ignore_ascii_case(name))
}

/// The data's own labels if each variable has just one, and otherwise the variables' names.
fn labels(core: &Core<'_>, rule: &CoreRule<'_>) -> Vec<String> {
    let (grammar, rule) = (&core.grounding.grammar, &rule.probe.rule);
    let leaves = || rule.leaves().into_iter().filter_map(|leaf| Some((grammar.signal(&leaf.signal)?, leaf)));
    let usable = |labels: &[String]| {
        labels.len() == rule.over.variables.len()
            && labels.iter().all_unique()
            && labels.iter().all(|label| !TAKEN.contains(&&**label))
    };
    let own = leaves()
        .flat_map(|(signal, leaf)| bound_keys(signal, leaf))
        .sorted()
        .dedup()
        .map(|(_, key)| prometheus_name(&key, ""))
        .collect_vec();
    let named = rule.over.variables.iter().map(|name| prometheus_name(name, "")).collect_vec();
    let is_free =
        leaves().flat_map(|(signal, _)| &signal.keys).all(|key| !named.contains(&prometheus_name(&key.name, "")));
    match (usable(&own), usable(&named) && is_free) {
        (true, _) => own,
        (_, true) => named,
        _ => (1..=named.len()).map(|place| format!("autogram_{place}")).collect(),
    }
}

/// A join on labels finds the bindings by itself if each leaf has all of the labels, and some leaf
/// exists nowhere else.
fn lists_bindings(core: &Core<'_>, rule: &CoreRule<'_>) -> bool {
    let (scope, count) = (&rule.scope, rule.scope.over.variables.len());
    let declared = &core.grounding.grammar.scopes[scope.declared];
    if declared.topology
        || !scope.over.guard.is_empty()
        || scope.leaves.iter().any(|leaf| leaf.variables().unique().count() < count)
    {
        return true;
    }
    let within = |leaf: usize| scope.reads[leaf].all().len() == core.grounding.family(&scope.leaves[leaf].signal).len();
    !(declared.signals.is_empty() || rule.probe.kind == Kind::Sign || (0..scope.leaves.len()).any(within))
}

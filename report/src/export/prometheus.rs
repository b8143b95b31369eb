//! A Prometheus rule file that raises the alarms of `check`.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::time::Duration;

use autogram_common::rule::Op;
use autogram_common::space::Kind;
use autogram_common::task::profile::MIN_QUARTILE_BINDINGS;
use autogram_common::task::survey::Reading;
use autogram_common::text::thousands;
use autogram_monitor::alarms::{MIN_SHIFT_BINDINGS, Shift, Tilt};
use itertools::Itertools;

use super::promql::{RULE_LABEL, Translator, recorded};
use super::quote::{comment, escaped_json, template};
use super::{Core, CoreRule, Exported};
use crate::words;

/// The most bindings of one rule that are written out, each as a recording rule.
const MOST_BINDINGS: usize = 5_000;

/// `rate` needs two samples, and this many survive a missed scrape.
const POLLS_A_WINDOW: i64 = 4;
const SHORTEST_WINDOW_MS: i64 = 60_000;

const HEADER: &str = "\
# Alerts on the core rules of an Autogram run. For each rule, autogram:left and autogram:right record
# its sides at each binding, and autogram:gap how far apart they are.";
const RESPELT: &str = " In the names of metrics and
# labels, _ stands for each character that Prometheus does not allow.";
const GROUP: &str = "
groups:
- name: autogram
  rules:";

#[derive(Clone, Copy, Debug, Default)]
pub struct Alerting {
    /// The range of `rate`. By default four steps or scrapes of the mined data, and at least a minute.
    pub window: Option<Duration>,
    /// How long an alarm must last before its alert fires.
    pub pending: Option<Duration>,
}

struct RuleFile {
    text: String,
    pending: Option<String>,
}

pub fn prometheus(core: &Core<'_>, alerting: &Alerting) -> Exported {
    let Reading { step_ms, refresh_ms, window_ms, .. } = core.reading;
    let interval = step_ms.max(refresh_ms).unwrap_or(0);
    let fitting = (POLLS_A_WINDOW * interval).max(window_ms.unwrap_or(0)).max(SHORTEST_WINDOW_MS);
    let window = alerting.window.map_or_else(|| format!("{}s", fitting / 1000), duration);
    let mut file = RuleFile { text: String::new(), pending: alerting.pending.map(duration) };
    let (mut written, mut left_out) = (BTreeSet::new(), Vec::new());
    for rule in &core.rules {
        match file.rule(core, rule, &Translator::new(core, rule, &window)) {
            Ok(()) => drop(written.insert(rule.index)),
            Err(reason) => left_out.push(format!("{}: {reason}", rule.title())),
        }
    }
    let shifts =
        core.levels.alarms.shifts.iter().filter(|shift| shift.terms.iter().all(|term| written.contains(&term.probe)));
    let (medians, shares): (Vec<_>, Vec<_>) =
        shifts.partition(|shift| core.levels.rules[shift.terms[0].probe].is_balance());
    medians.into_iter().for_each(|shift| file.shift(core, shift));
    left_out.extend(
        (!shares.is_empty())
            .then(|| "the alarm on the share of failing bindings of a sign, zero, bound or presence rule".into()),
    );
    let rules = if file.text.is_empty() { " []\n".into() } else { file.text };
    let respelt = if core.reading.from_prometheus { "" } else { RESPELT };
    Exported::new(format!("{HEADER}{respelt}{GROUP}{rules}"), written.len(), left_out, "#")
}

impl RuleFile {
    /// Writes nothing if it fails.
    fn rule(&mut self, core: &Core<'_>, rule: &CoreRule<'_>, translator: &Translator<'_>) -> Result<(), String> {
        let (probe, id, limits) = (rule.probe, &rule.id, &core.levels.alarms.limits[rule.index]);
        rule.is_steady(core)?;
        let limit = limits.gap.ok_or("no one binding of it raises an alarm")?;
        let (left, right) = translator.sides()?;
        let listed = if translator.lists_bindings { rule.scope.bindings.len() } else { 0 };
        if listed + limits.exceptions.len() + probe.constants.len() > MOST_BINDINGS {
            return Err(format!(
                "it would take a recording rule for each of over {} bindings",
                thousands(MOST_BINDINGS as u64)
            ));
        }
        self.text += &format!("\n{}", comment("  #", &rule.title()));
        let labelled = |entities: Vec<&str>| {
            translator.labels.iter().cloned().zip(entities.into_iter().map(String::from)).collect_vec()
        };
        for binding in 0..listed {
            self.record("binding", id, "vector(1)", &labelled(core.grounding.binding(&rule.scope, binding)));
        }
        for (binding, number) in &probe.constants {
            self.record(
                "constant",
                id,
                &format!("vector({number:?})"),
                &labelled(binding.iter().map(String::as_str).collect()),
            );
        }
        for exception in &limits.exceptions {
            self.record(
                "limit",
                id,
                &format!("vector({:?})", exception.gap),
                &labelled(exception.binding.iter().map(String::as_str).collect()),
            );
        }
        let condition = match right {
            None if limits.exceptions.is_empty() => against_zero(&left, probe.rule.op, limit * probe.noise),
            _ => {
                self.record_sides(rule, &left, right.as_deref());
                let gap = recorded("gap", id);
                let beyond = match limits.exceptions[..] {
                    [] => format!("{gap} > {limit:?}"),
                    _ => format!("{gap} > ({} or {gap} * 0 + {limit:?})", recorded("limit", id)),
                };
                let [left, right] = ["left", "right"].map(|side| recorded(side, id));
                beyond
                    + &probe
                        .leeway()
                        .map(|leeway| format!("\nand abs({left} - {right}) >= {leeway:?}"))
                        .unwrap_or_default()
            }
        };
        let place = translator.labels.iter().map(|label| format!("{{{{ $labels.{label} }}}}")).join(", ");
        let summary =
            format!("{} is broken{}{place}", template(&probe.body()), if place.is_empty() { "" } else { " at " });
        let description = template(&words::sentence(&probe.rule, core.grounding));
        self.alert("AutogramViolation", id, &condition, &summary, &description);
        Ok(())
    }

    fn record_sides(&mut self, rule: &CoreRule<'_>, left: &str, right: Option<&str>) {
        let (probe, id) = (rule.probe, &rule.id);
        let [l, r] = ["left", "right"].map(|side| recorded(side, id));
        self.record("left", id, left, &[]);
        self.record("right", id, right.unwrap_or(&format!("{l} * 0")), &[]);
        let excess = match probe.rule.op {
            Op::AtMost if probe.kind == Kind::Bound => format!("({l} - {r}) * ({r} != bool 0)"),
            Op::AtMost => format!("({l} - {r})"),
            Op::AtLeast => format!("({r} - {l})"),
            Op::Together => format!("abs({l} - {r}) * ({l} * {r} == bool 0)"),
            Op::Near | Op::Equal | Op::Differs => format!("abs({l} - {r})"),
        };
        self.record("gap", id, &format!("{excess}\n/ ((abs({l}) < abs({r}) or abs({r})) + {:?})", probe.noise), &[]);
        if probe.is_balance() {
            self.record("residual", id, &format!("({l} - {r})\n/ ((abs({l}) > abs({r}) or abs({r})) > 0)"), &[]);
        }
    }

    fn shift(&mut self, core: &Core<'_>, shift: &Shift) {
        let rules = || shift.terms.iter().map(|term| (term, &core.levels.rules[term.probe].rule));
        let supported = rules().map(|(term, rule)| {
            format!(
                "\nand count({}) >= {}",
                recorded("residual", &rule.id()),
                MIN_SHIFT_BINDINGS.max(term.sampled * 3 / 4)
            )
        });
        let condition = format!("abs({}) > {:?}{}", moved(core, shift), shift.limit, { supported }.join(""));
        let summary =
            format!("All bindings have shifted in {}", template(&rules().map(|(_, rule)| rule.body()).join(" and ")));
        let description = match &shift.signals[..] {
            [] => "The middle residual is far from its usual value.".into(),
            signals => format!("This is how it looks when all of {} is off.", signals.join(" or ")),
        };
        self.text.push('\n');
        self.alert("AutogramShift", &rules().map(|(_, rule)| rule.id()).join("+"), &condition, &summary, &description);
    }

    fn record(&mut self, name: &str, id: &str, expression: &str, labels: &[(String, String)]) {
        let labels = labels.iter().map(|(label, value)| format!(", \"{label}\": {}", escaped_json(value))).join("");
        let _ = write!(
            self.text,
            "  - record: autogram:{name}\n{}    labels: {{{RULE_LABEL}: \"{id}\"{labels}}}\n",
            field(expression)
        );
    }

    fn alert(&mut self, name: &str, id: &str, condition: &str, summary: &str, description: &str) {
        let pending = self.pending.as_ref().map(|pending| format!("    for: {pending}\n")).unwrap_or_default();
        let _ = write!(
            self.text,
            "  - alert: {name}\n{}{pending}    labels: {{{RULE_LABEL}: \"{id}\", severity: warning}}\n    annotations:\n      summary: {}\n      description: {}\n",
            field(condition),
            escaped_json(summary),
            escaped_json(description)
        );
    }
}

/// [`Shift::moved`], from the recorded series.
fn moved(core: &Core<'_>, shift: &Shift) -> String {
    let terms = shift.terms.iter().map(|term| {
        let id = core.levels.rules[term.probe].id();
        let [l, r, residual] = ["left", "right", "residual"].map(|name| recorded(name, &id));
        let [low, median, high] = [0.25, 0.5, 0.75].map(|share| format!("quantile({share}, {residual})"));
        let level =
            if term.sampled < MIN_QUARTILE_BINDINGS { median } else { format!("({low} + 2 * {median} + {high}) / 4") };
        let weighted = format!("sum({l} - {r}) / sum(abs({l}) > abs({r}) or abs({r}))");
        (
            format!("{:?} * ({level} - {:?})", term.weight, term.level),
            format!("{:?} * ({weighted} - {level})", term.weight),
        )
    });
    let (moves, tilts): (Vec<_>, Vec<_>) = terms.unzip();
    let (moves, tilts, Tilt { usual, reach, drag }) = (moves.join("\n+ "), tilts.join("\n  + "), shift.tilt);
    if drag == 0.0 {
        moves
    } else {
        format!("{moves}\n- {drag:?} * clamp(\n  {tilts}\n  - {usual:?}, -{reach:?}, {reach:?})")
    }
}

fn against_zero(value: &str, op: Op, allowed: f64) -> String {
    match op {
        Op::AtLeast => format!("{value} < {:?}", 0.0 - allowed),
        Op::AtMost => format!("{value} > {allowed:?}"),
        _ => format!("abs({value}) > {allowed:?}"),
    }
}

/// An expression as a block of YAML, in which nothing needs escaping.
fn field(expression: &str) -> String {
    format!("    expr: |-\n      {}\n", expression.replace('\n', "\n      "))
}

/// As PromQL writes it, in the largest unit that it is a whole number of.
fn duration(span: Duration) -> String {
    let units = [(604_800_000, "w"), (86_400_000, "d"), (3_600_000, "h"), (60_000, "m"), (1000, "s")];
    let (size, unit) = units.into_iter().find(|(size, _)| span.as_millis().is_multiple_of(*size)).unwrap_or((1, "ms"));
    format!("{}{unit}", span.as_millis() / size)
}

//! A Prometheus rule file that raises the alarms of `check`.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::time::Duration;

use autogram_common::rule::{Op, Severity};
use autogram_common::space::Kind;
use autogram_common::task::profile::MIN_QUARTILE_BINDINGS;
use autogram_common::task::survey::Reading;
use autogram_common::text::thousands;
use autogram_monitor::alarms::{Level, MIN_SHIFT_BINDINGS, Shift};
use autogram_monitor::whole_sides;
use itertools::Itertools;

use super::ladder::Ladder;
use super::promql::{RULE_LABEL, Translator, recorded};
use super::quote::{comment, escaped_json, template};
use super::{Core, CoreRule, Exported};
use crate::words;

/// The most bindings of one rule that are written out, each as a recording rule.
const MOST_BINDINGS: usize = 5_000;

/// `rate` needs two samples, and this many survive a missed scrape.
const POLLS_A_WINDOW: i64 = 4;
const SHORTEST_WINDOW_MS: i64 = 60_000;

/// Of the ladder, these windows are exported beside the single snapshot. Each costs a query.
const WINDOWS: [usize; 3] = [4, 16, 64];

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
    /// That of the mined data, in milliseconds.
    step: Option<i64>,
}

pub fn prometheus(core: &Core<'_>, alerting: &Alerting) -> Exported {
    let Reading { step_ms, refresh_ms, window_ms, .. } = core.reading;
    let interval = step_ms.max(refresh_ms).unwrap_or(0);
    let fitting = (POLLS_A_WINDOW * interval).max(window_ms.unwrap_or(0)).max(SHORTEST_WINDOW_MS);
    let window = alerting.window.map_or_else(|| format!("{}s", fitting / 1000), duration);
    let mut file = RuleFile { text: String::new(), pending: alerting.pending.map(duration), step: *step_ms };
    let (mut written, mut left_out) = (BTreeSet::new(), Vec::new());
    for rule in &core.rules {
        match file.rule(core, rule, &Translator::new(core, rule, &window)) {
            Ok(()) => drop(written.insert(rule.index)),
            Err(reason) => left_out.push(format!("{}: {reason}", rule.title())),
        }
    }
    let exported = core.rules.iter().filter(|rule| written.contains(&rule.index));
    let shifts = exported.filter_map(|rule| Some((rule, core.levels.alarms[rule.index].all.as_ref()?)));
    let (medians, shares): (Vec<_>, Vec<_>) = shifts.partition(|(rule, _)| rule.probe.is_balance());
    medians.into_iter().for_each(|(rule, shift)| file.shift(rule, shift, core.levels.alarms[rule.index].severity));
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
        let (probe, id, alarms) = (rule.probe, &rule.id, &core.levels.alarms[rule.index]);
        rule.is_steady(core)?;
        let each = alarms.each.as_ref().ok_or("no one binding of it raises an alarm")?;
        // The recorded sides are means over the rule's own window.
        let ladder = self.ladder(&each.general, probe.window());
        let wider = each.own.iter().filter_map(|(binding, level)| Some((binding, ladder.wider(level)?))).collect_vec();
        let (left, right) = translator.sides()?;
        let listed = if translator.lists_bindings { rule.scope.bindings.len() } else { 0 };
        if listed + wider.len() + probe.constants.len() > MOST_BINDINGS {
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
        for (binding, limit) in &wider {
            self.record(
                "limit",
                id,
                &format!("vector({limit:?})"),
                &labelled(binding.iter().map(String::as_str).collect()),
            );
        }
        let condition = match right {
            None if wider.is_empty() => against_zero(&left, probe.rule.op, ladder.limit() * probe.noise),
            _ => {
                let least = each.least_usual();
                self.record_sides(rule, &left, right.as_deref(), least);
                ladder.beyond(rule, least, !wider.is_empty())
            }
        };
        let place = translator.labels.iter().map(|label| format!("{{{{ $labels.{label} }}}}")).join(", ");
        let summary =
            format!("{} is broken{}{place}", template(&probe.body()), if place.is_empty() { "" } else { " at " });
        let description = template(&words::sentence(&probe.rule, core.grounding));
        self.alert("AutogramViolation", id, alarms.severity, &condition, [&summary, &description]);
        Ok(())
    }

    /// The windows of a level that are sharper than `shortest`.
    fn ladder<'a>(&self, level: &'a Level, shortest: usize) -> Ladder<'a> {
        let windows = WINDOWS.into_iter().map(|window| window.min(level.longest_window())).dedup();
        let sharper = windows.filter(|window| level.limit(*window) < level.limit(shortest));
        let span = |window: usize| Some(duration(Duration::from_millis(window as u64 * self.step? as u64)));
        Ladder { level, shortest, longer: sharper.filter_map(|window| Some((window, span(window)?))).collect() }
    }

    fn record_sides(&mut self, rule: &CoreRule<'_>, left: &str, right: Option<&str>, usual: f64) {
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
        let smaller = format!("(abs({l}) < abs({r}) or abs({r}))");
        let traffic = if usual > 0.0 { format!("clamp_min({smaller}, {usual:?})") } else { smaller };
        self.record("gap", id, &format!("{excess}\n/ ({traffic} + {:?})", probe.noise), &[]);
        if probe.is_balance() {
            self.record("residual", id, &format!("({l} - {r})\n/ ((abs({l}) > abs({r}) or abs({r})) > 0)"), &[]);
        }
    }

    fn shift(&mut self, rule: &CoreRule<'_>, shift: &Shift, severity: Severity) {
        let residual = recorded("residual", &rule.id);
        let [low, median, high] = [0.25, 0.5, 0.75].map(|share| format!("quantile({share}, {residual})"));
        let middle =
            if shift.sampled < MIN_QUARTILE_BINDINGS { median } else { format!("({low} + 2 * {median} + {high}) / 4") };
        let ladder = self.ladder(&shift.level, rule.probe.window());
        let moved = |middle: &str| format!("({middle} - {:?})", shift.centre);
        let mean = |span: &str| moved(&format!("avg_over_time(({middle})[{span}:])"));
        let longer = ladder.lasting(&moved(&middle), mean, |error, window, span| {
            format!("abs{error} > {:?}\n  and count({residual} offset {span})", shift.level.limit(window))
        });
        let fewest = MIN_SHIFT_BINDINGS.max(shift.sampled * 3 / 4);
        let condition =
            format!("(abs{} > {:?}{longer})\nand count({residual}) >= {fewest}", moved(&middle), ladder.limit());
        let summary = format!("All bindings have shifted in {}", template(&rule.probe.body()));
        let description = match &whole_sides(rule.probe)[..] {
            [] => "The middle residual is far from its usual value.".into(),
            signals => format!("This is how it looks when all of {} is off.", template(&signals.join(" or "))),
        };
        self.text.push('\n');
        self.alert("AutogramShift", &rule.id, severity, &condition, [&summary, &description]);
    }

    fn record(&mut self, name: &str, id: &str, expression: &str, labels: &[(String, String)]) {
        let labels = labels.iter().map(|(label, value)| format!(", \"{label}\": {}", escaped_json(value))).join("");
        let _ = write!(
            self.text,
            "  - record: autogram:{name}\n{}    labels: {{{RULE_LABEL}: \"{id}\"{labels}}}\n",
            field(expression)
        );
    }

    fn alert(&mut self, name: &str, id: &str, severity: Severity, condition: &str, [summary, description]: [&str; 2]) {
        let severity = if severity == Severity::Page { "warning" } else { "info" };
        let pending = self.pending.as_ref().map(|pending| format!("    for: {pending}\n")).unwrap_or_default();
        let _ = write!(
            self.text,
            "  - alert: {name}\n{}{pending}    labels: {{{RULE_LABEL}: \"{id}\", severity: {severity}}}\n    annotations:\n      summary: {}\n      description: {}\n",
            field(condition),
            escaped_json(summary),
            escaped_json(description)
        );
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

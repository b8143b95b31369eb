//! A Prometheus rule file that raises the alarms of `check`.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::time::Duration;

use autogram_common::rule::{Op, Severity};
use autogram_common::space::Kind;
use autogram_common::task::profile::MIN_QUARTILE_BINDINGS;
use autogram_common::task::survey::Reading;
use autogram_common::text::thousands;
use autogram_monitor::alarms::{Alarms, Level, MIN_SHIFT_BINDINGS, Shift};
use autogram_monitor::rules::Snooze;
use autogram_monitor::whole_sides;
use itertools::Itertools;

use super::groups::{self, Batch};
use super::ladder::Ladder;
use super::promql::{RULE_LABEL, Translator, recorded};
use super::quote::{comment, escaped_json, template};
use super::{Core, CoreRule, Exported};
use crate::words;

/// The most bindings of one rule that are written out.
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
/// A rule has up to so many recording and alerting rules, beside those that give its bindings a value.
const OWN_RULES: usize = 5;

#[derive(Clone, Copy, Debug, Default)]
pub struct Alerting {
    /// The range of `rate`. By default four steps of the mined data or scrapes of its slowest target, and at least a minute.
    pub window: Option<Duration>,
    /// How long an alarm must last before its alert fires.
    pub pending: Option<Duration>,
}

struct RuleFile {
    done: Vec<Batch>,
    batch: Batch,
    pending: Option<String>,
    /// That of the mined data, in milliseconds.
    step: Option<i64>,
}

pub fn prometheus(core: &Core<'_>, alerting: &Alerting) -> Exported {
    let Reading { step_ms, refresh_ms, slowest_ms, window_ms, .. } = core.reading;
    let interval = step_ms.max(refresh_ms).max(slowest_ms).unwrap_or(0);
    let fitting = (POLLS_A_WINDOW * interval).max(window_ms.unwrap_or(0)).max(SHORTEST_WINDOW_MS);
    let window = alerting.window.map_or_else(|| format!("{}s", fitting / 1000), duration);
    let mut file =
        RuleFile { done: Vec::new(), batch: Batch::default(), pending: alerting.pending.map(duration), step: *step_ms };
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
    medians.into_iter().for_each(|(rule, shift)| file.shift(core, rule, shift));
    left_out.extend(
        (!shares.is_empty())
            .then(|| "the alarm on the share of failing bindings of a sign, zero, bound or presence rule".into()),
    );
    let respelt = if core.reading.from_prometheus { "" } else { RESPELT };
    Exported::new(format!("{HEADER}{respelt}\ngroups:\n{}", groups::yaml(&file.done)), written.len(), left_out, "#")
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
            return Err(format!("it would have to list over {} bindings", thousands(MOST_BINDINGS as u64)));
        }
        self.batch.text += &format!("\n{}", comment("  #", &rule.title()));
        let labelled = |entities: &[&str]| {
            translator.labels.iter().cloned().zip(entities.iter().map(|name| (*name).into())).collect_vec()
        };
        let valued = |binding: &[String], value: f64| {
            (labelled(&binding.iter().map(String::as_str).collect_vec()), format!("{value:?}"))
        };
        let tables = [
            (
                "binding",
                (0..listed)
                    .map(|binding| (labelled(&core.grounding.binding(&rule.scope, binding)), "1".into()))
                    .collect_vec(),
            ),
            ("constant", probe.constants.iter().map(|(binding, number)| valued(binding, *number)).collect()),
            ("limit", wider.iter().map(|(binding, limit)| valued(binding, *limit)).collect()),
        ];
        let fits_a_group = OWN_RULES + tables.iter().map(|(_, rows)| rows.len()).sum::<usize>() <= groups::MOST_RULES;
        for (name, rows) in tables.iter().filter(|(_, rows)| !rows.is_empty()) {
            match fits_a_group {
                true => {
                    rows.iter().for_each(|(labels, value)| self.record(name, id, &format!("vector({value})"), labels))
                }
                false => self.record(name, id, &table(rows), &[]),
            }
        }
        let snoozes = rule.snoozes(core).into_iter().map(|(snooze, bindings)| {
            let rows = bindings.map(|all| all.iter().map(|entities| (labelled(entities), "1".into())).collect_vec());
            unless(snooze, rows.as_deref())
        });
        let snoozes = snoozes.collect::<String>();
        let condition = match right {
            None if wider.is_empty() && matches!(probe.kind, Kind::Sign | Kind::Zero) => {
                against_zero(&left, probe.rule.op, ladder.limit() * probe.noise)
            }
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
        self.alert("AutogramViolation", id, alarms, [&condition, &snoozes], [&summary, &description]);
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
        let smaller = format!("(abs({l}) < abs({r}) or abs({r}))");
        let traffic = if usual > 0.0 { format!("clamp_min({smaller}, {usual:?})") } else { smaller };
        let share = |excess: String| format!("{excess}\n/ ({traffic} + {:?})", probe.noise);
        let gap = match probe.rule.op {
            Op::AtMost if probe.is_idle_at_zero() => share(format!("({l} - {r}) * ({r} != bool 0)")),
            Op::AtMost => share(format!("({l} - {r})")),
            Op::AtLeast => share(format!("({r} - {l})")),
            Op::Together => share(format!("abs({l} - {r}) * ({l} * {r} == bool 0)")),
            Op::Near | Op::Equal => share(format!("abs({l} - {r})")),
            Op::Differs => format!("({l} != 0) == bool {r}"),
            Op::Below => format!("{l} >= bool {r}"),
            Op::Above => format!("{l} <= bool {r}"),
        };
        self.record("gap", id, &gap, &[]);
        if probe.is_balance() {
            self.record("residual", id, &format!("({l} - {r})\n/ ((abs({l}) > abs({r}) or abs({r})) > 0)"), &[]);
        }
    }

    fn shift(&mut self, core: &Core<'_>, rule: &CoreRule<'_>, shift: &Shift) {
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
        let alarms = &core.levels.alarms[rule.index];
        let snoozes: String =
            alarms.snoozes.iter().filter(|snooze| snooze.at.is_none()).map(|snooze| unless(snooze, None)).collect();
        self.batch.text.push('\n');
        self.alert("AutogramShift", &rule.id, alarms, [&condition, &snoozes], [&summary, &description]);
    }

    fn record(&mut self, name: &str, id: &str, expression: &str, labels: &[(String, String)]) {
        let labels = labels.iter().map(|(label, value)| format!(", \"{label}\": {}", escaped_json(value))).join("");
        self.batch.rules += 1;
        let _ = write!(
            self.batch.text,
            "  - record: autogram:{name}\n{}    labels: {{{RULE_LABEL}: \"{id}\"{labels}}}\n",
            field(expression)
        );
    }

    /// It ends a batch.
    fn alert(
        &mut self,
        name: &str,
        id: &str,
        alarms: &Alarms,
        [condition, snoozes]: [&str; 2],
        [summary, description]: [&str; 2],
    ) {
        let severity = if alarms.severity == Severity::Page { "warning" } else { "info" };
        let pending = self.pending.as_ref().map(|pending| format!("    for: {pending}\n")).unwrap_or_default();
        let condition = if snoozes.is_empty() { condition.into() } else { format!("({condition}){snoozes}") };
        let note = alarms.note.as_ref().map(|note| format!("      note: {}\n", escaped_json(&template(note))));
        let _ = write!(
            self.batch.text,
            "  - alert: {name}\n{}{pending}    labels: {{{RULE_LABEL}: \"{id}\", severity: {severity}}}\n    annotations:\n      summary: {}\n      description: {}\n{}",
            field(&condition),
            escaped_json(summary),
            escaped_json(description),
            note.unwrap_or_default()
        );
        self.batch.rules += 1;
        self.done.push(std::mem::take(&mut self.batch));
    }
}

/// A series' labels, and its value.
type Row = (Vec<(String, String)>, String);

/// One vector with a series for each of some rows. Halves are joined, so that the expression stays shallow.
fn table(rows: &[Row]) -> String {
    let [(labels, value)] = rows else {
        let (first, second) = rows.split_at(rows.len() / 2);
        return format!("({}\nor {})", table(first), table(second));
    };
    labels.iter().fold(format!("vector({value})"), |vector, (label, text)| {
        format!(r#"label_replace({vector}, "{label}", {}, "", "")"#, escaped_json(&text.replace('$', "$$")))
    })
}

/// What follows a condition to keep it quiet during a silence, at some bindings or at all.
fn unless(snooze: &Snooze, bindings: Option<&[Row]>) -> String {
    let ends = [(">=", snooze.from), ("<", snooze.until)].into_iter();
    let time: String = ends.filter_map(|(op, end)| Some(format!(" {op} {}", end? as f64 / 1e3))).collect();
    match bindings {
        None => format!("\nunless on () (vector(time()){time})"),
        Some(rows) => {
            let labels = rows[0].0.iter().map(|(label, _)| label).join(", ");
            format!("\nunless on ({labels}) ({}\nand on () (vector(time()){time}))", table(rows))
        }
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

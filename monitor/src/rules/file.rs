//! Reads a rules file.

use autogram_common::rule::{Rule, Severity};
use autogram_common::text::thousands;
use autogram_common::{Error, Result, bad_input};
use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_saphyr::Spanned;

use super::Snooze;

const MOST_RULES: usize = 10_000;
/// The format itself needs five levels.
const MOST_LEVELS: usize = 16;
/// Keys, values and brackets, both in the file and in all that its aliases repeat.
const MOST_EVENTS: usize = 1_000_000;

#[derive(Clone, Debug)]
pub struct RulesFile {
    pub entries: Vec<Entry>,
    /// They apply to every rule, listed or not.
    pub snoozes: Vec<Snooze>,
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub line: u64,
    pub rule: Rule,
    pub severity: Severity,
    pub within: Option<f64>,
    pub note: Option<String>,
    pub seen: Option<Seen>,
    pub snoozes: Vec<Snooze>,
}

/// A rule's figures when it was suggested. Mining tells by them whether it has weakened since.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Seen {
    /// The share of points at which it held.
    #[schemars(range(min = 0, max = 1))]
    pub holds: f64,
    /// The share by which its sides could differ there.
    #[schemars(range(min = 0, max = 1))]
    pub band: f64,
}

/// The rules that Autogram holds data against, and what each does when it is broken.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(title = "Autogram rules")]
struct WrittenFile {
    /// 1.
    #[schemars(range(min = 1, max = 1))]
    #[serde(rename = "format")]
    _format: u32,
    /// Silences for every rule.
    #[serde(default)]
    #[schemars(with = "Option<Vec<WrittenSilence>>")]
    silence: Silences,
    /// A rule that is not listed never pages.
    rules: Option<Vec<WrittenEntry>>,
}

type Silences = Option<Vec<Spanned<WrittenSilence>>>;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct WrittenEntry {
    /// In the rule language.
    #[schemars(with = "String")]
    rule: Spanned<String>,
    #[serde(default)]
    severity: Severity,
    /// The share by which the sides may differ, such as 0.02. With it, the rule is checked as written and needs no history.
    #[schemars(range(min = 0, max = 1))]
    within: Option<f64>,
    /// Any text. It is shown with the rule's incidents and alerts.
    note: Option<String>,
    seen: Option<Seen>,
    #[serde(default)]
    #[schemars(with = "Option<Vec<WrittenSilence>>")]
    silence: Silences,
}

/// Where and when no alarm is raised. Times are those of the data, and in UTC unless they give a zone.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct WrittenSilence {
    /// An entity, such as "r3:161", or several of one binding: "r3:161, eth2".
    at: Option<String>,
    from: Option<String>,
    until: Option<String>,
}

/// From a time as people write it to milliseconds since 1970.
type ReadTime = fn(&str) -> Option<i64>;

impl RulesFile {
    pub const FORMAT: u32 = 1;
    pub const MOST_BYTES: usize = 4 << 20;

    pub fn schema() -> serde_json::Value {
        schemars::schema_for!(WrittenFile).to_value()
    }

    /// `text` is YAML, and so may be JSON.
    pub fn parse(text: &str, time: ReadTime) -> Result<Self> {
        #[derive(Deserialize)]
        struct Head {
            format: Option<u32>,
        }
        match yaml::<Option<Head>>(text)?.and_then(|head| head.format) {
            Some(Self::FORMAT) => {}
            Some(other) => {
                return Err(bad_input!("it has format {other}, and this release reads format {}", Self::FORMAT));
            }
            None => return Err(bad_input!("line 1: a rules file starts with \"format: 1\", as RUN/rules.yaml does")),
        }
        let WrittenFile { silence, rules, .. } = yaml(text)?;
        let rules = rules.unwrap_or_default();
        if rules.len() > MOST_RULES {
            let [count, most] = [rules.len(), MOST_RULES].map(|count| thousands(count as u64));
            return Err(bad_input!("it has {count} rules, and the limit is {most}"));
        }
        let entries = rules.into_iter().map(|entry| entry.checked(time)).collect::<Result<_>>()?;
        Ok(Self { entries, snoozes: snoozes(silence, time)? })
    }
}

fn yaml<T: DeserializeOwned>(text: &str) -> Result<T> {
    let options = serde_saphyr::options! {
        with_snippet: false,
        budget: serde_saphyr::budget! {
            max_depth: MOST_LEVELS,
            max_events: MOST_EVENTS,
            max_nodes: MOST_EVENTS,
            max_total_scalar_bytes: 4 * RulesFile::MOST_BYTES,
            // One silence may well be shared by all rules.
            enforce_alias_anchor_ratio: false,
        },
        alias_limits: serde_saphyr::alias_limits! { max_total_replayed_events: MOST_EVENTS },
    };
    serde_saphyr::from_str_with_options(text, options).map_err(|fault| {
        let said = fault.render_with_formatter(&serde_saphyr::UserMessageFormatter);
        match fault.location() {
            Some(place) => bad_input!("line {}: {}", place.line(), said.split(" at line ").next().unwrap_or(&said)),
            None => bad_input!("{said}"),
        }
    })
}

impl WrittenEntry {
    fn checked(self, time: ReadTime) -> Result<Entry> {
        let Self { rule, severity, within, note, seen, silence } = self;
        let line = rule.referenced.line();
        let rule = rule.value.trim().parse().map_err(|fault: Error| bad_input!("line {line}: in the rule, {fault}"))?;
        if within.is_some_and(|within| !(0.0..1.0).contains(&within)) {
            return Err(bad_input!("line {line}: within is a share from 0 to under 1; write 2% as 0.02"));
        }
        if seen.is_some_and(|seen| ![seen.holds, seen.band].iter().all(|share| (0.0..=1.0).contains(share))) {
            return Err(bad_input!("line {line}: seen has two shares from 0 to 1"));
        }
        Ok(Entry { line, rule, severity, within, note, seen, snoozes: snoozes(silence, time)? })
    }
}

fn snoozes(silences: Silences, time: ReadTime) -> Result<Vec<Snooze>> {
    let snooze = |Spanned { value: WrittenSilence { at, from, until }, defined, .. }| {
        let line = defined.line();
        let read = |text: Option<String>| {
            let unread = |text| bad_input!("line {line}: {text:?} is no time; write one such as 2026-03-01T04:00:00Z");
            text.map(|text| time(&text).ok_or_else(|| unread(text))).transpose()
        };
        match (at, read(from)?, read(until)?) {
            (None, None, None) => {
                Err(bad_input!("line {line}: a silence needs at or until; or set the severity to off"))
            }
            (_, Some(from), Some(until)) if from >= until => Err(bad_input!("line {line}: from must be before until")),
            (at, from, until) => Ok(Snooze { line, at, from, until }),
        }
    };
    silences.into_iter().flatten().map(snooze).collect()
}

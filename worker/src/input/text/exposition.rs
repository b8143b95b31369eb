//! Prometheus's and OpenMetrics' text, with a timestamp on each sample: `name{label="value"} 17 1774051200000`.

use autogram_common::{Result, bad_input, labels};

use super::sink::Sink;
use crate::input::cell::number;

pub(super) fn fits(line: &str) -> bool {
    let is_name = |name: &str| {
        let measure = name.split('{').next().unwrap_or_default();
        measure.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
            && measure.chars().all(|c| c.is_ascii_alphanumeric() || "_:".contains(c))
    };
    // `time 1 2` may be a header, so a bare name needs a real timestamp or an underscore.
    parts(line).is_some_and(|(name, value, time)| {
        let is_plain = name.contains(['{', '_']) || time.is_some_and(|time| time.len() >= 10);
        is_name(name) && is_plain && [value].into_iter().chain(time).all(|text| number::plain(text).is_some())
    })
}

/// The name with its labels, the value and the timestamp, without any exemplar.
fn parts(line: &str) -> Option<(&str, &str, Option<&str>)> {
    let line = line.rsplit_once(" # {").map_or(line, |(sample, _)| sample);
    let (name, rest) = line.split_at(line.rfind('}').map(|end| end + 1).or_else(|| line.find([' ', '\t']))?);
    let mut fields = rest.split_whitespace();
    let (value, time) = (fields.next()?, fields.next());
    fields.next().is_none().then_some((name, value, time))
}

pub(super) fn read(line: &str, sink: &mut Sink) -> Result<()> {
    if let Some(comment) = line.strip_prefix('#') {
        if let ["TYPE", measure, kind] = comment.split_whitespace().collect::<Vec<_>>()[..] {
            let (suffixes, is_counter): (&[&str], _) = match kind {
                "counter" => (&["", "_total"], true),
                "histogram" | "summary" => (&["_bucket", "_count", "_sum"], true),
                "gauge" => (&[""], false),
                _ => (&[], false),
            };
            sink.intake
                .found()
                .declared
                .extend(suffixes.iter().map(|suffix| (format!("{measure}{suffix}"), is_counter)));
        }
        return Ok(());
    }
    let (name, value, time) = parts(line).ok_or_else(|| bad_input!("this is not a name, a value and a timestamp"))?;
    let series = sink.remembered(name, |sink| match labels::parse(name) {
        Some(own) => {
            sink.series(own.measure, &own.labels.iter().map(|(label, value)| (*label, &**value)).collect::<Vec<_>>())
        }
        None if name.trim_end_matches("{}").contains('{') => Err(bad_input!("the labels of {name:?} are malformed")),
        None => sink.series(name.trim_end_matches("{}"), &[]),
    })?;
    sink.add(series, sink.time(time)?, value)
}

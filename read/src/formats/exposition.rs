//! Prometheus's and OpenMetrics' text, with a timestamp on each sample: `name{label="value"} 17 1774051200000`.

use std::borrow::Cow;

use autogram_common::{Result, bad_input, labels};

use super::{Format, Opened, text};
use crate::cells::number;
use crate::files::File;
use crate::table::intake::Intake;
use crate::table::sink::Sink;

pub(super) struct Exposition;

impl Format for Exposition {
    fn extensions(&self) -> &'static [&'static str] {
        &["prom", "om"]
    }

    fn fits(&self, file: &mut Opened) -> Result<bool> {
        Ok(fits(file.text()?.start.lines().next().unwrap_or_default()))
    }

    fn read(&self, opened: &mut Opened, file: File, intake: &Intake) -> Result<()> {
        intake.description().from_prometheus = true;
        text::read_samples("Prometheus text", opened, file, intake, |chunks, sink| {
            chunks.each_line(|line, _| read(line, sink))
        })
    }
}

fn fits(line: &str) -> bool {
    let is_name = |name: &str| {
        let measure = name.split('{').next().unwrap_or_default();
        measure.is_empty() && taken_apart(name).is_some()
            || measure.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
                && measure.trim_end().chars().all(|c| c.is_ascii_alphanumeric() || "_:".contains(c))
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

type Text<'a> = Cow<'a, str>;

/// The measure and the labels. A name that has other letters than ASCII's is quoted, and a measure's then stands among
/// the labels: `{"if.in","port.id"="1"}`. A dump of the database gives it as `__name__`.
fn taken_apart(name: &str) -> Option<(Text<'_>, Vec<(Text<'_>, Text<'_>)>)> {
    let Some((before, inside)) = name.split_once('{') else { return Some((name.into(), Vec::new())) };
    let (mut measure, mut labels, mut rest) =
        (Text::from(before.trim_end()), Vec::new(), inside.strip_suffix('}')?.trim());
    while !rest.is_empty() {
        let bare = || rest.find('=').map(|end| (rest[..end].trim_end().into(), &rest[end..]));
        let (label, after) = labels::quoted(rest).or_else(bare)?;
        let (value, after) = match after.trim_start().strip_prefix('=') {
            Some(value) => labels::quoted(value.trim_start()).map(|(value, after)| (Some(value), after))?,
            None => (None, after),
        };
        match value {
            None if measure.is_empty() => measure = label,
            Some(value) if label == "__name__" && measure.is_empty() => measure = value,
            value => labels.push((label, value?)),
        }
        rest = if after.trim().is_empty() { "" } else { after.trim_start().strip_prefix(',')?.trim_start() };
    }
    (!measure.is_empty()).then_some((measure, labels))
}

fn read(line: &str, sink: &mut Sink) -> Result<()> {
    if let Some(comment) = line.strip_prefix('#') {
        let typed = comment.trim().strip_prefix("TYPE ").and_then(|rest| rest.rsplit_once(char::is_whitespace));
        if let Some((measure, kind)) = typed {
            let measure = labels::quoted(measure.trim()).map_or(measure.trim().into(), |quoted| quoted.0);
            let (suffixes, is_counter): (&[&str], _) = match kind {
                "counter" => (&["", "_total"], true),
                "histogram" | "summary" => (&["_bucket", "_count", "_sum"], true),
                "gauge" => (&[""], false),
                _ => (&[], false),
            };
            sink.intake
                .description()
                .declared
                .extend(suffixes.iter().map(|suffix| (format!("{measure}{suffix}"), is_counter)));
        }
        return Ok(());
    }
    let (name, value, time) = parts(line).ok_or_else(|| bad_input!("this is not a name, a value and a timestamp"))?;
    let series = sink.remembered(name, |sink| {
        let (measure, labels) = taken_apart(name).ok_or_else(|| bad_input!("the labels of {name:?} are malformed"))?;
        sink.series(&measure, &labels.iter().map(|(label, value)| (&**label, &**value)).collect::<Vec<_>>())
    })?;
    sink.add(series, sink.time(time)?, value)
}

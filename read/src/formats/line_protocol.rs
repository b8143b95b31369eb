//! InfluxDB's line protocol: `measurement,tag=value field=17i,other=2.5 1774051200000000000`.

use std::borrow::Cow;

use autogram_common::{Result, bad_input};
use itertools::Itertools;

use super::{Format, Opened, text};
use crate::cells::number;
use crate::files::File;
use crate::table::intake::Intake;
use crate::table::sink::Sink;

/// InfluxDB takes no longer string.
const MOST_OPEN_BYTES: usize = 64 << 10;

pub(super) struct LineProtocol;

impl Format for LineProtocol {
    fn extensions(&self) -> &'static [&'static str] {
        &["lp"]
    }

    fn fits(&self, file: &mut Opened) -> Result<bool> {
        Ok(fits(&file.text()?.start))
    }

    fn read(&self, opened: &mut Opened, file: File, intake: &Intake) -> Result<()> {
        text::read_samples("InfluxDB line protocol", opened, file, intake, |chunks, sink| {
            // The start of a point that has a line break in a string, with its line.
            let mut open: Option<(String, u64)> = None;
            chunks.each_line(|line, number| {
                // Only a quote can end the string, whose text is not read.
                if open.is_some() && !line.contains('"') {
                    return Ok(());
                }
                let (point, number) =
                    open.take().map_or((Cow::from(line), number), |(start, first)| ((start + line).into(), first));
                if point.len() < MOST_OPEN_BYTES && goes_on(&point) {
                    open = Some((point.into_owned(), number));
                    return Ok(());
                }
                read(&point, sink)
            })?;
            let unclosed =
                |(_, number)| bad_input!("{}: line {number}: a string has no closing quote", file.source.location);
            open.map(unclosed).map_or(Ok(()), Err)
        })
    }
}

/// An export of InfluxDB 1 starts by making its databases.
fn is_preamble(line: &str) -> bool {
    line.starts_with('#') || line.starts_with("CREATE DATABASE ")
}

/// Whether a line ends within a string, so that its point goes on in the next.
fn goes_on(line: &str) -> bool {
    let key = split(line, ' ', false).next().unwrap_or_default();
    !is_preamble(line) && line.contains('"') && split(&line[key.len()..], '"', false).count().is_multiple_of(2)
}

/// Judges by the start of a file.
fn fits(start: &str) -> bool {
    let mut point = String::new();
    for line in start.lines().skip_while(|line| is_preamble(line)) {
        point.push_str(line);
        if !goes_on(&point) {
            break;
        }
    }
    parts(&point).is_some_and(|(key, fields, time)| {
        let are_tags = split(key, ',', false).skip(1).all(|tag| pair(tag).is_some());
        are_tags
            && split(fields, ',', true).all(|field| pair(field).is_some())
            && time.is_none_or(|time| number::plain(time).is_some())
    })
}

/// Cuts at each `mark` that has no backslash before it, and if the text is `quoted`, is not in quotes.
fn split(text: &str, mark: char, quoted: bool) -> impl Iterator<Item = &str> {
    let (mut escaped, mut inside) = (false, false);
    text.split(move |c: char| {
        let is_plain = !escaped;
        escaped = is_plain && c == '\\';
        inside ^= quoted && is_plain && c == '"';
        is_plain && !inside && c == mark
    })
}

/// The measurement with its tags, the fields, and the timestamp.
fn parts(line: &str) -> Option<(&str, &str, Option<&str>)> {
    let key = split(line, ' ', false).next()?;
    let mut rest = split(&line[key.len()..], ' ', true).filter(|part| !part.is_empty());
    let (fields, time) = (rest.next()?, rest.next());
    rest.next().is_none().then_some((key, fields, time))
}

fn pair(text: &str) -> Option<(&str, &str)> {
    let key = split(text, '=', false).next().filter(|key| !key.is_empty())?;
    Some((key, text.get(key.len() + 1..)?))
}

fn unescaped(text: &str) -> String {
    [",", "=", " "].iter().fold(text.to_owned(), |text, mark| text.replace(&format!("\\{mark}"), mark))
}

/// A variable is called `measurement_field`, as Telegraf gives it to Prometheus. Strings are left out.
fn read(line: &str, sink: &mut Sink) -> Result<()> {
    if is_preamble(line) {
        return Ok(());
    }
    let malformed = || bad_input!("this is not a measurement with tags, fields and a timestamp");
    let (key, fields, time) = parts(line).ok_or_else(malformed)?;
    let time = sink.time(time)?;
    for field in split(fields, ',', true) {
        let (name, value) = pair(field).ok_or_else(malformed)?;
        let series = sink.remembered(&format!("{key} {name}"), |sink| {
            if value.starts_with('"') {
                sink.intake.description().ignored.insert(unescaped(name));
                return Ok(None);
            }
            let mut pieces = split(key, ',', false);
            let measure = unescaped(&format!("{}_{name}", pieces.next().unwrap_or_default()));
            let tags: Option<Vec<_>> =
                pieces.map(|tag| pair(tag).map(|(tag, value)| (unescaped(tag), unescaped(value)))).collect();
            sink.series(
                &measure,
                &tags.ok_or_else(malformed)?.iter().map(|(tag, value)| (tag.as_str(), value.as_str())).collect_vec(),
            )
        })?;
        let value = match value {
            "t" | "T" | "true" | "True" | "TRUE" => "1",
            "f" | "F" | "false" | "False" | "FALSE" => "0",
            number => number.strip_suffix(['i', 'u']).unwrap_or(number),
        };
        sink.add(series, time, value)?;
    }
    Ok(())
}

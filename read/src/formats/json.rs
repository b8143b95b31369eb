//! JSON Lines, and one array of objects, as a table whose columns are the objects' keys.

use std::borrow::Cow;

use autogram_common::task::survey::Decimal;
use autogram_common::{Error, Result, bad_input};
use memchr::memchr_iter;
use rustc_hash::FxHashMap;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::text::cells::Cells;
use super::text::chunks::{Chunk, Chunks, is_comment};
use super::text::{self, table};
use super::{Format, Opened, WholeTable};
use crate::cells::number;
use crate::files::File;
use crate::limits;
use crate::names::words;
use crate::table::intake::Intake;
use crate::table::rows::Table;

/// Objects that only group a row's keys, and add nothing to their names.
const GROUPS: [&str; 6] = ["labels", "tags", "fields", "metric", "metrics", "values"];

/// Of objects and lists within one another. It is the parser's own limit.
const MOST_LEVELS: usize = 127;

pub(super) struct Json;

impl Format for Json {
    fn extensions(&self) -> &'static [&'static str] {
        &["json", "jsonl", "ndjson"]
    }

    fn fits(&self, file: &mut Opened) -> Result<bool> {
        let start = &file.text()?.start;
        Ok(opens_object(start) || opens_array(start))
    }

    fn read(&self, opened: &mut Opened, file: File, intake: &Intake) -> Result<()> {
        text::check_cut(file, false)?;
        let (keys, first) = Keys::of(opened, false)?;
        let (chunks, cells) = (&mut opened.text()?.chunks, |chunk: Chunk| {
            keys.cells(&chunk).map_err(|error| error.at(&file.source.location))
        });
        let Some(sample) = table::first_rows(Some(cells(first)?), chunks, file, intake) else { return Ok(()) };
        let mut table = Table::new(intake, file, &keys.header, &sample.all())?;
        let decimal = intake.options.decimal.unwrap_or(Decimal::Point);
        table.set_decimal(Some(decimal));
        if decimal == Decimal::Point {
            table::note_commas(&table, &sample, intake);
        }
        table::take_all(&table, Some(sample), chunks, cells).map(drop)
    }

    fn whole(&self, file: &mut Opened) -> Result<Option<WholeTable>> {
        let (keys, all) = Keys::of(file, true)?;
        let cells = keys.cells(&all).map_err(|error| error.at(&file.source.location))?;
        Ok(Some(table::whole(keys.header, &cells)))
    }
}

fn opens_object(text: &str) -> bool {
    text.strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with(['"', '}']))
}

fn opens_array(text: &str) -> bool {
    text.strip_prefix('[').map(str::trim_start).is_some_and(|rest| opens_object(rest) || rest.starts_with(']'))
}

/// The keys met so far, in that order.
#[derive(Default)]
struct Keys {
    header: Vec<String>,
    columns: FxHashMap<String, usize>,
}

impl Keys {
    /// Those of a file, with its first chunk. `whole` makes that the only one.
    fn of(file: &mut Opened, whole: bool) -> Result<(Self, Chunk)> {
        let (source, encoding, mut keys) = (file.source, file.encoding, Self::default());
        let text::Text { chunks, start, .. } = file.text()?;
        chunks.quoting = false;
        let indented = start.lines().nth(1).is_some_and(|second| !second.is_empty() && !second.starts_with('{'));
        let first =
            if whole || opens_array(start) || indented { chunks.whole()? } else { chunks.next()?.unwrap_or_default() };
        keys.learn(&first).map_err(|error| error.at(&source.location))?;
        if !chunks.is_spent() {
            // A key may first come on any line.
            let mut again = Chunks::open(source, encoding)?;
            again.quoting = false;
            while let Some(chunk) = again.next()? {
                keys.learn(&chunk).map_err(|error| error.at(&source.location))?;
            }
        }
        Ok((keys, first))
    }

    fn learn(&mut self, chunk: &Chunk) -> Result<()> {
        each_row(chunk, |line, row| {
            for (key, _) in row {
                if !self.columns.contains_key(&key) {
                    self.columns.insert(key.clone(), self.header.len());
                    self.header.push(key);
                }
            }
            if self.header.len() > limits::VARIABLES {
                return Err(bad_input!("line {line}: over the limit of {} keys", limits::VARIABLES));
            }
            Ok(())
        })
    }

    /// A key that a row lacks is an empty cell.
    fn cells(&self, chunk: &Chunk) -> Result<Cells> {
        let mut cells = Cells::new(self.header.len(), chunk.text.len() / 2);
        let mut empty = 0;
        each_row(chunk, |line, row| {
            empty += self.header.len().saturating_sub(row.len());
            if empty > limits::LINE_BYTES {
                return Err(bad_input!("line {line}: rows have too few keys in common; write time, series and value"));
            }
            let mut ordered = vec![None; self.header.len()];
            for (key, text) in &row {
                let column =
                    self.columns.get(key).ok_or_else(|| bad_input!("line {line}: the file changed while read"))?;
                if ordered[*column].replace(text.trim()).is_some() {
                    return Err(bad_input!("line {line}: duplicate name {key:?}; rename or remove one"));
                }
            }
            cells.push_row(line, ordered.into_iter().map(Option::unwrap_or_default));
            Ok(())
        })?;
        Ok(cells)
    }
}

fn each_row(chunk: &Chunk, mut take: impl FnMut(u64, Vec<(String, String)>) -> Result<()>) -> Result<()> {
    let (text, mut line, mut counted) = (strict(&chunk.text), chunk.first_line, 0);
    for item in serde_json::Deserializer::from_str(&text).into_iter::<&RawValue>() {
        let item = item.map_err(|cause| malformed(&cause, chunk.first_line))?;
        let objects = serde_json::from_str::<Vec<&RawValue>>(item.get());
        let objects = objects.ok().or_else(|| result_of_call(item.get())).unwrap_or_else(|| vec![item]);
        for object in objects {
            let start = object.get().as_ptr().addr() - text.as_ptr().addr();
            line += memchr_iter(b'\n', &text.as_bytes()[counted..start]).count() as u64;
            counted = start;
            let mut rows = Vec::new();
            expand(serde_json::from_str(object.get()).map_err(|cause| malformed(&cause, line))?, "", &[], &mut rows);
            rows.into_iter().try_for_each(|row| take(line, row))?;
        }
    }
    Ok(())
}

/// The rows in an answer of JSON-RPC, which is what Zabbix speaks.
fn result_of_call(object: &str) -> Option<Vec<&RawValue>> {
    #[derive(serde::Deserialize)]
    struct Answer<'a> {
        #[serde(borrow)]
        result: Vec<&'a RawValue>,
    }
    object.contains("\"jsonrpc\"").then(|| serde_json::from_str(object).ok().map(|answer: Answer| answer.result))?
}

/// Without lines of comment, and with `null` for the bare `NaN` and `Infinity` that Python writes.
pub(crate) fn strict(text: &str) -> Cow<'_, str> {
    const NOT_FINITE: [&str; 3] = ["NaN", "-Infinity", "Infinity"];
    if !NOT_FINITE.iter().any(|word| text.contains(word)) && !text.lines().any(is_comment) {
        return text.into();
    }
    let mut strict = String::with_capacity(text.len());
    for line in text.lines() {
        let mut quoted = false;
        for piece in line.split_inclusive('"').filter(|_| !is_comment(line)) {
            if quoted {
                strict.push_str(piece);
            } else {
                strict += &NOT_FINITE.iter().fold(piece.to_owned(), |piece, word| piece.replace(word, "null"));
            }
            let escaped = piece.bytes().rev().skip(1).take_while(|byte| *byte == b'\\').count() % 2 == 1;
            quoted = !quoted || escaped;
        }
        strict.push('\n');
    }
    strict.into()
}

/// `first_line` is the line on which the parsed text began.
pub(crate) fn malformed(cause: &serde_json::Error, first_line: u64) -> Error {
    let message = cause.to_string();
    let what: String = message.rsplit_once(" at line ").map_or(&*message, |(what, _)| what).chars().take(200).collect();
    let line = first_line + (cause.line() as u64).saturating_sub(1);
    if what.starts_with("recursion limit") {
        return bad_input!("line {line}: over the limit of {MOST_LEVELS} levels of nesting in JSON; flatten it");
    }
    bad_input!("line {line}: malformed JSON: {what}; mend or remove it")
}

/// An object is a row, and so is each object in a list of them. Those get the time and the labels of
/// what holds them, which are `inherited`. The parser's own limit on nesting bounds the recursion.
fn expand(
    object: Map<String, Value>,
    prefix: &str,
    inherited: &[(String, String)],
    rows: &mut Vec<Vec<(String, String)>>,
) {
    let (mut row, mut lists) = (inherited.to_vec(), Vec::new());
    flatten(object, prefix, &mut row, &mut lists);
    let says_which = |(name, text): &&(String, String)| {
        words::time_rank(name).is_some()
            || words::may_be_label(name)
            || !(number::is_number(text) || number::is_missing(text))
    };
    let keys: Vec<_> = row.iter().filter(|_| !lists.is_empty()).filter(says_which).cloned().collect();
    if row.len() > keys.len() {
        rows.push(row);
    }
    for (name, entity) in lists {
        expand(entity, &format!("{name}."), &keys, rows);
    }
}

fn flatten(
    object: Map<String, Value>,
    prefix: &str,
    row: &mut Vec<(String, String)>,
    lists: &mut Vec<(String, Map<String, Value>)>,
) {
    for (key, value) in object {
        let name = format!("{prefix}{}", key.trim());
        match value {
            Value::Object(inner) if GROUPS.contains(&name.as_str()) => flatten(inner, "", row, lists),
            Value::Object(inner) => flatten(inner, &format!("{name}."), row, lists),
            Value::Array(items) if items.iter().all(Value::is_object) => {
                lists.extend(items.into_iter().filter_map(|item| {
                    if let Value::Object(entity) = item { Some((name.clone(), entity)) } else { None }
                }));
            }
            Value::Null => row.push((name, String::new())),
            Value::String(text) => row.push((name, text)),
            other => row.push((name, other.to_string())),
        }
    }
}

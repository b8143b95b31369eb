//! The first half of a query: from the user's table to the values that one rule reads.

use autogram_common::catalog::Variable;
use autogram_common::labels::{self, Labelled};
use autogram_common::task::survey::{Orientation, Reading};
use autogram_common::text::thousands;
use autogram_common::{Error, Result};
use itertools::Itertools;

use super::quote::sql;
use super::{Core, CoreRule};

/// A query lists each variable that its rule reads, and databases plan a longer list badly.
const MOST_READS: usize = 50_000;
/// Steps between two polls that still give a rate, as when reading.
const LONGEST_GAP: f64 = 2.5;
/// The same where a snapshot lies between them, since other series then have a rate over less time.
const LONGEST_SKIP: f64 = 1.5;
/// Larger counts are subtracted as decimals, since a double soon loses their last digits.
const EXACT_COUNTS: &str = "BETWEEN 1e15 AND 1e30";

/// The error is why the rule cannot be written.
type Written = Result<String, String>;

pub struct Table {
    /// Quoted where it has to be.
    name: String,
    time_column: Option<String>,
}

impl Table {
    /// `name` may have a schema before a dot.
    pub fn new(name: &str, time_column: Option<String>) -> Result<Self> {
        let plain = |part: &str| {
            part.starts_with(|c: char| c.is_ascii_alphabetic())
                && part.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        };
        let parts = name.split('.').map(|part| if plain(part) { Ok(part.to_owned()) } else { sql(part, '"') });
        Ok(Self { name: parts.process_results(|mut parts| parts.join(".")).map_err(Error::Input)?, time_column })
    }

    pub(super) fn has_times(&self, reading: &Reading) -> bool {
        reading.layout.time.is_some() || self.time_column.is_some()
    }
}

/// Where a variable's values are: in one column, in the rows whose key columns have some text.
struct Place {
    column: String,
    keys: Vec<(String, String)>,
}

/// One variable of one leaf at one binding.
struct Read {
    binding: String,
    leaf: usize,
    members: usize,
    is_counter: bool,
    place: Place,
}

impl Place {
    fn of(name: &str, reading: &Reading) -> Self {
        let layout = &reading.layout;
        let Labelled { measure, labels } =
            labels::parse(name).unwrap_or(Labelled { measure: name, labels: Vec::new() });
        // Where nothing else can hold a label, it came from the file's path, and is taken for a column.
        let is_column = |label: &str| {
            (layout.shape() == Orientation::Long && layout.series.is_none())
                || layout.labels.iter().chain(&reading.options.file_label).any(|column| column == label)
        };
        let (outer, inner): (Vec<_>, Vec<_>) =
            labels.iter().map(|(label, value)| (*label, &**value)).partition(|label| is_column(label.0));
        let mut keys = outer.into_iter().map(|(label, value)| (label.to_owned(), value.to_owned())).collect_vec();
        let rest = labels::spell(measure, inner);
        match (&layout.series, layout.values.first()) {
            (Some(series), Some(value)) => {
                keys.push((series.clone(), rest));
                Self { column: value.clone(), keys }
            }
            _ => Self { column: rest, keys },
        }
    }
}

/// Table expressions that end in `samples (snapshot, binding, leaf, members, amount)`.
pub(super) fn samples(core: &Core<'_>, rule: &CoreRule<'_>, table: &Table) -> Written {
    let (reading, reads) = (core.reading, reads(core, rule)?);
    let timed = table.has_times(reading);
    let has_counter = reads.iter().any(|read| read.is_counter);
    let step = reading.step_ms.filter(|_| timed).map_or(1.0, |step| step as f64 / 1e3);
    let longest = reading.options.max_gap_ms.map_or(LONGEST_GAP * step, |gap| gap as f64 / 1e3);
    let skip = if reading.resampled || reading.options.max_gap_ms.is_some() { longest } else { LONGEST_SKIP * step };
    Ok(match (has_counter, reading.resampled) {
        (false, false) => polls(&reads, reading, table, "samples")?,
        (true, false) => {
            format!("{},\n{}", polls(&reads, reading, table, "polls")?, rates(timed, step, [longest, skip], "samples"))
        }
        (_, true) => format!(
            "{},\n{},\n{}",
            polls(&reads, reading, table, "polls")?,
            rates(timed, step, [longest, skip], "spans"),
            grid(step, longest)
        ),
    })
}

fn reads(core: &Core<'_>, rule: &CoreRule<'_>) -> Result<Vec<Read>, String> {
    let (scope, grounding) = (&rule.scope, core.grounding);
    if scope.reads.iter().map(|reads| reads.all().len()).sum::<usize>() > MOST_READS {
        return Err(format!("its query would list over {} variables", thousands(MOST_READS as u64)));
    }
    let whole =
        (0..scope.bindings.len()).filter(|binding| scope.reads.iter().all(|reads| !reads.at(*binding).is_empty()));
    let reads = whole.cartesian_product(0..scope.leaves.len()).flat_map(|(binding, leaf)| {
        let variables = scope.reads[leaf].at(binding);
        let binding = binding_name(&grounding.binding(scope, binding));
        let read = move |variable: &Variable| {
            let name = grounding.catalog.name(*variable);
            let (is_counter, place) = (core.reading.is_counter(name), Place::of(name, core.reading));
            Read { binding: binding.clone(), leaf, members: variables.len(), is_counter, place }
        };
        variables.iter().map(read)
    });
    Ok(reads.collect())
}

/// Quoting keeps the names of two bindings apart even if an entity has a comma.
pub(super) fn binding_name(entities: &[impl AsRef<str>]) -> String {
    entities
        .iter()
        .map(AsRef::as_ref)
        .map(|name| if name.contains(", ") { format!("{name:?}") } else { name.into() })
        .join(", ")
}

/// Lists the reads, and joins them with the table under the name `result`.
fn polls(reads: &[Read], reading: &Reading, table: &Table, result: &str) -> Written {
    let columns = reads.iter().map(|read| &read.place.column).sorted().dedup().collect_vec();
    let own_keys = reads.iter().flat_map(|read| &read.place.keys).map(|key| &key.0);
    let keys = own_keys.chain(&reading.layout.labels).sorted().dedup().collect_vec();
    let rows = reads.iter().enumerate().map(|(id, Read { binding, leaf, members, is_counter, place })| {
        let value = |key: &&String| {
            sql(place.keys.iter().find(|own| own.0 == **key).map_or("", |own| &own.1), '\'')
                .map(|text| format!(", {text}"))
        };
        let (source, values): (_, String) = (
            columns.partition_point(|column| **column < place.column),
            keys.iter().map(value).collect::<Result<_, _>>()?,
        );
        Ok::<_, String>(format!(
            "({id}, {}, {leaf}, {members}, {}, {source}{values})",
            sql(binding, '\'')?,
            u8::from(*is_counter)
        ))
    });
    let rows: Vec<String> = rows.try_collect()?;
    let tests = keys.iter().enumerate().map(|(index, key)| {
        Ok::<_, String>(format!("COALESCE(CAST(t.{} AS VARCHAR), '') = r.key{index}", sql(key, '"')?))
    });
    let join = match tests.process_results(|mut tests| tests.join("\n    AND "))? {
        none if none.is_empty() => "CROSS JOIN reads AS r".into(),
        tests => format!("JOIN reads AS r ON {tests}"),
    };
    let (source, time) = match table.time_column.as_ref().or(reading.layout.time.as_ref()) {
        Some(time) => (table.name.clone(), sql(if time.is_empty() { "time" } else { time }, '"')?),
        None => {
            (format!("(SELECT ROW_NUMBER() OVER () AS autogram_row, * FROM {})", table.name), "autogram_row".into())
        }
    };
    let exact = if result == "polls" { format!(",\n  {} AS whole", whole(&columns)?) } else { String::new() };
    Ok(format!(
        "reads AS (SELECT * FROM (VALUES\n  {}\n) AS r (id, binding, leaf, members, counter, source{})),
{result} AS (
  SELECT t.{time} AS snapshot, r.id, r.binding, r.leaf, r.members, r.counter, {} AS amount{exact}
  FROM {source} AS t {join}
)",
        rows.join(",\n  "),
        (0..keys.len()).map(|index| format!(", key{index}")).join(""),
        amount(&columns, reading)?
    ))
}

/// A read's value in a row, or null for a number that stands for a missing one.
fn amount(columns: &[&String], reading: &Reading) -> Written {
    let cases = columns.iter().enumerate().map(|(index, column)| {
        Ok::<_, String>(format!("\n    WHEN {index} THEN CAST(t.{} AS DOUBLE PRECISION)", sql(column, '"')?))
    });
    let amount = format!("CASE r.source{}\n  END", cases.collect::<Written>()?);
    let missing =
        reading.options.missing.iter().filter_map(|text| text.parse::<f64>().ok()).filter(|number| number.is_finite());
    Ok(missing.fold(amount, |amount, number| format!("NULLIF({amount}, {number:e})")))
}

/// A read's value as a decimal, if it is a large count.
fn whole(columns: &[&String]) -> Written {
    let cases = columns.iter().enumerate().map(|(index, column)| {
        let column = sql(column, '"')?;
        Ok::<_, String>(format!(
            "\n    WHEN {index} THEN CAST(CASE WHEN CAST(t.{column} AS DOUBLE PRECISION) {EXACT_COUNTS} THEN t.{column} END AS DECIMAL(38, 0))"
        ))
    });
    Ok(format!("CASE r.source{}\n  END", cases.collect::<Written>()?))
}

/// A counter's rate since its previous poll. It is null where the counter falls, and where it then comes all the
/// way back, as after a reading of zero. A gauge's value is taken to last for the step before its poll, which on
/// a grid comes to linear interpolation.
fn rates(timed: bool, step: f64, [longest, skip]: [f64; 2], result: &str) -> String {
    let seconds = if timed { "DATE_PART('epoch', CAST(snapshot AS TIMESTAMP))" } else { "snapshot" };
    let own = "OVER (PARTITION BY id ORDER BY ends)";
    format!(
        "clocked AS (
  SELECT polls.*, CAST({seconds} AS DOUBLE PRECISION) AS ends, DENSE_RANK() OVER (ORDER BY snapshot) AS turn FROM polls
),
paired AS (
  SELECT clocked.*, LAG(ends) {own} AS since, turn - LAG(turn) {own} AS turns,
    COALESCE(CAST(whole - LAG(whole) {own} AS DOUBLE PRECISION), amount - LAG(amount) {own}) AS rise,
    LAG(amount) {own} AS latest, LAG(amount, 2) {own} AS earlier
  FROM clocked WHERE amount IS NOT NULL
),
{result} AS (
  SELECT snapshot, id, binding, leaf, members, ends, CASE WHEN counter = 1 THEN since ELSE ends - {step} END AS starts,
    CASE WHEN counter = 0 THEN amount WHEN latest < earlier AND amount >= earlier THEN NULL
      WHEN rise >= 0 AND ends - since <= CASE WHEN turns = 1 THEN {longest} ELSE {skip} END THEN rise / (ends - since) END AS amount
  FROM paired WHERE counter = 0 OR ends > since
)"
    )
}

/// The mean of the spans over each step, if they cover half of it. A snapshot is then the step's
/// end, in seconds since 1970.
fn grid(step: f64, longest: f64) -> String {
    let ticks = (1..=(longest / step).ceil() as usize + 1).map(|tick| format!("({tick})")).join(", ");
    format!(
        "ticks AS (
  SELECT spans.*, (FLOOR(starts / {step}) + n.n) * {step} AS tick FROM spans CROSS JOIN (VALUES {ticks}) AS n (n)
),
parts AS (
  SELECT ticks.*, CASE WHEN ends < tick THEN ends ELSE tick END
    - CASE WHEN starts > tick - {step} THEN starts ELSE tick - {step} END AS span
  FROM ticks WHERE ends > tick - {step}
),
samples AS (
  SELECT tick AS snapshot, binding, leaf, members, SUM(amount * span) / SUM(span) AS amount
  FROM parts GROUP BY tick, id, binding, leaf, members HAVING 2 * SUM(span) >= {step} AND COUNT(amount) = COUNT(*)
)"
    )
}

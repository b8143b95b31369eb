//! The user's SQL condition on rows, which DataFusion plans and evaluates.

use std::fmt::Display;
use std::sync::Arc;

use autogram_common::text::{quoted, some_of, suggestion};
use autogram_common::{Error, Result, bad_input};
use autogram_sql::Sql;
use datafusion::arrow::array::{
    ArrayRef, AsArray, BooleanArray, Float64Array, RecordBatch, RecordBatchOptions, StringArray,
    TimestampMillisecondArray,
};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef, TimeUnit};
use datafusion::physical_expr::PhysicalExpr;
use itertools::Itertools;

use super::layout::Roles;
use crate::cells::time::NO_TIME;
use crate::cells::{Batch, Stored, number};

/// The `key=value` folders that a file lies in.
type Partitions = [(String, String)];

pub(crate) struct Condition(Box<dyn Sql>);

/// Where a column of the condition comes from.
enum Operand {
    /// The row's time, which is in this column.
    Time(usize),
    Number(usize),
    Text(usize),
    Folder(String),
}

/// A condition for one table.
pub(crate) struct RowTest {
    pub(crate) predicate: Arc<dyn PhysicalExpr>,
    pub(crate) schema: SchemaRef,
    /// For each field of the schema.
    operands: Vec<Operand>,
}

fn refusal(cause: impl Display) -> Error {
    bad_input!("`where`: {cause}")
}

fn folder<'a>(partitions: &'a Partitions, name: &str) -> Option<&'a String> {
    partitions.iter().find(|own| own.0 == name).map(|own| &own.1)
}

impl Condition {
    pub(crate) fn parse(text: &str) -> Result<Self> {
        autogram_sql::parse(text).map(Self).map_err(refusal)
    }

    /// Whether a row of a file in these folders may pass.
    pub(crate) fn admits_folder(&self, partitions: &Partitions) -> Result<bool> {
        for sql in self.0.conjuncts() {
            let values = sql.names().into_iter().map(|name| Some((folder(partitions, &name)?.clone(), name)));
            // The folders' names settle only the parts that are about nothing else.
            let Some((values, names)) = values.collect::<Option<(Vec<_>, Vec<_>)>>() else { continue };
            let test = RowTest::new(sql, names.into_iter().zip(values.iter().cloned().map(Operand::Folder)).collect())?;
            if test.passes(values.iter().map(|value| texts([value.as_str()])).collect(), 1)?.true_count() != 1 {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// For samples, of which it sees the labels.
    pub(crate) fn bind_labels(&self) -> Result<RowTest> {
        RowTest::new(&*self.0, self.0.names().into_iter().map(|name| (name, Operand::Folder(String::new()))).collect())
    }

    /// A label is text, and the time a timestamp. Any other column is numbers if its `sample` is.
    pub(crate) fn bind(
        &self,
        header: &[String],
        roles: &Roles,
        sample: &dyn Batch,
        partitions: &Partitions,
    ) -> Result<RowTest> {
        let is_numbers = |column: usize| {
            let cells = || sample.texts(column).into_iter().filter(|cell| !number::is_missing(cell));
            let spells_numbers = || cells().next().is_some() && cells().all(number::is_number);
            roles.values.contains(&column) || sample.stored(column) == Stored::Number || spells_numbers()
        };
        let operand = |name: &str| match (header.iter().position(|own| own == name), folder(partitions, name)) {
            (Some(column), _) if roles.time == [column] => Ok(Operand::Time(column)),
            (Some(column), _) if !roles.keys().contains(&column) && is_numbers(column) => Ok(Operand::Number(column)),
            (Some(column), _) => Ok(Operand::Text(column)),
            (None, Some(value)) => Ok(Operand::Folder(value.clone())),
            (None, None) => {
                let known = || header.iter().chain(partitions.iter().map(|own| &own.0)).map(String::as_str);
                let (hint, known) = (suggestion(name, known()), some_of(known()));
                Err(refusal(format!(
                    "no column is named {}{hint}; text goes in single quotes, and there are {known}",
                    quoted(name)
                )))
            }
        };
        let operands = self.0.names().into_iter().map(|name| operand(&name).map(|operand| (name, operand)));
        RowTest::new(&*self.0, operands.collect::<Result<_>>()?)
    }
}

/// An empty cell is null.
fn texts<'a>(cells: impl IntoIterator<Item = &'a str>) -> ArrayRef {
    Arc::new(cells.into_iter().map(|cell| Some(cell).filter(|cell| !cell.is_empty())).collect::<StringArray>())
}

impl RowTest {
    fn new(sql: &dyn Sql, operands: Vec<(String, Operand)>) -> Result<Self> {
        let field = |(name, operand): &(String, Operand)| match operand {
            Operand::Time(_) => Field::new(name, DataType::Timestamp(TimeUnit::Millisecond, None), true),
            Operand::Number(_) => Field::new(name, DataType::Float64, true),
            Operand::Text(_) | Operand::Folder(_) => Field::new(name, DataType::Utf8, true),
        };
        let schema = Arc::new(Schema::new(operands.iter().map(field).collect_vec()));
        let predicate = sql.plan(&schema).map_err(refusal)?;
        Ok(Self { predicate, schema, operands: operands.into_iter().map(|own| own.1).collect() })
    }

    /// The table's columns that it reads.
    pub(crate) fn columns(&self) -> impl Iterator<Item = usize> {
        self.schema.fields().iter().filter_map(|field| Some(self.column(field.name())?.0))
    }

    /// The position in the table of a column that it reads, and the type that it sees.
    pub(crate) fn column(&self, name: &str) -> Option<(usize, &DataType)> {
        let (position, field) = self.schema.column_with_name(name)?;
        match self.operands[position] {
            Operand::Time(column) | Operand::Number(column) | Operand::Text(column) => {
                Some((column, field.data_type()))
            }
            Operand::Folder(_) => None,
        }
    }

    /// Whether a series with these labels passes. One that it lacks is null.
    pub(crate) fn admits<'a>(&self, labels: impl Iterator<Item = (&'a str, &'a str)> + Clone) -> Result<bool> {
        let value = |name: &str| labels.clone().find(|label| label.0 == name).map_or("", |label| label.1);
        let arrays = self.schema.fields().iter().map(|field| texts([value(field.name())])).collect();
        Ok(self.passes(arrays, 1)?.true_count() == 1)
    }

    /// Takes their time from the rows that do not pass.
    pub(crate) fn apply(
        &self,
        batch: &dyn Batch,
        numbers: impl Fn(usize) -> Result<Vec<f64>>,
        times: &mut [i64],
        file: impl Display,
    ) -> Result<()> {
        let array = |operand: &Operand| -> Result<ArrayRef> {
            Ok(match operand {
                Operand::Time(_) => {
                    let times = times.iter().map(|time| (*time != NO_TIME).then_some(*time));
                    Arc::new(times.collect::<TimestampMillisecondArray>())
                }
                Operand::Number(column) => {
                    let values = numbers(*column)?.into_iter().map(|value| value.is_finite().then_some(value));
                    Arc::new(values.collect::<Float64Array>())
                }
                Operand::Text(column) => texts(batch.texts(*column)),
                Operand::Folder(value) => texts(std::iter::repeat_n(value.as_str(), times.len())),
            })
        };
        let arrays = self.operands.iter().map(array).collect::<Result<_>>()?;
        let passed = self.passes(arrays, times.len()).map_err(|error| error.at(file))?;
        times.iter_mut().zip(&passed).filter(|own| own.1 != Some(true)).for_each(|own| *own.0 = NO_TIME);
        Ok(())
    }

    fn passes(&self, arrays: Vec<ArrayRef>, rows: usize) -> Result<BooleanArray> {
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch = RecordBatch::try_new_with_options(Arc::clone(&self.schema), arrays, &options).map_err(refusal)?;
        let passed = self.predicate.evaluate(&batch).and_then(|passed| passed.into_array(rows));
        Ok(passed.map_err(|cause| refusal(cause.strip_backtrace()))?.as_boolean().clone())
    }
}

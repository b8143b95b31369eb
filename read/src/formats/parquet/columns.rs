//! Arrow's arrays, read as text, numbers or times.

use std::cell::OnceCell;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, Decimal128Array, Int64Array, RecordBatch, StringViewArray, StringViewBuilder,
};
use datafusion::arrow::buffer::ScalarBuffer;
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{
    ArrowPrimitiveType, DataType, Decimal128Type, Float32Type, Float64Type, Int8Type, Int16Type, Int32Type, Int64Type,
    Schema, TimeUnit, UInt8Type, UInt16Type, UInt32Type, UInt64Type,
};
use itertools::Itertools;
use uuid::Uuid;

use crate::cells::number::{Notation, Number};
use crate::cells::time::{Calendar, NO_TIME, within_range};
use crate::cells::{Batch, Fault, Numbers, Stored, each_time, spelt_numbers, spelt_times};

const UUID_BYTES: i32 = 16;
/// Powers of ten up to this one are doubles, so that dividing by one rounds as parsing the digits does.
const MOST_EXACT_SCALE: i8 = 15;

pub(crate) fn stored(kind: &DataType) -> Stored {
    match kind {
        _ if kind.is_numeric() || kind.is_null() => Stored::Number,
        DataType::Timestamp(..) | DataType::Date32 | DataType::Date64 => Stored::Time,
        DataType::Utf8 | DataType::Binary | DataType::Boolean | DataType::Time32(_) | DataType::Time64(_) => {
            Stored::Text
        }
        DataType::FixedSizeBinary(UUID_BYTES) => Stored::Text,
        _ => Stored::Other,
    }
}

/// Some columns of some rows of a file.
pub(crate) struct Arrays<'a> {
    schema: &'a Schema,
    /// The file's columns that the batch holds, ascending.
    columns: &'a [usize],
    batch: RecordBatch,
    /// Each column as text, once it is asked for.
    spelt: Vec<OnceCell<StringViewArray>>,
    first_row: usize,
}

impl<'a> Arrays<'a> {
    pub(crate) fn new(schema: &'a Schema, columns: &'a [usize], batch: RecordBatch, first_row: usize) -> Self {
        Self { schema, columns, batch, spelt: vec![OnceCell::new(); columns.len()], first_row }
    }

    fn array(&self, column: usize) -> Option<&ArrayRef> {
        self.columns.binary_search(&column).ok().map(|position| self.batch.column(position))
    }
}

impl Batch for Arrays<'_> {
    fn rows(&self) -> usize {
        self.batch.num_rows()
    }

    fn place(&self, row: usize) -> String {
        format!("row {}", self.first_row + row + 1)
    }

    fn stored(&self, column: usize) -> Stored {
        stored(self.schema.field(column).data_type())
    }

    fn texts(&self, column: usize) -> Vec<&str> {
        let Ok(position) = self.columns.binary_search(&column) else { return Vec::new() };
        let texts = self.spelt[position].get_or_init(|| {
            let array = self.batch.column(position);
            if let Some(ids) = array.as_fixed_size_binary_opt() {
                return ids.iter().map(|bytes| Some(Uuid::from_slice(bytes?).ok()?.to_string())).collect();
            }
            let array = ticks(array).map_or_else(
                || array.clone(),
                |(ticks, _)| std::sync::Arc::new(Int64Array::new(ticks, array.nulls().cloned())),
            );
            if let Some(integers) = array.as_primitive_opt() {
                return spelt_integers(integers);
            }
            let spelt = cast(&array, &DataType::Utf8View);
            spelt.map_or_else(|_| StringViewArray::new_null(array.len()), |texts| texts.as_string_view().clone())
        });
        match texts.null_count() {
            0 => (0..texts.len()).map(|row| texts.value(row)).collect(),
            _ => texts.iter().map(Option::unwrap_or_default).collect(),
        }
    }

    fn numbers(&self, column: usize, notation: &Notation, out: &mut Numbers) -> Result<(), Fault> {
        let Some(array) = self.array(column) else { return Ok(()) };
        match array.data_type() {
            DataType::Float64 if array.null_count() == 0 && notation.sentinels.is_empty() => {
                out.values.extend_from_slice(array.as_primitive::<Float64Type>().values());
            }
            DataType::Float64 => append::<Float64Type>(array, notation, out, Number::real),
            DataType::Float32 => append::<Float32Type>(array, notation, out, |value| Number::real(value.into())),
            DataType::Int32 => append::<Int32Type>(array, notation, out, |value| Number::real(value.into())),
            DataType::UInt32 => append::<UInt32Type>(array, notation, out, |value| Number::real(value.into())),
            DataType::Int64 if is_small(array.as_primitive()) && notation.sentinels.is_empty() => {
                out.values.extend(array.as_primitive::<Int64Type>().values().iter().map(|value| *value as f64));
            }
            DataType::Int16 => append::<Int16Type>(array, notation, out, |value| Number::real(value.into())),
            DataType::UInt16 => append::<UInt16Type>(array, notation, out, |value| Number::real(value.into())),
            DataType::Int8 => append::<Int8Type>(array, notation, out, |value| Number::real(value.into())),
            DataType::UInt8 => append::<UInt8Type>(array, notation, out, |value| Number::real(value.into())),
            DataType::Int64 => append::<Int64Type>(array, notation, out, |value| Number::whole(value.into())),
            DataType::UInt64 => append::<UInt64Type>(array, notation, out, |value| Number::whole(value.into())),
            DataType::Decimal128(_, scale @ 0..=MOST_EXACT_SCALE) if is_short(array.as_primitive()) => {
                let unit = 10_f64.powi((*scale).into());
                append::<Decimal128Type>(array, notation, out, |digits| Number::real(digits as i64 as f64 / unit));
            }
            DataType::Decimal128(_, 0) => append::<Decimal128Type>(array, notation, out, Number::whole),
            // Longer decimals go by way of their digits.
            _ => return spelt_numbers(&self.texts(column), notation, out),
        }
        Ok(())
    }

    fn times(&self, column: usize, calendar: &Calendar) -> Result<Vec<i64>, Fault> {
        let Some(array) = self.array(column) else { return Ok(Vec::new()) };
        if let Some((ticks, unit)) = ticks(array) {
            let read = |tick: &i64| within_range(milliseconds(*tick, unit));
            if array.null_count() == 0 {
                return each_time(&ticks, read);
            }
            let ticks: Vec<_> =
                ticks.iter().enumerate().map(|(row, tick)| array.is_valid(row).then_some(tick)).collect();
            return each_time(&ticks, |tick| tick.map_or(Ok(NO_TIME), read));
        }
        if self.stored(column) != Stored::Number {
            return spelt_times(&self.texts(column), calendar);
        }
        let mut numbers = Numbers::default();
        self.numbers(column, &Notation::default(), &mut numbers)?;
        let mut counts: Vec<Number> = numbers.values.into_iter().map(Number::real).collect();
        numbers.rests.into_iter().for_each(|(row, rest)| counts[row].rest = rest);
        each_time(&counts, |count| calendar.count(*count))
    }
}

/// Faster than a cast, since times come in runs.
fn spelt_integers(integers: &Int64Array) -> StringViewArray {
    let mut texts = StringViewBuilder::with_capacity(integers.len());
    for (count, integer) in integers.iter().dedup_with_count() {
        let text = integer.map(|integer| integer.to_string());
        (0..count).for_each(|_| texts.append_option(text.as_deref()));
    }
    texts.finish()
}

/// A timestamp column's counts since 1970, which are in UTC whatever zone it names.
fn ticks(array: &ArrayRef) -> Option<(ScalarBuffer<i64>, TimeUnit)> {
    let DataType::Timestamp(unit, _) = array.data_type() else { return None };
    let data = array.to_data();
    Some((ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len()), *unit))
}

fn append<T: ArrowPrimitiveType>(
    array: &ArrayRef,
    notation: &Notation,
    out: &mut Numbers,
    number: impl Fn(T::Native) -> Number,
) {
    let array = array.as_primitive::<T>();
    if array.null_count() == 0 && notation.sentinels.is_empty() {
        out.values.reserve(array.len());
        return array.values().iter().for_each(|value| out.push(number(*value)));
    }
    for value in array {
        out.push(value.map(&number).filter(|number| !notation.sentinels.contains(number)).unwrap_or(Number::MISSING));
    }
}

pub(super) fn milliseconds(ticks: i64, unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => ticks.saturating_mul(1000),
        TimeUnit::Millisecond => ticks,
        TimeUnit::Microsecond => ticks.div_euclid(1000),
        TimeUnit::Nanosecond => ticks.div_euclid(1_000_000),
    }
}

/// Whether all are there, and none is negative or too large for a double to hold it exactly.
fn is_small(array: &Int64Array) -> bool {
    array.null_count() == 0 && array.values().iter().fold(0, |bits, value| bits | value) >> f64::MANTISSA_DIGITS == 0
}

/// Whether a double holds the digits of each exactly.
fn is_short(array: &Decimal128Array) -> bool {
    array.values().iter().fold(0, |bits, value| bits | value.unsigned_abs()) >> f64::MANTISSA_DIGITS == 0
}

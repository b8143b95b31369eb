//! Values that fill no rectangle of series and times, on disk in the order of their series.

use std::ops::Range;

use autogram_common::Result;
use itertools::Itertools;

use super::cell::number::Number;
use super::names::SeriesId;
use super::scratch::{Extent, Scratch};
use super::series::Series;

/// Records from one entry of a run's index to the next.
const FENCE: usize = 256;

/// The series in the high half and the position of the time in the low half; the value's bits.
pub(super) type Record = [u64; 2];

#[inline]
pub(super) fn record(id: SeriesId, time: usize, value: f64) -> Record {
    [u64::from(id) << 32 | time as u64, value.to_bits()]
}

fn series_of(record: &Record) -> SeriesId {
    (record[0] >> 32) as SeriesId
}

pub(super) struct Run {
    /// Ascending.
    pub(super) times: Vec<i64>,
    pub(super) records: usize,
    fences: Vec<SeriesId>,
    extent: Extent,
    /// Each record's [`Number::rest`], if any has one.
    rests: Option<Extent>,
}

/// Memory that one thread reuses from run to run.
#[derive(Default)]
pub(super) struct RunBuffers {
    records: Vec<Record>,
    rests: Vec<i32>,
}

impl Run {
    /// From records in the order of their series.
    pub(super) fn of_records(scratch: &Scratch, times: Vec<i64>, records: &[Record]) -> Result<Self> {
        let fences = records.iter().step_by(FENCE).map(series_of).collect();
        Ok(Self { times, records: records.len(), fences, extent: scratch.append(records)?, rests: None })
    }

    /// From a few numbers in any order.
    pub(super) fn of_numbers(scratch: &Scratch, mut numbers: Vec<(SeriesId, i64, Number)>) -> Result<Self> {
        numbers.sort_unstable_by_key(|(id, time, _)| (*id, *time));
        let times = numbers.iter().map(|number| number.1).sorted_unstable().dedup().collect_vec();
        let records = numbers
            .iter()
            .map(|(id, time, number)| record(*id, times.partition_point(|other| other < time), number.value));
        let (records, rests) = (records.collect_vec(), numbers.iter().map(|number| number.2.rest).collect_vec());
        let rests = rests.iter().any(|rest| *rest != 0).then(|| scratch.append(&rests)).transpose()?;
        Ok(Self { rests, ..Self::of_records(scratch, times, &records)? })
    }

    /// Adds its values to the series of `band`.
    pub(super) fn gather(
        &self,
        scratch: &Scratch,
        band: &Range<SeriesId>,
        series: &mut [Series],
        buffers: &mut RunBuffers,
    ) -> Result<()> {
        let start = self.fences.partition_point(|id| *id < band.start).saturating_sub(1) * FENCE;
        let end = (self.fences.partition_point(|id| *id < band.end) * FENCE).min(self.records);
        let records = scratch.read(self.extent, start..end, &mut buffers.records)?;
        let time = |record: &Record| self.times[record[0] as u32 as usize];
        if let Some(extent) = self.rests {
            let numbers = records.iter().zip(scratch.read(extent, start..end, &mut buffers.rests)?);
            for (record, rest) in numbers.filter(|(record, _)| band.contains(&series_of(record))) {
                let number = Number { value: f64::from_bits(record[1]), rest: *rest };
                series[(series_of(record) - band.start) as usize].push(time(record), number);
            }
            return Ok(());
        }
        let (start, end) = (
            records.partition_point(|own| series_of(own) < band.start),
            records.partition_point(|own| series_of(own) < band.end),
        );
        for record in &records[start..end] {
            let series = &mut series[(series_of(record) - band.start) as usize];
            series.times.push(time(record));
            series.values.push(f64::from_bits(record[1]));
        }
        Ok(())
    }
}

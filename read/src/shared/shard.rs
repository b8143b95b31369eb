//! What a scan has read, in files from which other workers can take any series.
//!
//! A shard is a [pack](crate::staging::packed) whose series are numbered in the order of their names. A share of all names
//! is then one range of each shard's bytes.

use std::ops::Range;

use autogram_common::{Error, Result};
use autogram_store::{Awaited, Location};
use bytemuck::cast_slice;
use futures::StreamExt;
use itertools::Itertools;
use object_store::coalesce_ranges;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::files::{NEAR_BYTES, Part, Source};
use crate::names::SeriesId;
use crate::staging::packed::{Packer, covering, unpack};
use crate::staging::polls::{Gathered, PollWriter, StagedPolls};

/// A shard is sorted in memory.
const SHARD_VALUES: u64 = 1 << 22;
/// Values that are taken from the staged polls at once.
const BAND_VALUES: u64 = 1 << 18;
/// A segment is the least that is fetched.
const SEGMENT_BYTES: usize = 32 << 10;
/// Shards that are fetched at once.
const REQUESTS: usize = 8;

#[derive(Serialize, Deserialize)]
pub(super) struct Shard {
    name: String,
    size: u64,
    segments: Vec<Segment>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Segment {
    first: SeriesId,
    bytes: Range<u64>,
    checksum: u32,
}

/// Neighbouring series of a scan that are wanted.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Stretch {
    series: Range<SeriesId>,
    /// The position of the first among all that are wanted.
    position: SeriesId,
}

/// What one shard has of the wanted series.
#[derive(Serialize, Deserialize)]
pub(super) struct Excerpt {
    shard: Shard,
    stretches: Vec<Stretch>,
}

/// `ranks` has each series' position in the order of names. With the shards comes the number of series that have polls.
pub(super) fn write(
    folder: &Location,
    task: &[u8],
    staged: &StagedPolls,
    ranks: &[SeriesId],
) -> Result<(Vec<Shard>, usize)> {
    let (threads, band) = (rayon::current_num_threads(), BAND_VALUES * ranks.len() as u64 / staged.values.max(1));
    let each = (0..threads).into_par_iter().map(|index| {
        let (mut shards, mut held, mut gathered) = (Vec::new(), Packer::default(), Gathered::default());
        let (own, band) = (Part { index, of: threads }.share(ranks.len()), band.clamp(1, BAND_VALUES) as usize);
        let mut polled = 0;
        held.bytes.reserve((staged.values / threads as u64).min(SHARD_VALUES) as usize * size_of::<f64>());
        for start in own.clone().step_by(band) {
            let end = own.end.min(start + band);
            let band = staged.gather_as_read(start as SeriesId..end as SeriesId, &mut gathered)?;
            let in_order = ranks[start..].iter().zip(band.series).sorted_unstable_by_key(|(rank, _)| **rank);
            in_order.for_each(|(rank, series)| held.push(series.polls(*rank)));
            polled += band.series.iter().filter(|series| !series.times.is_empty()).count();
            if held.values >= SHARD_VALUES || (end == own.end && held.values > 0) {
                shards.push(Shard::write(folder, task, held.sorted())?);
                held.clear();
            }
        }
        Ok((shards, polled))
    });
    let (shards, polled): (Vec<_>, Vec<_>) = each.collect::<Result<Vec<_>>>()?.into_iter().unzip();
    Ok((shards.into_iter().flatten().collect(), polled.into_iter().sum()))
}

impl Shard {
    /// It is named by its `task` and its content, so two workers may write it at once.
    fn write(folder: &Location, task: &[u8], pack: Packer) -> Result<Self> {
        let (fences, bytes) = (pack.fences(SEGMENT_BYTES), pack.bytes);
        let ends = fences.iter().skip(1).map(|fence| fence.byte).chain([bytes.len()]);
        let segments = fences.iter().zip(ends).map(|(fence, end)| Segment {
            first: fence.first,
            bytes: fence.byte as u64..end as u64,
            checksum: crc32fast::hash(&bytes[fence.byte..end]),
        });
        let segments = segments.collect_vec();
        let checksums = segments.iter().map(|segment| segment.checksum).collect_vec();
        let digest = blake3::hash(&[task, cast_slice(&checksums)].concat());
        let (name, size) = (format!("shard-{}", &digest.to_hex()[..32]), bytes.len() as u64);
        folder.join(&name).write(bytes).map(|()| Self { name, size, segments })
    }

    pub(super) fn file(&self, folder: &Location) -> Location {
        folder.join(&self.name)
    }

    /// `None` if it has none of them.
    pub(super) fn excerpt(&self, stretches: &[Stretch]) -> Option<Excerpt> {
        let needed = stretches.iter().flat_map(|own| covering(&self.segments, |segment| segment.first, &own.series));
        let segments = needed.sorted_unstable().dedup().map(|segment| self.segments[segment].clone()).collect_vec();
        let shard = Some(Self { name: self.name.clone(), size: self.size, segments })
            .filter(|shard| !shard.segments.is_empty())?;
        Some(Excerpt { shard, stretches: stretches.into() })
    }
}

/// Where a scan has the `wanted` series. `own` are its series. Both ascend, and are numbered as in the whole survey.
pub(super) fn stretches(own: &[SeriesId], wanted: &[SeriesId]) -> Vec<Stretch> {
    let (mut stretches, mut next) = (Vec::<Stretch>::new(), 0);
    for (position, id) in (0..).zip(wanted) {
        if own.get(next) != Some(id) {
            next = own.partition_point(|other| other < id);
        }
        if own.get(next) == Some(id) {
            let rank = next as SeriesId;
            match stretches.last_mut() {
                Some(last) if last.series.end == rank && last.position + last.series.len() as SeriesId == position => {
                    last.series.end += 1;
                }
                _ => stretches.push(Stretch { series: rank..rank + 1, position }),
            }
            next += 1;
        }
    }
    stretches
}

/// The polls of the wanted series, each numbered by its position among them.
pub(super) fn load(folder: &Location, excerpts: &[Excerpt]) -> Result<StagedPolls> {
    let fetches = excerpts.iter().map(|excerpt| async {
        let Shard { name, size, segments } = &excerpt.shard;
        let source = Source::known(folder.join(name), *size, None);
        let ranges = segments.iter().map(|segment| segment.bytes.clone()).collect_vec();
        // A request to a local file costs too little to be worth the bytes between two segments.
        let near = if folder.local().is_some() { 0 } else { NEAR_BYTES };
        (coalesce_ranges(&ranges, |range| source.fetch(range), near).await, source.location)
    });
    let fetched = Awaited::new(futures::stream::iter(fetches).buffered(REQUESTS));
    let writer = PollWriter::new()?;
    for (Excerpt { shard, stretches }, (pieces, file)) in excerpts.iter().zip(fetched) {
        let damaged = |cause: String| Error::Damaged { file: file.to_string(), cause };
        let is_lost = |error: &Error| error.is_bad_input() || *error == file.changed();
        let pieces = pieces.map_err(|error| if is_lost(&error) { damaged(error.to_string()) } else { error })?;
        let (mut packs, mut pushed) = (writer.packs(), Ok(()));
        for (segment, bytes) in shard.segments.iter().zip(pieces) {
            if crc32fast::hash(&bytes) != segment.checksum {
                return Err(damaged("a checksum is wrong".into()));
            }
            unpack(&bytes, |packed| {
                let stretch = stretches.get(stretches.partition_point(|own| own.series.end <= packed.id));
                if let Some(Stretch { series, position }) = stretch.filter(|own| own.series.contains(&packed.id))
                    && pushed.is_ok()
                {
                    pushed = packs.push_packed(packed.numbered(position + (packed.id - series.start)));
                }
            });
        }
        pushed.and_then(|()| packs.finish())?;
    }
    Ok(writer.finish())
}

//! What a scan has read, in files from which other workers can take any series.
//!
//! A shard is a [run](crate::input::runs) whose series are numbered in the order of their names. A share of all names
//! is then one range of each shard's bytes.

use std::ops::Range;

use autogram_common::{Error, Result};
use autogram_store::{Awaited, Location};
use bytemuck::cast_slice;
use bytes::Bytes;
use futures::StreamExt;
use itertools::Itertools;
use object_store::coalesce_ranges;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::input::names::SeriesId;
use crate::input::request::Part;
use crate::input::runs::{Packer, covering, unpack};
use crate::input::series::Polls;
use crate::input::source::Source;
use crate::input::spill::{Gathered, Spill, Spilled};

/// A shard is sorted in memory.
const SHARD_VALUES: u64 = 1 << 22;
/// Values that are taken from the spill at once.
const BAND_VALUES: u64 = 1 << 18;
/// A segment is the least that is fetched: some tens of kilobytes.
const SEGMENT_FENCES: usize = 8;
/// Shards that are fetched at once.
const REQUESTS: usize = 8;
/// Segments that lie closer than this are fetched together.
const NEAR_BYTES: u64 = 256 << 10;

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
    checksum: [u8; 8],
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

fn checksum(bytes: &[u8]) -> [u8; 8] {
    *blake3::hash(bytes).as_bytes().first_chunk().expect("a hash has 32 bytes")
}

/// `ranks` has each series' position in the order of names.
pub(super) fn write(folder: &Location, spilled: &Spilled, ranks: &[SeriesId]) -> Result<Vec<Shard>> {
    let (threads, band) = (rayon::current_num_threads(), BAND_VALUES * ranks.len() as u64 / spilled.values.max(1));
    let each = (0..threads).into_par_iter().map(|index| {
        let (mut shards, mut held, mut gathered) = (Vec::new(), Packer::default(), Gathered::default());
        let (own, band) = (Part { index, of: threads }.share(ranks.len()), band.clamp(1, BAND_VALUES) as usize);
        for start in own.clone().step_by(band) {
            let end = own.end.min(start + band);
            let band = spilled.gather_as_read(start as SeriesId..end as SeriesId, &mut gathered)?;
            (start as SeriesId..).zip(band.series).for_each(|(id, series)| held.push(series.polls(id)));
            if held.values >= SHARD_VALUES || (end == own.end && held.values > 0) {
                shards.push(Shard::write(folder, &held, ranks)?);
                held.clear();
            }
        }
        Ok(shards)
    });
    Ok(each.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}

struct Words(Vec<u64>);

impl AsRef<[u8]> for Words {
    fn as_ref(&self) -> &[u8] {
        cast_slice(&self.0)
    }
}

impl Shard {
    /// It is named by its content, so two workers may write it at once.
    fn write(folder: &Location, held: &Packer, ranks: &[SeriesId]) -> Result<Self> {
        let (mut all, mut packer) = (Vec::new(), Packer::default());
        unpack(&held.words, |polls| all.push(Polls { id: ranks[polls.id as usize], ..polls }));
        all.sort_by_key(|polls| polls.id);
        packer.words.reserve(held.words.len() * 9 / 8);
        all.into_iter().for_each(|polls| packer.push(polls));
        let Packer { words, fences, .. } = packer;
        let fences = fences.iter().step_by(SEGMENT_FENCES);
        let ends = fences.clone().skip(1).map(|fence| fence.word).chain([words.len()]);
        let offset = |word: usize| (word * size_of::<u64>()) as u64;
        let segments = fences.zip(ends).map(|(fence, end)| Segment {
            first: fence.first,
            bytes: offset(fence.word)..offset(end),
            checksum: checksum(cast_slice(&words[fence.word..end])),
        });
        let segments = segments.collect_vec();
        let digest = blake3::hash(segments.iter().map(|segment| segment.checksum).collect_vec().as_flattened());
        let (name, size) = (format!("shard-{}", &digest.to_hex()[..32]), offset(words.len()));
        folder.join(&name).write(Bytes::from_owner(Words(words))).map(|()| Self { name, size, segments })
    }

    pub(super) fn remove(&self, folder: &Location) -> Result<()> {
        folder.join(&self.name).remove()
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

/// A spill of the wanted series, each numbered by its position among them.
pub(super) fn load(folder: &Location, excerpts: &[Excerpt]) -> Result<Spilled> {
    let fetches = excerpts.iter().map(|excerpt| async {
        let Shard { name, size, segments } = &excerpt.shard;
        let source = Source::known(folder.join(name), *size, None);
        let ranges = segments.iter().map(|segment| segment.bytes.clone()).collect_vec();
        (coalesce_ranges(&ranges, |range| source.fetch(range), NEAR_BYTES).await, source.location)
    });
    let fetched = Awaited::new(futures::stream::iter(fetches).buffered(REQUESTS));
    let (spill, mut words) = (Spill::new()?, Vec::new());
    for (Excerpt { shard, stretches }, (pieces, file)) in excerpts.iter().zip(fetched) {
        let damaged = |cause: String| Error::Damaged { file: file.to_string(), cause };
        let is_lost = |error: &Error| error.is_bad_input() || *error == file.changed();
        let pieces = pieces.map_err(|error| if is_lost(&error) { damaged(error.to_string()) } else { error })?;
        let (mut runs, mut pushed) = (spill.runs(), Ok(()));
        for (segment, bytes) in shard.segments.iter().zip(pieces) {
            if checksum(&bytes) != segment.checksum {
                return Err(damaged("a checksum is wrong".into()));
            }

            words.clear();
            words.extend(bytes.as_chunks().0.iter().map(|word| u64::from_ne_bytes(*word)));
            unpack(&words, |polls| {
                let stretch = stretches.get(stretches.partition_point(|own| own.series.end <= polls.id));
                if let Some(Stretch { series, position }) = stretch.filter(|own| own.series.contains(&polls.id)) {
                    pushed = pushed
                        .clone()
                        .and_then(|()| runs.push(Polls { id: position + (polls.id - series.start), ..polls }));
                }
            });
        }
        pushed.and_then(|()| runs.finish())?;
    }
    Ok(spill.finish())
}

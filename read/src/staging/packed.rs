//! Values that fill no rectangle of series and times, packed in the order of their series.
//!
//! A pack is a list of 64-bit words, in groups. A group has neighbouring series that were polled at the same
//! times, as the counters of one port are: a header, the times, and then each series' values.

use std::ops::Range;

use autogram_common::Result;
use bytemuck::cast_slice;

use super::scratch::{Extent, Scratch};
use crate::names::SeriesId;
use crate::series::Series;
use crate::series::polls::Polls;

/// Words from one entry of a pack's index to the next, at least.
const FENCE_WORDS: usize = 512;
/// A group is read whole, so it takes no further series beyond this size.
const GROUP_WORDS: usize = 1 << 14;
/// What a header has room for.
const MOST_POLLS: usize = (1 << 24) - 1;
const MOST_MEMBERS: usize = (1 << 7) - 1;

#[derive(Clone, Copy, Default)]
struct Header {
    first: SeriesId,
    polls: usize,
    members: usize,
    /// Whether rests follow the values. Such a group has one member.
    has_rests: bool,
}

impl Header {
    fn word(self) -> u64 {
        u64::from(self.first) << 32 | (self.polls << 8 | self.members << 1 | usize::from(self.has_rests)) as u64
    }

    fn of(word: u64) -> Self {
        let low = word as u32 as usize;
        Self {
            first: (word >> 32) as SeriesId,
            polls: low >> 8,
            members: low >> 1 & MOST_MEMBERS,
            has_rests: low & 1 == 1,
        }
    }

    fn words(self) -> usize {
        1 + self.polls * (1 + self.members) + if self.has_rests { self.polls.div_ceil(2) } else { 0 }
    }
}

/// Where a group starts.
#[derive(Clone, Copy)]
pub(crate) struct Fence {
    pub(crate) first: SeriesId,
    pub(crate) word: usize,
}

/// A pack in the making.
#[derive(Default)]
pub(crate) struct Packer {
    pub(crate) words: Vec<u64>,
    pub(crate) fences: Vec<Fence>,
    pub(crate) values: u64,
    /// The latest group, and where it starts.
    open: (Header, usize),
    earliest: Option<i64>,
}

impl Packer {
    /// Series must come in order.
    #[inline]
    pub(crate) fn push(&mut self, Polls { id, times, values, rests }: Polls) {
        let (open, start) = &mut self.open;
        self.values += values.len() as u64;
        let has_room = (1..MOST_MEMBERS).contains(&open.members) && open.words() < GROUP_WORDS;
        if has_room
            && id == open.first + open.members as SeriesId
            && !open.has_rests
            && rests.is_empty()
            && cast_slice::<_, i64>(&self.words[*start + 1..][..open.polls]) == times
        {
            open.members += 1;
            self.words[*start] = open.word();
            return self.words.extend_from_slice(cast_slice(values));
        }
        for (part, (times, values)) in times.chunks(MOST_POLLS).zip(values.chunks(MOST_POLLS)).enumerate() {
            let rests = rests.chunks(MOST_POLLS).nth(part).unwrap_or_default();
            let (header, word) =
                (Header { first: id, polls: times.len(), members: 1, has_rests: !rests.is_empty() }, self.words.len());
            if self.fences.last().is_none_or(|last| word - last.word >= FENCE_WORDS) {
                self.fences.push(Fence { first: id, word });
            }
            self.words.push(header.word());
            self.words.extend_from_slice(cast_slice(times));
            self.words.extend_from_slice(cast_slice(values));
            let end = self.words.len();
            self.words.resize(word + header.words(), 0);
            bytemuck::cast_slice_mut(&mut self.words[end..])[..rests.len()].copy_from_slice(rests);
            self.open = (header, word);
            self.earliest = Some(self.earliest.map_or(times[0], |earliest| earliest.min(times[0])));
        }
    }

    /// Keeps its memory.
    pub(crate) fn clear(&mut self) {
        self.words.clear();
        *self = Self { words: std::mem::take(&mut self.words), ..Self::default() };
    }
}

/// Hands over the series of whole groups.
#[inline]
pub(crate) fn unpack<'a>(mut words: &'a [u64], mut take: impl FnMut(Polls<'a>)) {
    while let Some(header) = words.first().copied().map(Header::of) {
        let (group, later) = words.split_at(header.words());
        let (times, rest) = group[1..].split_at(header.polls);
        let (values, rests) = rest.split_at(header.polls * header.members);
        let (times, rests) =
            (cast_slice(times), if header.has_rests { &cast_slice(rests)[..header.polls] } else { &[] });
        for (id, values) in (header.first..).zip(cast_slice(values).chunks_exact(header.polls)) {
            take(Polls { id, times, values, rests });
        }
        words = later;
    }
}

/// Of the stretches of a pack that start with the series `first`, the positions of those that may hold part of `band`.
pub(crate) fn covering<T>(stretches: &[T], first: impl Fn(&T) -> SeriesId, band: &Range<SeriesId>) -> Range<usize> {
    let before = |id: SeriesId| stretches.partition_point(|stretch| first(stretch) < id);
    before(band.start).saturating_sub(1)..before(band.end)
}

/// A pack on the local disk.
#[derive(Default)]
pub(super) struct Pack {
    /// Packs are read in this order, so that a series usually comes back in order.
    pub(super) earliest: Option<i64>,
    pub(super) values: u64,
    pieces: Vec<Piece>,
}

struct Piece {
    fences: Vec<Fence>,
    words: usize,
    extent: Extent,
}

impl Pack {
    /// Goes on with what the packer holds, and empties that.
    pub(super) fn extend(&mut self, scratch: &Scratch, packer: &mut Packer) -> Result<()> {
        if !packer.words.is_empty() {
            let (fences, words) = (std::mem::take(&mut packer.fences), packer.words.len());
            self.pieces.push(Piece { fences, words, extent: scratch.append(&packer.words)? });
            self.earliest = self.earliest.into_iter().chain(packer.earliest).min();
            self.values += packer.values;
            packer.clear();
        }
        Ok(())
    }

    /// Adds its values to the series of `band`.
    pub(super) fn gather(
        &self,
        scratch: &Scratch,
        band: &Range<SeriesId>,
        series: &mut [Series],
        buffer: &mut Vec<u64>,
    ) -> Result<()> {
        for Piece { fences, words, extent } in &self.pieces[covering(&self.pieces, |piece| piece.fences[0].first, band)]
        {
            let Range { start, end } = covering(fences, |fence| fence.first, band);
            let word = |fence: usize| fences.get(fence).map_or(*words, |fence| fence.word);
            unpack(scratch.read(*extent, word(start)..word(end), buffer)?, |polls| {
                if band.contains(&polls.id) {
                    series[(polls.id - band.start) as usize].add(polls);
                }
            });
        }
        Ok(())
    }
}

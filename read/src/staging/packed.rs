//! Values that fill no rectangle of series and times, packed in the order of their series.
//!
//! A pack is a list of groups. A group has neighbouring series that were polled at the same times, as the counters of
//! one port are: a header, the times, and then each series' values. Times and values are lists of [`deltas`].

use std::ops::Range;

use autogram_common::Result;
use bytemuck::{bytes_of, cast_slice, pod_read_unaligned};
use itertools::Itertools;

use super::deltas;
use super::scratch::{Extent, Scratch};
use crate::names::SeriesId;
use crate::series::Series;
use crate::series::polls::Polls;

/// Bytes from one entry of a pack's index to the next, at least.
const FENCE_BYTES: usize = 2048;
/// A group is read whole, so it takes no further series beyond this size.
const GROUP_BYTES: usize = 1 << 16;
const GROUP_MEMBERS: u32 = 128;

#[derive(Clone, Copy, Default)]
struct Header {
    first: SeriesId,
    polls: u32,
    members: u32,
    /// Whether rests follow each member's values.
    has_rests: bool,
}

type Stored = [u32; 3];

impl Header {
    fn stored(self) -> Stored {
        [self.first, self.polls, self.members << 1 | u32::from(self.has_rests)]
    }

    fn of([first, polls, members]: Stored) -> Self {
        Self { first, polls, members: members >> 1, has_rests: members & 1 == 1 }
    }
}

/// One series' polls as a pack has them, so that they can be moved to another without being read.
#[derive(Clone, Copy)]
pub(crate) struct Packed<'a> {
    pub(crate) id: SeriesId,
    polls: u32,
    times: &'a [u8],
    values: &'a [u8],
    /// Empty if it has none.
    rests: &'a [u8],
}

impl Packed<'_> {
    pub(crate) fn numbered(self, id: SeriesId) -> Self {
        Self { id, ..self }
    }
}

/// Where a group starts.
#[derive(Clone, Copy)]
pub(crate) struct Fence {
    pub(crate) first: SeriesId,
    pub(crate) byte: usize,
}

/// A pack in the making. Series must come in order, unless it is then [sorted](Self::sorted).
#[derive(Default)]
pub(crate) struct Packer {
    pub(crate) bytes: Vec<u8>,
    groups: Vec<Fence>,
    pub(crate) values: u64,
    /// The latest group's, and where that starts.
    open: (Header, usize),
    earliest: Option<i64>,
    /// The times last pushed, and their list. The next series' are often the same.
    times: (Vec<i64>, Vec<u8>),
}

impl Packer {
    /// `values` may go on with those of the next series, at the same times. Only a single series may have rests.
    pub(crate) fn push(&mut self, Polls { id, times, values, rests }: Polls) {
        if times.is_empty() {
            return;
        }
        let (mut known, mut list) = std::mem::take(&mut self.times);
        if known != times {
            times.clone_into(&mut known);
            list.clear();
            deltas::write(cast_slice(times), &mut list);
        }
        for (member, values) in (id..).zip(values.chunks_exact(times.len())) {
            let header = Header { first: member, polls: times.len() as u32, members: 1, has_rests: !rests.is_empty() };
            self.add_member(header, &list, member > id);
            deltas::write(cast_slice(values), &mut self.bytes);
        }
        if !rests.is_empty() {
            let padded = (0..times.len()).map(|poll| rests.get(poll).map_or(0, |rest| *rest as u64));
            deltas::write(&padded.collect::<Vec<_>>(), &mut self.bytes);
        }
        self.times = (known, list);
    }

    #[inline]
    pub(crate) fn push_packed(&mut self, Packed { id, polls, times, values, rests }: Packed) {
        self.add_member(Header { first: id, polls, members: 1, has_rests: !rests.is_empty() }, times, false);
        self.bytes.extend_from_slice(values);
        if !rests.is_empty() {
            self.bytes.extend_from_slice(rests);
        }
    }

    /// Adds a series to the latest group, or starts its `own`. `is_alike` says that its times are known to be that group's.
    #[inline(always)]
    fn add_member(&mut self, own: Header, times: &[u8], is_alike: bool) {
        let (open, start) = &mut self.open;
        self.values += u64::from(own.polls);
        let has_room = (1..GROUP_MEMBERS).contains(&open.members) && self.bytes.len() - *start < GROUP_BYTES;
        if has_room
            && (own.first, own.polls, own.has_rests) == (open.first + open.members, open.polls, open.has_rests)
            && (is_alike || self.bytes[*start + size_of::<Stored>()..].starts_with(times))
        {
            open.members += 1;
            return self.bytes[*start..][..size_of::<Stored>()].copy_from_slice(bytes_of(&open.stored()));
        }
        let (byte, time) = (self.bytes.len(), deltas::first(times) as i64);
        self.groups.push(Fence { first: own.first, byte });
        self.bytes.extend_from_slice(bytes_of(&own.stored()));
        self.bytes.extend_from_slice(times);
        self.open = (own, byte);
        self.earliest = Some(self.earliest.map_or(time, |earliest| earliest.min(time)));
    }

    /// Some of the groups, at least so many bytes apart.
    pub(crate) fn fences(&self, apart: usize) -> Vec<Fence> {
        self.groups.iter().copied().dedup_by(|kept, next| next.byte - kept.byte < apart).collect()
    }

    /// With its groups in order. No series may be in two of them.
    pub(crate) fn sorted(&self) -> Self {
        let ends = self.groups.iter().skip(1).map(|group| group.byte).chain([self.bytes.len()]);
        let mut sorted = Self { bytes: Vec::with_capacity(self.bytes.len()), ..Self::default() };
        for (group, end) in self.groups.iter().zip(ends).sorted_unstable_by_key(|(group, _)| group.first) {
            sorted.groups.push(Fence { byte: sorted.bytes.len(), ..*group });
            sorted.bytes.extend_from_slice(&self.bytes[group.byte..end]);
        }
        Self { values: self.values, earliest: self.earliest, ..sorted }
    }

    /// Keeps its memory.
    pub(crate) fn clear(&mut self) {
        self.bytes.clear();
        *self = Self { bytes: std::mem::take(&mut self.bytes), ..Self::default() };
    }
}

/// Hands over the series of whole groups.
#[inline]
pub(crate) fn unpack<'a>(mut bytes: &'a [u8], mut take: impl FnMut(Packed<'a>)) {
    while let Some(stored) = bytes.split_off(..size_of::<Stored>()) {
        let Header { first, polls, members, has_rests } = Header::of(pod_read_unaligned(stored));
        let mut list = || deltas::split_off(&mut bytes, polls as usize);
        let times = list();
        for id in first..first + members {
            take(Packed { id, polls, times, values: list(), rests: if has_rests { list() } else { &[] } });
        }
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
    bytes: usize,
    extent: Extent,
}

impl Pack {
    /// Goes on with what the packer holds, and empties that.
    pub(super) fn extend(&mut self, scratch: &Scratch, packer: &mut Packer) -> Result<()> {
        if !packer.bytes.is_empty() {
            let (fences, bytes) = (packer.fences(FENCE_BYTES), packer.bytes.len());
            self.pieces.push(Piece { fences, bytes, extent: scratch.append(&packer.bytes)? });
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
        buffer: &mut Vec<u8>,
    ) -> Result<()> {
        let mut times = Vec::new();
        for Piece { fences, bytes, extent } in &self.pieces[covering(&self.pieces, |piece| piece.fences[0].first, band)]
        {
            let Range { start, end } = covering(fences, |fence| fence.first, band);
            let byte = |fence: usize| fences.get(fence).map_or(*bytes, |fence| fence.byte);
            let mut of_group: &[u8] = &[];
            unpack(scratch.read(*extent, byte(start)..byte(end), buffer)?, |packed| {
                if !band.contains(&packed.id) {
                    return;
                }
                let (series, polls) = (&mut series[(packed.id - band.start) as usize], packed.polls as usize);
                if !std::ptr::eq(of_group, packed.times) {
                    of_group = packed.times;
                    times.clear();
                    deltas::read(packed.times, polls, &mut times, |time| time as i64);
                }
                if !packed.rests.is_empty() {
                    deltas::read(packed.rests, polls, series.padded_rests(), |rest| rest as i32);
                }
                series.times.extend_from_slice(&times);
                deltas::read(packed.values, polls, &mut series.values, f64::from_bits);
            });
        }
        Ok(())
    }
}

//! Blocks in a folder that all workers can reach.
//!
//! A file has a share of the series, as bare numbers: for each block, each series' values in it. Series are in the order
//! of their names, so a task reads only the measures that it needs. Values that repeat those of the series before, as
//! idle counters' do, are left out. The index is written last, and has the checksums.

use std::ops::Range;

use autogram_common::snapshots::{BLOCK, blocks};
use autogram_common::task::survey::{Survey, SurveyTask};
use autogram_common::{Error, Result};
use autogram_store::Location;
use bytemuck::{Pod, cast_slice};
use bytes::Bytes;
use itertools::{Itertools, izip};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::files::Source;
use crate::staging::blocks::{Band, deal, places};
use crate::survey::{FORMAT, Variables};

const INDEX: &str = "index";
/// So many series are made together, and their values in one block are the least that is read.
const STRIPE: usize = u128::BITS as usize;

#[derive(Serialize, Deserialize)]
pub(crate) struct Index {
    pub(super) format: u32,
    /// With it, a worker that finds a block damaged can read the input for itself.
    pub(crate) task: SurveyTask,
    pub(crate) survey: Survey,
    pub(crate) variables: Variables,
    /// The series in each share but the last.
    pub(super) share_size: usize,
    pub(super) shares: Vec<BlockFile>,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct BlockFile {
    name: String,
    series: usize,
    size: u64,
    /// For each stripe, and then each block.
    parts: Vec<Vec<Part>>,
}

/// One stripe's values in one block.
#[derive(Serialize, Deserialize)]
struct Part {
    /// Positions among the file's values.
    values: Range<usize>,
    /// A bit for each series that was left out.
    repeats: u128,
    checksum: u32,
}

pub(crate) struct Published {
    folder: Location,
    pub(crate) index: Index,
}

impl Index {
    pub(super) fn publish(&self, folder: &Location) -> Result<()> {
        let mut bytes = postcard::to_stdvec(self).expect("an index is plain data");
        bytes.extend(*blake3::hash(&bytes).as_bytes());
        folder.join(INDEX).write(bytes)
    }
}

impl Published {
    /// `None` if the index is not there, or not whole.
    pub(crate) fn open(folder: Location) -> Result<Option<Self>> {
        let Some(bytes) = folder.join(INDEX).read_if_present()? else { return Ok(None) };
        let whole = bytes.split_last_chunk::<32>().filter(|(body, digest)| blake3::hash(body).as_bytes() == *digest);
        let index = whole.and_then(|(body, _)| postcard::from_bytes::<Index>(body).ok());
        Ok(index.filter(|index| index.format == FORMAT).map(|index| Self { folder, index }))
    }

    /// A block that is lost or damaged gives [`Error::Input`], and a store's fault its own kind.
    pub(crate) fn read<const N: usize>(
        &self,
        snapshots: &Range<usize>,
        needed: &[bool],
        rows: &mut [[f64; N]],
    ) -> Result<()> {
        let Index { variables, share_size, shares, .. } = &self.index;
        let mut places = places(shares.iter().map(|share| share.series).sum(), &variables.ids, needed, rows);
        let each = places.par_chunks_mut(*share_size).zip(shares);
        each.try_for_each(|(places, file)| file.read(&self.folder, snapshots, places))
    }
}

impl BlockFile {
    /// Has `fill` make each stripe, from the position of its first series on, with its part of the `outcomes`. The file is
    /// named by its share and its content, so a task's second copy cannot undo a later pass.
    pub(super) fn write<S: Default, T: Send>(
        folder: &Location,
        share: usize,
        snapshots: usize,
        outcomes: &mut [T],
        fill: impl Fn(usize, &mut Band, &mut [T], &mut S) -> Result<()> + Sync,
    ) -> Result<Self> {
        let (series, mut cells) = (outcomes.len(), vec![0.0; outcomes.len() * snapshots]);
        let mut stripes: Vec<_> =
            outcomes.chunks_mut(STRIPE).map(|own| (own, Vec::with_capacity(blocks(snapshots)))).collect();
        for block in cells.chunks_mut(series * BLOCK) {
            let length = STRIPE * (block.len() / series);
            izip!(&mut stripes, block.chunks_mut(length)).for_each(|(stripe, cells)| stripe.1.push(cells));
        }
        let made = stripes.into_par_iter().enumerate().map_init(
            <(Band, S)>::default,
            |(band, state), (stripe, (own, places))| {
                fill(stripe * STRIPE, band, own, state)?;
                let mut made = band.blocks();
                let put = |place: &mut [f64]| {
                    match made.next() {
                        Some(values) => place.copy_from_slice(values),
                        // A band is left in place only if it has no poll at all.
                        None => place.fill(f64::NAN),
                    }
                    Part::without_repeats(place, place.len() / own.len())
                };
                Ok(places.into_iter().map(put).collect())
            },
        );
        let (mut parts, mut end): (Vec<Vec<Part>>, _) = (made.collect::<Result<_>>()?, 0);
        for (block, stripe) in (0..blocks(snapshots)).cartesian_product(0..parts.len()) {
            let start = block * BLOCK * series + stripe * STRIPE * BLOCK.min(snapshots - block * BLOCK);
            let values = &mut parts[stripe][block].values;
            if start > end {
                cells.copy_within(start..start + values.len(), end);
            }
            *values = end..end + values.len();
            end = values.end;
        }
        cells.truncate(end);
        let digest = blake3::hash(&postcard::to_stdvec(&parts).expect("they are plain data"));
        let (name, size) = (format!("blocks-{share}-{}", &digest.to_hex()[..16]), offset(end));
        folder.join(&name).write(bytes_of(cells)).map(|()| Self { name, series, size, parts })
    }

    /// The `snapshots` end where a block does.
    fn read<const N: usize>(
        &self,
        folder: &Location,
        snapshots: &Range<usize>,
        places: &mut [Option<&mut [f64; N]>],
    ) -> Result<()> {
        let block = snapshots.start / BLOCK;
        let stripes = self.parts.iter().map(|parts| &parts[block]).zip(places.chunks_mut(STRIPE));
        let mut wanted = stripes.filter(|(_, places)| places.iter().any(Option::is_some)).collect_vec();
        if wanted.is_empty() {
            return Ok(());
        }
        let ranges = wanted.iter().map(|(part, _)| offset(part.values.start)..offset(part.values.end)).collect_vec();
        let (location, length) = (folder.join(&self.name), snapshots.end - block * BLOCK);
        let damaged = || Error::Input(format!("{location}: the staged block is damaged"));
        let read = Source::known(location.clone(), self.size, None).each_range(&ranges, |range, cells| {
            let (part, places) = &mut wanted[range];
            let is_whole = crc32fast::hash(cast_slice(cells)) == part.checksum;
            is_whole.then(|| deal(part.rows(cells, length), snapshots, places)).ok_or_else(damaged)
        });
        read.map_err(|error| if error == location.changed() { damaged() } else { error })
    }
}

impl Part {
    /// Moves the rows that differ from the one before to the start of `cells`. Each row has `length` values.
    fn without_repeats(cells: &mut [f64], length: usize) -> Self {
        let (mut repeats, mut end) = (0, length);
        for (series, start) in (0..cells.len()).step_by(length).enumerate().skip(1) {
            let bits = |start: usize| cast_slice::<f64, u64>(&cells[start..start + length]);
            if bits(start) == bits(end - length) {
                repeats |= 1 << series;
                continue;
            }
            if start > end {
                cells.copy_within(start..start + length, end);
            }
            end += length;
        }
        Self { values: 0..end, repeats, checksum: crc32fast::hash(cast_slice(&cells[..end])) }
    }

    /// Each series' row, from the `cells` that were kept.
    fn rows<'a>(&self, cells: &'a [f64], length: usize) -> impl Iterator<Item = &'a [f64]> {
        let (mut kept, repeats) = (cells.chunks_exact(length), self.repeats);
        (0..STRIPE).scan(&cells[..0], move |row, series| {
            if repeats >> series & 1 == 0 {
                *row = kept.next()?;
            }
            Some(*row)
        })
    }
}

/// In bytes.
fn offset(values: usize) -> u64 {
    (values * size_of::<f64>()) as u64
}

/// Without copying them.
fn bytes_of<T: Pod + Send>(numbers: Vec<T>) -> Bytes {
    struct Numbers<T>(Vec<T>);
    impl<T: Pod> AsRef<[u8]> for Numbers<T> {
        fn as_ref(&self) -> &[u8] {
            cast_slice(&self.0)
        }
    }
    Bytes::from_owner(Numbers(numbers))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_row_with_the_very_bits_of_the_one_before_is_left_out() {
        let rows = [[0.0, 1.0], [0.0, 1.0], [-0.0, 1.0], [f64::NAN, 2.0], [f64::NAN, 2.0], [0.0, 1.0]];
        let mut cells = rows.concat();
        let part = Part::without_repeats(&mut cells, 2);
        assert_eq!((part.values.clone(), part.repeats), (0..8, 0b1_0010));
        let back = part.rows(&cells[..8], 2).collect_vec().concat();
        assert_eq!(cast_slice::<f64, u64>(&back), cast_slice::<f64, u64>(rows.as_flattened()));
    }
}

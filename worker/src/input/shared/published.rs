//! Blocks in a folder that all workers can reach.
//!
//! A Parquet file has a share of the series over a span of blocks, in one column, with a row group for each block.
//! For each series that has the value just before the block, then those in it. The index is written last, and has
//! a checksum of every row group.

use std::ops::ControlFlow::Continue;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use autogram_common::snapshots::{BLOCK, blocks};
use autogram_common::task::survey::{Survey, SurveyTask};
use autogram_common::{Error, Result};
use autogram_kernel::{Block, Row};
use autogram_store::Location;
use datafusion::arrow::array::{AsArray, Float64Array, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Field, Float64Type, Schema};
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::errors::ParquetError;
use datafusion::parquet::file::properties::{EnabledStatistics, WriterProperties};
use itertools::{Itertools, izip};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::input::blocks::Blocks;
use crate::input::names::SeriesId;
use crate::input::parquet::ParquetFile;
use crate::input::source::Source;
use crate::input::survey::FORMAT;

const INDEX: &str = "index";
/// A file is built in memory, so it has no more values than this, unless one block of its share has.
const FILE_VALUES: usize = 1 << 22;
/// Series that are encoded or decoded at once, so that they stay in the cache.
const BATCH_SERIES: usize = 256;

#[derive(Serialize, Deserialize)]
pub(crate) struct Index {
    pub(super) format: u32,
    /// With it, a worker that finds a block damaged can read the input for itself.
    pub(crate) task: SurveyTask,
    pub(crate) survey: Survey,
    /// The series of each variable.
    pub(super) ids: Vec<SeriesId>,
    /// The series in each share but the last.
    pub(super) share_size: usize,
    /// For each share, its files in order of time.
    pub(super) shares: Vec<Vec<BlockFile>>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct BlockFile {
    name: String,
    first_block: usize,
    /// For each block.
    checksums: Vec<u32>,
    #[serde(skip)]
    opened: OnceLock<ParquetFile>,
}

pub(crate) struct Published {
    folder: Location,
    pub(crate) index: Index,
}

/// A file is named by its place and its content, so a task's second copy cannot undo a later pass.
pub(super) fn write_share(
    folder: &Location,
    from: &Blocks,
    own: Range<SeriesId>,
    share: usize,
    snapshots: usize,
) -> Result<Vec<BlockFile>> {
    let ids = own.collect_vec();
    let span = (FILE_VALUES / BLOCK / ids.len()).max(1);
    let files = (0..blocks(snapshots)).into_par_iter().step_by(span).map(|first_block| {
        let (bytes, checksums) = encode(from, &ids, first_block..blocks(snapshots).min(first_block + span), snapshots)?;
        let content = blake3::hash(bytemuck::cast_slice(&checksums));
        let name = format!("blocks-{share}-{first_block}-{}.parquet", &content.to_hex()[..16]);
        folder.join(&name).write(bytes).map(|()| BlockFile { name, first_block, checksums, opened: OnceLock::new() })
    });
    files.collect()
}

fn encode(from: &Blocks, ids: &[SeriesId], span: Range<usize>, snapshots: usize) -> Result<(Vec<u8>, Vec<u32>)> {
    let failure = |cause: ParquetError| Error::Fatal(format!("cannot encode a block: {cause}"));
    let schema = Arc::new(Schema::new(vec![Field::new("value", DataType::Float64, false)]));
    let properties = WriterProperties::builder()
        .set_dictionary_enabled(false)
        .set_statistics_enabled(EnabledStatistics::None)
        .set_max_row_group_row_count(None);
    let file = Vec::with_capacity(span.len() * (ids.len() + 1) * size_of::<[f64; BLOCK + 2]>());
    let mut writer = ArrowWriter::try_new(file, Arc::clone(&schema), Some(properties.build())).map_err(failure)?;
    let (all, mut rows, mut lasts) = (vec![true; ids.len()], vec![[0.0; BLOCK]; ids.len()], vec![f64::NAN; ids.len()]);
    if let Some(before) = span.start.checked_sub(1) {
        from.lasts(before, ids, &all, &mut lasts)?;
    }
    let mut checksums = Vec::new();
    for index in span {
        let (length, mut checksum) = (BLOCK.min(snapshots - index * BLOCK), crc32fast::Hasher::new());
        from.rows(index, ids, &all, &mut rows)?;
        for (rows, lasts) in rows.chunks(BATCH_SERIES).zip(lasts.chunks_mut(BATCH_SERIES)) {
            let mut values = Vec::with_capacity(rows.len() * (length + 1));
            for (row, last) in rows.iter().zip(lasts) {
                values.push(std::mem::replace(last, row[length - 1]));
                values.extend_from_slice(&row[..length]);
            }
            checksum.update(bytemuck::cast_slice(&values));
            let batch = RecordBatch::try_new(Arc::clone(&schema), vec![Arc::new(Float64Array::from(values))]);
            batch.map_err(Into::into).and_then(|batch| writer.write(&batch)).map_err(failure)?;
        }
        writer.flush().map_err(failure)?;
        checksums.push(checksum.finalize());
    }
    Ok((writer.into_inner().map_err(failure)?, checksums))
}

impl Index {
    pub(super) fn publish(&self, folder: &Location) -> Result<()> {
        let mut bytes = postcard::to_stdvec(self).expect("an index is plain data");
        bytes.extend(*blake3::hash(&bytes).as_bytes());
        folder.join(INDEX).write(bytes)
    }
}

/// Where a series' values in a block go, and the one before them.
type Place<'a> = Option<(&'a mut Row, &'a mut f64)>;

impl Published {
    /// `None` if the index is not there, or not whole.
    pub(crate) fn open(folder: Location) -> Result<Option<Self>> {
        let Some(bytes) = folder.join(INDEX).read_if_present()? else { return Ok(None) };
        let whole = bytes.split_last_chunk::<32>().filter(|(body, digest)| blake3::hash(body).as_bytes() == *digest);
        let index = whole.and_then(|(body, _)| postcard::from_bytes::<Index>(body).ok());
        Ok(index.filter(|index| index.format == FORMAT).map(|index| Self { folder, index }))
    }

    /// A block that is lost or damaged gives [`Error::Input`], and a store's fault its own kind.
    pub(crate) fn read(&self, index: usize, needed: &[bool], previous: bool, block: &mut Block) -> Result<()> {
        let Index { ids, share_size, shares, .. } = &self.index;
        block.rows.resize(ids.len(), [f64::NAN; BLOCK]);
        block.previous.resize(ids.len(), f64::NAN);
        let mut places: Vec<Place> = std::iter::repeat_with(|| None).take(share_size * shares.len()).collect();
        for (row, before, id, _) in izip!(&mut block.rows, &mut block.previous, ids, needed).filter(|own| *own.3) {
            places[*id as usize] = Some((row, before));
        }
        let wanted = places.par_chunks_mut(*share_size).zip(shares).filter(|own| own.0.iter().any(Option::is_some));
        wanted.try_for_each(|(places, files)| {
            let file = &files[files.partition_point(|file| file.first_block <= index) - 1];
            file.read(&self.folder, index - file.first_block, block.len, places)
        })?;
        if !previous || index == 0 {
            block.previous.clear();
        }
        Ok(())
    }
}

impl BlockFile {
    /// The block in row group `group` has so many `snapshots`.
    fn read(&self, folder: &Location, group: usize, snapshots: usize, places: &mut [Place]) -> Result<()> {
        let location = folder.join(&self.name);
        let damaged = || Error::Input(format!("{location}: the staged block is damaged"));
        if self.opened.get().is_none() {
            let mut source = Source::file(location.clone())?;
            // A second copy of its task may write it again, with the same content and another tag.
            source.meta.e_tag = None;
            let opened = ParquetFile::open(&source)?;
            if opened.groups().len() != self.checksums.len() || opened.schema.fields().len() != 1 {
                return Err(damaged());
            }
            drop(self.opened.set(opened));
        }
        let (mut checksum, mut places) = (crc32fast::Hasher::new(), places.iter_mut());
        self.opened.wait().scan(group, &[0], BATCH_SERIES * (snapshots + 1), |batch| {
            let values = batch.column(0).as_primitive_opt::<Float64Type>().ok_or_else(damaged)?.values();
            checksum.update(bytemuck::cast_slice(values));
            for (values, place) in values.chunks_exact(snapshots + 1).zip(&mut places) {
                let Some((row, before)) = place else { continue };
                **before = values[0];
                row[..snapshots].copy_from_slice(&values[1..]);
                row[snapshots..].fill(f64::NAN);
            }
            Ok(Continue(()))
        })?;
        if checksum.finalize() == self.checksums[group] { Ok(()) } else { Err(damaged()) }
    }
}

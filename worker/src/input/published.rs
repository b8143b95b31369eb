//! Staged data in a folder that all workers can reach.
//!
//! A block is a Parquet file with one column, and a row group for each range of variables. For each
//! variable it has the value just before the block, then those in it. The index is written last,
//! and has a digest of every row group.

use std::ops::ControlFlow::Continue;
use std::sync::Arc;

use autogram_common::snapshots::{BLOCK, blocks};
use autogram_common::task::survey::{Survey, SurveyTask};
use autogram_common::{Error, Result};
use autogram_kernel::Block;
use autogram_store::Location;
use datafusion::arrow::array::{AsArray, Float64Array, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Field, Float64Type, Schema};
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::errors::ParquetError;
use datafusion::parquet::file::metadata::KeyValue;
use datafusion::parquet::file::properties::{EnabledStatistics, WriterProperties};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Local;
use super::parquet::ParquetFile;
use super::source::Source;
use super::survey::FORMAT;

const INDEX: &str = "index";
/// A row group is one request to the store, so there are few, and none is tiny.
const MOST_GROUPS: usize = 64;
const FEWEST_IN_GROUP: usize = 1024;

type Digest = [u8; 32];

#[derive(Serialize, Deserialize)]
pub(super) struct Index {
    format: u32,
    /// With it, a worker that finds a block damaged can stage it again. It is left out if one of its
    /// URLs may hold a secret.
    pub(super) task: Option<SurveyTask>,
    pub(super) survey: Survey,
    /// For each block, for each row group.
    digests: Vec<Vec<Digest>>,
}

pub(super) struct Published {
    pub(super) folder: Location,
    pub(super) index: Index,
}

fn block_name(index: usize) -> String {
    format!("block-{index:06}.parquet")
}

fn group_size(variables: usize) -> usize {
    variables.div_ceil(MOST_GROUPS).max(FEWEST_IN_GROUP)
}

fn digest(values: &[f64]) -> Digest {
    blake3::hash(bytemuck::cast_slice(values)).into()
}

/// Any worker writes the same bytes for the same input, so two may do so at once.
pub(super) fn publish(folder: &Location, task: &SurveyTask, survey: &Survey, local: &Local) -> Result<()> {
    let snapshots = survey.dataset.snapshots;
    let written = (0..blocks(snapshots)).into_par_iter().map(|index| {
        let (bytes, digests) = encode(local, index, BLOCK.min(snapshots - index * BLOCK))?;
        folder.join(&block_name(index)).write(bytes).map(|()| digests)
    });
    let mut names = task.inputs.iter().chain(&task.topology).chain(&task.annotations);
    let secret = names.any(|name| name.contains("://") && name.contains(['?', '@']));
    let task = (!secret).then(|| SurveyTask { stage: None, ..task.clone() });
    let mut index = Index { format: FORMAT, task, survey: survey.clone(), digests: written.collect::<Result<_>>()? };
    index.survey.dataset.stage = None;
    let mut bytes = postcard::to_stdvec(&index).expect("an index is plain data");
    bytes.extend(*blake3::hash(&bytes).as_bytes());
    folder.join(INDEX).write(bytes)
}

fn encode(local: &Local, index: usize, length: usize) -> Result<(Vec<u8>, Vec<Digest>)> {
    let failure = |cause: ParquetError| Error::Fatal(format!("cannot encode a block: {cause}"));
    let schema = Arc::new(Schema::new(vec![Field::new("value", DataType::Float64, false)]));
    let properties = WriterProperties::builder()
        .set_dictionary_enabled(false)
        .set_statistics_enabled(EnabledStatistics::None)
        .set_max_row_group_row_count(None)
        .set_key_value_metadata(Some(vec![KeyValue::new("format".into(), FORMAT.to_string())]));
    let mut writer =
        ArrowWriter::try_new(Vec::new(), Arc::clone(&schema), Some(properties.build())).map_err(failure)?;
    let (mut digests, mut block) = (Vec::new(), Block::default());
    for ids in local.ids.chunks(group_size(local.ids.len())) {
        local.read(ids, index, &vec![true; ids.len()], true, &mut block)?;
        let mut values = Vec::with_capacity(ids.len() * (length + 1));
        for (variable, row) in block.rows.iter().enumerate() {
            values.push(block.previous.get(variable).copied().unwrap_or(f64::NAN));
            values.extend_from_slice(&row[..length]);
        }
        digests.push(digest(&values));
        let batch = RecordBatch::try_new(Arc::clone(&schema), vec![Arc::new(Float64Array::from(values))]);
        batch
            .map_err(Into::into)
            .and_then(|batch| writer.write(&batch))
            .and_then(|()| writer.flush())
            .map_err(failure)?;
    }
    Ok((writer.into_inner().map_err(failure)?, digests))
}

impl Published {
    /// `None` if the index is not there, or not whole.
    pub(super) fn open(folder: Location) -> Result<Option<Self>> {
        let Some(bytes) = folder.join(INDEX).read_if_present()? else { return Ok(None) };
        let whole = bytes.split_last_chunk::<32>().filter(|(body, digest)| blake3::hash(body).as_bytes() == *digest);
        let index = whole.and_then(|(body, _)| postcard::from_bytes::<Index>(body).ok());
        Ok(index.filter(|index| index.format == FORMAT).map(|index| Self { folder, index }))
    }

    /// Makes the next survey stage the data anew.
    pub(super) fn withdraw(&self) -> Result<()> {
        self.folder.join(INDEX).remove()
    }

    /// A block that is lost or damaged gives [`Error::Input`], and a store's fault its own kind.
    pub(super) fn read(&self, index: usize, needed: &[bool], previous: bool, block: &mut Block) -> Result<()> {
        let source = Source::file(self.folder.join(&block_name(index)))?;
        let damaged = || Error::Input(format!("{}: the staged block is damaged", source.location));
        let parquet = ParquetFile::open(&source)?;
        let digests = &self.index.digests[index];
        if parquet.groups().len() != digests.len() || parquet.schema.fields().len() != 1 {
            return Err(damaged());
        }
        let size = group_size(needed.len());
        block.rows.resize(needed.len(), [f64::NAN; BLOCK]);
        block.previous.resize(if previous && index > 0 { needed.len() } else { 0 }, f64::NAN);
        let mut values = Vec::new();
        for (group, _) in needed.chunks(size).enumerate().filter(|(_, needed)| needed.contains(&true)) {
            values.clear();
            parquet.scan(group, &[0], size * (block.len + 1), |batch| {
                values
                    .extend_from_slice(batch.column(0).as_primitive_opt::<Float64Type>().ok_or_else(damaged)?.values());
                Ok(Continue(()))
            })?;
            if digest(&values) != digests[group] {
                return Err(damaged());
            }
            for (variable, values) in (group * size..).zip(values.chunks_exact(block.len + 1)) {
                block.previous.get_mut(variable).into_iter().for_each(|previous| *previous = values[0]);
                block.rows[variable][..block.len].copy_from_slice(&values[1..]);
                block.rows[variable][block.len..].fill(f64::NAN);
            }
        }
        Ok(())
    }
}

//! Scans some columns of one row group through DataFusion, on the calling thread.
//!
//! DataFusion's work to open a file grows with all of its columns, however few are projected. So
//! the footer is read once, and each scan is shown a footer that has only its own columns.

use std::ops::{ControlFlow, Range};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock};

use autogram_common::{Error, Result, bad_input};
use bytes::Bytes;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileScanConfigBuilder, ParquetFileReaderFactory, ParquetSource};
use datafusion::datasource::source::DataSource;
use datafusion::execution::TaskContext;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::parquet::arrow::arrow_reader::ArrowReaderOptions;
use datafusion::parquet::arrow::async_reader::AsyncFileReader;
use datafusion::parquet::arrow::parquet_to_arrow_schema;
use datafusion::parquet::basic::Compression;
use datafusion::parquet::errors::{ParquetError, Result as ParquetResult};
use datafusion::parquet::file::metadata::{
    FileMetaData, ParquetMetaData, ParquetMetaDataOptions, ParquetMetaDataReader, ParquetStatisticsPolicy,
    RowGroupMetaData,
};
use datafusion::parquet::file::statistics::Statistics;
use datafusion::parquet::schema::types::{SchemaDescriptor, Type};
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use futures::FutureExt;
use futures::future::{BoxFuture, ready};
use itertools::Itertools;

use crate::input::source::Source;

/// Column chunks that lie closer than this are fetched together.
const NEAR_BYTES: u64 = 64 << 10;

pub(crate) struct ParquetFile<'a> {
    source: &'a Source,
    footer: ParquetMetaData,
    pub(crate) schema: Schema,
    /// For each column that is not nested, its position among the file's leaves.
    leaves: Vec<usize>,
}

/// Some columns of a row group as they are stored. Within a file, equal ones hold the same cells.
#[derive(PartialEq)]
pub(super) struct Encoded {
    rows: i64,
    chunks: Vec<(Compression, Vec<Bytes>)>,
}

impl<'a> ParquetFile<'a> {
    pub(crate) fn open(source: &'a Source) -> Result<Self> {
        Self::with(source, ParquetStatisticsPolicy::SkipAll)
    }

    /// Statistics take time to decode, and only [`Self::extremes`] needs them.
    pub(super) fn with(source: &'a Source, statistics: ParquetStatisticsPolicy) -> Result<Self> {
        let size = source.meta.size;
        let tail = source.range(size.saturating_sub(8)..size)?;
        let length = tail.strip_suffix(b"PAR1").and_then(|length| length.try_into().ok()).map(u32::from_le_bytes);
        let start = length.and_then(|length| size.checked_sub(8 + u64::from(length)));
        let bytes = source
            .range(start.ok_or_else(|| damaged(source, &"it has no footer, so it may be cut short"))?..size - 8)?;
        let options = ParquetMetaDataOptions::new()
            .with_column_stats_policy(statistics)
            .with_size_stats_policy(ParquetStatisticsPolicy::SkipAll)
            .with_encoding_stats_policy(ParquetStatisticsPolicy::SkipAll);
        let footer = guarded(source, || ParquetMetaDataReader::decode_metadata_with_options(&bytes, Some(&options)))?;
        let columns = footer.file_metadata().schema_descr();
        let schema = guarded(source, || parquet_to_arrow_schema(columns, None))?;
        let mut leaves = vec![0; columns.root_schema().get_fields().len()];
        (0..columns.num_columns()).for_each(|leaf| leaves[columns.get_column_root_idx(leaf)] = leaf);
        if leaves.len() != schema.fields().len() {
            return Err(damaged(source, &"it has a column with no type"));
        }
        Ok(Self { source, footer, schema, leaves })
    }

    /// The number of rows in each row group.
    pub(crate) fn groups(&self) -> Vec<usize> {
        self.footer.row_groups().iter().map(|group| group.num_rows().try_into().unwrap_or(0)).collect()
    }

    /// The least and the greatest of a column of 64-bit integers in one row group, if the footer has them.
    pub(super) fn extremes(&self, group: usize, column: usize) -> Option<[i64; 2]> {
        match self.footer.row_group(group).column(self.leaves[column]).statistics()? {
            Statistics::Int64(own) => Some([*own.min_opt()?, *own.max_opt()?]),
            _ => None,
        }
    }

    /// The stored bytes of each of these columns.
    pub(super) fn sizes(&self, group: usize, columns: &[usize]) -> Vec<i64> {
        let group = self.footer.row_group(group);
        columns.iter().map(|column| group.column(self.leaves[*column]).compressed_size()).collect()
    }

    pub(super) fn encoded(&self, group: usize, columns: &[usize]) -> Result<Encoded> {
        let chunks = columns.iter().map(|column| {
            let footer = guarded(self.source, || self.narrowed(group, &[*column]))?;
            let pieces = self.fetch(footer.row_group(0))?.into_iter().map(|(_, bytes)| bytes);
            Ok((footer.row_group(0).column(0).compression(), pieces.collect()))
        });
        Ok(Encoded { rows: self.footer.row_group(group).num_rows(), chunks: chunks.collect::<Result<_>>()? })
    }

    /// Hands over batches of `columns`, in that order, until `take` breaks. None may be nested.
    pub(crate) fn scan(
        &self,
        group: usize,
        columns: &[usize],
        batch_rows: usize,
        mut take: impl FnMut(RecordBatch) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        static CONTEXT: LazyLock<Arc<TaskContext>> = LazyLock::new(Arc::default);
        let footer = Arc::new(guarded(self.source, || self.narrowed(group, columns))?);
        let fetched = Fetched { pieces: self.fetch(footer.row_group(0))?.into(), footer };
        let schema =
            Arc::new(Schema::new(columns.iter().map(|column| decoded(self.schema.field(*column))).collect_vec()));
        let file = PartitionedFile::new("scan", self.source.meta.size).with_arrow_schema(Arc::clone(&schema));
        let parquet = ParquetSource::new(schema).with_parquet_file_reader_factory(Arc::new(fetched));
        let plan = FileScanConfigBuilder::new(ObjectStoreUrl::local_filesystem(), Arc::new(parquet));
        let plan = plan.with_file(file).with_batch_size(Some(batch_rows)).build();
        let mut batches =
            futures::executor::block_on_stream(guarded(self.source, || plan.open(0, Arc::clone(&CONTEXT)))?);
        let mut left = self.groups()[group];
        while let Some(batch) = guarded(self.source, || batches.next().transpose())? {
            left = left.checked_sub(batch.num_rows()).ok_or_else(|| damaged(self.source, &"it has too many rows"))?;
            if take(batch)?.is_break() {
                return Ok(());
            }
        }
        if left == 0 { Ok(()) } else { Err(damaged(self.source, &"it has too few rows")) }
    }

    fn narrowed(&self, group: usize, columns: &[usize]) -> ParquetResult<ParquetMetaData> {
        let (file, group) = (self.footer.file_metadata(), self.footer.row_group(group));
        let fields = columns.iter().map(|column| Arc::clone(&file.schema().get_fields()[*column])).collect();
        let schema =
            Arc::new(SchemaDescriptor::new(Type::group_type_builder("schema").with_fields(fields).build()?.into()));
        let chunks = columns.iter().map(|column| group.column(self.leaves[*column]).clone()).collect();
        let rows = group.num_rows();
        let group =
            RowGroupMetaData::builder(Arc::clone(&schema)).set_num_rows(rows).set_column_metadata(chunks).build()?;
        Ok(ParquetMetaData::new(FileMetaData::new(file.version(), rows, None, None, schema, None), vec![group]))
    }

    fn fetch(&self, group: &RowGroupMetaData) -> Result<Vec<(u64, Bytes)>> {
        let chunks = group.columns().iter().map(|chunk| {
            let start = u64::try_from(chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset())).ok()?;
            let end = start.checked_add(chunk.compressed_size().try_into().ok()?)?;
            (end <= self.source.meta.size).then_some((start, end))
        });
        let chunks: Vec<(u64, u64)> =
            chunks.collect::<Option<_>>().ok_or_else(|| damaged(self.source, &"a column lies outside the file"))?;
        let joined = chunks
            .into_iter()
            .sorted_unstable()
            .coalesce(|a, b| if b.0 <= a.1 + NEAR_BYTES { Ok((a.0, a.1.max(b.1))) } else { Err((a, b)) });
        joined.map(|(start, end)| Ok((start, self.source.range(start..end)?))).collect()
    }
}

/// Text is decoded as views into the pages, which copies nothing. Old writers leave it unmarked.
fn decoded(field: &Field) -> Field {
    match field.data_type() {
        DataType::Utf8 | DataType::Binary => field.clone().with_data_type(DataType::Utf8View),
        _ => field.clone(),
    }
}

fn damaged(source: &Source, cause: &dyn std::fmt::Display) -> Error {
    bad_input!("{}: not a readable Parquet file: {cause}; write or copy it again", source.location)
}

/// The decoder meets some kinds of damage with a panic.
fn guarded<T, E: std::fmt::Display>(source: &Source, decode: impl FnOnce() -> Result<T, E>) -> Result<T> {
    let outcome = catch_unwind(AssertUnwindSafe(decode)).map_err(|_| damaged(source, &"its pages are damaged"))?;
    outcome.map_err(|cause| damaged(source, &cause))
}

/// All that one scan will ask for, so that it never waits.
#[derive(Clone, Debug)]
struct Fetched {
    footer: Arc<ParquetMetaData>,
    /// Each with its offset, ascending.
    pieces: Arc<[(u64, Bytes)]>,
}

impl ParquetFileReaderFactory for Fetched {
    fn create_reader(
        &self,
        _partition: usize,
        _file: PartitionedFile,
        _footer_size: Option<usize>,
        _metrics: &ExecutionPlanMetricsSet,
    ) -> datafusion::error::Result<Box<dyn AsyncFileReader + Send>> {
        Ok(Box::new(self.clone()))
    }
}

impl AsyncFileReader for Fetched {
    fn get_bytes(&mut self, range: Range<u64>) -> BoxFuture<'_, ParquetResult<Bytes>> {
        let before = &self.pieces[..self.pieces.partition_point(|(start, _)| *start <= range.start)];
        let piece = before.last().filter(|(start, bytes)| range.end - start <= bytes.len() as u64);
        let bytes =
            piece.map(|(start, bytes)| bytes.slice((range.start - start) as usize..(range.end - start) as usize));
        ready(bytes.ok_or_else(|| ParquetError::General("a page lies outside its column".into()))).boxed()
    }

    fn get_metadata<'a>(
        &'a mut self,
        _: Option<&'a ArrowReaderOptions>,
    ) -> BoxFuture<'a, ParquetResult<Arc<ParquetMetaData>>> {
        ready(Ok(Arc::clone(&self.footer))).boxed()
    }
}

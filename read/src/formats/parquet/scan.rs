//! Has DataFusion scan some columns of one row group. It asks the store for what it needs, and decodes on the calling thread.
//!
//! DataFusion's work to open a file grows with all of its columns, however few are projected. So
//! the footer is read once, and each scan is shown a footer that has only its own columns.

use std::ops::{ControlFlow, Range};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock, OnceLock};

use autogram_common::{Error, Result, bad_input};
use autogram_store::Awaited;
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
use datafusion::parquet::errors::{ParquetError, Result as ParquetResult};
use datafusion::parquet::file::metadata::{
    ColumnChunkMetaData, FileMetaData, ParquetMetaData, ParquetMetaDataOptions, ParquetMetaDataReader,
    ParquetStatisticsPolicy, RowGroupMetaData,
};
use datafusion::parquet::file::statistics::Statistics;
use datafusion::parquet::schema::types::{SchemaDescriptor, Type};
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use futures::FutureExt;
use futures::future::{BoxFuture, ready};
use itertools::Itertools;
use object_store::coalesce_ranges;

use crate::files::Source;

/// Column chunks that lie closer than this are fetched together.
const NEAR_BYTES: u64 = 64 << 10;

pub(super) struct ParquetFile {
    source: Arc<Source>,
    pub(super) footer: ParquetMetaData,
    pub(super) schema: Schema,
    /// For each column that is not nested, its position among the file's leaves.
    leaves: Vec<usize>,
}

impl ParquetFile {
    pub(super) fn open(source: &Source) -> Result<Self> {
        Self::with(source, ParquetStatisticsPolicy::SkipAll)
    }

    /// Statistics take time to decode, and only pruning needs them.
    pub(super) fn with(source: &Source, statistics: ParquetStatisticsPolicy) -> Result<Self> {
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
        Ok(Self { source: source.clone().into(), footer, schema, leaves })
    }

    /// The number of rows in each row group.
    pub(super) fn groups(&self) -> Vec<usize> {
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

    /// Of some columns of a row group as they are stored. In any file, those with the same digest hold the same cells.
    pub(super) fn digest(&self, group: usize, columns: &[usize]) -> Result<blake3::Hash> {
        let (group, mut digest) = (self.footer.row_group(group), blake3::Hasher::new());
        for chunk in columns.iter().map(|column| group.column(self.leaves[*column])) {
            let bytes = self.source.range(self.bytes_of(chunk)?)?;
            let form = (chunk.column_descr().self_type(), chunk.compression(), group.num_rows(), bytes.len());
            digest.update(format!("{form:?}").as_bytes()).update(&bytes);
        }
        Ok(digest.finalize())
    }

    /// Hands over batches of `columns`, in that order, until `take` breaks. None may be nested.
    pub(super) fn scan(
        &self,
        group: usize,
        columns: &[usize],
        batch_rows: usize,
        mut take: impl FnMut(RecordBatch) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        static CONTEXT: LazyLock<Arc<TaskContext>> = LazyLock::new(Arc::default);
        let footer = Arc::new(guarded(&self.source, || self.narrowed(group, columns))?);
        footer.row_group(0).columns().iter().try_for_each(|chunk| self.bytes_of(chunk).map(drop))?;
        let reader = Reader { footer, source: Arc::clone(&self.source), fault: Arc::default() };
        let fault = Arc::clone(&reader.fault);
        let schema =
            Arc::new(Schema::new(columns.iter().map(|column| decoded(self.schema.field(*column))).collect_vec()));
        let file = PartitionedFile::new("scan", self.source.meta.size).with_arrow_schema(Arc::clone(&schema));
        let parquet = ParquetSource::new(schema).with_parquet_file_reader_factory(Arc::new(reader));
        let plan = FileScanConfigBuilder::new(ObjectStoreUrl::local_filesystem(), Arc::new(parquet));
        let plan = plan.with_file(file).with_batch_size(Some(batch_rows)).build();
        let mut batches = Awaited::new(guarded(&self.source, || plan.open(0, Arc::clone(&CONTEXT)))?);
        let mut next = || {
            let batch = guarded(&self.source, || batches.next().transpose());
            batch.map_err(|damage| fault.get().cloned().unwrap_or(damage))
        };
        let mut left = usize::try_from(self.footer.row_group(group).num_rows()).unwrap_or(0);
        while let Some(batch) = next()? {
            left = left.checked_sub(batch.num_rows()).ok_or_else(|| damaged(&self.source, &"it has too many rows"))?;
            if take(batch)?.is_break() {
                return Ok(());
            }
        }
        if left == 0 { Ok(()) } else { Err(damaged(&self.source, &"it has too few rows")) }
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

    fn bytes_of(&self, chunk: &ColumnChunkMetaData) -> Result<Range<u64>> {
        let start = u64::try_from(chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset())).ok();
        let range = start.and_then(|start| Some(start..start.checked_add(chunk.compressed_size().try_into().ok()?)?));
        let inside = range.filter(|range| range.end <= self.source.meta.size);
        inside.ok_or_else(|| damaged(&self.source, &"a column lies outside the file"))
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

/// Fetches from the file's store, and notices if the file changes meanwhile.
#[derive(Clone, Debug)]
struct Reader {
    footer: Arc<ParquetMetaData>,
    source: Arc<Source>,
    /// A store's fault, which must not pass for damage to the file.
    fault: Arc<OnceLock<Error>>,
}

impl Reader {
    async fn fetch(&self, range: Range<u64>) -> ParquetResult<Bytes> {
        let fetched = self.source.fetch(range).await;
        fetched.map_err(|fault| ParquetError::General(self.fault.get_or_init(|| fault).to_string()))
    }
}

impl ParquetFileReaderFactory for Reader {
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

impl AsyncFileReader for Reader {
    fn get_bytes(&mut self, range: Range<u64>) -> BoxFuture<'_, ParquetResult<Bytes>> {
        self.fetch(range).boxed()
    }

    fn get_byte_ranges(&mut self, ranges: Vec<Range<u64>>) -> BoxFuture<'_, ParquetResult<Vec<Bytes>>> {
        let reader = &*self;
        async move { coalesce_ranges(&ranges, |range| reader.fetch(range), NEAR_BYTES).await }.boxed()
    }

    fn get_metadata<'a>(
        &'a mut self,
        _: Option<&'a ArrowReaderOptions>,
    ) -> BoxFuture<'a, ParquetResult<Arc<ParquetMetaData>>> {
        ready(Ok(Arc::clone(&self.footer))).boxed()
    }
}

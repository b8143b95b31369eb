//! The floors under a run: `scan decode FILE` only decodes a wide Parquet file, in groups of columns
//! on every core, and `scan datafusion FILE` only has DataFusion scan one.

use std::error::Error;
use std::fs::File;

use datafusion::parquet::arrow::ProjectionMask;
use datafusion::parquet::arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReaderBuilder};
use datafusion::prelude::{ParquetReadOptions, SessionContext};
use futures::TryStreamExt;
use rayon::prelude::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Values = Result<usize, Box<dyn Error + Send + Sync>>;

fn decode(path: &str) -> Values {
    let footer = ArrowReaderMetadata::load(&File::open(path)?, Default::default())?;
    let columns: Vec<usize> = (0..footer.schema().fields().len()).collect();
    let groups = columns.par_chunks(512).map(|group| -> Values {
        let reader = ParquetRecordBatchReaderBuilder::new_with_metadata(File::open(path)?, footer.clone());
        let batches = reader
            .with_projection(ProjectionMask::roots(footer.parquet_schema(), group.to_vec()))
            .with_batch_size(8192)
            .build()?;
        batches.map(|batch| Ok(batch?.num_rows() * group.len())).sum()
    });
    groups.sum()
}

async fn datafusion(path: &str) -> Values {
    let table = SessionContext::new().read_parquet(path, ParquetReadOptions::default()).await?;
    let partitions = table.execute_stream_partitioned().await?.into_iter();
    let counts = partitions.map(|batches| {
        tokio::spawn(batches.try_fold(0, async |sum, batch| Ok(sum + batch.num_rows() * batch.num_columns())))
    });
    futures::future::try_join_all(counts).await?.into_iter().map(|count| Ok(count?)).sum()
}

fn main() -> Result<(), Box<dyn Error + Send + Sync>> {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    match &arguments[..] {
        [mode, path] if mode == "decode" => println!("{} values", decode(path)?),
        [mode, path] if mode == "datafusion" => {
            println!("{} values", tokio::runtime::Runtime::new()?.block_on(datafusion(path))?)
        }
        _ => println!("scan: nothing to do without `decode FILE` or `datafusion FILE`"),
    }
    Ok(())
}

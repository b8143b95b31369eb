//! Nameless files on the local disk, which the system removes however the process ends.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicU64, Ordering};

use autogram_common::{Error, Result};
use bytemuck::Pod;

/// A file system lets one thread at a time write to a file, so threads get files of their own.
const MOST_FILES: usize = 16;

pub(super) struct Scratch {
    /// Each with its length.
    files: Vec<(File, AtomicU64)>,
}

/// Where an array was put.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    file: usize,
    offset: u64,
}

impl Scratch {
    pub(super) fn new() -> Result<Self> {
        let file = |_| Ok((tempfile::tempfile().map_err(failure)?, AtomicU64::new(0)));
        Ok(Self { files: (0..rayon::current_num_threads().min(MOST_FILES)).map(file).collect::<Result<_>>()? })
    }

    pub(super) fn append<T: Pod>(&self, items: &[T]) -> Result<Extent> {
        let file = rayon::current_thread_index().unwrap_or(0) % self.files.len();
        let offset = self.files[file].1.fetch_add(size_of_val(items) as u64, Ordering::Relaxed);
        let extent = Extent { file, offset };
        self.overwrite(extent, items).map(|()| extent)
    }

    /// `items` must be no longer than what the extent holds.
    pub(super) fn overwrite<T: Pod>(&self, extent: Extent, items: &[T]) -> Result<()> {
        self.files[extent.file].0.write_all_at(bytemuck::cast_slice(items), extent.offset).map_err(failure)
    }

    /// Reads these positions of the array into the start of `buffer`.
    pub(super) fn read<'a, T: Pod>(
        &self,
        extent: Extent,
        positions: std::ops::Range<usize>,
        buffer: &'a mut Vec<T>,
    ) -> Result<&'a [T]> {
        if buffer.len() < positions.len() {
            buffer.resize(positions.len(), T::zeroed());
        }
        let items = &mut buffer[..positions.len()];
        self.fill(extent, positions.start, items).map(|()| &*items)
    }

    pub(super) fn fill<T: Pod>(&self, extent: Extent, first: usize, items: &mut [T]) -> Result<()> {
        let offset = extent.offset + (first * size_of::<T>()) as u64;
        self.files[extent.file].0.read_exact_at(bytemuck::cast_slice_mut(items), offset).map_err(failure)
    }
}

fn failure(cause: std::io::Error) -> Error {
    let folder = std::env::temp_dir();
    Error::Retryable(format!("scratch file in {}: {cause}; set TMPDIR to a folder with more room", folder.display()))
}

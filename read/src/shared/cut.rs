//! Cuts the input into scans, and the series into shares. No cut changes a result, and the number of workers plays no part.

use serde::{Deserialize, Serialize};

use crate::files::Part;
use crate::formats;
use crate::survey::listing::Entry;

/// What takes a worker as long as one byte of input, and as one value of the grid, in form-points.
const POINTS_A_BYTE: u64 = 10;
const POINTS_A_VALUE: u64 = 128;
/// Each part of a file reads the file's start too.
const LEAST_PART_BYTES: u64 = 16 << 20;
/// A share's block is one request to the store.
const FEWEST_IN_SHARE: usize = 256;
/// A share is made in memory, so in a very long history it has fewer.
const MOST_SHARE_VALUES: usize = 1 << 24;
/// Every share reads from every scan.
const MOST_SCANS: u64 = 1024;

#[derive(Clone, Copy)]
pub(crate) struct Cut {
    pub(crate) scan_bytes: u64,
    pub(crate) part_bytes: u64,
    pub(crate) share_values: usize,
    pub(crate) fewest_in_share: usize,
}

/// A file's position among the survey's, and the part of it that a scan reads.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Piece(pub(super) usize, pub(super) Part);

impl Cut {
    pub(super) fn of(task_size: u64) -> Self {
        let scan_bytes = (task_size / POINTS_A_BYTE).max(1);
        let (part_bytes, share_values) = (scan_bytes.max(LEAST_PART_BYTES), (task_size / POINTS_A_VALUE) as usize);
        Self { scan_bytes, part_bytes, share_values, fewest_in_share: FEWEST_IN_SHARE }
    }

    /// Counts are powers of two, which keep the usual numbers of workers evenly busy.
    pub(super) fn scans(self, files: &[Entry]) -> Vec<Vec<Piece>> {
        let all = files.iter().map(|file| file.size).sum::<u64>().max(1);
        let count = all.div_ceil(self.scan_bytes).next_power_of_two().min(MOST_SCANS);
        let (mut scans, mut before) = (vec![Vec::new(); count as usize], 0);
        for (position, file) in files.iter().enumerate() {
            let name = file.name().to_ascii_lowercase();
            let is_divisible = name.rsplit_once('.').is_some_and(|(_, extension)| formats::is_divisible(extension));
            let parts = file.size.div_ceil(self.part_bytes.max(all / MOST_SCANS)).next_power_of_two();
            let of = if is_divisible && file.copy.is_none() { parts as usize } else { 1 };
            for part in (0..of).map(|index| Part { index, of }) {
                let bytes = part.share(file.size as usize);
                let middle = u128::from(before + bytes.start.midpoint(bytes.end) as u64);
                scans[((middle * u128::from(count) / u128::from(all)) as u64).min(count - 1) as usize]
                    .push(Piece(position, part));
            }
            before += file.size;
        }
        scans.retain(|scan| !scan.is_empty());
        scans
    }

    /// The series in each share but the last.
    pub(super) fn share_size(self, series: usize, snapshots: usize) -> usize {
        series
            .div_ceil((series * snapshots).div_ceil(self.share_values.max(1)).next_power_of_two())
            .max(self.fewest_in_share)
            .min((MOST_SHARE_VALUES / snapshots).max(1))
    }
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;

    use super::*;

    fn scans(files: &[(&str, u64)]) -> Vec<String> {
        let entry = |(name, megabytes): &(&str, u64)| {
            let (inner, e_tag, partitions, copy) = Default::default();
            Entry { input: name.to_string(), inner, size: megabytes * 1_000_000, e_tag, partitions, copy }
        };
        let spelt = |Piece(file, part): &Piece| format!("{file}:{}/{}", part.index, part.of);
        let scans = Cut::of(500_000_000).scans(&files.iter().map(entry).collect_vec());
        scans.iter().map(|scan| scan.iter().map(spelt).join(" ")).collect()
    }

    #[test]
    fn small_files_are_grouped_and_large_ones_cut_unless_compressed() {
        assert_eq!(scans(&[("a.csv", 20); 4]), ["0:0/1 1:0/1", "2:0/1 3:0/1"]);
        assert_eq!(scans(&[("a.CSV", 190), ("b.csv", 0)]), ["0:0/4", "0:1/4", "0:2/4", "0:3/4 1:0/1"]);
        assert_eq!(scans(&[("a.csv.gz", 190)]), ["0:0/1"]);
    }
}

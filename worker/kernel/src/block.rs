//! One block of measurements.

use autogram_common::snapshots::BLOCK;

use crate::History;

/// One quantity at each snapshot of a block. A value that is not finite is missing.
pub type Row = [f64; BLOCK];

/// The value of a variable before its series began or after it ended. It is missing like any other NaN, but
/// an aggregate passes over it. No parser or arithmetic makes these bits.
pub const GONE: f64 = f64::from_bits(0x7ffc_ab5e_0000_0002);

#[inline]
pub fn is_gone(value: f64) -> bool {
    value.to_bits() == GONE.to_bits()
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Block {
    /// Its position in the history.
    pub index: usize,
    /// How many snapshots it has. Only the last block has fewer than [`BLOCK`], and what its rows
    /// hold past the end is ignored.
    pub len: usize,
    /// For each variable of the catalog. Those that were not asked for may hold anything.
    pub rows: Vec<Row>,
    /// For each variable, its value just before the block. Empty for the first block, and where no
    /// delta needs it.
    pub previous: Vec<f64>,
    /// Empty unless a leaf looks further back than that.
    pub history: History,
}

impl Block {
    /// Cuts series of one length, one for each variable of a catalog, into blocks.
    pub fn cut(series: &[Vec<f64>]) -> Vec<Self> {
        let snapshots = series.first().map_or(0, Vec::len);
        let block = |start: usize| Self {
            index: start / BLOCK,
            len: BLOCK.min(snapshots - start),
            rows: series
                .iter()
                .map(|values| std::array::from_fn(|at| values.get(start + at).copied().unwrap_or(f64::NAN)))
                .collect(),
            previous: series.iter().filter_map(|values| Some(values[start.checked_sub(1)?])).collect(),
            history: History::default(),
        };
        (0..snapshots).step_by(BLOCK).map(block).collect()
    }
}

//! The latest snapshots: those still to be judged, and a few before them.

use std::ops::Range;

use autogram_common::snapshots::BLOCK;
use autogram_kernel::{Block, GONE};
use itertools::Itertools;

/// Snapshots that are kept after they were judged, for gaps that last and for the picture of an incident.
pub(super) const CONTEXT: usize = 12;

pub(super) struct Window {
    pub(super) block: Block,
    /// For each of the block's snapshots.
    pub(super) times: Vec<Option<i64>>,
    /// How many snapshots came before the block's first.
    pub(super) before: usize,
    /// How many of the block's snapshots were judged.
    judged: usize,
    /// The variables that rules read.
    needed: Vec<usize>,
}

impl Window {
    pub(super) fn new(is_needed: &[bool]) -> Self {
        let block = Block { rows: vec![[f64::NAN; BLOCK]; is_needed.len()], ..Block::default() };
        let needed = is_needed.iter().positions(|is_needed| *is_needed).collect();
        Self { block, times: Vec::new(), before: 0, judged: 0, needed }
    }

    /// Adds as many snapshots of `new` from `start` on as there is room for, and returns the first that is left.
    pub(super) fn take(&mut self, new: &Block, times: &[i64], start: usize) -> usize {
        if self.block.len == BLOCK {
            self.slide();
        }
        let (len, end) = (self.block.len, new.len.min(start + BLOCK - self.block.len));
        for variable in &self.needed {
            self.block.rows[*variable][len..len + end - start].copy_from_slice(&new.rows[*variable][start..end]);
        }
        self.times.extend((start..end).map(|at| times.get(at).copied()));
        self.block.len = self.times.len();
        end
    }

    /// Adds one snapshot.
    pub(super) fn take_one(&mut self, values: &[f64], time: i64) {
        if self.block.len == BLOCK {
            self.slide();
        }
        self.needed.iter().for_each(|variable| self.block.rows[*variable][self.block.len] = values[*variable]);
        self.times.push(Some(time));
        self.block.len += 1;
    }

    /// Changes to other variables, each of which may have had an `earlier` position. A new one did not exist so far.
    pub(super) fn rename(&mut self, is_needed: &[bool], earlier: impl Fn(usize) -> Option<usize>) {
        let rows =
            (0..is_needed.len()).map(|variable| earlier(variable).map_or([GONE; BLOCK], |old| self.block.rows[old]));
        self.block.rows = rows.collect();
        self.needed = is_needed.iter().positions(|is_needed| *is_needed).collect();
    }

    /// The snapshots that are not yet judged, but for the latest `held_back`. They then count as judged.
    pub(super) fn due(&mut self, held_back: usize) -> Range<usize> {
        let due = self.judged..self.block.len.saturating_sub(held_back).max(self.judged);
        self.judged = due.end;
        due
    }

    fn slide(&mut self) {
        let gone = self.judged - CONTEXT;
        self.needed.iter().for_each(|variable| self.block.rows[*variable].copy_within(gone.., 0));
        self.times.drain(..gone);
        (self.block.len, self.before, self.judged) = (self.times.len(), self.before + gone, CONTEXT);
    }
}

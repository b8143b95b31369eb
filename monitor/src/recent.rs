//! The latest snapshots: those still to be judged, and a few before them.

use std::collections::VecDeque;
use std::ops::Range;

use autogram_common::snapshots::BLOCK;
use autogram_common::text;
use autogram_kernel::{Block, GONE, History, is_gone};

use crate::verdict::When;

/// Snapshots that are kept after they were judged, to place a lasting fault and to draw an incident.
pub(super) const CONTEXT: usize = 12;
/// Times are kept for longer, since a fault may have begun a whole ladder before it is seen.
const MOST_TIMES: usize = 4 * BLOCK;

pub(super) struct Recent {
    pub(super) block: Block,
    /// How many snapshots came before the block's first.
    pub(super) before: usize,
    /// Up to the block's last snapshot.
    times: VecDeque<Option<i64>>,
    /// How many of the block's snapshots were judged.
    judged: usize,
    /// For each variable, whether a sum needs it even where its series has not begun or has ended.
    is_expected: Vec<bool>,
    /// And whether that has happened.
    pub(super) was_absent: Vec<bool>,
}

impl Recent {
    pub(super) fn new(is_expected: Vec<bool>, history: History) -> Self {
        let block = Block { rows: vec![[f64::NAN; BLOCK]; is_expected.len()], history, ..Block::default() };
        let was_absent = vec![false; is_expected.len()];
        Self { block, before: 0, times: VecDeque::new(), judged: 0, is_expected, was_absent }
    }

    /// Adds as many of `count` snapshots as there is room for, and returns how many that is. `values` gives those of
    /// a variable. `times` is empty for data that has none.
    pub(super) fn take<'a>(&mut self, count: usize, values: impl Fn(usize) -> &'a [f64], times: &[i64]) -> usize {
        if self.block.len == BLOCK {
            self.slide();
        }
        let (len, count) = (self.block.len, count.min(BLOCK - self.block.len));
        for (variable, row) in self.block.rows.iter_mut().enumerate() {
            let new = &mut row[len..len + count];
            new.copy_from_slice(&values(variable)[..count]);
            if self.is_expected[variable] {
                for value in new.iter_mut().filter(|value| is_gone(**value)) {
                    (*value, self.was_absent[variable]) = (f64::NAN, true);
                }
            }
        }
        self.times.extend((0..count).map(|at| times.get(at).copied()));
        self.times.drain(..self.times.len().saturating_sub(MOST_TIMES));
        self.block.len += count;
        count
    }

    /// Changes to other variables, each of which may have had an `earlier` position. A new one did not exist so far.
    pub(super) fn rename(
        &mut self,
        is_expected: Vec<bool>,
        history: History,
        earlier: impl Fn(usize) -> Option<usize>,
    ) {
        let old = std::mem::replace(&mut self.block.history, history);
        self.block.history.go_on_from(old, |variable| Some(earlier(variable as usize)? as u32));
        let lacking = |variable: usize| [if is_expected[variable] { f64::NAN } else { GONE }; BLOCK];
        let rows = (0..is_expected.len())
            .map(|variable| earlier(variable).map_or(lacking(variable), |old| self.block.rows[old]));
        self.block.rows = rows.collect();
        (self.was_absent, self.is_expected) = (vec![false; is_expected.len()], is_expected);
    }

    /// The snapshots that are not yet judged, but for the latest `held_back`. They then count as judged.
    pub(super) fn due(&mut self, held_back: usize) -> Range<usize> {
        let due = self.judged..self.block.len.saturating_sub(held_back).max(self.judged);
        self.judged = due.end;
        due
    }

    /// That of a snapshot, counted from 1, if it is still known.
    pub(super) fn time(&self, snapshot: usize) -> Option<i64> {
        *self.times.get((self.times.len() + snapshot).checked_sub(self.before + self.block.len + 1)?)?
    }

    pub(super) fn when(&self, snapshot: usize) -> When {
        When { snapshot, time: self.time(snapshot).map(text::time) }
    }

    fn slide(&mut self) {
        let gone = self.judged - CONTEXT;
        self.block.history.extend(&self.block.rows, gone);
        self.block.rows.iter_mut().for_each(|row| row.copy_within(gone.., 0));
        (self.block.len, self.before, self.judged) = (BLOCK - gone, self.before + gone, CONTEXT);
    }
}

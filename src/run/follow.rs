//! Holds polls against a run as they arrive.

use std::collections::BTreeMap;
use std::sync::Arc;

use autogram_common::catalog::Catalog;
use autogram_common::task::survey::{Polls, Prometheus};
use autogram_common::{Result, bad_input};
use autogram_monitor::{Checker, News};
use autogram_read::Live;

use super::Run;

/// The state of counters, evidence and incidents. Its memory grows with the series, and not with time.
pub struct Follower<'a> {
    live: Live<'a>,
    pub(crate) checker: Checker<'a>,
    /// The one that the checker has, or the latest with the same variables.
    catalog: Arc<Catalog>,
    /// The time of the latest snapshot, or the start.
    pub(crate) latest: i64,
}

impl Run {
    /// Judges the snapshots after `start`, in milliseconds since 1970.
    pub fn follow(&self, start: i64, min_coverage: f64) -> Result<Follower<'_>> {
        let (run, levels) = (self.grounding()?, self.levels()?);
        if levels.rules.is_empty() {
            return Err(bad_input!("the run found no rule, so there is nothing to check against"));
        }
        let live = Live::new(&self.info()?.reading, &run.catalog, start)?;
        let checker = Checker::new(run, levels, &run.catalog, &self.info()?.reading, min_coverage)?;
        Ok(Follower { live, checker, catalog: Arc::clone(&run.catalog), latest: start })
    }

    /// With the run's selectors, unless it has its own.
    pub(crate) fn server(&self, mut server: Prometheus) -> Result<Prometheus> {
        self.choose_selectors(&mut server).map(|()| server)
    }
}

impl Follower<'_> {
    /// Polls from after this time are needed.
    pub fn warm_up(&self) -> i64 {
        self.live.warm_up()
    }

    /// In milliseconds.
    pub fn step(&self) -> i64 {
        self.live.step()
    }

    /// Says of some measures whether they are counters, for series that the run did not have.
    pub fn declare(&mut self, types: BTreeMap<String, bool>) {
        self.live.declared = types;
    }

    /// Takes the polls up to `until`, which may repeat earlier ones, and judges each snapshot that they complete.
    pub fn push(&mut self, polls: &[impl Polls], until: i64, tell: &mut dyn FnMut(News)) -> Result<()> {
        self.live.add(polls)?;
        while let Some((time, catalog, values)) = self.live.snapshot(until) {
            if !Arc::ptr_eq(&catalog, &self.catalog) && catalog.variables != self.catalog.variables {
                self.checker.rename(&catalog)?;
            }
            (self.catalog, self.latest) = (catalog, time);
            self.checker.push_one(&values, time, tell);
        }
        Ok(())
    }
}

//! Turns a task into its outcome. This is the only code that reads measurements, and it knows
//! neither the settings for acceptance nor any model.
//!
//! This crate is internal to Autogram and has no stable interface.

mod control;
pub mod input;
mod profile;
mod propose;
mod proxy;
mod sample;
mod score;
mod spaces;

use autogram_common::Result;
use autogram_common::task::{Outcome, Task, Work};

pub use crate::input::{Live, time_of};

#[derive(Default)]
pub struct Worker {
    pub datasets: input::Datasets,
    spaces: spaces::Spaces,
}

impl Work for Worker {
    fn run(&self, task: &Task) -> Result<Outcome> {
        Ok(match task {
            Task::Survey(task) => Outcome::Survey(self.datasets.survey(task)?),
            Task::Propose(task) => Outcome::Propose(propose::run(task, &self.datasets, &self.spaces)?),
            Task::Control(task) => Outcome::Control(control::run(task, &self.datasets, &self.spaces)?),
            Task::Fit(task) => Outcome::Fit(score::fit(task, &self.datasets, &self.spaces)?),
            Task::Score(task) => Outcome::Score(score::score(task, &self.datasets, &self.spaces)?),
            Task::Profile(task) => Outcome::Profile(profile::profile(task, &self.datasets, &self.spaces)?),
            Task::Proxy(task) => Outcome::Proxy(proxy::proxy(task)?),
        })
    }
}

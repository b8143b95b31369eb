//! Turns a task into its outcome. It knows neither file formats, nor the settings for acceptance, nor any model.
//!
//! This crate is internal to Autogram and has no stable interface.

mod control;
mod profile;
mod propose;
mod proxy;
mod sample;
mod score;
mod spaces;
mod wire;

use std::sync::Arc;

use autogram_common::Result;
use autogram_common::space::Scopes;
use autogram_common::task::survey::Dataset;
use autogram_common::task::{Outcome, Task, Work};
use autogram_read::Datasets;

#[derive(Default)]
pub struct Worker {
    pub datasets: Datasets,
    spaces: spaces::Spaces,
}

impl Worker {
    /// Spares it from grounding a grammar that has been grounded in this process.
    pub fn adopt(&self, dataset: &Dataset, scopes: &Arc<Scopes>) {
        self.spaces.adopt(dataset, scopes);
    }
}

impl Work for Worker {
    fn run(&self, task: &Task) -> Result<Outcome> {
        Ok(match task {
            Task::Survey(task) => self.datasets.begin(task)?,
            Task::Read(task) => Outcome::Read(self.datasets.step(task)?),
            Task::Wire(subject) => Outcome::Wire(wire::run(subject, &self.datasets, &self.spaces)?),
            Task::Propose(task) => Outcome::Propose(propose::run(task, &self.datasets, &self.spaces)?),
            Task::Control(task) => Outcome::Control(control::run(task, &self.datasets, &self.spaces)?),
            Task::Fit(task) => Outcome::Fit(score::fit(task, &self.datasets, &self.spaces)?),
            Task::Score(task) => Outcome::Score(score::score(task, &self.datasets, &self.spaces)?),
            Task::Profile(task) => Outcome::Profile(profile::profile(task, &self.datasets, &self.spaces)?),
            Task::Learn(task) => Outcome::Learn(profile::learn(task, &self.datasets, &self.spaces)?),
            Task::Proxy(task) => Outcome::Proxy(proxy::proxy(task)?),
        })
    }
}

//! The units of work that a coordinator hands to workers, in one process or over a network.
//!
//! A task's outcome depends on the task alone, so it may be run twice, anywhere, or taken from store.

pub mod profile;
pub mod proxy;
pub mod read;
pub mod score;
pub mod survey;

use serde::{Deserialize, Serialize};

use crate::control::Control;
use crate::space::Proposals;
use crate::{Error, Result};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Task {
    /// Read the input once, and keep it as blocks. For a cluster it only lists the files, and gives [`Outcome::Read`].
    Survey(survey::SurveyTask),
    Read(read::ReadTask),
    /// Find, on a sample of the fit half, which ports are joined or stacked.
    Wire(score::Subject),
    /// Find, on a sample of the fit half, which forms are worth scoring.
    Propose(score::ProposeTask),
    /// Find what factors and constants are fitted from.
    Fit(score::ScoreTask),
    /// Screen and score forms.
    Score(score::ScoreTask),
    /// Try the forms that could be accepted with one term dropped or moved.
    Control(score::ControlTask),
    /// Evaluate a few rules binding by binding and snapshot by snapshot.
    Profile(profile::ProfileTask),
    /// Learn from the history how far sound data strays.
    Learn(profile::LearnTask),
    /// Generate a data set with planted relations, and score it.
    Proxy(proxy::ProxyTask),
}

/// Each variant answers the task of the same name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Outcome {
    Survey(survey::Survey),
    Read(#[serde(with = "serde_bytes")] Vec<u8>),
    Wire(score::Wiring),
    Propose(Proposals),
    Fit(score::Middles),
    Score(score::Scores),
    Control(Vec<(usize, Control)>),
    Profile(Vec<profile::RuleTotals>),
    Learn(#[serde(with = "serde_bytes")] Vec<u8>),
    Proxy(proxy::Proxy),
}

/// Turns a task into its outcome. It blocks, and uses the rayon pool that it is called in.
pub trait Work: Send + Sync {
    fn run(&self, task: &Task) -> Result<Outcome>;
}

/// Gets tasks done: by one worker in this process, or by a cluster.
pub trait Executor: Sync {
    /// Blocks until `done` has had each task's position and outcome exactly once, in any order, or
    /// until a task or `done` fails for good.
    fn run(&self, tasks: &[Task], done: &mut dyn FnMut(usize, Outcome) -> Result<()>) -> Result<()>;

    /// Runs one task.
    fn run_one(&self, task: Task) -> Result<Outcome> {
        let mut outcome = None;
        self.run(&[task], &mut |_, done| {
            outcome = Some(done);
            Ok(())
        })?;
        outcome.ok_or_else(|| Error::Fatal("a task ended without an outcome".into()))
    }
}

/// Runs tasks one after another on a worker in this process.
pub struct InProcess<W>(pub W);

impl<W: Work> Executor for InProcess<W> {
    fn run(&self, tasks: &[Task], done: &mut dyn FnMut(usize, Outcome) -> Result<()>) -> Result<()> {
        tasks.iter().enumerate().try_for_each(|(index, task)| done(index, self.0.run(task)?))
    }
}

impl Task {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Survey(_) => "survey",
            Self::Read(task) => match task.step {
                read::Step::Scan => "scan",
                read::Step::Pace => "pace",
                read::Step::Rates => "rates",
            },
            Self::Wire(_) => "wire",
            Self::Propose(_) => "propose",
            Self::Fit(_) => "fit",
            Self::Control(_) => "control",
            Self::Score(_) => "score",
            Self::Profile(_) => "profile",
            Self::Learn(_) => "learn",
            Self::Proxy(_) => "proxy",
        }
    }

    pub fn encode(&self) -> Vec<u8> {
        postcard::to_stdvec(self).expect("a task is plain data")
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        postcard::from_bytes(bytes).map_err(|cause| Error::Fatal(format!("malformed task: {cause}")))
    }
}

impl Outcome {
    pub fn encode(&self) -> Vec<u8> {
        postcard::to_stdvec(self).expect("an outcome is plain data")
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        postcard::from_bytes(bytes).map_err(|cause| Error::Fatal(format!("malformed outcome: {cause}")))
    }

    /// The error for an outcome that does not answer the task it came for.
    pub fn mismatch() -> Error {
        Error::Fatal("a worker's outcome does not fit its task".into())
    }
}

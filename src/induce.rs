//! From data to a grammar, or to the prompt that asks a model for one.

use autogram_common::Result;
use autogram_common::space::Space;
use autogram_common::task::InProcess;
use autogram_common::task::survey::{Survey, SurveyTask};
use autogram_coordinator::DEFAULT_TASK_SIZE;
use autogram_coordinator::induce::model::{Context, Prompt};
use autogram_coordinator::induce::names::Names;
use autogram_coordinator::induce::{self, Inducer, Request};
use autogram_worker::Worker;

use crate::progress::{Listener, Progress};
use crate::workforce::survey;

pub struct InduceOptions {
    pub inducer: Box<dyn Inducer>,
    /// How much a rule may say, from 1 to 3.
    pub level: u8,
}

/// The structure of the names, at level 1.
impl Default for InduceOptions {
    fn default() -> Self {
        Self { inducer: Box::new(Names), level: 1 }
    }
}

/// A grammar for the data's names, with all that it would enumerate.
pub fn induce(input: &SurveyTask, options: &InduceOptions, listener: Listener<'_>) -> Result<Space> {
    let mut progress = Progress::new(listener);
    let survey = read(input, &mut progress)?;
    progress.stage("inducing");
    let induced = induce::induce(&*options.inducer, &survey.catalog, options.level, None)?;
    progress.notes(&induced.notes);
    progress.notes(&induced.details);
    induced.scopes.enumerated()
}

/// The exact text that a model would get. None is called.
pub fn prompt(input: &SurveyTask, level: u8, context: &Context, listener: Listener<'_>) -> Result<String> {
    let mut progress = Progress::new(listener);
    let survey = read(input, &mut progress)?;
    let prompt = Prompt::new(Request { catalog: &survey.catalog, level, widen: None }, context)?;
    progress.notes(prompt.note.as_slice());
    Ok(prompt.text)
}

fn read(input: &SurveyTask, progress: &mut Progress<'_>) -> Result<Survey> {
    progress.stage("reading");
    let survey = survey(&InProcess(Worker::default()), input.clone(), DEFAULT_TASK_SIZE, progress)?;
    progress.notes(&survey.notes);
    Ok(survey)
}

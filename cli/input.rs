//! The flags that say where the data is and how to read it.

use autogram_common::Result;
use autogram_common::task::survey::SurveyTask;

#[derive(clap::Args)]
pub(crate) struct InputArgs {
    /// Files, folders or object-store URLs
    #[arg(required = true, value_name = "DATA")]
    data: Vec<String>,
}

impl InputArgs {
    pub(crate) fn task(&self) -> Result<SurveyTask> {
        Ok(SurveyTask { inputs: self.data.clone(), ..SurveyTask::default() })
    }
}

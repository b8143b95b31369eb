//! Evaluates a few rules binding by binding and snapshot by snapshot.

use autogram_common::Result;
use autogram_common::task::profile::{Profile, ProfileTask};

use crate::input::Datasets;

pub(crate) fn profile(_task: &ProfileTask, _datasets: &Datasets) -> Result<Profile> {
    Ok(Profile {})
}

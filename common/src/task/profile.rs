//! Profiles: a few rules, binding by binding and snapshot by snapshot.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ProfileTask {}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Profile {}

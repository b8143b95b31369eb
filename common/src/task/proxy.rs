//! Proxies: generated data sets with planted relations, on which the settings are calibrated.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ProxyTask {}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Proxy {}

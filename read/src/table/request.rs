//! What a scan is asked to read, and how.

use autogram_common::task::survey::{Layout, Period, ReadOptions};
use serde::{Deserialize, Serialize};

/// How all files are to be read.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Request {
    pub(crate) options: ReadOptions,
    pub(crate) period: Period,
    pub(crate) condition: Option<String>,
    /// That of the run that the data is read for. Its values are listed even if it is wide.
    pub(crate) earlier: Layout,
}

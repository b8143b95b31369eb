//! Turns files and live polls into snapshots. Files are read once, and then served as blocks.
//!
//! ```text
//! files ─► formats ─► table ─► staging ─► series ─► staging
//! bytes    cells      polls    by series  a value   as blocks
//!                                         a snapshot
//! ```
//!
//! The `survey` leads that, and decides from summaries alone. The values wait on this machine's disk, or in a folder that
//! is `shared` among workers. Each module imports only from those before it in this order: `limits`, `cells`, `names`,
//! `series`, `staging`, `files`, `table`, `formats`, `metadata`, `survey`, `shared`, `dataset`.
//!
//! This crate is internal to Autogram and has no stable interface.

mod cells;
mod dataset;
mod files;
mod formats;
mod limits;
mod metadata;
mod names;
mod series;
mod shared;
mod staging;
mod survey;
mod table;
#[cfg(test)]
mod tests;

pub use cells::time::time_of;
pub use dataset::{Datasets, Staged};
pub use series::live::Live;
pub use shared::survey;

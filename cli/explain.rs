//! `autogram explain`.

use autogram_common::Result;

#[derive(clap::Args)]
pub(crate) struct Args {}

impl Args {
    pub(crate) fn run(self) -> Result<()> {
        Ok(())
    }
}

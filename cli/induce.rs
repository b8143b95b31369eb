//! `autogram induce`, and the flags that choose an inducer.

use autogram_common::Result;
use autogram_coordinator::induce::Inducer;
use autogram_coordinator::induce::names::Names;

#[derive(clap::Args)]
pub(crate) struct Args {}

#[derive(clap::Args)]
pub(crate) struct InducerArgs {
    /// How much a rule may say: 1 sums and bounds; 2 longer sums, min, max, avg and multiples; 3 deltas and products [default: 1]
    #[arg(long, value_parser = clap::value_parser!(u8).range(1..=3))]
    pub(crate) level: Option<u8>,
}

impl InducerArgs {
    pub(crate) fn inducer(&self) -> Result<Box<dyn Inducer>> {
        Ok(Box::new(Names))
    }
}

impl Args {
    pub(crate) fn run(self) -> Result<()> {
        Ok(())
    }
}

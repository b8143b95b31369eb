//! Seeded generators of telemetry with planted laws, and calibration's proxies.
//!
//! This crate is internal to Autogram and has no stable interface.

mod dice;
mod pipeline;
mod proxy;
mod table;
mod wan;

use autogram_common::catalog::Catalog;
use dice::Dice;
pub use pipeline::Pipeline;
pub use proxy::Generated;
pub use wan::Wan;

/// Named series of one length.
#[derive(Clone, Debug, PartialEq)]
pub struct Simulated {
    /// Sorted bytewise, as in a catalog.
    pub names: Vec<String>,
    /// For each name, its value at each snapshot.
    pub series: Vec<Vec<f64>>,
}

impl Simulated {
    fn new(mut columns: Vec<(String, Vec<f64>)>) -> Self {
        columns.sort_by(|a, b| a.0.cmp(&b.0));
        let (names, series) = columns.into_iter().unzip();
        Self { names, series }
    }

    pub fn catalog(&self) -> Catalog {
        Catalog::of(&self.names)
    }

    pub fn snapshots(&self) -> usize {
        self.series.first().map_or(0, Vec::len)
    }

    /// Gives each series another name and order in time, which leaves no law but the signs.
    pub fn unrelated(mut self, seed: u64) -> Self {
        let mut dice = Dice::new("null", seed);
        dice.shuffle(&mut self.series);
        self.series.iter_mut().for_each(|values| dice.shuffle(values));
        self
    }
}

/// `r01`, `r02` and so on, with enough digits to sort in order.
fn numbered(prefix: &str, count: usize) -> Vec<String> {
    let digits = count.to_string().len().max(2);
    (1..=count).map(|number| format!("{prefix}{number:0digits$}")).collect()
}

//! Small invented tables, a row a minute.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

/// Whole numbers from a seeded stream.
pub(crate) struct Draw(ChaCha8Rng);

impl Draw {
    pub(crate) fn new() -> Self {
        Self(ChaCha8Rng::seed_from_u64(7))
    }

    pub(crate) fn between(&mut self, low: u32, high: u32) -> f64 {
        self.0.random_range(low..=high).into()
    }

    pub(crate) fn some<const N: usize>(&mut self, low: u32, high: u32) -> [f64; N] {
        std::array::from_fn(|_| self.between(low, high))
    }
}

/// `header` has the measures, with commas between. With `hosts`, each snapshot has a row for each, and
/// the header starts with their labels. `row` gets the host's position and the snapshot's.
pub(crate) fn table(
    header: &str,
    hosts: &[&str],
    snapshots: usize,
    mut row: impl FnMut(&mut Draw, usize, usize) -> Vec<f64>,
) -> String {
    let (mut text, mut draw) = (format!("time,{header}\n"), Draw::new());
    for snapshot in 0..snapshots {
        for host in 0..hosts.len().max(1) {
            let labels = hosts.get(host).map(|host| (*host).to_owned());
            let cells =
                labels.into_iter().chain(row(&mut draw, host, snapshot).into_iter().map(|value| value.to_string()));
            text += &format!("{},{}\n", 1_700_000_000 + 60 * snapshot, cells.collect::<Vec<_>>().join(","));
        }
    }
    text
}

/// So many names with no structure, with commas between.
pub(crate) fn words(count: u8) -> String {
    let word = |place: u8| String::from_iter([char::from(b'b' + place / 20), 'a', char::from(b'b' + place % 20), 'o']);
    (0..count).map(word).collect::<Vec<_>>().join(",")
}

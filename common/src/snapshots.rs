//! How the history, in time order, is cut into blocks and into a fit and a held-out half.

/// Snapshots in a block. One `u64` has a bit for each.
pub const BLOCK: usize = 64;

/// The numbers of snapshots over which a law among rates may be averaged. A block holds an even number of each
/// window, so its windows are split into halves as its snapshots are, and no window spans two blocks.
pub const WINDOWS: [u8; 5] = [2, 4, 8, 16, 32];

pub fn blocks(snapshots: usize) -> usize {
    snapshots.div_ceil(BLOCK)
}

/// Bit `i` is set where the block's snapshot `i`, or its window `i`, is held out.
///
/// Of each two neighbours, a seeded hash holds out one, so the halves are equal in size and no
/// cycle in the data lines up with them.
pub fn held_out(block: usize) -> u64 {
    const EVEN: u64 = 0x5555_5555_5555_5555;
    let mut seed = blake3::Hasher::new_derive_key("autogram held-out snapshots");
    let hash = seed.update(&(block as u64).to_le_bytes()).finalize();
    let coins = u64::from_le_bytes(std::array::from_fn(|i| hash.as_bytes()[i])) & EVEN;
    coins | ((!coins & EVEN) << 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_of_each_two_neighbours_is_held_out() {
        for mask in (0..50).map(held_out) {
            assert!((0..32).all(|pair| ((mask >> (2 * pair)) & 3).count_ones() == 1));
        }
        assert_ne!(held_out(0), held_out(1));
    }
}

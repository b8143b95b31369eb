//! A list of 64-bit words, stored as the differences between neighbours, in as few bytes each as the widest needs.
//!
//! The words are the bits of times or of values, so nothing is rounded. A counter's readings then take about half
//! of their room, and a value that stands still takes none. A list has its first word, a shift, a width, and then the
//! differences without the zero bits in which they all end. Its length is kept by the caller.

const WORD: usize = size_of::<u64>();
const HEAD: usize = WORD + 2;

/// Adds a list of at least one word.
#[inline]
pub(super) fn write(words: &[u64], out: &mut Vec<u8>) {
    let deltas = || words.iter().zip(&words[1..]).map(|(from, to)| to.wrapping_sub(*from) as i64);
    let (ones, sizes) =
        deltas().fold((0_i64, 0), |(ones, sizes), delta| (ones | delta, sizes | (delta ^ (delta << 1))));
    let shift = ones.trailing_zeros() % u64::BITS;
    // The highest bit of `sizes` is the lowest from which each difference only repeats its sign.
    let width = if ones == 0 { 0 } else { ((sizes as u64).ilog2() + 1 - shift).div_ceil(u8::BITS) as usize };
    // Here its length can stay in a register.
    let mut bytes = std::mem::take(out);
    bytes.extend_from_slice(&words[0].to_le_bytes());
    bytes.extend_from_slice(&[shift as u8, width as u8]);
    if width > 0 {
        for delta in deltas() {
            // A whole word is faster to store than a part of one.
            let end = bytes.len() + width;
            bytes.extend_from_slice(&(delta >> shift).to_le_bytes());
            bytes.truncate(end);
        }
    }
    *out = bytes;
}

/// Takes a list of `count` words off the start of `bytes`.
#[inline]
pub(super) fn split_off<'a>(bytes: &mut &'a [u8], count: usize) -> &'a [u8] {
    let list;
    (list, *bytes) = bytes.split_at(HEAD + usize::from(bytes[WORD + 1]) * (count - 1));
    list
}

#[inline]
pub(super) fn first(list: &[u8]) -> u64 {
    u64::from_le_bytes(*list.first_chunk().expect("a list has a whole word"))
}

/// Adds the list's `count` words to `out`.
#[inline]
pub(super) fn read<T: Copy>(list: &[u8], count: usize, out: &mut Vec<T>, from_bits: impl Fn(u64) -> T) {
    let (mut word, shift, width) = (first(list), u32::from(list[WORD]), usize::from(list[WORD + 1]));
    if width == 0 {
        return out.resize(out.len() + count, from_bits(word));
    }
    out.push(from_bits(word));
    // A difference is the top of the word that ends where it does.
    let (list, below) = (&list[HEAD - WORD..], u64::BITS - u8::BITS * width as u32);
    out.extend((1..count).map(move |position| {
        let delta = first(&list[position * width..]) as i64 >> below;
        word = word.wrapping_add((delta << shift) as u64);
        from_bits(word)
    }));
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn written(words: &[u64]) -> Vec<u8> {
        let mut bytes = Vec::new();
        write(words, &mut bytes);
        bytes
    }

    #[test]
    fn a_counter_takes_less_room_and_a_constant_none() {
        let bits = |step: f64| (0..12).map(|poll| (1e12 + step * f64::from(poll)).to_bits()).collect::<Vec<_>>();
        assert_eq!(written(&bits(0.0)).len(), HEAD);
        assert_eq!(written(&bits(1_000_001.0)).len(), HEAD + 3 * 11);
    }

    proptest! {
        #![proptest_config(crate::tests::seeded())]

        #[test]
        fn any_words_come_back(
            start: u64,
            steps in prop::collection::vec(prop_oneof![any::<i64>(), Just(0), Just(i64::MIN), Just(i64::MAX), Just(-1)], 0..20),
            narrowed in 0..64u32,
            shifted in 0..64u32,
        ) {
            let mut words = vec![start];
            steps.iter().for_each(|step| words.push(words[words.len() - 1].wrapping_add((step >> narrowed << shifted) as u64)));
            let bytes = [written(&words), vec![7]].concat();
            let (mut rest, mut back) = (&bytes[..], Vec::new());
            read(split_off(&mut rest, words.len()), words.len(), &mut back, |word| word);
            prop_assert_eq!((back, rest), (words, &[7][..]));
        }
    }
}

//! Delimited text as a program writes it, read several times as fast as a parser of all CSV can.

use std::ops::Range;

use autogram_kernel::mask;
use memchr::memchr_iter;

use super::rows::bare;

/// One in each byte.
const ONES: u64 = u64::MAX / 0xff;

/// Where each cell starts from byte `start` on, and where one after the last would. `None` unless every line
/// ends, has `width` cells, and has quotes only around whole cells, in the columns where the first line has them.
pub(crate) fn bounds(text: &str, start: usize, width: usize, delimiter: u8) -> Option<Vec<usize>> {
    let (bytes, rest) = (text.as_bytes(), text.as_bytes().get(start..).filter(|rest| rest.ends_with(b"\n"))?);
    let rows = memchr_iter(b'\n', rest).count();
    let cells = rows.checked_mul(width).filter(|cells| *cells <= rest.len())?;
    let mut bounds = Vec::with_capacity(cells + 1);
    bounds.push(start);
    let ((blocks, tail), mut last) = (rest.as_chunks::<64>(), [0; 64]);
    last[..tail.len()].copy_from_slice(tail);
    for (block, offset) in blocks.iter().chain([&last]).zip((start + 1..).step_by(64)) {
        let mut ends = mask(|at| (block[at] == delimiter) | (block[at] == b'\n'));
        bounds.extend((0..ends.count_ones()).map(|_| {
            let end = offset + ends.trailing_zeros() as usize;
            ends &= ends - 1;
            end
        }));
    }
    if bounds.len() != cells + 1 || !bounds[width..].iter().step_by(width).all(|end| bytes[end - 1] == b'\n') {
        return None;
    }
    let is_quoted = |cell: &usize| unquoted(&text[bounds[*cell]..bounds[cell + 1] - 1]).is_some();
    let quoted = (0..width).filter(is_quoted).map(|column| (column..cells).step_by(width).filter(is_quoted).count());
    (2 * quoted.sum::<usize>() == memchr_iter(b'"', rest).count()).then_some(bounds)
}

#[inline]
fn unquoted(cell: &str) -> Option<&str> {
    cell.strip_prefix('"').and_then(|inner| inner.strip_suffix('\r').unwrap_or(inner).strip_suffix('"'))
}

/// What a cell between two [`bounds`] says.
#[inline]
pub(crate) fn content(cell: &str) -> &str {
    bare(unquoted(cell).unwrap_or(cell))
}

/// The value of a cell that is only digits, and few enough for a double to hold it exactly. The sixteen bytes
/// that end with the cell are read at once, as two words.
#[inline]
pub(crate) fn integer(text: &[u8], cell: &Range<usize>) -> Option<f64> {
    let bytes = u128::from_le_bytes(*text[..cell.end].last_chunk().filter(|_| (1..16).contains(&cell.len()))?);
    let zeros = u128::from_le_bytes([b'0'; 16]);
    let digits = (bytes ^ zeros) & u128::MAX << (8 * (16 - cell.len()));
    let (high, low) = (digits as u64, (digits >> 64) as u64);
    // Adding carries into a byte's top bit if the byte is over 9.
    let strays = |word: u64| (word | word.wrapping_add(ONES * (0x80 - 10))) & (ONES * 0x80);
    (strays(high) | strays(low) == 0).then(|| (decimal(high) * 100_000_000 + decimal(low)) as i64 as f64)
}

/// Of eight digits, one in each byte with the first in the lowest. Neighbours are joined into twos, fours and eight.
#[inline]
fn decimal(digits: u64) -> u64 {
    let twos = (digits * 10 + (digits >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (twos * 100 + (twos >> 16)) & 0x0000_ffff_0000_ffff;
    (fours.wrapping_mul(10_000) + (fours >> 32)) & 0xffff_ffff
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;
    use proptest::prelude::*;

    use super::*;
    use crate::tests::seeded;

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn an_integer_is_what_the_standard_parser_reads(cell in "[0-9]{0,17}|[0-9]{0,8}[-+./:é ][0-9]{0,6}") {
            let text = format!("999999999999999,{cell}");
            let is_short = cell.len() < 16 && cell.bytes().all(|byte| byte.is_ascii_digit());
            prop_assert_eq!(integer(text.as_bytes(), &(16..text.len())), cell.parse().ok().filter(|_| is_short));
        }

        #[test]
        fn cells_are_those_of_the_csv_parser(
            rows in prop::collection::vec(prop::collection::vec(r#"[a1 é]{0,9}|"[a ]{0,3}"|[a",\n]{0,3}"#, 3), 1..4),
            end in "\r?\n",
        ) {
            let text = rows.iter().map(|row| row.join(",") + &end).join("");
            let found = bounds(&text, 0, 3, b',');
            prop_assert!(found.is_some() || rows.iter().flatten().any(|cell| cell.contains(['"', ',', '\n'])));
            if let Some(bounds) = found {
                let mut reader = csv::ReaderBuilder::new().has_headers(false).from_reader(text.as_bytes());
                let records = reader.records().map(Result::unwrap).collect_vec();
                let cells = bounds.windows(2).map(|pair| content(&text[pair[0]..pair[1] - 1]));
                prop_assert_eq!(cells.collect_vec(), records.iter().flatten().map(bare).collect_vec());
            }
        }
    }
}

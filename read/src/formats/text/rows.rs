//! Cuts delimited text into rows.

use csv::StringRecord;
use memchr::memchr_iter;

use super::chunks::Chunk;

/// The rows of a chunk that are not blank.
pub(crate) struct Rows<'a> {
    text: &'a [u8],
    pub(crate) reader: csv::Reader<&'a [u8]>,
    pub(crate) record: StringRecord,
    /// The line that byte `counted` is on.
    line: u64,
    counted: usize,
}

impl<'a> Rows<'a> {
    pub(crate) fn new(chunk: &'a Chunk, delimiter: u8) -> Self {
        let text = chunk.text.as_bytes();
        let reader = csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text);
        Self { text, reader, record: StringRecord::new(), line: chunk.first_line, counted: 0 }
    }

    /// Reads the next row into `record`, and returns its line.
    pub(crate) fn advance(&mut self) -> Option<u64> {
        loop {
            let start = self.reader.position().byte() as usize;
            // A flexible reader of valid text in memory has no way to fail.
            self.reader.read_record(&mut self.record).ok().filter(|read| *read)?;
            let start = start + self.text[start..].iter().take_while(|byte| b"\r\n".contains(byte)).count();
            self.line += memchr_iter(b'\n', &self.text[self.counted..start]).count() as u64;
            self.counted = start;
            // DOS ends a file with a control-Z.
            if !self.record.iter().all(|cell| matches!(bare(cell), "" | "\u{1a}")) {
                return Some(self.line);
            }
        }
    }
}

/// Without the spaces around it, or the quotes that a space before them hid from the reader.
#[inline]
pub(crate) fn bare(cell: &str) -> &str {
    if matches!(cell.as_bytes(), [first, .., last] if first.is_ascii_graphic() && last.is_ascii_graphic()) {
        return cell;
    }
    let trimmed = cell.trim();
    trimmed.strip_prefix('"').and_then(|inner| inner.strip_suffix('"')).map_or(trimmed, str::trim)
}

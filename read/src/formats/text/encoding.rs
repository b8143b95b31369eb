//! Tells the encoding of a text, and names what is no text that can be read.

use autogram_common::{Result, bad_input};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The encoding is guessed from so many lines that are not UTF-8.
const LINES: usize = 1000;

fn lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes.split_inclusive(|byte| *byte == b'\n')
}

/// The likeliest encoding of some text that is not UTF-8.
pub(super) fn guess(bytes: &[u8]) -> &'static Encoding {
    let legacy: Vec<&[u8]> = lines(bytes).filter(|line| str::from_utf8(line).is_err()).take(LINES).collect();
    // A lone `°` or `é` tells no detector anything, and other scripts have such bytes in runs.
    if !legacy.iter().any(|line| line.windows(3).any(|run| run.iter().all(|byte| !byte.is_ascii()))) {
        return WINDOWS_1252;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    legacy.iter().for_each(|line| _ = detector.feed(line, false));
    detector.guess(None, Utf8Detection::Deny)
}

/// Whatever is UTF-8 stays so: one stray byte must not rename everything around it.
pub(super) fn decode(bytes: &[u8], legacy: &'static Encoding) -> String {
    let other = |bytes| legacy.decode_without_bom_handling(bytes).0;
    if legacy == WINDOWS_1252 {
        return bytes.utf8_chunks().flat_map(|piece| [piece.valid().into(), other(piece.invalid())]).collect();
    }
    // In other scripts, neighbouring bytes are often UTF-8 by chance.
    lines(bytes).map(|line| str::from_utf8(line).map_or_else(|_| other(line), Into::into)).collect()
}

/// `None` where neither the file nor the user says.
pub(super) fn stated(start: &[u8], named: Option<&str>) -> Result<Option<&'static Encoding>> {
    let unreadable: [(&[u8], &str); 14] = [
        (b"PK\x03\x04", "a compressed zip archive or workbook; unpack it"),
        (b"\xd0\xcf\x11\xe0", "an old or encrypted workbook; save it as .xlsx or CSV"),
        (b"BZh91AY", "compressed with bzip2; unpack it, or use gzip"),
        (b"\xfd7zXZ", "compressed with xz; unpack it, or use gzip"),
        (b"PAR1\x15", "Parquet where text was expected; unpack it if it is compressed"),
        (b"SQLite format", "an SQLite database; export its table as CSV"),
        (b"AAA,progname,", "a recording of nmon, which is not read; convert it to CSV with a row for each time"),
        (b"```", "a block of Markdown; remove the lines of backticks around the data"),
        (b"RRD\0", "an RRD file; export it as CSV"),
        (b"\xd4\xc3\xb2\xa1", "a packet capture; give counters or gauges over time"),
        (b"%PDF-", "a PDF document; export the data as CSV"),
        (b"ARROW1", "an Arrow file; save it as Parquet"),
        (b"\xff\xfe\0\0", "UTF-32; save it as UTF-8"),
        (b"\0\0\xfe\xff", "UTF-32; save it as UTF-8"),
    ];
    if let Some((_, what)) = unreadable.iter().find(|(magic, _)| start.starts_with(magic)) {
        return Err(bad_input!("this is {what}"));
    }
    let named = named.map(|name| {
        let known = Encoding::for_label_no_replacement(name.as_bytes());
        known.ok_or_else(|| {
            bad_input!("`encoding` {name:?} is not known; give one such as utf-8, windows-1251 or shift_jis")
        })
    });
    let zeros = |first: usize| start.iter().skip(first).step_by(2).filter(|byte| **byte == 0).count() * 4 > start.len();
    let unmarked = [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|(first, _)| zeros(*first) && !zeros(1 - first));
    let marked = Encoding::for_bom(start).map(|(encoding, _)| encoding);
    Ok(marked.or(named.transpose()?).or(unmarked.map(|(_, encoding)| encoding)))
}

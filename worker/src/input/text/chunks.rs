//! Decompresses and decodes a text file, and cuts it between rows into pieces for threads.

use std::io::{self, Cursor, Read};

use autogram_common::{Result, bad_input};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use memchr::{memchr, memchr_iter, memrchr_iter};

use super::workbook;
use crate::input::limits;
use crate::input::request::Part;
use crate::input::source::Source;

const UTF_8_MARK: &[u8] = "\u{feff}".as_bytes();
const CHUNK_BYTES: usize = 4 << 20;
/// The first chunk has this many lines if it can, since the layout is decided from it.
const FIRST_LINES: usize = 8;

type Stream = Box<dyn Read + Send>;

/// Whole lines, ending in `\n` or `\r\n`.
#[derive(Default)]
pub(crate) struct Chunk {
    pub(crate) text: String,
    /// Counted from 1.
    pub(crate) first_line: u64,
}

pub(crate) struct Chunks<'a> {
    source: &'a Source,
    stream: Stream,
    pending: Vec<u8>,
    line: u64,
    ended: bool,
    /// Whether a line break between double quotes belongs to a cell.
    pub(crate) quoting: bool,
    /// The encoding, where it is not UTF-8.
    pub(crate) manner: Option<String>,
    pub(crate) warnings: Vec<String>,
    /// Whether the text so far stops in the middle of a line, on a digit.
    pub(crate) ends_in_digit: bool,
    /// Whether the file or the user has said what the encoding is.
    declared: bool,
    /// Whether the text is the file's own bytes, neither compressed nor in another encoding.
    pub(crate) is_as_stored: bool,
    /// The bytes of all chunks so far.
    taken: u64,
    /// In a part of the file, the double quotes so far.
    quotes: Option<usize>,
}

impl<'a> Chunks<'a> {
    pub(crate) fn open(source: &'a Source, encoding: Option<&str>) -> Result<Self> {
        let failure = |cause| source.failure(cause);
        let (start, stream) = peek(source.stream()?).map_err(failure)?;
        let (mut remarks, stored) = (Vec::new(), start.clone());
        let (start, stream) = match start[..] {
            [b'P', b'K', 3, 4, ..] => {
                let text = workbook::as_text(source, &mut remarks)?;
                (UTF_8_MARK.into(), Box::new(Cursor::new(text)) as Stream)
            }
            [0x1f, 0x8b, ..] => peek(Box::new(flate2::read::MultiGzDecoder::new(stream))).map_err(failure)?,
            [0x28, 0xb5, 0x2f, 0xfd, ..] => {
                zstd::Decoder::new(stream).and_then(|inner| peek(Box::new(inner))).map_err(failure)?
            }
            _ => (start, stream),
        };
        let encoding = encoding_of(&start, encoding).map_err(|error| error.at(&source.location))?;
        let other = encoding.filter(|encoding| *encoding != UTF_8);
        let stream = match other {
            Some(_) => Box::new(DecodeReaderBytesBuilder::new().encoding(other).build(stream)),
            None => stream,
        };
        let (manner, declared) = (other.map(|encoding| encoding.name().to_owned()), encoding.is_some());
        Ok(Self {
            source,
            stream,
            pending: Vec::new(),
            line: 1,
            ended: false,
            quoting: true,
            ends_in_digit: false,
            manner,
            warnings: remarks,
            declared,
            is_as_stored: start == stored && other.is_none(),
            taken: 0,
            quotes: None,
        })
    }

    /// Of the lines that are left, goes on with only those that start in this part of the file.
    pub(crate) fn keep_to(&mut self, part: Part) -> Result<()> {
        let share = part.share(self.source.meta.size as usize);
        let [start, end] = [share.start, share.end].map(|offset| self.source.line_from(self.taken.max(offset as u64)));
        self.stream = self.source.stream_of(start?..end?);
        (self.pending, self.ended, self.quotes) = (Vec::new(), false, Some(0));
        Ok(())
    }

    /// Whether a part's last line break may belong to a cell.
    pub(crate) fn ends_in_quotes(&self) -> bool {
        self.quotes.is_some_and(|quotes| quotes % 2 == 1)
    }

    pub(crate) fn next(&mut self) -> Result<Option<Chunk>> {
        let end = loop {
            self.fill()?;
            if self.ended {
                break self.pending.len();
            }
            let lines = memchr_iter(b'\n', &self.pending).take(FIRST_LINES).count();
            let enough = self.line > 1 || lines == FIRST_LINES || self.pending.len() > limits::LINE_BYTES;
            if let Some(end) = self.last_row_end().filter(|_| enough) {
                break end;
            }
            if self.pending.len() > limits::LINE_BYTES {
                let (file, line, limit) = (&self.source.location, self.line, limits::LINE_BYTES >> 20);
                return Err(bad_input!(
                    "{file}: line {line} is over the limit of {limit} MiB; write shorter rows, or Parquet"
                ));
            }
        };
        let rest = self.pending.split_off(end);
        let bytes = std::mem::replace(&mut self.pending, rest);
        self.taken += end as u64;
        self.quotes = self.quotes.map(|quotes| quotes + memchr_iter(b'"', &bytes).count());
        self.ends_in_digit = bytes.last().map_or(self.ends_in_digit, u8::is_ascii_digit);
        let chunk = Chunk { text: self.decode(bytes)?, first_line: self.line };
        self.line += memchr_iter(b'\n', chunk.text.as_bytes()).count() as u64;
        Ok((end > 0).then_some(chunk))
    }

    pub(crate) fn is_spent(&self) -> bool {
        self.ended && self.pending.is_empty()
    }

    /// The start of the text, without taking it.
    pub(crate) fn opening(&mut self) -> Result<String> {
        self.fill()?;
        let start = String::from_utf8_lossy(&self.pending[..self.pending.len().min(4096)]);
        Ok(start.trim_start_matches('\u{feff}').into())
    }

    /// The same after any comments.
    pub(crate) fn start(&mut self) -> Result<String> {
        let start = self.opening()?;
        let lines = start.lines();
        let start: Vec<&str> = lines.skip_while(|line| line.trim().is_empty() || is_comment(line)).collect();
        Ok(start.join("\n").trim_start().to_owned())
    }

    /// All that is left, whatever the length of its lines.
    pub(crate) fn whole(&mut self) -> Result<Chunk> {
        while !self.ended {
            let least = self.source.meta.size.max(self.pending.len() as u64);
            limits::check_document(least).map_err(|error| error.at(&self.source.location))?;
            self.read_more()?;
        }
        Ok(self.next()?.unwrap_or_default())
    }

    /// Reads on, unless the start was only looked at.
    fn fill(&mut self) -> Result<()> {
        let full = self.pending.len() >= CHUNK_BYTES && memchr_iter(b'\n', &self.pending).nth(FIRST_LINES).is_some();
        if self.ended || full { Ok(()) } else { self.read_more() }
    }

    fn read_more(&mut self) -> Result<()> {
        let start = self.pending.len().saturating_sub(1);
        self.pending.reserve(CHUNK_BYTES.min(self.source.meta.size as usize));
        let read = self.stream.by_ref().take(CHUNK_BYTES as u64).read_to_end(&mut self.pending);
        self.ended = read.map_err(|cause| self.source.failure(cause))? < CHUNK_BYTES;
        let mut at = start;
        while let Some(found) = memchr(b'\r', &self.pending[at..]) {
            at += found + 1;
            if self.pending.get(at).map_or(self.ended, |next| *next != b'\n') {
                self.pending[at - 1] = b'\n';
            }
        }
        Ok(())
    }

    /// After the last line break outside quotes, or after the last of all if a stray quote hides them.
    fn last_row_end(&self) -> Option<usize> {
        let quotes = |bytes: &[u8]| if self.quoting { memchr_iter(b'"', bytes).count() } else { 0 };
        let (mut before, mut end) = (quotes(&self.pending), self.pending.len());
        let outside = memrchr_iter(b'\n', &self.pending).take(1000).find(|at| {
            before -= quotes(&self.pending[*at..end]);
            end = *at;
            before % 2 == 0
        });
        outside.or_else(|| memchr::memrchr(b'\n', &self.pending)).map(|at| at + 1)
    }

    fn decode(&mut self, bytes: Vec<u8>) -> Result<String> {
        let (file, first_line) = (&self.source.location, self.line);
        let line = |bytes: &[u8], at: usize| first_line + memchr_iter(b'\n', &bytes[..at]).count() as u64;
        if let Some(at) = memchr(0, &bytes) {
            let line = line(&bytes, at);
            return Err(bad_input!("{file}: line {line}: this is not text; give CSV, JSON or Parquet, or `encoding`"));
        }
        let mut text = match String::from_utf8(bytes) {
            Ok(text) => text,
            Err(error) if self.declared => {
                let line = line(error.as_bytes(), error.utf8_error().valid_up_to());
                return Err(bad_input!("{file}: line {line}: this is not UTF-8; save it as UTF-8, or give `encoding`"));
            }
            Err(error) => {
                self.manner = Some("not UTF-8, so taken as windows-1252 (`encoding`)".into());
                // Whatever is UTF-8 stays so: one stray byte must not rename everything around it.
                let pieces = error.as_bytes().utf8_chunks();
                pieces
                    .flat_map(|piece| {
                        [piece.valid().into(), WINDOWS_1252.decode_without_bom_handling(piece.invalid()).0]
                    })
                    .collect()
            }
        };
        // Files that were joined end to end have a byte-order mark at the start of each.
        if memchr::memmem::find(text.as_bytes(), "\u{feff}".as_bytes()).is_some() {
            text = text.replace('\u{feff}', "");
        }
        Ok(text)
    }
}

pub(crate) fn is_comment(line: &str) -> bool {
    ["#", "//"].iter().any(|mark| line.trim_start().starts_with(mark))
}

/// The first bytes, and the stream with them still in it.
fn peek(mut stream: Stream) -> io::Result<(Vec<u8>, Stream)> {
    let mut start = Vec::new();
    stream.by_ref().take(64).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(stream))))
}

/// `None` where neither the file nor the user says.
fn encoding_of(start: &[u8], named: Option<&str>) -> Result<Option<&'static Encoding>> {
    let unreadable: [(&[u8], &str); 12] = [
        (b"PK\x03\x04", "a compressed zip archive or workbook; unpack it"),
        (b"\xd0\xcf\x11\xe0", "an old or encrypted workbook; save it as .xlsx or CSV"),
        (b"BZh91AY", "compressed with bzip2; unpack it, or use gzip"),
        (b"\xfd7zXZ", "compressed with xz; unpack it, or use gzip"),
        (b"PAR1\x15", "Parquet where text was expected; unpack it if it is compressed"),
        (b"SQLite format", "an SQLite database; export its table as CSV"),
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

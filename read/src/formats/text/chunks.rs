//! Decompresses and decodes a text file, and cuts it between rows into pieces for threads.

use std::io::{self, Cursor, Read};

use autogram_common::{Result, bad_input};
use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;
use itertools::Itertools;
use memchr::{memchr, memchr_iter, memrchr_iter};

use super::{encoding, workbook};
use crate::files::{Part, Source};
use crate::limits;

const UTF_8_MARK: &[u8] = "\u{feff}".as_bytes();
const CHUNK_BYTES: usize = 4 << 20;
/// The first chunk has this many lines if it can, since the layout is decided from it.
const FIRST_LINES: usize = 8;
/// The format is told from about this much.
const OPENING_BYTES: usize = 4096;

type Stream = Box<dyn Read + Send>;

/// Whole lines, ending in `\n` or `\r\n`.
#[derive(Default)]
pub(crate) struct Chunk {
    pub(crate) text: String,
    /// Counted from 1.
    pub(crate) first_line: u64,
}

pub(crate) struct Chunks<'a> {
    pub(crate) source: &'a Source,
    stream: Stream,
    pending: Vec<u8>,
    line: u64,
    ended: bool,
    /// Whether the text is one document, whose lines may have any length.
    is_whole: bool,
    /// Whether a line break between double quotes belongs to a cell.
    pub(crate) quoting: bool,
    /// The encoding, where it is not UTF-8.
    pub(crate) manner: Option<String>,
    pub(crate) warnings: Vec<String>,
    /// Whether the text so far stops in the middle of a line, on a digit.
    pub(crate) ends_in_digit: bool,
    /// Whether the file or the user has said what the encoding is.
    declared: bool,
    /// What text that is not UTF-8 was first taken for.
    legacy: Option<&'static Encoding>,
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
        let encoding = encoding::stated(&start, encoding).map_err(|error| error.at(&source.location))?;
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
            is_whole: false,
            quoting: true,
            ends_in_digit: false,
            manner,
            warnings: remarks,
            declared,
            legacy: None,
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
            self.check_lines()?;
            if self.ended {
                break self.pending.len();
            }
            let lines = memchr_iter(b'\n', &self.pending).take(FIRST_LINES).count();
            let enough = self.line > 1 || lines == FIRST_LINES || self.pending.len() > limits::LINE_BYTES;
            if let Some(end) = self.last_row_end().filter(|_| enough) {
                break end;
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

    fn check_lines(&self) -> Result<()> {
        if self.pending.len() <= limits::LINE_BYTES || self.is_whole {
            return Ok(());
        }
        let ends = memchr_iter(b'\n', &self.pending).map(|end| end + 1).chain([self.pending.len()]);
        let long =
            [0].into_iter().chain(ends).tuple_windows().position(|(start, end)| end - start > limits::LINE_BYTES);
        let Some(line) = long.map(|before| self.line + before as u64) else { return Ok(()) };
        let (file, limit) = (&self.source.location, limits::LINE_BYTES >> 20);
        Err(bad_input!("{file}: line {line} is over the limit of {limit} MiB; write shorter rows, or Parquet"))
    }

    pub(crate) fn is_spent(&self) -> bool {
        self.ended && self.pending.is_empty()
    }

    /// The start of the text, without taking it. It ends with a line, if one ends soon enough.
    pub(crate) fn opening(&mut self) -> Result<String> {
        self.fill()?;
        let least = self.pending.len().min(OPENING_BYTES);
        let rest = &self.pending[least..self.pending.len().min(CHUNK_BYTES)];
        let start = String::from_utf8_lossy(&self.pending[..least + memchr(b'\n', rest).unwrap_or(0)]);
        Ok(start.trim_start_matches('\u{feff}').into())
    }

    /// Hands over each line that is not blank, without the spaces around it, and its number.
    pub(crate) fn each_line(&mut self, mut take: impl FnMut(&str, u64) -> Result<()>) -> Result<()> {
        while let Some(chunk) = self.next()? {
            for (line, number) in
                chunk.text.lines().map(str::trim).zip(chunk.first_line..).filter(|own| !own.0.is_empty())
            {
                take(line, number).map_err(|error| error.at(format!("line {number}")).at(&self.source.location))?;
            }
        }
        Ok(())
    }

    /// All that is left, whatever the length of its lines.
    pub(crate) fn whole(&mut self) -> Result<Chunk> {
        self.is_whole = true;
        let (source, start) = (self.source, self.pending.len());
        limits::check_document(source.meta.size).map_err(|error| error.at(&source.location))?;
        let read = limits::read_document(&mut self.pending, &mut self.stream).map_err(|cause| source.failure(cause))?;
        read.map_err(|error| error.at(&source.location))?;
        self.ended = true;
        self.mend_line_ends(start);
        Ok(self.next()?.unwrap_or_default())
    }

    /// Reads on, unless the start was only looked at.
    fn fill(&mut self) -> Result<()> {
        let full = self.pending.len() >= CHUNK_BYTES && memchr_iter(b'\n', &self.pending).nth(FIRST_LINES).is_some();
        if self.ended || full { Ok(()) } else { self.read_more() }
    }

    fn read_more(&mut self) -> Result<()> {
        let start = self.pending.len();
        self.pending.reserve(CHUNK_BYTES.min(self.source.meta.size as usize));
        let read = self.stream.by_ref().take(CHUNK_BYTES as u64).read_to_end(&mut self.pending);
        self.ended = read.map_err(|cause| self.source.failure(cause))? < CHUNK_BYTES;
        self.mend_line_ends(start);
        Ok(())
    }

    /// Turns each lone carriage return into a line feed, in what was read from `start` on.
    fn mend_line_ends(&mut self, start: usize) {
        let mut at = start.saturating_sub(1);
        while let Some(found) = memchr(b'\r', &self.pending[at..]) {
            at += found + 1;
            if self.pending.get(at).map_or(self.ended, |next| *next != b'\n') {
                self.pending[at - 1] = b'\n';
            }
        }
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
                let legacy = *self.legacy.get_or_insert_with(|| encoding::guess(error.as_bytes()));
                self.manner = Some(format!("not UTF-8, so taken as {} (`encoding`)", legacy.name()));
                encoding::decode(error.as_bytes(), legacy)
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

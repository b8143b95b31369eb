//! The envelope of a run's binary files: a line that names the file, the format as four little-endian
//! bytes, and one Zstandard frame with a checksum.

use std::io::{self, BufRead, BufReader, Read, Write};

use autogram_common::{Error, Result, bad_input};
use prost::Message;

use crate::Location;

pub(super) const NAMES: &[u8] = b"autogram names\n";
pub(super) const EVIDENCE: &[u8] = b"autogram evidence\n";
const LATEST: u32 = 3;
/// Zstandard's fastest ordinary level.
const LEVEL: i32 = 1;

/// A value, or why a file does not hold one.
pub(super) type Decoded<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

pub(super) struct Frame<'a> {
    pub(super) format: u32,
    pub(super) content: BufReader<zstd::Decoder<'static, &'a [u8]>>,
}

impl<'a> Frame<'a> {
    pub(super) fn open(bytes: &'a [u8], title: &[u8], file: &Location) -> Result<Self> {
        let header = bytes.strip_prefix(title).and_then(<[u8]>::split_first_chunk);
        let (format, packed) = header.ok_or_else(|| bad_input!("{file}: this is not a file of a run"))?;
        let format = u32::from_le_bytes(*format);
        if format > LATEST {
            return Err(Error::LaterFormat { file: file.to_string(), found: format, supported: LATEST });
        }
        let unpacker = zstd::Decoder::with_buffer(packed).map_err(|cause| Error::Fatal(format!("{file}: {cause}")))?;
        Ok(Self { format, content: BufReader::new(unpacker) })
    }

    /// The next length-delimited message. Only the end, where this is `None`, verifies the checksum.
    pub(super) fn message<M: Message + Default>(&mut self) -> Decoded<Option<M>> {
        if self.content.fill_buf()?.is_empty() {
            return Ok(None);
        }
        let mut bytes = Vec::new();
        // A varint ends with the first byte whose top bit is clear.
        while bytes.last().is_none_or(|byte| *byte >= 0x80) {
            bytes.push(self.content.by_ref().bytes().next().ok_or("it ends early")??);
        }
        let length = prost::decode_length_delimiter(&bytes[..])?;
        self.content.by_ref().take(length as u64).read_to_end(&mut bytes)?;
        Ok(Some(M::decode_length_delimited(&bytes[..])?))
    }
}

/// A file in the latest format, of length-delimited messages.
pub(super) fn pack(title: &[u8], messages: impl IntoIterator<Item = Vec<u8>>) -> io::Result<Vec<u8>> {
    let mut packer = zstd::Encoder::new([title, &LATEST.to_le_bytes()].concat(), LEVEL)?;
    packer.include_checksum(true)?;
    messages.into_iter().try_for_each(|message| packer.write_all(&message))?;
    packer.finish()
}

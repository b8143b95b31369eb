//! What the formats of text have in common: compression, encodings, lines, and rows of cells.

pub(super) mod cells;
pub(super) mod chunks;
mod encoding;
pub(super) mod plain;
pub(super) mod rows;
pub(super) mod table;
pub(super) mod tool;
mod workbook;

use autogram_common::{Result, bad_input};

use self::chunks::Chunks;
use super::Opened;
use crate::files::{File, Part, Source};
use crate::table::description::Description;
use crate::table::intake::Intake;
use crate::table::sink::Sink;

pub(super) struct Text<'a> {
    pub(super) chunks: Chunks<'a>,
    /// The first few thousand bytes.
    pub(super) opening: String,
    /// The same after any comments.
    pub(super) start: String,
    /// Whether it would still be read if it had been cut off within a number.
    pub(super) hides_a_cut: bool,
}

impl<'a> Text<'a> {
    pub(super) fn open(source: &'a Source, encoding: Option<&str>) -> Result<Self> {
        let mut chunks = Chunks::open(source, encoding)?;
        let opening = chunks.opening()?;
        let lines: Vec<&str> =
            opening.lines().skip_while(|line| line.trim().is_empty() || chunks::is_comment(line)).collect();
        let start = lines.join("\n").trim_start().to_owned();
        let starts_with = |mark: &str| start.get(..mark.len()).is_some_and(|first| first.eq_ignore_ascii_case(mark));
        if ["<?xml", "<!doctype", "<html"].into_iter().any(starts_with) {
            return Err(bad_input!(
                "{}: this seems to be XML or a web page; export the data as CSV or JSON",
                source.location
            ));
        }
        Ok(Self { chunks, opening, start, hides_a_cut: false })
    }

    /// Notes how it was saved, once it has been read.
    pub(super) fn remark(self, description: &mut Description) {
        if self.hides_a_cut && self.chunks.ends_in_digit {
            let file = &self.chunks.source.location;
            description
                .warnings
                .insert(format!("the last line of {file} has no end, so its last number may be cut short"));
        }
        description.warnings.extend(self.chunks.warnings);
        description.manners.extend(self.chunks.manner);
    }
}

/// Fails for a file that is cut into parts, unless it `bears` that.
pub(super) fn check_cut(file: File, bears: bool) -> Result<()> {
    if bears || file.part == Part::WHOLE { Ok(()) } else { Err(bad_input!("the file cannot be read in parts")) }
}

/// Has `read` stage the samples of a format that is no table. The user is told that format's `name`.
pub(super) fn read_samples(
    name: &str,
    opened: &mut Opened,
    file: File,
    intake: &Intake,
    read: impl FnOnce(&mut Chunks, &mut Sink) -> Result<()>,
) -> Result<()> {
    check_cut(file, false)?;
    let (text, mut sink) = (opened.text()?, Sink::new(file.source, intake)?);
    (text.hides_a_cut, text.chunks.quoting) = (true, false);
    read(&mut text.chunks, &mut sink)?;
    intake.description().manners.insert(name.into());
    sink.finish()
}

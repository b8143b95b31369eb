//! Tables in which a tool says for itself which columns are labels, or changes its header on the way.

mod flux;
mod perfmon;
mod sadf;
mod tool;

use autogram_common::Result;

use self::tool::Tool;
use super::chunks::Chunks;
use super::rows::{Rows, bare};
use super::sink::Sink;
use crate::input::intake::Intake;
use crate::input::source::Source;

/// The first row of a tool's table is within so many lines.
const FIRST_LINES: usize = 20;

/// A tool's table, and where it starts.
pub(super) struct Export {
    tool: Box<dyn Tool>,
    delimiter: u8,
    /// Above it only the tool's own annotations count, and not a title that someone has added.
    header_line: u64,
}

/// Of a file that opens so.
pub(super) fn of(opening: &str) -> Option<Export> {
    opening.lines().take(FIRST_LINES).zip(1..).find_map(|(line, header_line)| {
        [b',', b';', b'\t'].into_iter().find_map(|delimiter| {
            let row: Vec<&str> = line.split(delimiter as char).map(|cell| cell.trim().trim_matches('"')).collect();
            let tool = flux::open(&row).or_else(|| perfmon::open(&row)).or_else(|| sadf::open(&row, delimiter))?;
            Some(Export { tool, delimiter, header_line })
        })
    })
}

pub(super) fn read(
    Export { mut tool, delimiter, header_line }: Export,
    chunks: &mut Chunks,
    source: &Source,
    intake: &Intake,
) -> Result<()> {
    let mut sink = Sink::new(source, intake)?;
    while let Some(chunk) = chunks.next()? {
        let mut rows = Rows::new(&chunk, delimiter);
        while let Some(line) = rows.advance() {
            let row: Vec<&str> = rows.record.iter().map(bare).collect();
            if line >= header_line || matches!(row[0], "#datatype" | "#group") {
                tool.take(&row, &mut sink).map_err(|error| error.at(format!("line {line}")).at(&source.location))?;
            }
        }
    }
    intake.found().manners.insert(tool.name().into());
    sink.finish()
}

//! The formats that are read. Each has a file here, and a line in [`FORMATS`].

mod delimited;
mod exposition;
mod flux;
mod json;
mod line_protocol;
mod parquet;
mod perfmon;
mod prometheus;
mod sadf;
mod text;

use autogram_common::{Error, Result, bad_input};
use itertools::Itertools;

use self::text::Text;
use crate::files::{File, Part, Source};
use crate::table::intake::Intake;

/// A file has the first that fits it.
const FORMATS: &[&dyn Format] = &[
    &parquet::Parquet,
    &flux::EXPORT,
    &perfmon::EXPORT,
    &sadf::EXPORT,
    &prometheus::Answers,
    &prometheus::VictoriaMetrics,
    &exposition::Exposition,
    &line_protocol::LineProtocol,
    &json::Json,
    &delimited::Delimited,
];

trait Format {
    /// Those by which its files are found in a folder, in lower case. They play no part in telling a file's format.
    fn extensions(&self) -> &'static [&'static str];

    /// Whether a file with one of those is worth offering to several scans, each of which reads a part.
    fn is_divisible(&self, _extension: &str) -> bool {
        false
    }

    fn fits(&self, file: &mut Opened) -> Result<bool>;

    /// Stages the polls of the `file`, which is `opened`.
    fn read(&self, opened: &mut Opened, file: File, intake: &Intake) -> Result<()>;

    /// All cells of a small table, such as a topology. `None` for a format that holds only measurements.
    fn whole(&self, _file: &mut Opened) -> Result<Option<WholeTable>> {
        Ok(None)
    }
}

pub(crate) struct WholeTable {
    pub(crate) header: Vec<String>,
    pub(crate) columns: Vec<Vec<String>>,
    /// Where each row is, for a message.
    pub(crate) places: Vec<String>,
}

/// A file whose start may be looked at by one format after another.
struct Opened<'a> {
    source: &'a Source,
    encoding: Option<&'a str>,
    /// As [`Intake::wants_tables`].
    wants_tables: bool,
    text: Option<Text<'a>>,
}

impl<'a> Opened<'a> {
    fn text(&mut self) -> Result<&mut Text<'a>> {
        let text = self.text.take().map_or_else(|| Text::open(self.source, self.encoding), Ok)?;
        Ok(self.text.insert(text))
    }

    fn format(&mut self) -> Result<&'static dyn Format> {
        for format in FORMATS {
            if format.fits(self)? {
                return Ok(*format);
            }
        }
        unreachable!("any text fits the last format")
    }
}

/// Sorted.
pub(crate) fn extensions() -> Vec<&'static str> {
    FORMATS.iter().flat_map(|format| format.extensions()).copied().sorted().dedup().collect()
}

pub(crate) fn is_divisible(extension: &str) -> bool {
    FORMATS.iter().any(|format| format.extensions().contains(&extension) && format.is_divisible(extension))
}

/// A part of a text has no line numbers, and may start inside a quoted cell. So at any surprise the file is left to be
/// read whole.
pub(crate) fn read(file: File, intake: &Intake) -> Result<()> {
    let (encoding, wants_tables) = (intake.options.encoding.as_deref(), intake.wants_tables());
    let mut opened = Opened { source: file.source, encoding, wants_tables, text: None };
    match opened.format().and_then(|format| format.read(&mut opened, file, intake)) {
        Err(Error::Input(_)) if file.part != Part::WHOLE && opened.text.is_some() => {
            _ = intake.description().uncut.insert(file.position)
        }
        read => read?,
    }
    opened.text.into_iter().for_each(|text| text.remark(&mut intake.description()));
    Ok(())
}

pub(crate) fn whole(source: &Source, encoding: Option<&str>) -> Result<WholeTable> {
    let mut opened = Opened { source, encoding, wants_tables: true, text: None };
    for format in FORMATS {
        if format.fits(&mut opened)?
            && let Some(table) = format.whole(&mut opened)?
        {
            return Ok(table);
        }
    }
    Err(bad_input!("{}: the file is empty", source.location))
}

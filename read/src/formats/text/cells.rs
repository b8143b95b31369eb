//! Rows of text, cut into cells.

use std::ops::Range;

use super::plain;
use crate::cells::number::{Notation, Number};
use crate::cells::{Batch, Fault, Numbers};

/// Rows of text, all of one width.
pub(crate) struct Cells {
    pub(crate) text: String,
    /// Where each cell starts in `text`, and where one after the last would.
    pub(crate) bounds: Vec<usize>,
    /// Whether `text` is as in the file, so that a cell ends in a delimiter and may have quotes and spaces.
    pub(crate) is_verbatim: bool,
    pub(crate) width: usize,
    pub(crate) lines: Vec<u64>,
    /// The line on which some prose below the rows starts.
    pub(crate) footer: Option<u64>,
}

/// Some consecutive rows.
pub(crate) struct Excerpt<'a> {
    cells: &'a Cells,
    rows: Range<usize>,
}

impl Cells {
    pub(crate) fn new(width: usize, bytes: usize) -> Self {
        let text = String::with_capacity(bytes);
        Self { text, bounds: vec![0], is_verbatim: false, width, lines: Vec::new(), footer: None }
    }

    pub(crate) fn push_row<'a>(&mut self, line: u64, cells: impl Iterator<Item = &'a str>) {
        self.lines.push(line);
        for cell in cells {
            self.text.push_str(cell);
            self.bounds.push(self.text.len());
        }
    }

    pub(crate) fn column(&self, column: usize) -> impl Iterator<Item = &str> {
        (0..self.lines.len()).map(move |row| self.text(self.span(row * self.width + column)))
    }

    pub(crate) fn all(&self) -> Excerpt<'_> {
        self.excerpt(0..self.lines.len())
    }

    pub(crate) fn excerpt(&self, rows: Range<usize>) -> Excerpt<'_> {
        Excerpt { cells: self, rows }
    }

    #[inline]
    fn span(&self, cell: usize) -> Range<usize> {
        self.bounds[cell]..self.bounds[cell + 1] - usize::from(self.is_verbatim)
    }

    #[inline]
    fn text(&self, span: Range<usize>) -> &str {
        if self.is_verbatim { plain::content(&self.text[span]) } else { &self.text[span] }
    }
}

impl Excerpt<'_> {
    fn spans(&self, column: usize) -> impl Iterator<Item = Range<usize>> {
        self.rows.clone().map(move |row| self.cells.span(row * self.cells.width + column))
    }
}

impl Batch for Excerpt<'_> {
    fn rows(&self) -> usize {
        self.rows.len()
    }

    fn place(&self, row: usize) -> String {
        format!("line {}", self.cells.lines[self.rows.start + row])
    }

    fn texts(&self, column: usize) -> Vec<&str> {
        self.spans(column).map(|span| self.cells.text(span)).collect()
    }

    fn numbers(&self, column: usize, notation: &Notation, out: &mut Numbers) -> Result<(), Fault> {
        out.values.reserve(self.rows.len());
        for (row, span) in self.spans(column).enumerate() {
            let whole = plain::integer(self.cells.text.as_bytes(), &span).filter(|_| notation.sentinels.is_empty());
            let read = || {
                let text = self.cells.text(span);
                notation.read(text).map_err(|cause| Fault { row, cause: cause.message(text) })
            };
            out.push(whole.map_or_else(read, |whole| Ok(Number::real(whole)))?);
        }
        Ok(())
    }
}

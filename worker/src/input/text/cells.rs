//! Rows of text, cut into cells.

use crate::input::cell::Batch;

/// Rows of text, all of one width.
pub(crate) struct Cells {
    pub(super) text: String,
    /// Where each cell starts in `text`, and where the last one ends.
    pub(super) bounds: Vec<usize>,
    pub(super) width: usize,
    pub(super) lines: Vec<u64>,
    /// The line on which some prose below the rows starts.
    pub(super) footer: Option<u64>,
}

impl Cells {
    pub(super) fn new(width: usize, bytes: usize) -> Self {
        Self { text: String::with_capacity(bytes), bounds: vec![0], width, lines: Vec::new(), footer: None }
    }

    pub(super) fn push_row<'a>(&mut self, line: u64, cells: impl Iterator<Item = &'a str>) {
        self.lines.push(line);
        for cell in cells {
            self.text.push_str(cell);
            self.bounds.push(self.text.len());
        }
    }
}

impl Batch for Cells {
    fn rows(&self) -> usize {
        self.lines.len()
    }

    fn place(&self, row: usize) -> String {
        format!("line {}", self.lines[row])
    }

    fn texts(&self, column: usize) -> Vec<&str> {
        let cells = (0..self.rows()).map(|row| row * self.width + column);
        cells.map(|cell| &self.text[self.bounds[cell]..self.bounds[cell + 1]]).collect()
    }
}

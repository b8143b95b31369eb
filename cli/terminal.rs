//! Results go to standard output; progress, notes and errors to standard error.

use std::io::{ErrorKind, Write};

use autogram_common::text::printable;
use autogram_common::{Error, Result};
use console::{measure_text_width, style};

use crate::cluster::json_logs;

/// Writes a result as it is. A reader that has gone, such as `head`, is not an error.
pub(crate) fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => Err(Error::Fatal(format!("standard output: {cause}"))),
        _ => Ok(()),
    }
}

/// One line of what was decided or found on the way.
pub(crate) fn note(text: &str) {
    if json_logs() {
        return tracing::info!("{text}");
    }
    // With standard error closed there is nobody left to tell.
    let _ = writeln!(std::io::stderr(), "{}", style(printable(text)).dim().for_stderr());
}

pub(crate) fn failure(error: &Error) {
    if json_logs() {
        return tracing::error!("{error}");
    }
    let lines: Vec<_> = error.to_string().lines().map(|line| printable(line).into_owned()).collect();
    let _ = writeln!(std::io::stderr(), "{} {}", style("error:").red().bold().for_stderr(), lines.join("\n"));
}

/// Aligns cells under a header. A column whose header starts with `>` is aligned to the right.
pub(crate) fn table(header: &[&str], rows: &[Vec<String>]) -> String {
    let titles = header.iter().map(|title| style(title.trim_start_matches('>')).bold().to_string()).collect();
    let cells = rows.iter().map(|row| row.iter().map(|cell| printable(cell).into_owned()).collect());
    let lines: Vec<Vec<String>> = std::iter::once(titles).chain(cells).collect();
    let width =
        |column: usize| lines.iter().filter_map(|line| line.get(column)).map(|cell| measure_text_width(cell)).max();
    let widths: Vec<usize> = (0..header.len()).filter_map(width).collect();
    let mut text = String::new();
    for line in &lines {
        let padded = line.iter().zip(header).zip(&widths).map(|((cell, title), width)| {
            let padding = " ".repeat(width - measure_text_width(cell));
            if title.starts_with('>') { format!("{padding}{cell}") } else { format!("{cell}{padding}") }
        });
        text += padded.collect::<Vec<_>>().join("  ").trim_end();
        text.push('\n');
    }
    text
}

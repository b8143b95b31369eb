//! Results go to standard output; progress, notes and errors to standard error.

use std::io::{ErrorKind, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use autogram_common::text::printable;
use autogram_common::{Error, Result};
use console::style;

/// Set once, before any line is written.
pub(crate) static JSON_LOGS: AtomicBool = AtomicBool::new(false);
/// The long flags of every command, without their dashes.
pub(crate) static FLAGS: OnceLock<Vec<String>> = OnceLock::new();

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
    let text = &with_flags(text);
    if json_logs() {
        return tracing::info!("{text}");
    }
    // With standard error closed there is nobody left to tell.
    let _ = writeln!(std::io::stderr(), "{}", style(printable(text)).dim().for_stderr());
}

pub(crate) fn failure(error: &Error) {
    let error = with_flags(&error.to_string());
    if json_logs() {
        return tracing::error!("{error}");
    }
    let lines: Vec<_> = error.lines().map(|line| printable(line).into_owned()).collect();
    let _ = writeln!(std::io::stderr(), "{} {}", style("error:").red().bold().for_stderr(), lines.join("\n"));
}

/// Whether every line on standard error must be a log record in JSON.
pub(crate) fn json_logs() -> bool {
    JSON_LOGS.load(Ordering::Relaxed)
}

/// The library's text, with each option that it names in backticks spelt as its flag. A user's text
/// comes in double quotes, and is left alone.
pub(crate) fn with_flags(text: &str) -> String {
    let flag = |option: &str| FLAGS.get()?.iter().find(|flag| **flag == option.replace('_', "-"));
    let (mut spelt, mut rest) = (String::new(), text);
    while let Some(start) = rest.find(['`', '"']) {
        let (before, marked) = rest.split_at(start);
        let option = marked.strip_prefix('`').and_then(|inner| inner.split_once('`'));
        spelt += before;
        if let Some((flag, after)) = option.and_then(|(option, after)| Some((flag(option)?, after))) {
            spelt.extend(["--", flag]);
            rest = after;
        } else {
            let mut strings = serde_json::Deserializer::from_str(marked).into_iter::<String>();
            let length = strings.next().and_then(Result::ok).map_or(1, |_| strings.byte_offset());
            spelt += &marked[..length];
            rest = &marked[length..];
        }
    }
    spelt + rest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn options_become_flags_but_not_in_a_users_text() {
        FLAGS.get_or_init(|| vec!["time-column".into()]);
        let text = r#"no "`time_column`" in `jan`; give `time_column`"#;
        assert_eq!(with_flags(text), r#"no "`time_column`" in `jan`; give --time-column"#);
    }
}

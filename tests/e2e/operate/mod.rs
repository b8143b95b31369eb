//! A run at work: `check`, diagnostics, `explain`, the page, `export` and the tutorial.

mod check;
mod data;
mod diagnostics;
mod explain;
mod page;
mod prometheus;
mod sql;
mod tutorial;
fn tool(name: &str) -> std::process::Command {
    std::process::Command::new(name)
}

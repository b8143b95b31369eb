//! Runs the tutorial's commands in a shell, and compares what they print with what it shows.

use std::path::Path;
use std::process::Command;

use crate::sandbox::{Ran, Sandbox};

/// Each `$` line of the `console` blocks, with the lines under it.
fn steps(page: &str) -> Vec<(&str, Vec<&str>)> {
    let blocks = page.split("```console\n").skip(1).map(|rest| rest.split_once("```").unwrap().0);
    let mut steps: Vec<(&str, Vec<&str>)> = Vec::new();
    for line in blocks.flat_map(str::lines) {
        match line.strip_prefix("$ ") {
            Some(command) => steps.push((command, Vec::new())),
            None => steps.last_mut().unwrap().1.push(line),
        }
    }
    steps
}

/// Whether `printed` is `shown`, in which a line of `...` stands for any lines.
fn fits(shown: &[&str], printed: &[&str]) -> bool {
    match shown.split_first() {
        None => printed.is_empty(),
        Some((&"...", rest)) => (0..=printed.len()).any(|skipped| fits(rest, &printed[skipped..])),
        Some((line, rest)) => printed.first() == Some(line) && fits(rest, &printed[1..]),
    }
}

#[test]
fn the_tutorial_shows_what_its_commands_print() {
    follow(include_str!("../../../docs/tutorial.md"));
}

#[test]
fn so_does_the_page_on_rules_files() {
    follow(include_str!("../../../docs/rules.md"));
}

#[test]
fn so_does_the_page_on_repair() {
    follow(include_str!("../../../docs/repair.md"));
}

fn follow(page: &str) {
    let (sandbox, steps) = (Sandbox::new(), steps(page));
    assert!(steps.len() >= 4);
    // A block of YAML whose first line is a comment with a file's name is that file.
    for block in page.split("```yaml\n# ").skip(1).map(|rest| rest.split_once("```").unwrap().0) {
        let (name, content) = block.split_once('\n').unwrap();
        sandbox.write(name, content);
    }
    std::os::unix::fs::symlink(concat!(env!("CARGO_MANIFEST_DIR"), "/examples"), sandbox.path("examples")).unwrap();
    let binaries = Path::new(env!("CARGO_BIN_EXE_autogram")).parent().unwrap().to_owned();
    let path = std::env::join_paths(
        std::iter::once(binaries).chain(std::env::split_paths(&std::env::var_os("PATH").unwrap())),
    )
    .unwrap();
    for (command, shown) in steps {
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("exec 2>&1; {command}")]).current_dir(sandbox.path("")).env_clear();
        let ran = Ran::of(
            shell
                .envs(sandbox.command("").get_envs().filter_map(|(name, value)| Some((name, value?))))
                .env("PATH", &path),
        );
        assert!(fits(&shown, &ran.stdout.lines().collect::<Vec<_>>()), "$ {command}\n{}", ran.stdout);
    }
}

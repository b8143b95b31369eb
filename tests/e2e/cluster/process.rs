//! A process in the background, whose log a test waits on.

use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU16, Ordering};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;
use tempfile::NamedTempFile;

use crate::sandbox::PATIENCE;

/// It is killed when dropped, and shows the end of its log if the test is failing.
pub(crate) struct Process {
    child: Child,
    log: NamedTempFile,
    command: String,
}

impl Process {
    pub(crate) fn start(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        let file = || log.as_file().try_clone().unwrap();
        let child = command.stdin(Stdio::piped()).stdout(file()).stderr(file()).spawn().unwrap();
        Self { child, log, command: format!("{:?}", command.get_args()) }
    }

    /// Standard output and standard error.
    pub(crate) fn log(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(self.log.path()).unwrap()).into_owned()
    }

    /// The JSON log records with this message so far.
    pub(crate) fn events(&self, message: &str) -> Vec<Value> {
        let log = self.log();
        let records = log.lines().filter(|line| line.contains(message));
        records
            .filter_map(|line| serde_json::from_str::<Value>(line).ok())
            .filter(|at| at["message"] == message)
            .collect()
    }

    /// Waits for the first such record.
    #[track_caller]
    pub(crate) fn logs(&mut self, message: &str) -> Value {
        self.until(message, |process| !process.events(message).is_empty());
        self.events(message).remove(0)
    }

    /// Waits for a condition, which must come before the process ends.
    #[track_caller]
    pub(crate) fn until(&mut self, what: &str, condition: impl Fn(&Self) -> bool) {
        until(what, || self.child.try_wait().unwrap().is_some() || condition(self));
        assert!(condition(self), "the process ended before this: {what}");
    }

    /// Whether this is the worker that a coordinator's record is about.
    pub(crate) fn is_named_in(&self, event: &Value) -> bool {
        event["worker"].as_str().is_some_and(|name| name.ends_with(&format!("/{}", self.child.id())))
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.id() as i32), signal).unwrap();
    }

    pub(crate) fn kill(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }

    /// Waits for the process to end with this status, and with each of `texts` in its log.
    #[track_caller]
    pub(crate) fn exits(&mut self, status: i32, texts: &[&str]) {
        until("the process ends", || self.child.try_wait().unwrap().is_some());
        assert_eq!(self.child.wait().unwrap().code(), Some(status), "{}", self.command);
        for text in texts {
            assert!(self.log().contains(text), "no {text:?} from {}", self.command);
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let log = self.log();
            let lines: Vec<_> = log.lines().collect();
            println!("--- {}\n{}", self.command, lines[lines.len().saturating_sub(25)..].join("\n"));
        }
    }
}

#[track_caller]
pub(crate) fn until(what: &str, mut condition: impl FnMut() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < PATIENCE, "gave up waiting for this: {what}");
        std::thread::sleep(Duration::from_millis(25));
    }
}

/// A free port on loopback. It is below those that the system hands out, so it stays free.
pub(crate) fn free_port() -> u16 {
    static TAKEN: AtomicU16 = AtomicU16::new(0);
    let first = 10_000 + (std::process::id() % 100) as u16 * 200;
    let mut ports = std::iter::repeat_with(|| first + TAKEN.fetch_add(1, Ordering::Relaxed));
    ports.find(|&port| std::net::TcpListener::bind(("127.0.0.1", port)).is_ok()).unwrap()
}

/// A loopback address at which nothing listens yet.
pub(crate) fn free_address() -> String {
    format!("127.0.0.1:{}", free_port())
}

//! Runs the binary in a scratch folder, with none of the developer's keys or endpoints.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;
use tempfile::TempDir;

/// Only a test that has already failed waits this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(300);

pub(crate) struct Sandbox(TempDir);

pub(crate) struct Ran {
    pub(crate) status: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Sandbox {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|cause| panic!("{name}: {cause}"))
    }

    pub(crate) fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    /// The binary with these arguments, which are split as a shell would.
    pub(crate) fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_autogram"));
        command
            .args(shell_words::split(arguments).unwrap())
            .current_dir(self.0.path())
            .env_clear()
            .stdin(Stdio::null());
        let kept = ["PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "TMPDIR"];
        command.envs(std::env::vars_os().filter(|(name, _)| kept.iter().any(|kept| name == kept)));
        command
    }

    pub(crate) fn run(&self, arguments: &str) -> Ran {
        Ran::of(&mut self.command(arguments))
    }

    /// Runs a command that must succeed.
    #[track_caller]
    pub(crate) fn ok(&self, arguments: &str) -> Ran {
        let ran = self.run(arguments);
        assert_eq!(ran.status, Some(0), "autogram {arguments}\n{}", ran.stderr);
        ran
    }

    /// Runs a command that must be refused as bad input, with each of `causes` in its message.
    #[track_caller]
    pub(crate) fn refused(&self, arguments: &str, causes: &[&str]) {
        let ran = self.run(arguments);
        assert_eq!(ran.status, Some(2), "autogram {arguments}\n{}", ran.stderr);
        for cause in causes {
            assert!(ran.stderr.contains(cause), "no {cause:?} in: {}", ran.stderr);
        }
    }

    /// Checks data against `run/`, and returns each line of JSON.
    #[track_caller]
    pub(crate) fn verdicts(&self, arguments: &str) -> Vec<Value> {
        let ran = self.run(&format!("check run {arguments} --json"));
        assert!(matches!(ran.status, Some(0 | 1)), "{}", ran.stderr);
        ran.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// Mines into `run/`, and returns the report.
    #[track_caller]
    pub(crate) fn mine(&self, arguments: &str) -> Value {
        self.ok(&format!("mine {arguments} --out run"));
        self.json("run/report.json")
    }
}

impl Ran {
    /// A command that hangs is killed, so that its test fails by name and the others go on.
    pub(crate) fn of(command: &mut Command) -> Self {
        let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (id, (ended, end)) = (Pid::from_raw(child.id() as i32), mpsc::channel());
        std::thread::spawn(move || ended.send(child.wait_with_output().unwrap()));
        let Ok(output) = end.recv_timeout(PATIENCE) else {
            kill(id, Signal::SIGKILL).unwrap();
            panic!("gave up waiting for {command:?}");
        };
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { status: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }
}

/// A report's core rules of these kinds.
pub(crate) fn core<'a>(report: &'a Value, kinds: &[&str]) -> Vec<&'a str> {
    let rules = report["invariants"].as_array().unwrap().iter();
    let wanted = rules.filter(|rule| rule["status"] == "core" && kinds.iter().any(|kind| rule["kind"] == *kind));
    wanted.map(|rule| rule["rule"].as_str().unwrap()).collect()
}

/// A report's entry for the rule with this text.
#[track_caller]
pub(crate) fn invariant<'a>(report: &'a Value, rule: &str) -> &'a Value {
    let found = report["invariants"].as_array().unwrap().iter().find(|entry| entry["rule"] == rule);
    found.unwrap_or_else(|| panic!("{rule} was not accepted"))
}

/// An environment variable that a test needs. Without it the test is skipped aloud, or fails in CI.
pub(crate) fn setting(name: &str) -> Option<String> {
    let value = std::env::var(name).ok();
    if value.is_none() {
        assert!(std::env::var_os("CI").is_none(), "CI skips no test, and {name} is not set");
        let line = format!("skipped {}: {name} is not set\n", std::thread::current().name().unwrap_or("a test"));
        // Straight to the stream, which the test harness does not capture.
        std::io::Write::write_all(&mut std::io::stderr(), line.as_bytes()).unwrap();
    }
    value
}

/// A path among the measured data sets, which are not part of the repository.
pub(crate) fn dataset(name: &str) -> Option<String> {
    let path = Path::new(&setting("AUTOGRAM_DATASETS")?).join(name);
    Some(path.canonicalize().unwrap().to_str().unwrap().to_owned())
}

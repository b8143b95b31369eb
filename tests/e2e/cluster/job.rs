//! One small job in a folder of its own in the bucket, and the local run that it must match.

use std::process::Command;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::Value;

use super::process::{Process, free_address};
use super::services::{S3, s3_variables};
use crate::sandbox::Sandbox;

/// Cuts the job into some dozens of tasks, by forms and by blocks.
pub(super) const TASK_SIZE: u32 = 15_000;
/// The stored outcomes of reading one small file: a scan, the pace and the rates. The survey's is not stored.
pub(super) const READING: usize = 3;
/// How many more are stored before a fault: the proposals, and then scores.
pub(super) const HEAD_START: usize = 4;
/// The workers' reports up to there.
pub(super) const EARLY_REPORTS: usize = 1 + READING + HEAD_START;

/// Simulated data, and the report of a local run on it, uncut.
pub(super) struct Reference {
    pub(super) data: String,
    pub(super) report: String,
}

pub(super) static REFERENCE: LazyLock<Reference> = LazyLock::new(|| Reference::new(1));

impl Reference {
    pub(super) fn new(seed: u32) -> Self {
        let sandbox = Sandbox::new();
        sandbox.ok(&format!("simulate wan --routers 4 --snapshots 128 --seed {seed} --out wan.csv"));
        assert!(crate::sandbox::core(&sandbox.mine("wan.csv"), &["equality"]).len() >= 2);
        Self { data: sandbox.read("wan.csv"), report: sandbox.read("run/report.json") }
    }
}

/// The data's rows in so many files, each with the header.
pub(super) fn pieces(count: usize) -> Vec<String> {
    let lines: Vec<&str> = REFERENCE.data.split_inclusive('\n').collect();
    lines[1..].chunks((lines.len() - 1).div_ceil(count)).map(|rows| lines[0].to_owned() + &rows.concat()).collect()
}

pub(super) struct Job {
    pub(super) sandbox: Sandbox,
    /// In the bucket. It holds `wan.csv`, and will hold `run/`.
    pub(super) folder: String,
    /// The file or folder in there that is mined.
    input: &'static str,
    /// Where the coordinator listens.
    pub(super) address: String,
}

impl Job {
    pub(super) fn new() -> Self {
        static JOBS: AtomicUsize = AtomicUsize::new(0);
        let folder = format!("job{}", JOBS.fetch_add(1, Ordering::Relaxed));
        S3.put(&format!("{folder}/wan.csv"), REFERENCE.data.as_str());
        Self { sandbox: Sandbox::new(), folder, input: "wan.csv", address: free_address() }
    }

    /// With its data in so many files, each of which is a scan.
    pub(super) fn in_files(count: usize) -> Self {
        let job = Self { input: "polls", ..Self::new() };
        pieces(count)
            .into_iter()
            .zip(0..)
            .for_each(|(text, number)| S3.put(&format!("{}/polls/{number}.csv", job.folder), text));
        job
    }

    /// The binary, with the store's keys and a log record for every task.
    pub(super) fn command(&self, arguments: &str) -> Command {
        let mut command = self.sandbox.command(&format!("{arguments} --threads 1 --log-format json --log-level debug"));
        command.envs(s3_variables(&S3.address));
        command
    }

    pub(super) fn mine(&self, address: &str, flags: &str) -> Command {
        let (place, input) = (format!("s3://bucket/{}", self.folder), self.input);
        self.command(&format!(
            "mine {place}/{input} --out {place}/run --task-size {TASK_SIZE} --listen {address} {flags}"
        ))
    }

    pub(super) fn coordinator(&self, flags: &str) -> Process {
        Process::start(&mut self.mine(&self.address, flags))
    }

    pub(super) fn worker(&self, coordinator: &str) -> Process {
        Process::start(&mut self.command(&format!("worker --coordinator {coordinator}")))
    }

    /// The names of the stored outcomes.
    pub(super) fn stored(&self) -> Vec<String> {
        S3.list(&format!("{}/run/.autogram-work/tasks", self.folder))
    }

    pub(super) fn read(&self, name: &str) -> String {
        String::from_utf8(S3.get(&format!("{}/run/{name}", self.folder))).unwrap()
    }

    /// Requires that all these processes exit 0 and that the report is the local run's. Returns `run.json`'s counts.
    #[track_caller]
    pub(super) fn succeeds<'a>(&self, processes: impl IntoIterator<Item = &'a mut Process>) -> Value {
        processes.into_iter().for_each(|process| process.exits(0, &[]));
        assert!(self.read("report.json") == REFERENCE.report, "the report is not the local run's");
        serde_json::from_str::<Value>(&self.read("run.json")).unwrap()["cluster"].take()
    }
}

/// The tasks of one kind whose outcomes a coordinator took from workers.
pub(super) fn done(coordinator: &Process, kind: &str) -> Vec<String> {
    let tasks = coordinator.events("task done").into_iter().map(|event| event["task"].as_str().unwrap().to_owned());
    tasks.filter(|task| task.starts_with(kind)).collect()
}

pub(super) fn scored(coordinator: &Process) -> Vec<String> {
    done(coordinator, "score")
}

/// How many score tasks the job has.
pub(super) fn score_tasks(coordinator: &Process) -> usize {
    let stage = coordinator.events("stage started").into_iter().find(|stage| stage["kind"] == "score").unwrap();
    stage["tasks"].as_u64().unwrap() as usize
}

/// Waits until the head start's outcomes are in the store.
pub(super) fn stores_head_start(coordinator: &mut Process) {
    coordinator
        .until("outcomes are stored", |coordinator| coordinator.events("outcome stored").len() == READING + HEAD_START);
}

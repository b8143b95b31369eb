//! The report is the local run's, however many workers there are and whatever befalls them or the store.

use std::time::{Duration, Instant};

use autogram_proto::worker_message::Body;
use nix::sys::signal::Signal;

use super::job::{EARLY_REPORTS, HEAD_START, Job, READING, REFERENCE, TASK_SIZE, done, score_tasks, scored};
use super::process::{Process, free_address, until};
use super::proxy::{Proxy, Store};
use super::relay::Relay;
use super::services::{S3, s3_variables};
use crate::sandbox::Sandbox;

#[test]
fn one_two_and_five_workers_give_the_local_report() {
    for count in [1, 2, 5] {
        let job = Job::new();
        let relay = Relay::allowing(READING + 2, &job.address);
        let mut workers: Vec<_> = (0..count).map(|_| job.worker(&relay.address)).collect();
        workers.iter_mut().for_each(|worker| _ = worker.logs("waiting for a coordinator"));
        let mut coordinator = job.coordinator("");
        relay.holds(count);
        relay.open();
        job.succeeds(workers.iter_mut().chain([&mut coordinator]));
        assert!(workers.iter().all(|worker| !worker.events("task finished").is_empty()));
        assert!(score_tasks(&coordinator) > 20 && coordinator.events("task started").is_empty());
        assert_eq!(S3.list(&format!("{}/run/.autogram-work", job.folder)), [""; 0]);
    }
}

#[test]
fn a_worker_in_another_folder_finds_relative_paths() {
    let (here, elsewhere, address) = (Sandbox::new(), Sandbox::new(), free_address());
    here.write("wan.csv", &REFERENCE.data);
    let mut worker = Process::start(&mut elsewhere.command(&format!("worker --coordinator http://{address}")));
    here.mine(&format!("wan.csv --task-size {TASK_SIZE} --listen {address}"));
    worker.exits(0, &["the job has ended"]);
    assert!(here.read("run/report.json") == REFERENCE.report);
    assert!(!here.path("run/.autogram-work").exists());
}

#[test]
fn fitting_and_calibration_are_tasks_too() {
    let sandbox = Sandbox::new();
    sandbox.ok("simulate wan --routers 3 --snapshots 64 --bits --out wan.csv");
    for (command, kind) in
        [("mine wan.csv --level 2 --all", "fit"), ("calibrate --proxies 2 --ceiling 0.05 --json", "proxy")]
    {
        let address = free_address();
        let flags = "--log-format json --log-level debug";
        let mut worker = Process::start(&mut sandbox.command(&format!("worker --coordinator {address} {flags}")));
        let (remote, local) = (sandbox.run(&format!("{command} --listen {address}")), sandbox.ok(command));
        assert_eq!((remote.status, remote.stdout), (Some(0), local.stdout), "{}", remote.stderr);
        worker.exits(0, &[]);
        assert!(worker.events("task finished").iter().any(|task| task["kind"] == kind));
    }
}

#[test]
fn a_killed_workers_task_goes_to_another() {
    let job = Job::new();
    let relay = Relay::allowing(EARLY_REPORTS, &job.address);
    let (mut coordinator, mut victim, mut survivor) =
        (job.coordinator(""), job.worker(&relay.address), job.worker(&relay.address));
    relay.holds(2);
    victim.kill();
    let retried = coordinator.logs("task will be tried again");
    relay.open();
    assert_eq!(job.succeeds([&mut coordinator, &mut survivor])["retries"], 1);
    let done = coordinator.events("task done");
    assert!(survivor.is_named_in(done.iter().find(|event| event["task"] == retried["task"]).unwrap()));
}

#[test]
fn a_worker_frozen_past_its_lease_is_not_counted_twice() {
    let job = Job::new();
    let (slow, fast) = (Relay::allowing(EARLY_REPORTS, &job.address), Relay::allowing(0, &job.address));
    let (mut coordinator, mut sleeper) = (job.coordinator("--lease 4"), job.worker(&slow.address));
    slow.holds(1);
    let mut other = job.worker(&fast.address);
    fast.holds(1);
    sleeper.signal(Signal::SIGSTOP);
    let retried = coordinator.logs("task will be tried again");
    assert!(sleeper.is_named_in(&coordinator.logs("worker is silent")));
    // The other worker's own task, and then the sleeper's.
    fast.allow(2);
    coordinator
        .until("the task is redone", |coordinator| scored(coordinator).iter().any(|task| retried["task"] == *task));
    sleeper.signal(Signal::SIGCONT);
    coordinator.logs("worker is back");
    slow.allow(1);
    assert!(sleeper.is_named_in(&coordinator.logs("late or repeated result ignored")));
    slow.open();
    fast.open();
    job.succeeds([&mut coordinator, &mut sleeper, &mut other]);
}

#[test]
fn all_workers_may_be_killed_and_replaced() {
    let job = Job::new();
    let relay = Relay::allowing(EARLY_REPORTS, &job.address);
    let mut coordinator = job.coordinator("");
    let first = [job.worker(&relay.address), job.worker(&relay.address)];
    relay.holds(2);
    let reminders = coordinator.events("no workers; waiting for one").len();
    drop(first);
    coordinator
        .until("it misses them", |coordinator| coordinator.events("no workers; waiting for one").len() > reminders);
    let (mut third, mut fourth) = (job.worker(&relay.address), job.worker(&relay.address));
    relay.holds(4);
    relay.open();
    assert_eq!(job.succeeds([&mut coordinator, &mut third, &mut fourth])["retries"], 2);
}

#[test]
fn a_straggler_is_overtaken_by_a_second_copy() {
    let job = Job::new();
    let stuck = Relay::allowing(READING + 2, &job.address);
    let (mut coordinator, mut straggler) = (job.coordinator(""), job.worker(&stuck.address));
    stuck.holds(1);
    let mut other = job.worker(&job.address);
    let counts = job.succeeds([&mut coordinator, &mut straggler, &mut other]);
    assert!(counts["second_copies"].as_u64() >= Some(1) && counts["retries"] == 0, "{counts}");
}

#[test]
fn a_repeated_result_is_counted_once() {
    let job = Job::new();
    let twice =
        Relay::rewriting(&job.address, |body| vec![body.clone(); 1 + usize::from(matches!(body, Body::Report(_)))]);
    let (mut coordinator, mut worker) = (job.coordinator(""), job.worker(&twice.address));
    job.succeeds([&mut coordinator, &mut worker]);
    assert!(coordinator.events("late or repeated result ignored").len() >= score_tasks(&coordinator));
}

#[test]
fn sigterm_hands_a_task_back_at_no_cost() {
    let job = Job::new();
    let mut coordinator = job.coordinator("--attempts 1");
    for (flag, status) in [("", 0), ("--fail-if-stopped", 3)] {
        let store = Proxy::start(Store::Hanging);
        let mut command = job.command(&format!("worker --coordinator {} {flag}", job.address));
        let mut leaver = Process::start(command.envs(s3_variables(&store.address)));
        until("the task reads", || store.requests_hit() > 0);
        leaver.signal(Signal::SIGTERM);
        leaver.exits(status, &[]);
        assert!(leaver.is_named_in(coordinator.events("task handed back").last().unwrap()));
    }
    assert_eq!(job.succeeds([&mut job.worker(&job.address), &mut coordinator])["retries"], 0);
}

#[test]
fn the_store_may_fail_for_some_seconds() {
    let job = Job::new();
    let relay = Relay::allowing(EARLY_REPORTS, &job.address);
    let (writes, reads) = (Proxy::start(Store::Working), Proxy::start(Store::Failing));
    let mut coordinator = Process::start(job.mine(&job.address, "").envs(s3_variables(&writes.address)));
    let mut first = job.worker(&relay.address);
    relay.holds(1);
    writes.set(Store::Failing);
    relay.allow(1);
    // A new worker has yet to read the staged data.
    let mut command = job.command(&format!("worker --coordinator {}", relay.address));
    let mut second = Process::start(command.envs(s3_variables(&reads.address)));
    until("both sides meet the fault", || writes.requests_hit() > 1 && reads.requests_hit() > 1);
    let began = Instant::now();
    until("the outage has lasted", || began.elapsed() > Duration::from_secs(3));
    writes.set(Store::Working);
    reads.set(Store::Working);
    second.logs("task finished");
    relay.open();
    job.succeeds([&mut coordinator, &mut first, &mut second]);
    assert_eq!(coordinator.events("an outcome could not be stored").len(), 0);
}

#[test]
fn a_task_that_kills_every_worker_fails_the_job() {
    let job = Job::new();
    let relay = Relay::allowing(EARLY_REPORTS, &job.address);
    let mut coordinator = job.coordinator("--attempts 3 --fail-for-good");
    for attempt in 1..=3 {
        let mut worker = job.worker(&relay.address);
        relay.holds(attempt);
        worker.kill();
        coordinator.until("it is missed", |coordinator| coordinator.events("worker lost").len() == attempt);
    }
    coordinator.exits(4, &["score task 4 of", "failed 3 times", "was lost while running it", "memory"]);
    assert_eq!(job.stored().len(), READING + HEAD_START);
}

#[test]
fn waiting_for_the_other_side_is_reported_and_ends() {
    let job = Job::new();
    let mut worker = Process::start(&mut job.command(&format!("worker --wait 1 --coordinator {}", free_address())));
    job.coordinator("--wait 2").exits(3, &["no workers; waiting for one", "no workers for 2 s", "autogram worker"]);
    worker.exits(3, &["waiting for a coordinator", "no coordinator for 1 s", "refused"]);
    let mut idle = job.command(&format!("worker --wait 1 --leave-if-idle --coordinator {}", free_address()));
    Process::start(&mut idle).exits(0, &["no coordinator came"]);
}

#[test]
fn a_worker_may_be_killed_in_any_step_of_reading() {
    let job = Job::in_files(4);
    let (relay, mut coordinator) = (Relay::allowing(0, &job.address), job.coordinator(""));
    // Each worker finishes so many tasks, and dies in the next.
    for (victims, (finishes, dies_in)) in (1..).zip([(0, "survey"), (2, "scan"), (3, "pace"), (1, "rates")]) {
        relay.allow(finishes);
        let mut victim = job.worker(&relay.address);
        relay.holds(victims);
        victim.kill();
        coordinator
            .until("it is missed", |coordinator| coordinator.events("task will be tried again").len() == victims);
        assert_eq!(victim.events("task started").last().unwrap()["kind"], dies_in);
    }
    assert_eq!(job.succeeds([&mut job.worker(&job.address), &mut coordinator])["retries"], 4);
    assert_eq!(done(&coordinator, "scan").len(), 4);
}

#[test]
fn a_local_run_heeds_sigterm_as_the_first_process_of_a_container_must() {
    let (job, store) = (Job::new(), Proxy::start(Store::Hanging));
    let mut command = job.command(&format!("mine s3://bucket/{}/wan.csv", job.folder));
    let mut mine = Process::start(command.envs(s3_variables(&store.address)));
    until("it reads", || store.requests_hit() > 0);
    mine.signal(Signal::SIGTERM);
    // A process that the signal itself had ended would have no status.
    mine.exits(143, &[]);
}

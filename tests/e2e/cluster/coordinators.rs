//! The report is the local run's, whatever befalls the coordinator, etcd or the stored outcomes.

use autogram_store::runtime;
use nix::sys::signal::Signal;
use object_store::ObjectStoreExt;

use super::job::{EARLY_REPORTS, HEAD_START, Job, Reference, done, score_tasks, scored, stores_head_start};
use super::process::{Process, free_address, until};
use super::proxy::{Proxy, Store};
use super::relay::Relay;
use super::services::{Etcd, S3, s3_variables};

/// A job whose coordinator was ended by this signal after its head start, and the worker that outlived it.
fn interrupted(signal: Signal) -> (Job, Process, Process) {
    let job = Job::new();
    let relay = Relay::allowing(EARLY_REPORTS, &job.address);
    let (mut coordinator, mut worker) = (job.coordinator(""), job.worker(&relay.address));
    relay.holds(1);
    stores_head_start(&mut coordinator);
    coordinator.signal(signal);
    worker.logs("coordinator lost");
    relay.open();
    (job, coordinator, worker)
}

#[track_caller]
fn assert_nothing_redone(first: &Process, second: &Process) {
    let (before, after) = (scored(first), scored(second));
    assert_eq!((before.len(), after.len()), (HEAD_START - 1, score_tasks(second) + 1 - HEAD_START));
    assert!(after.iter().all(|task| !before.contains(task)));
}

#[test]
fn a_restarted_coordinator_resumes() {
    let (job, first, mut worker) = interrupted(Signal::SIGKILL);
    let mut second = job.coordinator("");
    assert_eq!(job.succeeds([&mut second, &mut worker])["tasks_resumed"], HEAD_START);
    assert_nothing_redone(&first, &second);
}

#[test]
fn a_coordinator_that_is_killed_while_reading_resumes_its_scans() {
    for loses_shards in [false, true] {
        let job = Job::in_files(4);
        let relay = Relay::allowing(1 + 3, &job.address);
        let (mut first, mut worker) = (job.coordinator(""), job.worker(&relay.address));
        relay.holds(1);
        first.until("three scans are stored", |first| first.events("outcome stored").len() == 3);
        first.kill();
        worker.logs("coordinator lost");
        relay.open();
        for file in S3.list(&format!("{}/run/.autogram-work/stage", job.folder)).into_iter().filter(|_| loses_shards) {
            runtime().block_on(S3.bucket.delete(&file.into())).unwrap();
        }
        let mut second = job.coordinator("");
        assert_eq!(job.succeeds([&mut second, &mut worker])["tasks_resumed"], 3);
        assert_eq!(done(&second, "scan").len(), if loses_shards { 1 + 4 } else { 1 });
    }
}

#[test]
fn a_stored_outcome_that_was_cut_short_is_run_again() {
    let (job, mut first, mut worker) = interrupted(Signal::SIGTERM);
    first.exits(3, &["stopped by SIGTERM"]);
    let latest = first.events("outcome stored").pop().unwrap();
    let file = latest["file"].as_str().unwrap().trim_start_matches("s3://bucket/").to_owned();
    let whole = S3.get(&file);
    S3.put(&file, &whole[..whole.len() - 1]);
    let mut second = job.coordinator("");
    assert_eq!(job.succeeds([&mut second, &mut worker])["tasks_resumed"], HEAD_START - 1);
    second.exits(0, &["a stored outcome is damaged", &file]);
}

#[test]
fn changed_input_is_not_mixed_with_stored_outcomes() {
    let (job, _first, mut worker) = interrupted(Signal::SIGKILL);
    let changed = Reference::new(2);
    S3.put(&format!("{}/wan.csv", job.folder), changed.data);
    let mut second = job.coordinator("");
    second.exits(0, &[]);
    worker.exits(0, &[]);
    assert!(job.read("report.json") == changed.report);
    assert_eq!(scored(&second).len(), score_tasks(&second));
}

/// A job with etcd, whose leader workers reach through a relay.
struct Elected {
    job: Job,
    etcd: Etcd,
    relay: Relay,
    store: Proxy,
    leader: Process,
    worker: Process,
}

impl Elected {
    /// Returns with the head start stored and one task in flight.
    fn start() -> Self {
        let (job, etcd, store) = (Job::new(), Etcd::start(), Proxy::start(Store::Working));
        let relay = Relay::allowing(EARLY_REPORTS, &job.address);
        let worker = Process::start(&mut job.command(&format!("worker --etcd {}", etcd.url)));
        let flags = format!("--etcd {} --lease 4 --advertise {}", etcd.url, relay.address);
        let mut leader = Process::start(job.mine(&job.address, &flags).envs(s3_variables(&store.address)));
        relay.holds(1);
        stores_head_start(&mut leader);
        Self { job, etcd, relay, store, leader, worker }
    }

    fn standby(&self) -> Process {
        let mut standby = Process::start(&mut self.job.mine(&free_address(), &format!("--etcd {}", self.etcd.url)));
        assert_eq!(standby.logs("standing by")["leader"], format!("http://{}", self.relay.address));
        standby
    }
}

#[test]
fn a_standby_takes_over_and_resumes() {
    let mut cluster = Elected::start();
    let mut standby = cluster.standby();
    cluster.leader.kill();
    assert_eq!(cluster.job.succeeds([&mut standby, &mut cluster.worker])["tasks_resumed"], HEAD_START);
    assert_nothing_redone(&cluster.leader, &standby);
}

#[test]
fn a_standby_and_a_late_worker_learn_that_the_job_is_done() {
    let mut cluster = Elected::start();
    let mut standby = cluster.standby();
    cluster.relay.open();
    cluster.job.succeeds([&mut cluster.leader, &mut cluster.worker, &mut standby]);
    assert_eq!(standby.events("stage started").len(), 0);
    let late = |job: &str| cluster.job.command(&format!("worker --wait 1 --etcd {} --job {job}", cluster.etcd.url));
    let (mut same, mut other) = (Process::start(&mut late("default")), Process::start(&mut late("other")));
    same.exits(0, &["the job has ended"]);
    other.exits(3, &["no coordinator for 1 s"]);

    // The mark of that end does not stop the next job of the same name.
    let mut worker = Process::start(&mut cluster.job.command(&format!("worker --etcd {}", cluster.etcd.url)));
    worker.logs("waiting for a coordinator");
    let mut again = cluster.job.coordinator(&format!("--etcd {}", cluster.etcd.url));
    cluster.job.succeeds([&mut again, &mut worker]);
    assert_eq!(scored(&again).len(), score_tasks(&again));
}

#[test]
fn a_deposed_coordinator_cannot_publish() {
    let mut cluster = Elected::start();
    let mut standby = cluster.standby();
    // The leader gets the outcome of its last task, and is kept from publishing only by its write of that.
    let (proposing, controlling) = (1, 1);
    cluster.relay.allow(proposing + score_tasks(&cluster.leader) + controlling - HEAD_START);
    cluster.leader.until("the last stage starts", |leader| leader.log().contains(r#""kind":"profile""#));
    cluster.store.set(Store::Hanging);
    cluster.relay.open();
    until("the write hangs", || cluster.store.requests_hit() > 0);
    cluster.leader.signal(Signal::SIGSTOP);
    cluster.job.succeeds([&mut standby, &mut cluster.worker]);
    let run = format!("{}/run", cluster.job.folder);
    S3.put(&format!("{run}/report.json"), "the successor's");
    runtime().block_on(S3.bucket.delete(&format!("{run}/run.json").into())).unwrap();

    cluster.store.set(Store::Working);
    cluster.leader.signal(Signal::SIGCONT);
    cluster.leader.exits(3, &["was deposed and publishes nothing"]);
    assert_eq!(cluster.job.read("report.json"), "the successor's");
    assert!(!S3.list(&run).contains(&format!("{run}/run.json")));
}

#[test]
fn etcd_may_restart_with_or_without_its_data() {
    let mut cluster = Elected::start();
    let leader = format!("/autogram/default/leader\nhttp://{}\n/autogram/default/workers/", cluster.relay.address);
    for (outage, loses_data) in [(1, false), (2, true)] {
        cluster.etcd.kill();
        let noticed = |leader: &Process| leader.events("etcd is out of reach; trying again").len() >= outage;
        cluster.leader.until("the outage is noticed", noticed);
        cluster.relay.allow(1);
        cluster.relay.holds(1 + outage);
        if loses_data {
            cluster.etcd.lose_data();
        }
        cluster.etcd.restart();
        cluster.leader.until("the outage ends", |leader| leader.events("etcd is back").len() >= outage);
        until("the leader and the worker are listed", || cluster.etcd.contents().starts_with(&leader));
        assert_eq!(cluster.etcd.contents().lines().count(), 4, "etcd holds two pointers and nothing else");
    }
    let mut second = Process::start(&mut cluster.job.command(&format!("worker --etcd {}", cluster.etcd.url)));
    cluster.relay.holds(4);
    cluster.relay.open();
    cluster.job.succeeds([&mut cluster.leader, &mut cluster.worker, &mut second]);
}

#[test]
fn workers_that_are_alive_but_cannot_connect_are_reported() {
    let (job, etcd, nowhere) = (Job::new(), Etcd::start(), free_address());
    let _worker = Process::start(&mut job.command(&format!("worker --etcd {}", etcd.url)));
    until("the worker is listed", || etcd.contents().contains("/workers/"));
    let mut coordinator = job.coordinator(&format!("--etcd {} --advertise {nowhere} --lease 2 --wait 5", etcd.url));
    coordinator.exits(3, &[&format!("no workers for 5 s; etcd lists 1 live worker; check that http://{nowhere} can")]);
}

/// A leader with a short lease and a standby. After `upset` the leader must keep its place for several leases, and finish.
fn outlasts(flags: &str, upset: impl FnOnce()) {
    let job = Job::new();
    let relay = Relay::allowing(EARLY_REPORTS, &job.address);
    let start = |mut command: std::process::Command| Process::start(command.env("AUTOGRAM_ETCD_PASSWORD", "sesame"));
    let mut leader = start(job.mine(&job.address, &format!("{flags} --lease 6 --advertise {}", relay.address)));
    let mut worker = start(job.command(&format!("worker {flags}")));
    relay.holds(1);
    let mut standby = start(job.mine(&free_address(), flags));
    standby.logs("standing by");
    upset();
    std::thread::sleep(std::time::Duration::from_secs(14));
    let mut late = start(job.command(&format!("worker {flags}")));
    relay.holds(2);
    relay.open();
    job.succeeds([&mut leader, &mut worker, &mut late, &mut standby]);
    assert!(standby.events("elected").is_empty());
}

#[test]
fn one_frozen_member_of_three_deposes_nobody() {
    let members = Etcd::members(3);
    let urls: Vec<&str> = members.iter().map(|member| member.url.as_str()).collect();
    outlasts(&format!("--etcd {}", urls.join(",")), || members[0].freeze());
}

#[test]
fn a_new_user_of_etcd_ends_no_job() {
    let keys = crate::sandbox::Sandbox::new();
    let etcd = Etcd::signing_tokens(&keys, "sesame");
    outlasts(&format!("--etcd {} --etcd-user root", etcd.url), || etcd.add_user("other"));
}

//! Wrong secrets, versions and addresses are refused with status 2 and their cause, and right ones work.
//!
//! Status 2 is also the proof of "at once": whatever is tried again ends in status 3.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use autogram_proto::Hello;
use autogram_proto::worker_message::Body;

use super::job::{Job, REFERENCE};
use super::process::{Process, free_address};
use super::relay::{Relay, Rewrite};
use super::services::{Etcd, S3, certificates};
use crate::sandbox::Sandbox;

#[test]
fn a_worker_needs_the_token_and_a_certificate_that_it_trusts() {
    let job = Job::new();
    certificates(&job.sandbox, "tls");
    certificates(&job.sandbox, "foreign");
    job.sandbox.write("token", "right-token\n");
    let mut coordinator = job.coordinator("--token-file token --tls-cert tls/tls.crt --tls-key tls/tls.key");
    let worker = |token: &str, flags: &str| {
        let mut command = job.command(&format!("worker --coordinator https://{} {flags}", job.address));
        Process::start(command.env("AUTOGRAM_TOKEN", token))
    };
    worker("right-tokem", "--tls-ca tls/ca.crt").exits(2, &["wrong token"]);
    worker("", "--tls-ca tls/ca.crt").exits(2, &["a token is needed", "AUTOGRAM_TOKEN"]);
    worker("right-token", "--tls-ca foreign/ca.crt").exits(2, &["certificate", "--tls-ca"]);
    worker("right-token", "--tls-ca tls/ca.crt --tls-name other.test").exits(2, &["other.test", "--tls-name"]);
    job.worker(&job.address).exits(2, &["use https:// if it has TLS"]);
    assert_eq!((coordinator.events("worker refused").len(), coordinator.events("worker joined").len()), (2, 0));
    let mut admitted = worker("right-token", "--tls-ca tls/ca.crt --tls-name autogram.test");
    job.succeeds([&mut coordinator, &mut admitted]);
    assert!(!(coordinator.log() + &admitted.log()).contains("right-tok"));
}

#[test]
fn another_protocol_or_build_is_refused() {
    let job = Job::new();
    let mut coordinator = job.coordinator("");
    let over_tls = format!("worker --coordinator https://{} --tls-ca tls/ca.crt", job.address);
    certificates(&job.sandbox, "tls");
    Process::start(&mut job.command(&over_tls)).exits(2, &["does not speak TLS"]);
    let protocol: Rewrite = |body| match body {
        Body::Hello(hello) => vec![Body::Hello(Hello { protocol: 99, ..hello })],
        other => vec![other],
    };
    let build: Rewrite = |body| match body {
        Body::Hello(hello) => vec![Body::Hello(Hello { build: "0.0.1+old".into(), ..hello })],
        other => vec![other],
    };
    for (rewrite, cause) in [(protocol, "protocol version 99 and the coordinator 1"), (build, "build 0.0.1+old")] {
        job.worker(&Relay::rewriting(&job.address, rewrite).address).exits(2, &[cause, "run the same autogram"]);
        coordinator.until("it says so too", |coordinator| coordinator.log().contains(cause));
    }
}

#[test]
fn a_missing_bucket_and_wrong_keys_are_named() {
    let job = Job::new();
    let data = format!("s3://bucket/{}/wan.csv", job.folder);
    let fails = |arguments: &str, variables: &[(&str, &str)], causes: &[&str]| {
        Process::start(job.command(arguments).envs(variables.iter().copied())).exits(2, causes);
    };
    let missing = "the bucket does not exist";
    fails("mine s3://absent/wan.csv", &[], &["s3://absent/wan.csv", missing]);
    fails(&format!("mine {data} --out s3://absent/run"), &[], &["s3://absent/run", missing]);
    fails(&format!("mine {data} --out s3://absent/run --listen {}", job.address), &[], &[missing]);
    fails("rescore s3://absent/run --out sweep", &[], &[missing]);
    fails("mine s3://bucket/absent.csv", &[], &["s3://bucket/absent.csv", "no such file"]);
    let (wrong_secret, wrong_id) = ([("AWS_SECRET_ACCESS_KEY", "wrong")], [("AWS_ACCESS_KEY_ID", "wrong")]);
    fails(&format!("mine {data}"), &wrong_secret, &[&data, "access was denied", "AWS_SECRET_ACCESS_KEY"]);
    fails(&format!("mine {data} --out s3://bucket/run"), &wrong_id, &["access was denied", "InvalidAccessKeyId"]);

    let mut coordinator = job.coordinator("");
    let mut worker = Process::start(job.command(&format!("worker --coordinator {}", job.address)).envs(wrong_secret));
    coordinator.exits(2, &["access was denied", "on worker"]);
    worker.exits(0, &["the job has failed"]);
    assert_eq!(worker.events("task started").len(), 1);
}

/// A stand-in for a store, which gives one answer to one request and returns that request's head.
fn answer_once(status: &'static str, code: &'static str) -> (String, std::thread::JoinHandle<String>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let server = std::thread::spawn(move || {
        let (mut stream, _) = listener.accept().unwrap();
        let head = BufReader::new(&stream).lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
        let body = format!("<Error><Code>{code}</Code><Message>No.</Message></Error>");
        write!(stream, "HTTP/1.1 {status}\r\ncontent-length: {}\r\n\r\n{body}", body.len()).unwrap();
        head
    });
    (url, server)
}

#[test]
fn gcs_and_azure_take_their_credentials_from_the_environment() {
    let sandbox = Sandbox::new();
    sandbox.write("wan.csv", &REFERENCE.data);
    let google = |url| vec![("GOOGLE_BASE_URL", url), ("GOOGLE_BEARER_TOKEN", "hunter2".into())];
    let azure = |url| {
        let account = ("AZURE_STORAGE_ACCOUNT_NAME", "account".into());
        vec![("AZURE_STORAGE_ENDPOINT", url), account, ("AZURE_STORAGE_SAS_KEY", "sig=hunter2".into())]
    };
    let cases: [(_, &dyn Fn(String) -> Vec<_>, _, _, _); 4] = [
        ("gs", &google, "404 Not Found", "NoSuchBucket", "the bucket does not exist"),
        ("gs", &google, "401 Unauthorized", "AuthenticationRequired", "GOOGLE_APPLICATION_CREDENTIALS"),
        ("az", &azure, "404 Not Found", "ContainerNotFound", "the bucket does not exist"),
        ("az", &azure, "403 Forbidden", "AuthenticationFailed", "AZURE_STORAGE_ACCOUNT_KEY"),
    ];
    for (scheme, variables, status, code, cause) in cases {
        let (url, server) = answer_once(status, code);
        let mut command = sandbox.command(&format!("mine wan.csv --out {scheme}://bucket/run"));
        let mut process = Process::start(command.envs(variables(url)));
        process.exits(2, &[cause]);
        assert!(server.join().unwrap().contains("hunter2") && !process.log().contains("hunter2"));
    }
}

#[test]
fn etcd_may_demand_a_certificate_and_a_password() {
    let job = Job::new();
    certificates(&job.sandbox, "tls");
    certificates(&job.sandbox, "foreign");
    let etcd = Etcd::secured(job.sandbox.path("tls"), "sesame");
    let flags = |authority: &str| {
        let certificate = "--etcd-cert tls/tls.crt --etcd-key tls/tls.key";
        format!("--etcd {} --etcd-user root --etcd-ca {authority}/ca.crt {certificate}", etcd.url)
    };
    let start =
        |mut command: std::process::Command, password| Process::start(command.env("AUTOGRAM_ETCD_PASSWORD", password));
    let worker = |authority| job.command(&format!("worker {}", flags(authority)));
    start(job.mine(&job.address, &flags("tls")), "wrong").exits(2, &["etcd at", "invalid user ID or password"]);
    start(worker("tls"), "wrong").exits(2, &["etcd at", "AUTOGRAM_ETCD_PASSWORD"]);
    start(worker("foreign"), "sesame").exits(2, &["etcd at", "certificate"]);
    let mut coordinator = start(job.mine(&job.address, &flags("tls")), "sesame");
    job.succeeds([&mut start(worker("tls"), "sesame"), &mut coordinator]);
}

#[test]
fn bad_flags_are_refused_before_anything_starts() {
    let job = Job::new();
    job.sandbox.write("wan.csv", &REFERENCE.data);
    job.sandbox.write("empty", "\n");
    let (free, taken) = (free_address(), &S3.address);
    for (arguments, cause) in [
        ("mine wan.csv --listen 0.0.0.0:0".into(), "--insecure"),
        ("mine wan.csv --listen [::]:0".into(), "AUTOGRAM_TOKEN"),
        ("mine wan.csv --listen 7070".into(), "as in 127.0.0.1:7070"),
        (format!("mine wan.csv --listen {taken}"), "in use"),
        (format!("mine wan.csv --listen {free} --token-file empty"), "empty: a token is one line"),
        (format!("mine wan.csv --listen {free} --tls-cert empty --tls-key empty"), "no certificate in PEM"),
        (format!("mine wan.csv --etcd {free}"), "--etcd needs --listen"),
        ("mine wan.csv --out s3://id:secret@bucket/run".into(), "s3://...@bucket/run"),
        ("worker".into(), "--coordinator"),
        (format!("worker --coordinator http://{free} --tls-name a.test"), "without TLS"),
        (format!("worker --etcd http://root:secret@{free}"), "http://...@127.0.0.1"),
        (format!("worker --etcd {free} --job a/b"), "only letters"),
    ] {
        Process::start(&mut job.command(&format!("{arguments} --wait 1"))).exits(2, &[cause]);
    }
}

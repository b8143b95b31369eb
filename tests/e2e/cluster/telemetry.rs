//! Traces and metrics reach a real collector, a dead one does no harm, and logs can be JSON.

use std::net::{TcpListener, TcpStream};

use serde_json::Value;

use super::job::{Job, REFERENCE, score_tasks};
use super::process::{Process, free_address, until};
use super::relay::Relay;
use super::services::tool;
use crate::sandbox::{Ran, Sandbox};

const COUNTERS: [&str; 6] = ["tasks", "task_seconds", "points_scored", "bytes_read", "retries", "tasks_resumed"];

struct Span {
    service: String,
    trace: String,
    parent: String,
    id: String,
    name: String,
}

/// The spans that the collector has printed in full.
fn spans(log: &str) -> Vec<Span> {
    let field =
        |text: &str, label: &str| Some(text.split_once(label)?.1.split_once('\n')?.0.trim_matches([' ', ':']).into());
    let batches = log.split("ResourceSpans #").skip(1);
    let printed = batches.flat_map(|batch| batch.split("\nSpan #").skip(1).map(move |span| (batch, span)));
    let spans = printed.filter_map(|(batch, span)| {
        Some(Span {
            service: field(batch, "service.name")?,
            trace: field(span, "Trace ID")?,
            parent: field(span, "Parent ID")?,
            id: field(span, "  ID  ")?,
            name: field(span, "  Name  ")?,
        })
    });
    spans.collect()
}

#[test]
fn a_collector_gets_one_trace_from_both_sides_and_the_metrics() {
    let (job, grpc, http) = (Job::new(), free_address(), free_address());
    let flags = "start --exporter blackhole --debug-log traces --debug-log metrics --debug-log-verbosity detailed";
    let endpoints = ["--otlp-grpc-endpoint", &grpc, "--otlp-http-endpoint", &http];
    let mut collector = Process::start(tool("rotel-agent").args(flags.split(' ')).args(endpoints));
    until("the collector starts", || TcpStream::connect(&grpc).and(TcpStream::connect(&http)).is_ok());
    let start = |mut command: std::process::Command, service, protocol, address| {
        command.env("OTEL_EXPORTER_OTLP_ENDPOINT", format!("http://{address}")).env("OTEL_SERVICE_NAME", service);
        // The specification ignores a name's case, and takes a timeout of zero for none.
        command.env("OTEL_TRACES_EXPORTER", "OTLP").env("OTEL_EXPORTER_OTLP_TIMEOUT", "0");
        Process::start(command.env("OTEL_EXPORTER_OTLP_PROTOCOL", protocol))
    };
    let mut coordinator = start(job.mine(&job.address, ""), "the-coordinator", "grpc", &grpc);
    // One worker is lost, so that there is a retry to count.
    let relay = Relay::allowing(0, &job.address);
    let mut victim = job.worker(&relay.address);
    relay.holds(1);
    victim.kill();
    let worker = job.command(&format!("worker --coordinator {}", job.address));
    job.succeeds([&mut start(worker, "the-worker", "http/protobuf", &http), &mut coordinator]);

    let tasks = score_tasks(&coordinator);
    let named = |log: &str, name: &str| spans(log).into_iter().filter(|span| span.name == name).collect::<Vec<_>>();
    collector.until("everything has arrived", |collector| {
        let log = collector.log();
        let counted = COUNTERS.iter().all(|counter| log.contains(&format!("Name: autogram.{counter}\n")));
        counted && named(&log, "job").len() == 1 && named(&log, "score task").len() == tasks
    });
    let log = collector.log();
    let (root, stage) = (named(&log, "job").remove(0), named(&log, "score stage").remove(0));
    assert!(spans(&log).iter().all(|span| span.trace == root.trace));
    assert_eq!((stage.service.as_str(), &stage.parent), ("Str(the-coordinator)", &root.id));
    for task in named(&log, "score task") {
        assert_eq!((task.service.as_str(), &task.parent), ("Str(the-worker)", &stage.id));
    }
}

#[test]
fn a_job_does_not_wait_for_a_collector_that_never_answers() {
    let sandbox = Sandbox::new();
    sandbox.write("wan.csv", &REFERENCE.data);
    for protocol in ["grpc", "http/protobuf"] {
        let collector = TcpListener::bind("127.0.0.1:0").unwrap();
        let mut command = sandbox.command("mine wan.csv --out run");
        command.env("OTEL_EXPORTER_OTLP_ENDPOINT", format!("http://{}", collector.local_addr().unwrap()));
        command.env("OTEL_EXPORTER_OTLP_PROTOCOL", protocol).env("OTEL_BSP_SCHEDULE_DELAY", "1");
        // Each export would wait an hour for its answer.
        command.envs(["TRACES", "METRICS"].map(|signal| (format!("OTEL_EXPORTER_OTLP_{signal}_TIMEOUT"), "3600000")));
        Process::start(&mut command).exits(0, &[]);
        assert!(sandbox.read("run/report.json") == REFERENCE.report);
        collector.set_nonblocking(true).unwrap();
        assert!(collector.accept().is_ok(), "nothing was exported over {protocol}");
    }
}

#[test]
fn with_json_logs_every_line_of_standard_error_is_a_record() {
    let sandbox = Sandbox::new();
    sandbox.write("wan.csv", &REFERENCE.data);
    for (data, last_level) in [("wan.csv", "INFO"), ("absent.csv", "ERROR")] {
        let ran = Ran::of(sandbox.command(&format!("mine {data}")).env("AUTOGRAM_LOG_FORMAT", "json"));
        let records: Vec<Value> = ran.stderr.lines().map(|line| serde_json::from_str(line).expect(line)).collect();
        assert!(records.iter().all(|record| record["timestamp"].is_string() && record["message"].is_string()));
        assert_eq!(records.last().unwrap()["level"], last_level);
    }
}

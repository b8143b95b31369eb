//! Servers that fail for a while, for good, or in part.

use std::sync::{Arc, Mutex};

use itertools::Itertools;
use serde_json::{Value, json};

use super::servers::{asked_range, scripted};
use crate::cluster::process::{Process, free_address, until};
use crate::sandbox::{Sandbox, core};

const PERIOD: &str = "--match up --since 1774051001 --until 1774051400";
/// It asks for no pause, so that the tests need not wait.
const TIMEOUT: &str = "504 Gateway Timeout\r\nretry-after: 0";

/// A gauge and its two parts, with a sample on each second.
fn answer(request: &str) -> Value {
    let Some((since, until)) = asked_range(request) else { return json!({"data": {}}) };
    let series = |name: &str, value: fn(i64) -> i64| {
        let values = (since.ceil() as i64..=until as i64).map(|time| json!([time, value(time % 100_003).to_string()]));
        json!({"metric": {"__name__": name}, "values": values.collect_vec()})
    };
    let result = [
        series("busy", |time| 100 + time * time % 97),
        series("idle", |time| 200 + time * time % 89),
        series("workers", |time| 300 + time * time % 97 + time * time % 89),
    ];
    json!({"status": "success", "data": {"resultType": "matrix", "result": result}})
}

#[derive(Default)]
struct Script {
    /// How many of the next requests fail.
    failures: usize,
    /// The seconds that each request asked for, or 0 for metadata.
    spans: Vec<f64>,
}

/// A server that answers with `fail` as its script says.
fn server(fail: fn(Value) -> (String, String)) -> (String, Arc<Mutex<Script>>) {
    let script = Arc::new(Mutex::new(Script::default()));
    let shared = Arc::clone(&script);
    let address = scripted(move |request| {
        let mut script = shared.lock().unwrap();
        script.spans.push(asked_range(request).map_or(0.0, |(since, until)| until - since));
        if script.failures == 0 {
            return ("200 OK".into(), answer(request).to_string());
        }
        script.failures -= 1;
        fail(answer(request))
    });
    (format!("--prometheus http://{address}"), script)
}

#[test]
fn mining_waits_out_an_outage_and_does_not_blame_the_selector_for_a_lasting_one() {
    let (sandbox, (source, script)) = (Sandbox::new(), server(|_| (TIMEOUT.into(), String::new())));
    let sound = sandbox.mine(&format!("{source} {PERIOD}"));
    assert_eq!(core(&sound, &["equality"]).len(), 1);
    for failures in [1, 8, 19] {
        *script.lock().unwrap() = Script { failures, spans: Vec::new() };
        let said = sandbox.ok(&format!("mine {source} {PERIOD} --out run")).stderr;
        assert_eq!(sandbox.json("run/report.json"), sound);
        assert!(script.lock().unwrap().spans.len() <= failures + 10);
        assert_eq!(said.contains("504 Gateway Timeout"), failures > 1, "{said}");
    }
    *script.lock().unwrap() = Script { failures: usize::MAX, spans: Vec::new() };
    let ran = sandbox.run(&format!("mine {source} {PERIOD}"));
    assert!(ran.status == Some(3) && ran.stderr.contains("504") && !ran.stderr.contains("--match"), "{}", ran.stderr);
    assert_eq!(script.lock().unwrap().spans.len(), 20);
}

#[test]
fn a_watch_names_an_outage_and_then_asks_as_it_did_before() {
    let (sandbox, (source, script)) = (Sandbox::new(), server(|_| (TIMEOUT.into(), String::new())));
    sandbox.mine(&format!("{source} {PERIOD}"));
    let command = format!("watch run {source} --listen {} --delay 1s --json", free_address());
    let mut watcher = Process::start(&mut sandbox.command(&command));
    watcher.until("a verdict comes", |watcher| watcher.log().contains(r#""verdict":"ok""#));
    script.lock().unwrap().failures = 12;
    watcher.until("the outage ends", |watcher| watcher.log().contains("The server answers again"));
    assert!(watcher.log().contains("504 Gateway Timeout"));

    let verdicts = || watcher.log().matches(r#""verdict":"ok""#).count();
    let before = verdicts();
    script.lock().unwrap().spans.clear();
    until("more verdicts come", || verdicts() >= before + 12);
    // Two requests a step is the usual rate.
    let spans = script.lock().unwrap().spans.clone();
    assert!(spans.len() <= 3 * (verdicts() - before) && spans.iter().all(|span| *span >= 0.5), "{spans:?}");
    assert!(!watcher.log().contains("ungraded"), "{}", watcher.log());
}

#[test]
fn a_partial_answer_is_asked_for_again_and_named_if_it_lasts() {
    fn partial(mut answer: Value, key: &str, mark: Value) -> (String, String) {
        answer["data"]["result"].as_array_mut().map(Vec::pop);
        answer[key] = mark;
        ("200 OK".into(), answer.to_string())
    }
    let thanos = server(|answer| partial(answer, "warnings", json!(["no store answers"])));
    let victoria_metrics = server(|answer| partial(answer, "isPartial", json!(true)));
    for (source, script) in [thanos, victoria_metrics] {
        let (sandbox, command) = (Sandbox::new(), format!("induce {source} {PERIOD}"));
        script.lock().unwrap().failures = 2;
        let said = sandbox.ok(&command).stderr;
        assert!(said.contains("Fetched 1,200 samples") && !said.contains("Warning"), "{said}");
        script.lock().unwrap().failures = 5;
        let said = sandbox.ok(&command).stderr;
        assert!(said.contains("partial answers from 2026-03-20T23:56:41Z to 2026-03-20T23:57:40.999Z"), "{said}");
    }
}

#[test]
fn a_refusal_is_given_in_the_servers_words_with_what_to_do() {
    let refusals = [
        ("401 Unauthorized", "no org id", "X-Scope-OrgID"),
        ("403 Forbidden", "Missing Authentication Token", "aws-sigv4-proxy"),
        ("400 Bad Request", "=~ is an unsupported matchtype for __name__", "once for each metric"),
        ("422 Unprocessable Entity", "too many series", "narrower --match"),
    ];
    for (status, words, advice) in refusals {
        let address = scripted(move |_| (status.into(), words.into()));
        Sandbox::new().refused(&format!("mine --prometheus http://{address} {PERIOD}"), &[words, advice]);
    }
}

#[test]
fn a_label_that_is_too_long_is_named_with_its_server_and_a_remedy() {
    let (source, script) = server(|mut answer| {
        answer.pointer_mut("/data/result/0/metric").into_iter().for_each(|own| own["note"] = "n".repeat(4500).into());
        ("200 OK".into(), answer.to_string())
    });
    script.lock().unwrap().failures = usize::MAX;
    let (sandbox, command) = (Sandbox::new(), format!("mine {source} {PERIOD}"));
    sandbox.refused(&command, &["error: http://127.0.0.1", r#"its label "note" with --ignore-column"#]);
    assert!(sandbox.ok(&format!("{command} --ignore-column note")).stdout.contains("workers == busy + idle"));
    assert!(!sandbox.ok(&format!("{command} --where note=note --ignore-column note")).stdout.contains("idle"));
}

#[test]
fn a_watch_says_why_samples_are_missing() {
    fn late(mut answer: Value) -> String {
        let stored = chrono::Utc::now().timestamp() - 7;
        for series in answer["data"]["result"].as_array_mut().into_iter().flatten() {
            series["values"].as_array_mut().unwrap().retain(|sample| sample[0].as_i64() < Some(stored));
        }
        answer.to_string()
    }
    let slow = server(|answer| ("200 OK".into(), late(answer)));
    let skewed = server(|answer| {
        let date = (chrono::Utc::now() - chrono::Duration::seconds(7)).format("%a, %d %b %Y %T GMT");
        (format!("200 OK\r\ndate: {date}"), late(answer))
    });
    for ((source, script), cause) in [(slow, "samples reached the server too late"), (skewed, "the server's clock is")]
    {
        let sandbox = Sandbox::new();
        sandbox.mine(&format!("{source} {PERIOD}"));
        script.lock().unwrap().failures = usize::MAX;
        let command = format!("watch run {source} --listen {} --delay 1s", free_address());
        Process::start(&mut sandbox.command(&command)).until(cause, |watcher| watcher.log().contains(cause));
    }
}

//! `watch` beside a real Prometheus, set up as docs/prometheus.md says.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use itertools::Itertools;
use nix::sys::signal::Signal;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

use super::servers::{get, prometheus, samples, scripted, until_served};
use crate::cluster::process::{Process, free_address, until};
use crate::cluster::services::{output, tool};
use crate::sandbox::Sandbox;

const PAGE: &str = include_str!("../../../docs/prometheus.md");

/// Three ports whose packets are counted by three counters that agree, until one of them goes wrong.
fn exporter(is_wrong: Arc<AtomicBool>, takes: Duration) -> String {
    let (mut random, mut totals) = (ChaCha8Rng::seed_from_u64(1), [[0; 3]; 3]);
    scripted(move |_| {
        std::thread::sleep(takes);
        let mut text = String::new();
        for (port, totals) in totals.iter_mut().enumerate() {
            let packets = random.random_range(100..900);
            let counted = if port == 1 && is_wrong.load(Ordering::Relaxed) { packets / 2 } else { packets };
            for (name, total, more) in
                itertools::izip!(["accepted", "queued", "sent"], totals, [counted, packets, packets])
            {
                *total += more;
                text += &format!("{name}_total{{port=\"p{port}\"}} {total}\n");
            }
        }
        ("200 OK".into(), text)
    })
}

/// The value of one series of `watch`.
fn metric(address: &str, series: &str) -> f64 {
    let text = get(&format!("http://{address}/metrics"));
    text.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok()).unwrap_or(f64::NAN)
}

#[test]
fn a_wrong_counter_is_one_incident_and_an_alert_and_the_watch_outlives_the_server() {
    let (sandbox, server, listen, is_wrong) =
        (Sandbox::new(), free_address(), free_address(), Arc::new(AtomicBool::new(false)));
    let blocks = PAGE.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap().1);
    let blocks = blocks.map(|block| block.replace("localhost:9090", &server).replace("127.0.0.1:9464", &listen));
    let [mine, watch, config] =
        blocks.map(|block| block.trim_start_matches("autogram ").to_owned()).collect_array().unwrap();
    let node = format!(
        "  - {{job_name: node, static_configs: [targets: ['{}']]}}",
        exporter(Arc::clone(&is_wrong), Duration::ZERO)
    );
    sandbox.write(
        "prometheus.yml",
        format!("global: {{scrape_interval: 250ms, evaluation_interval: 250ms}}\n{config}{node}"),
    );
    sandbox.write("alerts.yml", include_str!("../../../deploy/alerts.yml"));
    output(tool("promtool").args(["check", "config", "prometheus.yml"]).current_dir(sandbox.path("")));
    let mut source = prometheus(&sandbox, &server, &[]);
    let query = |query: &str| format!("http://{server}/api/v1/query?query={query}");
    until_served(&query("count_over_time(sent_total[1h])>60"), "port");
    sandbox.ok(&mine);

    let mut watcher = Process::start(&mut sandbox.command(&format!("{watch} --delay 1s --json")));
    let oks = || metric(&listen, r#"autogram_snapshots_total{verdict="ok"}"#);
    let more_are_ok = || {
        let before = oks().max(0.0);
        until("more snapshots are ok", || oks() > before + 15.0);
    };
    more_are_ok();
    assert_eq!(
        (metric(&listen, "autogram_incidents_total"), get(&format!("http://{listen}/healthz"))),
        (0.0, "running\n".into())
    );

    is_wrong.store(true, Ordering::Relaxed);
    until_served(&query(r#"ALERTS{alertname="AutogramIncident",alertstate="firing"}"#), "accepted_total");
    sandbox.write("metrics.txt", get(&format!("http://{listen}/metrics")));
    output(
        tool("promtool").args(["check", "metrics"]).stdin(std::fs::File::open(sandbox.path("metrics.txt")).unwrap()),
    );
    assert!(get(&format!("http://{listen}/")).contains("1 incident in"));
    is_wrong.store(false, Ordering::Relaxed);
    watcher.until("the incident closes", |watcher| watcher.log().contains("Incident 1 closed"));
    assert_eq!(metric(&listen, "autogram_open_incidents"), 0.0);

    source.signal(Signal::SIGTERM);
    source.exits(0, &[]);
    until("the watch is blind", || {
        metric(&listen, r#"autogram_verdict{verdict="ok"}"#) + metric(&listen, "autogram_source_up") == 0.0
    });
    let _source = prometheus(&sandbox, &server, &[]);
    more_are_ok();

    let loaded = || metric(&listen, "autogram_run_loaded_timestamp_seconds");
    let before = loaded();
    sandbox.ok(&mine);
    until("the new run is taken up", || loaded() > before);
    more_are_ok();
    assert_eq!(metric(&listen, "autogram_incidents_total"), 1.0);
    watcher.signal(Signal::SIGTERM);
    watcher.exits(0, &["Incident 1 opened", "cannot be reached", "The server answers again", "Stopped"]);

    // No snapshot is judged twice or skipped, the server's absence included.
    let verdicts = watcher.log().lines().filter_map(|line| serde_json::from_str::<Value>(line).ok()).collect_vec();
    let times =
        verdicts.iter().map(|verdict| chrono::DateTime::parse_from_rfc3339(verdict["time"].as_str().unwrap()).unwrap());
    assert!(times.tuple_windows().all(|(a, b)| (1..500).contains(&(b - a).num_milliseconds())));
    assert!(verdicts.iter().any(|verdict| verdict["verdict"] == "ungraded"));
}

#[test]
fn a_watch_may_wait_for_its_run_but_not_for_a_right_token() {
    let (sandbox, listen) = (Sandbox::new(), free_address());
    let command = format!(
        "watch run --prometheus http://{} --listen {listen}",
        scripted(|_| ("403 Forbidden".into(), String::new()))
    );
    sandbox.refused(&command, &["no report.json"]);
    let mut watcher = Process::start(&mut sandbox.command(&format!("{command} --wait-for-run")));
    until_served(&format!("http://{listen}/metrics"), r#"autogram_verdict{verdict="ungraded"} 1"#);
    sandbox.ok("simulate wan --routers 3 --snapshots 60 --out wan.csv");
    sandbox.mine("wan.csv");
    watcher.exits(2, &["Waiting for a run", "access was denied"]);
}

#[test]
fn an_edited_rules_file_is_taken_up_and_a_broken_one_is_not() {
    let (sandbox, listen) = (Sandbox::new(), free_address());
    let server = scripted(|request| {
        ("200 OK".into(), if request.starts_with("POST") { samples(request) } else { String::new() })
    });
    sandbox.ok(&format!("mine --prometheus http://{server} --match up --since 5m --out run"));
    let (command, metrics) = (
        format!("watch run --prometheus http://{server} --listen {listen} --delay 1s --rules rules.yaml"),
        format!("http://{listen}/metrics"),
    );
    let edit = |text: &str| {
        sandbox.write("draft", text);
        std::fs::rename(sandbox.path("draft"), sandbox.path("rules.yaml")).unwrap();
    };
    let broken = "format: 1\nrules:\n  - rule: asked <=\n";
    edit(broken);
    sandbox.refused(&command, &["rules.yaml", "line 3"]);

    edit("format: 1\nrules:\n  - {rule: rate(asked) < 0, within: 0}\n");
    let mut watcher = Process::start(&mut sandbox.command(&command));
    until_served(&metrics, r#"autogram_verdict{verdict="violation"} 1"#);
    edit(broken);
    until_served(&metrics, "autogram_outdated 1");
    let violations = || metric(&listen, r#"autogram_snapshots_total{verdict="violation"}"#);
    let before = violations();
    until("the earlier rule still pages", || violations() > before + 1.0);

    edit(&sandbox.read("run/rules.yaml"));
    until_served(&metrics, r#"autogram_verdict{verdict="ok"} 1"#);
    assert_eq!(metric(&listen, "autogram_outdated"), 0.0);
    watcher.signal(Signal::SIGTERM);
    watcher.exits(0, &["keeping the earlier rules file", "line 3", "Took up the rules"]);
    assert_eq!(watcher.log().matches("keeping the earlier").count(), 1);
}

#[test]
fn every_snapshot_of_a_slow_exporter_is_graded_whenever_the_watch_began() {
    let (sandbox, server) = (Sandbox::new(), free_address());
    let target = exporter(Arc::default(), Duration::from_millis(1400));
    let job = format!("{{job_name: slow, static_configs: [targets: ['{target}']]}}");
    sandbox.write("prometheus.yml", format!("global: {{scrape_interval: 2s}}\nscrape_configs: [{job}]"));
    let _source = prometheus(&sandbox, &server, &[]);
    until_served(&format!("http://{server}/api/v1/query?query=count_over_time(sent_total[1h])>14"), "port");
    sandbox.ok(&format!(r#"mine --prometheus http://{server} --match '{{port=~".+"}}' --since 1h --out run"#));
    let watchers = [(); 3].map(|()| {
        std::thread::sleep(Duration::from_millis(330));
        // The port is the system's choice, on every address.
        Process::start(
            &mut sandbox.command(&format!("watch run --prometheus http://{server} --listen :0 --delay 200ms --json")),
        )
    });
    for mut watcher in watchers {
        let verdicts = |watcher: &Process| {
            watcher.log().lines().filter_map(|line| serde_json::from_str::<Value>(line).ok()).collect_vec()
        };
        watcher.until("six verdicts", |watcher| verdicts(watcher).len() >= 6);
        assert!(verdicts(&watcher).iter().all(|verdict| verdict["coverage"] == 1.0), "{}", watcher.log());
        let log = watcher.log();
        let port = log.lines().find(|line| line.starts_with("Serving on")).unwrap().rsplit(':').next().unwrap();
        assert_eq!(get(&format!("http://127.0.0.1:{port}/healthz")), "running\n");
    }
}

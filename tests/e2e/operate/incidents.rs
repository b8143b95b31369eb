//! One fault is one incident, with its place.

use autogram::Run;
use autogram_kernel::Block;
use autogram_monitor::{Checker, News};
use itertools::Itertools;
use serde_json::{Value, json};

use super::data::mined_wan;
use super::routers::{Fault, alarms, mined};
use crate::sandbox::Sandbox;

/// For each incident, its first and last snapshot and its place there.
fn incidents(verdicts: &[Value]) -> Vec<Value> {
    let runs = verdicts.chunk_by(|a, b| a["incident"] == b["incident"]);
    runs.map(|run| json!([run[0]["snapshot"], run[run.len() - 1]["snapshot"], run[run.len() / 2]["place"]])).collect()
}

#[test]
fn a_lossy_cable_a_wrong_counter_and_a_dropping_router_are_told_apart() {
    let sandbox = mined(0);
    let found =
        alarms(&sandbox, 0, &[(Fault::Cable(0.2), 10..30), (Fault::Counter, 55..75), (Fault::Router, 100..120)]);
    let [cable, counter, router] = &incidents(&found)[..] else { panic!("{:?}", incidents(&found)) };
    assert_eq!(*cable, json!([11, 30, {"kind": "link", "ends": ["r1 out", "r2 in"], "losing": true}]));
    assert_eq!(*counter, json!([56, 75, {"kind": "variable", "name": r#"received_total{device="r2",port="in"}"#}]));
    assert_eq!((&router[0], &router[1]), (&json!(101), &json!(120)));
    assert!(router[2].to_string().contains("r3"), "{router}");

    let text = sandbox.run("check run new.csv").stdout;
    assert_eq!([text.matches("VIOLATION, 20 snapshots").count(), text.matches("  ok, ").count()], [3, 4], "{text}");
    assert!(
        text.contains("The link between r1 out and r2 in is losing traffic") && text.contains("off by -20%"),
        "{text}"
    );
}

#[test]
fn two_faults_at_once_are_two_incidents() {
    let found = alarms(&mined(0), 0, &[(Fault::Cable(0.2), 10..60), (Fault::Router, 30..80)]);
    let ids = |verdict: &Value| {
        verdict["violations"]
            .as_array()
            .unwrap()
            .iter()
            .map(|own| own["incident"].as_u64().unwrap())
            .sorted()
            .dedup()
            .collect_vec()
    };
    assert_eq!(found.iter().map(ids).dedup().collect_vec(), [vec![1], vec![1, 2], vec![2]]);
}

#[test]
fn a_count_that_only_comes_late_is_no_violation_but_one_poll_of_loss_is() {
    let sandbox = mined(0);
    assert_eq!(alarms(&sandbox, 0, &[(Fault::LateReading, 62..63)]), [Value::Null; 0]);
    assert_eq!(alarms(&sandbox, 0, &[(Fault::Cable(0.1), 62..63)]).len(), 1);
}

#[test]
fn a_loss_within_the_noise_of_one_snapshot_is_caught_when_it_lasts() {
    let sandbox = mined(8);
    assert_eq!(alarms(&sandbox, 8, &[]), [Value::Null; 0]);
    let found = alarms(&sandbox, 8, &[(Fault::Cable(0.06), 40..140)]);
    let lasting = found.iter().filter(|verdict| verdict["violations"][0]["lasting"] == true).count();
    assert!(
        found.len() > 40 && 2 * lasting > found.len() && incidents(&found).len() == 1,
        "{lasting} of {}",
        found.len()
    );
}

#[test]
fn a_small_shift_of_all_bindings_adds_up() {
    let sandbox = Sandbox::new();
    let later = mined_wan(&sandbox, 14, 700, 60);
    later.scaled(0.97, |name| name.starts_with("demand")).write(&sandbox, "new.csv");
    let found = sandbox.verdicts("new.csv --quiet");
    assert!(found.len() > 30 && found[0]["snapshot"].as_u64() < Some(20), "{}", found.len());
    assert!(found.iter().any(|verdict| verdict["violations"][0]["lasting"] == true));
    assert!(sandbox.run("check run new.csv").stdout.contains("All of demand seems off"));
}

#[test]
fn snapshots_give_the_same_news_one_at_a_time_as_in_blocks() {
    let sandbox = Sandbox::new();
    let later = mined_wan(&sandbox, 6, 300, 150);
    let busiest = later.busiest("_sent_to_");
    let columns = later.scaled(1.07, |name| name == busiest).scaled(0.96, |name| name.starts_with("demand")).columns;
    let series = columns.into_iter().sorted_by(|a, b| a.0.cmp(&b.0)).map(|column| column.1).collect_vec();
    let run = Run::open(sandbox.path("run").to_str().unwrap()).unwrap();
    let grounding = &run.findings().unwrap().scored.space.grounding;
    let reading = Default::default();
    let [single, whole] = [true, false].map(|singly| {
        let (mut checker, mut news) =
            (Checker::new(grounding, run.levels().unwrap(), &grounding.catalog, &reading, 0.0).unwrap(), Vec::new());
        let mut tell = |new| {
            news.push(match new {
                News::Verdict(verdict) => format!("{verdict:?}"),
                News::Incident(incident) => format!("{incident:?}"),
                News::Notice(notice) => format!("{notice:?}"),
            })
        };
        let times = (0..150).collect_vec();
        for block in Block::cut(&series) {
            let times = &times[64 * block.index..][..block.len];
            if !singly {
                checker.push(&block, times, &mut tell);
                continue;
            }
            for (at, time) in times.iter().enumerate() {
                checker.push_one(&block.rows.iter().map(|row| row[at]).collect_vec(), *time, &mut tell);
            }
        }
        checker.finish(&mut tell);
        news
    });
    assert!(single == whole && single.iter().any(|news| news.starts_with("Incident")));
}

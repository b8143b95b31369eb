//! What an earlier release stored still opens whole. `tests/formats/N` holds runs in format N, with what
//! the release that mined them printed. Nothing in it is ever regenerated.

use serde_json::Value;

use crate::sandbox::{Ran, Sandbox};

const FORMATS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/formats");
const FORMAT_1: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/formats/1");

/// Each accepted rule's text and figures. Its status may improve from release to release.
fn accepted(report: &Value) -> Vec<String> {
    let fields = ["id", "rule", "kind", "tolerance", "hold_rate", "lower_bound", "offset", "points", "snapshots"];
    let rules = report["invariants"].as_array().unwrap().iter();
    let mut rules: Vec<_> = rules.map(|rule| fields.map(|field| rule[field].to_string()).join(" ")).collect();
    rules.sort();
    rules
}

#[test]
fn a_format_1_run_opens_whole() {
    let (sandbox, run) = (Sandbox::new(), format!("'{FORMAT_1}/run'"));
    let stored = sandbox.json(&format!("{FORMAT_1}/run/report.json"));
    sandbox.ok(&format!("rescore {run} --out sweep"));
    let again = sandbox.json("sweep/ceiling-0.05_min-hold-0.5_confidence-0.99/report.json");
    assert_eq!(accepted(&again), accepted(&stored));
    assert_eq!(again["known"]["recall"], stored["known"]["recall"]);

    let first = &stored["invariants"][0];
    let explained = sandbox.ok(&format!("explain {run} {}", first["id"])).stdout;
    assert!(explained.contains(first["rule"].as_str().unwrap()), "{explained}");
    assert!(sandbox.ok(&format!("export {run} --format sql")).stdout.contains("SELECT"));
    assert!(sandbox.ok(&format!("check {run} '{FORMAT_1}/wan.csv' --json")).stdout.contains("\"ok\":true"));
}

/// Whether two values are the same, but for fields that were added.
fn has_all_of(now: &Value, then: &Value) -> bool {
    match (now, then) {
        (Value::Object(now), Value::Object(then)) => {
            then.iter().all(|(key, old)| now.get(key).is_some_and(|new| has_all_of(new, old)))
        }
        (Value::Array(now), Value::Array(then)) => {
            now.len() == then.len() && now.iter().zip(then).all(|(new, old)| has_all_of(new, old))
        }
        _ => now == then,
    }
}

/// The lines, but for those with the limit on a shift, which is migrated to a ladder of windows, and those
/// that start a group of exported rules.
fn without_shifts(text: &str) -> Vec<&str> {
    let mut is_shift = false;
    let lines = text.lines().filter(|line| {
        is_shift = line.ends_with("alert: AutogramShift") || (is_shift && !line.starts_with("    labels:"));
        !(line.is_empty()
            || ["Alarm, all bindings", "- name: autogram", "  rules:"].iter().any(|start| line.starts_with(start))
            || (is_shift && line.starts_with("      ")))
    });
    lines.collect()
}

const CASES: [&str; 6] = ["1/counters", "1/guards", "1/level3", "1/known", "2/proposals", "3/windows"];

/// Format 1's SQL for counters is left out, since its release gave wrong rates.
#[test]
fn stored_runs_give_the_verdicts_explanations_and_exports_of_their_release() {
    let sandbox = Sandbox::new();
    for case in CASES {
        let folder = format!("{FORMATS}/{case}");
        for transcript in sandbox.read(&format!("{folder}/expected.txt")).split("$ autogram ").skip(1) {
            let (command, expected) = transcript.split_once('\n').unwrap();
            let ran = Ran::of(sandbox.command(command).current_dir(&folder));
            if command.ends_with("--json") {
                let [now, then] = [&ran.stdout, expected].map(|text| {
                    Value::Array(serde_json::Deserializer::from_str(text).into_iter().map(Result::unwrap).collect())
                });
                assert!(has_all_of(&now, &then), "{case}: {command}\n{now}\n{then}");
            } else {
                assert_eq!(without_shifts(&ran.stdout), without_shifts(expected), "{case}: {command}\n{}", ran.stderr);
            }
        }
    }
}

#[test]
fn stored_runs_are_rescored_to_the_figures_of_their_release() {
    let sandbox = Sandbox::new();
    for case in CASES {
        sandbox.ok(&format!("rescore '{FORMATS}/{case}/run' --out sweep --ceiling 0.02 --min-hold 0.6"));
        let now = sandbox.json("sweep/ceiling-0.02_min-hold-0.6_confidence-0.99/report.json");
        let then = sandbox.json(&format!("{FORMATS}/{case}/rescored.json"));
        assert_eq!(accepted(&now), accepted(&then), "{case}");
        assert_eq!(now["known"]["recall"], then["known"]["recall"], "{case}");
    }
}

#[test]
fn check_and_export_need_no_evidence_and_damage_is_named() {
    let sandbox = Sandbox::new();
    sandbox.ok("simulate wan --routers 4 --snapshots 60 --out wan.csv");
    sandbox.mine("wan.csv");
    for file in ["evidence.bin", "names.bin"] {
        let mut bytes = std::fs::read(sandbox.path(&format!("run/{file}"))).unwrap();
        bytes.truncate(bytes.len() - 2);
        sandbox.write(&format!("run/{file}"), bytes);
        sandbox.refused("rescore run --out sweep", &[file, "damaged"]);
        if file == "evidence.bin" {
            assert!(sandbox.ok("check run wan.csv").stdout.contains("ok"));
            assert!(sandbox.ok("export run --format sql").stdout.contains("SELECT"));
        }
    }
}

#[test]
fn a_format_1_grammar_and_known_file_still_mine() {
    let report = Sandbox::new()
        .mine(&format!("'{FORMAT_1}/wan.csv' --grammar '{FORMAT_1}/run/grammar.json' --known '{FORMAT_1}/known.txt' --annotations '{FORMAT_1}/tags.csv'"));
    assert_eq!((&report["known"]["recall"], &report["data"]["unplaced"]), (&1.0.into(), &Value::Array(Vec::new())));
}

#[test]
fn a_later_format_is_refused_by_number() {
    let sandbox = Sandbox::new();
    sandbox.write("run/report.json", r#"{"format": 2}"#);
    sandbox.refused("rescore run --out sweep", &["report.json", "has format 2"]);
    sandbox.write("run/report.json", sandbox.read(&format!("{FORMAT_1}/run/report.json")));
    sandbox.write("run/evidence.bin", b"autogram evidence\n\x04\0\0\0");
    sandbox.refused("rescore run --out sweep", &["evidence.bin", "has format 4"]);
}

#[test]
fn the_grammar_in_the_docs_is_valid() {
    let page = include_str!("../../../docs/grammar.md");
    let sandbox = Sandbox::new();
    sandbox.write("grammar.json", page.split("```json").nth(1).unwrap().split("```").next().unwrap());
    sandbox.ok("simulate wan --snapshots 100 --out wan.parquet");
    let report = sandbox.mine("wan.parquet --grammar grammar.json");
    assert!(super::equations(&report).contains(&super::WAN_LAWS[0]));
    let schema: Value = serde_json::from_str(&sandbox.ok("schema").stdout).unwrap();
    assert_eq!(schema["required"], serde_json::json!(["format", "signals", "scopes"]));
}

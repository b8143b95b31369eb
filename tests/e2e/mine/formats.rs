//! What an earlier release stored still opens whole. `tests/formats/N` is a run in format N, and is
//! never regenerated.

use serde_json::Value;

use crate::sandbox::Sandbox;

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
    sandbox.write("run/evidence.bin", b"autogram evidence\n\x02\0\0\0");
    sandbox.refused("rescore run --out sweep", &["evidence.bin", "has format 2"]);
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

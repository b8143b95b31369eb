//! `autogram calibrate`, and `mine --calibrate`.

use serde_json::{Value, json};

use crate::sandbox::{Sandbox, core};

const DEFAULTS: &str = "--ceiling 0.05 --min-hold 0.5 --confidence 0.99";

fn calibrated(arguments: &str) -> Value {
    serde_json::from_str(&Sandbox::new().ok(&format!("calibrate --json {arguments}")).stdout).unwrap()
}

#[test]
fn the_shipped_defaults_are_admitted_and_recover_most_of_what_is_planted() {
    let calibration = calibrated(DEFAULTS);
    assert_eq!(calibration["chosen"], json!(autogram_coordinator::Settings::default()));
    let count = |value: &Value| value.as_f64().unwrap();
    assert!(count(&calibration["trials"][0]["recovered"]) >= 0.9 * count(&calibration["planted"]), "{calibration}");
}

#[test]
fn a_setting_that_is_too_strict_recovers_less_and_is_not_chosen() {
    let calibration = calibrated("--proxies 12 --budget 9 --ceiling 0.002,0.05 --min-hold 0.5,0.95 --confidence 0.99");
    let recovered = |trial: usize| calibration["trials"][trial]["recovered"].as_u64().unwrap();
    assert!([0, 1, 3].into_iter().all(|trial| recovered(trial) < recovered(2)), "{calibration}");
    assert_eq!(calibration["chosen"], calibration["trials"][2]["settings"]);
}

#[test]
fn a_setting_that_is_too_loose_goes_over_budget() {
    // Few proxies give a false rule even at this setting. One of this seed's does.
    let ran =
        Sandbox::new().run("calibrate --seed 7 --proxies 42 --budget 0 --ceiling 0.25 --min-hold 0.5 --confidence 0.5");
    assert_eq!(ran.status, Some(2), "{}", ran.stdout);
    assert!(ran.stdout.contains("over budget") && ran.stderr.contains("no setting stays within"), "{}", ran.stderr);
}

#[test]
fn the_result_depends_on_the_seed_and_not_on_the_threads() {
    let run = |flags: &str| calibrated(&format!("--proxies 6 --budget 9 {DEFAULTS} {flags}"));
    assert_eq!(run("--threads 1"), run("--threads 3"));
    assert_ne!(run("--seed 0"), run("--seed 1"));
}

#[test]
fn mine_uses_the_setting_that_calibration_chooses() {
    let sandbox = Sandbox::new();
    sandbox.ok("simulate --snapshots 300 --out wan.csv");
    let notes = sandbox.ok("mine wan.csv --calibrate --out run").stderr;
    let report = sandbox.json("run/report.json");
    let [ceiling, min_hold, confidence] = ["ceiling", "min_hold", "confidence"].map(|knob| &report["settings"][knob]);
    assert!(
        notes.contains(&format!("Chose --ceiling {ceiling} --min-hold {min_hold} --confidence {confidence},")),
        "{notes}"
    );
    assert_eq!(core(&report, &["equality"]).len(), 4);
}

#[test]
fn values_out_of_range_are_refused() {
    let sandbox = Sandbox::new();
    sandbox.refused("calibrate --ceiling 0.05,5", &["--ceiling is 5"]);
    sandbox.refused("calibrate --budget -1", &["--budget"]);
    sandbox.refused("calibrate --proxies 1", &["--proxies"]);
}

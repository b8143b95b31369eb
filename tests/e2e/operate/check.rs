//! `autogram check`.

use serde_json::{Value, json};

use super::data::{Ring, Wide, mined_wan};
use crate::sandbox::{Ran, Sandbox, core};

fn check(sandbox: &Sandbox, table: &Wide, flags: &str) -> (Ran, Vec<Value>) {
    table.write(sandbox, "new.csv");
    let ran = sandbox.run(&format!("check run new.csv --json {flags}"));
    let verdicts: Vec<Value> = ran.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(verdicts.len(), table.times.len(), "{}", ran.stderr);
    (ran, verdicts)
}

fn share(verdicts: &[Value], test: impl Fn(&Value) -> bool) -> f64 {
    verdicts.iter().filter(|verdict| test(verdict)).count() as f64 / verdicts.len() as f64
}

#[test]
fn sound_data_passes_and_faults_are_caught_and_blamed() {
    let sandbox = Sandbox::new();
    let later = mined_wan(&sandbox, 10, 700, 400);
    let (_, sound) = check(&sandbox, &later, "");
    assert!(share(&sound, |verdict| verdict["ok"] == false) <= 0.005);

    let (later, busiest) = (later.rows(0..60), later.busiest("_sent_to_"));
    let (ran, doubled) = check(&sandbox, &later.scaled(2.0, |name| name == busiest), "");
    assert_eq!(ran.status, Some(1));
    let carried = &later.columns.iter().find(|column| column.0 == busiest).unwrap().1;
    for (verdict, truth) in doubled.iter().zip(carried).filter(|(_, truth)| **truth > 0.0) {
        assert_eq!(verdict["suspects"][0], *busiest);
        assert!((verdict["repairs"][0]["expected"].as_f64().unwrap() / truth - 1.0).abs() < 0.2, "{verdict}");
    }

    let (_, short) = check(&sandbox, &later.scaled(0.88, |name| name.starts_with("demand")), "");
    let blames_demand = |verdict: &Value| {
        verdict["violations"][0]["signals"] == json!(["demand"])
            && verdict["suspects"][0].as_str().unwrap().starts_with("demand")
    };
    assert!(share(&short, |verdict| verdict["ok"] == false) >= 0.95);
    assert!(share(&short, blames_demand) >= 0.8);
}

#[test]
fn one_snapshot_is_enough_and_its_violation_shows_both_sides() {
    let sandbox = Sandbox::new();
    let one = mined_wan(&sandbox, 14, 300, 1);
    assert_eq!(check(&sandbox, &one, "").0.status, Some(0));

    let (sent, received) = (one.busiest("_sent_to_"), one.busiest("_terminated"));
    let (ran, verdicts) =
        check(&sandbox, &one.scaled(0.0, |name| name == sent).scaled(-1.0, |name| name == received), "");
    assert_eq!(ran.status, Some(1));
    let mut first_two = verdicts[0]["suspects"].as_array().unwrap()[..2].iter().map(|name| name.as_str().unwrap());
    assert!(first_two.all(|name| name == sent || name == received), "{}", verdicts[0]);
    let violations = verdicts[0]["violations"].as_array().unwrap();
    assert!(violations.iter().any(|found| found["band"].as_f64() > Some(0.0)
        && found["left"].as_f64().unwrap() * found["right"].as_f64().unwrap() == 0.0));

    check(&sandbox, &one.scaled(0.0, |name| name == sent), "");
    let text = sandbox.run("check run new.csv").stdout;
    assert!(
        text.contains("VIOLATION") && text.contains("(band ±") && text.contains(&format!("{sent} reads 0, and")),
        "{text}"
    );
}

#[test]
fn a_snapshot_with_nothing_to_grade_is_never_ok() {
    let sandbox = Sandbox::new();
    let mut later = mined_wan(&sandbox, 5, 200, 4);
    for (name, values) in &mut later.columns {
        (values[0], values[1]) = (0.0, f64::NAN);
        values[2] = if name == "r01_originated" { values[2] } else { f64::NAN };
    }
    let (ran, verdicts) = check(&sandbox, &later, "");
    let standings: Vec<_> =
        verdicts.iter().map(|verdict| (verdict["ok"] == true, verdict["verdict"].as_str().unwrap())).collect();
    assert_eq!(standings, [(false, "ungraded"), (false, "ungraded"), (false, "ungraded"), (true, "ok")]);
    assert_eq!(ran.status, Some(1));
    assert_eq!(check(&sandbox, &later, "--allow-ungraded").0.status, Some(0));
}

#[test]
fn changed_names_are_reported_and_break_no_sum() {
    let sandbox = Sandbox::new();
    let later = mined_wan(&sandbox, 5, 200, 3);
    let busiest = later.busiest("_sent_to_");
    let mut changed = later.renamed(|name| if name == busiest { name.replace("sent", "send") } else { name.into() });
    changed.columns.push(("fan_speed".into(), vec![1.0; 3]));
    let (ran, verdicts) = check(&sandbox, &changed, "");
    assert_eq!(ran.status, Some(0), "{}", ran.stdout);
    for note in [
        "Missing: 1 variable",
        "New: 2 variables",
        &format!("renamed: {busiest:?} to {:?}.", busiest.replace("sent", "send")),
    ] {
        assert!(ran.stderr.contains(note), "no {note} in {}", ran.stderr);
    }
    assert!(verdicts[0]["coverage"].as_f64() < Some(1.0));
    assert_eq!(check(&sandbox, &changed, "--min-coverage 1").1[0]["verdict"], "ungraded");

    changed.renamed(|name| format!("{name}!").replace('_', ".")).write(&sandbox, "other.csv");
    sandbox.refused("check run other.csv", &["other.csv", "read none of these variables"]);
}

#[test]
fn two_polls_of_counters_are_enough_and_the_run_keeps_its_cable_map() {
    let sandbox = Sandbox::new();
    Ring::new(200).mine(&sandbox, 0, None);
    std::fs::remove_file(sandbox.path("links.csv")).unwrap();
    let mut lines: Vec<String> = sandbox.read("ring.csv").lines().take(25).map(String::from).collect();
    sandbox.write("two.csv", lines.join("\n"));
    assert_eq!(sandbox.ok("check run two.csv").stdout.lines().count(), 1);

    // The last port's received total stands still.
    let stuck = lines[12].rsplit_once(',').unwrap().1.to_owned();
    lines[24] = format!("{},{stuck}", lines[24].rsplit_once(',').unwrap().0);
    sandbox.write("two.csv", lines.join("\n"));
    let ran = sandbox.run("check run two.csv");
    assert!(ran.status == Some(1) && ran.stdout.contains("e east"), "{}", ran.stdout);

    sandbox.write("one.csv", lines[..13].join("\n"));
    sandbox.refused("check run one.csv", &["one.csv", "two readings"]);
}

#[test]
fn a_change_is_checked_from_the_second_snapshot() {
    let sandbox = Sandbox::new();
    let pipeline = Wide::simulate(&sandbox, "pipeline --tenants 4 --snapshots 202");
    pipeline.rows(0..200).write(&sandbox, "history.csv");
    sandbox.mine("history.csv --level 3");
    let (two, busiest) = (pipeline.rows(200..202), pipeline.busiest("_input"));
    two.write(&sandbox, "new.csv");
    assert_eq!(sandbox.ok("check run new.csv").stdout.lines().count(), 1);
    two.scaled(1.5, |name| name == busiest).write(&sandbox, "new.csv");
    let ran = sandbox.run("check run new.csv");
    assert!(ran.status == Some(1) && ran.stdout.contains("delta("), "{}", ran.stdout);
}

#[test]
fn one_fault_in_the_history_does_not_blunt_the_limits() {
    let sandbox = Sandbox::new();
    let mut wan = Wide::simulate(&sandbox, "wan --routers 4 --snapshots 320");
    let busiest = wan.busiest("_sent_to_");
    let faulty = wan.rows(300..320).scaled(2.0, |name| name == busiest);
    wan.columns.iter_mut().find(|column| column.0 == busiest).unwrap().1[7] *= 50.0;
    wan.rows(0..300).write(&sandbox, "history.csv");
    sandbox.mine("history.csv --false-alarms 0.01");
    assert!(sandbox.json("run/alarms.json")["incidents"].as_array().unwrap().contains(&json!(7)));
    assert!(share(&check(&sandbox, &faulty, "").1, |verdict| verdict["suspects"][0] == *busiest) >= 0.9);
}

/// What each router is asked to send straight to a neighbour, which is part of what that link carries.
fn asked(wan: &Wide) -> Vec<(String, Vec<f64>)> {
    let sent = wan.columns.iter().filter(|column| column.0.contains("_sent_to_")).enumerate();
    let parts = sent.map(|(column, (name, values))| {
        let parts = values.iter().zip(column..).map(|(value, turn)| value * [1.0, 0.2, 0.6, 0.4][turn % 4]);
        (name.replace("sent", "asked"), parts.collect())
    });
    parts.collect()
}

#[test]
fn an_outage_that_the_history_never_had_is_no_violation() {
    let sandbox = Sandbox::new();

    let mut wan = Wide::simulate(&sandbox, "wan --routers 6 --snapshots 201");
    wan.columns.retain(|column| column.0.contains("_sent_to_"));
    wan.columns.extend(asked(&wan));
    wan.rows(0..200).write(&sandbox, "history.csv");
    assert!(!core(&sandbox.mine("history.csv"), &["bound"]).is_empty());
    let (last, link) = (wan.rows(200..201), wan.rows(200..201).busiest("_sent_to_"));
    let bounds_broken = |factor: f64| {
        let verdicts = check(&sandbox, &last.scaled(factor, |name| name == link), "").1;
        verdicts[0]["violations"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|found| found["rule"].as_str().unwrap().contains(" <= "))
            .count()
    };
    assert_eq!([bounds_broken(0.0), bounds_broken(0.1)], [0, 1]);
}

#[test]
fn a_bound_is_no_sharper_than_the_balances_of_its_signals() {
    let sandbox = Sandbox::new();
    let mut wan = Wide::simulate(&sandbox, "wan --routers 6 --snapshots 200");
    wan.columns.retain(|column| column.0.contains("_sent_to_") || column.0.contains("_received_from_"));
    wan.columns.extend(asked(&wan));
    wan.write(&sandbox, "history.csv");
    sandbox.mine("history.csv");
    let file = sandbox.json("run/alarms.json");
    let limit = |kind: &str| {
        let rule = file["rules"].as_array().unwrap().iter().position(|rule| rule["kind"] == kind).unwrap();
        file["levels"][rule]["each"]["general"]["limits"][0].as_f64().unwrap()
    };
    assert!(limit("bound") >= limit("equality"));
}

#[test]
fn a_reading_flag_keeps_the_other_flags_of_the_run() {
    let sandbox = Sandbox::new();
    let rows: String =
        (0..40).map(|row| format!("{row};{0},{1:03};{0},{1:03}\n", 1 + row * 7 % 9, row * row % 997)).collect();
    sandbox.write("data.csv", format!("time;left;right\n{rows}"));
    sandbox.mine("data.csv --decimal comma");
    assert!(sandbox.ok("check run data.csv --missing none").stdout.contains("ok"));
}

#[test]
fn what_cannot_be_checked_is_refused() {
    let sandbox = Sandbox::new();
    mined_wan(&sandbox, 3, 60, 0);
    sandbox.refused("check nowhere history.csv", &["nowhere", "no report.json"]);
    sandbox.refused("check run nothing.csv", &["nothing.csv"]);
    sandbox.refused("mine history.csv --false-alarms 5", &["--false-alarms", "0.002"]);
    sandbox.ok("rescore run --out sweep");
    sandbox.refused("check sweep/ceiling-0.05_min-hold-0.5_confidence-0.99 history.csv", &["re-scored", "alarms.json"]);
    let mut alarms = sandbox.json("run/alarms.json");
    alarms["usual_points"] = json!([]);
    sandbox.write("run/alarms.json", alarms.to_string());
    sandbox.refused("check run history.csv", &["alarms.json", "do not match"]);
}

//! Rules that people write, in forms that are never mined.

use itertools::Itertools;
use serde_json::json;

use super::data::explained;
use super::prometheus::{expect, promtool, series_of};
use super::rules::broken;
use super::sql::violations_with;
use crate::sandbox::Sandbox;
use crate::tables::table;

const MEASURES: [&str; 9] = ["heat", "used", "fast", "slow", "cost", "errors", "drops", "serial", "lost"];

/// Each rule, a measure and what is added to it at host b in one snapshot, and for how many snapshots that breaks the rule.
const FORMS: [(&str, &str, f64, usize); 9] = [
    ("heat <= 72.5", "heat", 50.0, 1),
    ("20 <= heat", "heat", -60.0, 1),
    ("used <= fast + slow", "used", 5000.0, 1),
    ("cost == 3 * fast + 0.5 * slow - used + 7", "cost", 900.0, 1),
    ("when errors > 2: drops > 0", "errors", 1000.0, 1),
    ("serial offset 2m < serial", "serial", -500.0, 1),
    ("sum_over_time(lost, 3m) <= 30", "lost", 100.0, 3),
    ("lost <= 10 over 4m", "lost", 100.0, 4),
    ("heat != used", "used", f64::NAN, 1),
];

/// At host b, the snapshot `at` has so much added to a measure. NaN makes it equal to the first.
fn hosts(snapshots: usize, fault: Option<(&str, f64, usize)>) -> String {
    table(&format!("host,{}", MEASURES.join(",")), &["a", "b"], snapshots, |draw, host, at| {
        let ([fast, slow], heat, lost) = (draw.some(200, 900), draw.between(30, 70), draw.between(0, 9));
        let (used, errors) = (draw.between(100, 400), if at % 2 == 0 { 0.0 } else { draw.between(0, 9) });
        let serial = 1000.0 + 10.0 * at as f64 + draw.between(0, 15);
        let mut row = vec![
            heat,
            used,
            fast,
            slow,
            3.0 * fast + 0.5 * slow - used + 7.0,
            errors,
            (errors / 2.0).floor(),
            serial,
            lost,
        ];
        if let Some((measure, more, _)) = fault.filter(|fault| (host, at) == (1, fault.2)) {
            let value = &mut row[MEASURES.iter().position(|name| *name == measure).unwrap()];
            *value = if more.is_nan() { heat } else { *value + more };
        }
        row
    })
}

/// The fault comes right after the first block, so that what looks back reaches into that.
const FAULT: usize = 64;
const LATER: usize = 140;

fn expected(length: usize) -> Vec<&'static str> {
    (0..LATER).map(|at| if (FAULT..FAULT + length).contains(&at) { "b" } else { "" }).collect()
}

#[test]
fn with_a_limit_each_form_is_checked_explained_and_exported_as_written() {
    let sandbox = Sandbox::new();
    sandbox.write("history.csv", hosts(40, None));
    sandbox.mine("history.csv --gauge serial");
    for (rule, measure, more, length) in FORMS {
        sandbox.write("later.csv", hosts(LATER, Some((measure, more, FAULT))));
        sandbox.write("rules.json", json!({"format": 1, "rules": [{"rule": rule, "within": 0}]}).to_string());
        let verdicts = sandbox.verdicts("later.csv --rules rules.json");
        assert_eq!(broken(&verdicts), expected(length), "{rule}");
        let id = verdicts[FAULT]["violations"][0]["id"].as_str().unwrap();

        let diagnosis = &explained(&sandbox, &format!("'{rule}' --data later.csv"))["diagnosis"];
        // It measures a window where that ends, and not at each snapshot.
        assert_eq!(diagnosis["failing"], if rule.contains(" over ") { 1 } else { length }, "{rule}");

        let flags = format!("--rules rules.json --rule {id}");
        assert_eq!(violations_with(&sandbox, "later.csv", &flags)[id], vec!["b"; length], "{rule}");
        let queries =
            (FAULT - 2..FAULT + 6).map(|at| expect(at, "count(ALERTS)", (expected(length)[at] == "b").then_some("{}")));
        promtool(&sandbox, &flags, series_of(&sandbox.read("later.csv")), &queries.collect_vec(), &[]);
    }
}

#[test]
fn without_one_mining_learns_its_levels_and_leaves_the_run_as_it_was() {
    let (sandbox, forms) = (Sandbox::new(), &FORMS[..FORMS.len() - 1]);
    let rules = forms.iter().map(|form| json!({"rule": form.0})).collect_vec();
    sandbox.write("rules.json", json!({"format": 1, "rules": rules}).to_string());
    sandbox.write("history.csv", hosts(200, None));
    let report = sandbox.mine("history.csv --gauge serial");
    let said = sandbox.run("check run history.csv --rules rules.json").stderr;
    assert_eq!(said.matches("the run has no alarm levels for it").count(), forms.len(), "{said}");

    assert_eq!(sandbox.mine("history.csv --gauge serial --rules rules.json"), report);
    assert!(sandbox.json("run/review.json")["rules"].as_array().unwrap().iter().all(|rule| rule["status"] == "holds"));
    sandbox.ok("check run history.csv --rules rules.json");
    for (rule, measure, more, length) in forms {
        sandbox.write("later.csv", hosts(LATER, Some((measure, *more, FAULT))));
        sandbox.write("one.json", json!({"format": 1, "rules": [{"rule": rule}]}).to_string());
        assert_eq!(broken(&sandbox.verdicts("later.csv --rules one.json")), expected(*length), "{rule}");
    }
}

#[test]
fn a_rule_about_a_column_is_about_that_one_alone_and_needs_no_mined_rule() {
    let sandbox = Sandbox::new();
    let header = ["r1", "r2", "r3"].map(|router| format!("{router}_in,{router}_out")).join(",");
    sandbox.write(
        "data.csv",
        table(&header, &[], 40, |draw, _, at| {
            let mut row = draw.some::<6>(100, 900).map(|value| value - 500.0);
            row[2 * (at % 3)] += if at >= 36 { 1000.0 } else { 0.0 };
            row.into()
        }),
    );
    sandbox.mine("data.csv");
    sandbox.write("rules.yaml", "format: 1\nrules:\n  - {rule: '\"r2_in\" <= 500', within: 0}\n");
    let verdicts = sandbox.verdicts("data.csv --rules rules.yaml");
    assert_eq!(verdicts.iter().positions(|verdict| verdict["ok"] == false).collect_vec(), [37]);
}

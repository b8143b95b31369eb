//! `repair`: filling, mending, what it leaves alone, and its files.

use std::collections::BTreeMap;

use itertools::Itertools;
use serde_json::Value;

use super::data::{Wide, mined_wan};
use crate::sandbox::{Sandbox, dataset};
use crate::tables::table;

type Listed = BTreeMap<String, String>;

/// Repairs `data` by `run/`, and returns the table, the changes and the totals.
fn repair(sandbox: &Sandbox, data: &str, flags: &str) -> (Wide, Vec<Listed>, Value) {
    let ran = sandbox.ok(&format!("repair run {data} --out out.csv --changes changes.csv --json {flags}"));
    let changes = csv::Reader::from_path(sandbox.path("changes.csv")).unwrap().deserialize().try_collect().unwrap();
    let figures: Value = serde_json::from_str(&ran.stdout).unwrap();
    (Wide::parse(&sandbox.read("out.csv")), changes, figures["repair"].clone())
}

fn repaired(sandbox: &Sandbox, data: &Wide, flags: &str) -> (Wide, Vec<Listed>, Value) {
    data.write(sandbox, "new.csv");
    repair(sandbox, "new.csv", flags)
}

/// Mines `total == multicast + unicast` beside a measure that no law reads, and returns that data.
fn mined_sum(sandbox: &Sandbox, total: &str) -> Wide {
    let text = table(&format!("{total},multicast,unicast,fan"), &[], 200, |draw, _, _| {
        let [multicast, unicast, fan] = draw.some(100, 900);
        vec![multicast + unicast, multicast, unicast, fan]
    });
    sandbox.write("history.csv", &text);
    sandbox.mine("history.csv");
    Wide::parse(&text)
}

fn median_error(found: &[f64], truth: &[f64]) -> f64 {
    let errors =
        found.iter().zip(truth).filter(|pair| *pair.1 != 0.0).map(|(found, truth)| (found / truth - 1.0).abs());
    let errors = errors.map(|error| if error.is_nan() { 1.0 } else { error }).sorted_by(f64::total_cmp).collect_vec();
    errors[errors.len() / 2]
}

#[test]
fn what_a_law_determines_is_filled_and_the_rest_stays_empty_and_is_counted() {
    let sandbox = Sandbox::new();
    let truth = mined_sum(&sandbox, "total");
    let holed = truth.hidden(&["unicast"], 40..140).hidden(&["multicast", "fan"], 130..135);
    let (out, changes, totals) = repaired(&sandbox, &holed, "");
    let expected = truth.hidden(&["unicast", "multicast", "fan"], 130..135);
    for (name, values) in &expected.columns {
        assert_eq!(format!("{:?}", out.column(name)), format!("{values:?}"), "{name}");
    }
    assert_eq!([&totals["filled"], &totals["empty"], &totals["unread"], &totals["mended"]], [95, 15, 5, 0]);
    let report = sandbox.json("run/report.json");
    let first = ["snapshot", "variable", "change", "reading", "value", "rules"].map(|field| changes[0][field].as_str());
    let (value, id) = (truth.column("unicast")[40].to_string(), report["invariants"][0]["id"].as_str().unwrap());
    assert_eq!((changes.len(), first), (95, ["41", "unicast", "filled", "", &value, id]));
}

#[test]
fn a_column_that_the_data_lacks_is_filled_too() {
    let sandbox = Sandbox::new();
    let mut data = mined_sum(&sandbox, "total");
    let (name, truth) = data.columns.remove(0);
    assert_eq!(repaired(&sandbox, &data, "").0.column(&name), truth);
}

#[test]
fn a_law_s_offset_and_factor_are_allowed_for() {
    let sandbox = Sandbox::new();
    let text = table("sent,received,used_pages,used_bytes", &[], 400, |draw, _, _| {
        let [sent, pages] = draw.some(10_000, 90_000);
        vec![sent, sent * (0.98 + draw.between(0, 20) / 1e4 - 0.001), pages, 4096.0 * pages]
    });
    sandbox.write("history.csv", &text);
    sandbox.mine("history.csv");
    let truth = Wide::parse(&text);
    for names in [["sent", "used_pages"], ["received", "used_bytes"]] {
        let (out, ..) = repaired(&sandbox, &truth.hidden(&names, 100..350), "");
        assert!(median_error(&out.column(names[0])[100..350], &truth.column(names[0])[100..350]) < 0.001);
        assert!(median_error(&out.column(names[1])[100..350], &truth.column(names[1])[100..350]) < 1e-9);
    }
}

#[test]
fn both_ends_of_a_link_are_filled_from_the_routers_balances_on_any_threads() {
    let sandbox = Sandbox::new();
    let truth = mined_wan(&sandbox, 8, 500, 100);
    let sent = truth.busiest("_sent_to_");
    let received = sent.split_once("_sent_to_").map(|(near, far)| format!("{far}_received_from_{near}")).unwrap();
    let holed = truth.hidden(&[&sent, &received], 20..70);
    let (out, ..) = repaired(&sandbox, &holed, "--threads 1");
    for name in [&sent, &received] {
        assert!(median_error(&out.column(name)[20..70], &truth.column(name)[20..70]) < 0.01);
    }
    let files = || ["out.csv", "changes.csv"].map(|file| sandbox.read(file));
    let first = files();
    repaired(&sandbox, &holed, "--threads 3");
    assert_eq!(first, files());
}

#[test]
fn wrong_counters_are_mended_only_when_asked_and_sound_data_never() {
    let sandbox = Sandbox::new();
    let truth = mined_wan(&sandbox, 12, 500, 100);
    assert_eq!(repaired(&sandbox, &truth, "--mend").1, []);
    let (zeroed, doubled) = (truth.busiest("_sent_to_"), truth.scaled(0.0, |name| name.contains("_sent_to_")));
    let near = zeroed.split('_').collect_vec();
    let doubled =
        doubled.scaled(0.0, |name| name.contains(near[0]) || name.contains(near[3])).busiest("_received_from_");
    let wrong = truth.scaled(0.0, |name| name == zeroed).scaled(2.0, |name| name == doubled);
    assert_eq!(repaired(&sandbox, &wrong, "").1, []);
    let (out, changes, _) = repaired(&sandbox, &wrong, "--mend");
    let changed = changes.iter().map(|change| (&change["variable"], change["change"].as_str())).unique().sorted();
    assert_eq!(changed.collect_vec(), [(&zeroed, "mended"), (&doubled, "mended")].into_iter().sorted().collect_vec());
    for name in [&zeroed, &doubled] {
        assert!(median_error(out.column(name), truth.column(name)) < 0.01);
    }
}

#[test]
fn two_wrong_counters_of_one_router_are_placed_and_mended_each() {
    let sandbox = Sandbox::new();
    let truth = mined_wan(&sandbox, 12, 500, 100);
    let first = truth.busiest("_sent_to_");
    let second = truth.scaled(0.0, |name| name == first).busiest(&first[..first.rfind('_').unwrap()]);
    let (out, changes, totals) =
        repaired(&sandbox, &truth.scaled(2.0, |name| name == first || name == second), "--mend");
    let changed = changes.iter().map(|change| &change["variable"]).unique().sorted().collect_vec();
    assert_eq!((changed, &totals["spared"]), ([&first, &second].into_iter().sorted().collect(), &0.into()));
    let said = sandbox.run("check run new.csv").stdout;
    for name in [&first, &second] {
        assert!(median_error(out.column(name), truth.column(name)) < 0.02);
        assert!(said.contains(&format!("{name} reads wrong")), "{said}");
    }
}

#[test]
fn nine_in_ten_of_many_wrong_counters_are_mended() {
    let sandbox = Sandbox::new();
    let truth = mined_wan(&sandbox, 20, 500, 64);
    let counters = truth.columns.iter().map(|column| &column.0).filter(|name| name.contains("_sent_to_"));
    let chosen = counters.step_by(10).collect_vec();
    for factor in [0.0, 2.0] {
        let wrong = truth.scaled(factor, |name| chosen.iter().any(|own| *own == name));
        let (out, changes, _) = repaired(&sandbox, &wrong, "--mend");
        let values = chosen.iter().flat_map(|name| out.column(name).iter().zip(truth.column(name)));
        let errors =
            values.filter(|pair| *pair.1 > 0.0).map(|(found, truth)| (found / truth - 1.0).abs()).collect_vec();
        let right = errors.iter().filter(|error| **error <= 0.1).count();
        assert!(chosen.len() > 4 && 10 * right >= 9 * errors.len(), "{right} of {}", errors.len());
        assert!(changes.iter().filter(|change| !chosen.contains(&&change["variable"])).count() < 20);
    }
}

#[test]
fn of_two_readings_that_the_same_laws_read_only_one_that_has_stalled_is_mended() {
    let sandbox = Sandbox::new();
    let text = table("north,south,voice,video,backup,web,mail,chat", &[], 300, |draw, _, _| {
        let [voice, video, backup, web, mail, chat] = draw.some(100, 900);
        vec![voice + video + backup + web, voice + video + mail + chat, voice, video, backup, web, mail, chat]
    });
    sandbox.write("history.csv", &text);
    sandbox.mine("history.csv");
    for (factor, mended) in [(0.0, 50), (0.5, 0)] {
        let mut wrong = Wide::parse(&text);
        let voice = wrong.columns.iter_mut().find(|column| column.0 == "voice").unwrap();
        voice.1[100..150].iter_mut().for_each(|value| *value *= factor);
        let (out, changes, _) = repaired(&sandbox, &wrong, "--mend");
        assert_eq!(changes.iter().map(|change| change["variable"].as_str()).collect_vec(), vec!["voice"; mended]);
        let error = median_error(&out.column("voice")[100..150], &Wide::parse(&text).column("voice")[100..150]);
        assert!((error - factor).abs() < 1e-6, "{error}");
    }
}

#[test]
fn a_reading_that_one_law_alone_contradicts_is_left_and_that_is_said() {
    let sandbox = Sandbox::new();
    mined_sum(&sandbox, "total").scaled(2.0, |name| name == "unicast").write(&sandbox, "new.csv");
    let said = sandbox.ok("repair run new.csv --out out.csv --mend").stdout;
    assert!(said.contains("Mended 0 readings") && said.contains("in 200 snapshots, where it cannot tell"), "{said}");
}

#[test]
fn real_lossy_cables_and_dropping_routers_stay_as_they_were_read() {
    let snmp = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/snmp").to_owned();
    for folder in [Some(snmp), dataset("field/linux-routers")].into_iter().flatten() {
        let sandbox = Sandbox::new();
        sandbox.mine(&format!("{folder}/past.json.gz"));
        let (_, _, totals) = repair(&sandbox, &format!("{folder}/later.json.gz"), "--mend");
        assert_eq!(totals["mended"], 0, "{folder}");
        assert!(totals["spared"].as_u64().unwrap() >= 2, "{folder}");
    }
}

#[test]
fn only_rules_that_may_page_are_used() {
    let sandbox = Sandbox::new();
    let holed = mined_sum(&sandbox, "total").hidden(&["unicast"], 40..140);
    let file = |rest: &str| {
        sandbox.write("rules.yaml", format!("format: 1\nrules:\n  - rule: total == multicast + unicast\n    {rest}\n"))
    };
    // Snapshot 101, counted from 1, is the first after the silence.
    file("silence: [{until: 2023-11-14T23:53:20Z}]");
    assert_eq!(repaired(&sandbox, &holed, "--rules rules.yaml").2["filled"], 40);
    file("severity: notice");
    sandbox.refused("repair run new.csv --out out.csv --rules rules.yaml", &["no law to repair it by"]);
}

#[test]
fn evaluate_compares_the_laws_with_interpolation_on_the_same_readings() {
    let sandbox = Sandbox::new();
    mined_wan(&sandbox, 8, 500, 256).write(&sandbox, "new.csv");
    let figures: Value = serde_json::from_str(&sandbox.ok("repair run new.csv --evaluate --json").stdout).unwrap();
    let figure = |path: &str| figures.pointer(&format!("/evaluation/{path}")).unwrap().as_f64().unwrap();
    assert!(figure("gap") == 50.0 && figure("filled") > 0.5 * figure("hidden") && figure("filled") <= figure("hidden"));
    assert!(figure("laws/median") < figure("interpolation/median") / 2.0, "{figures}");
    assert!(figure("within_uncertainty") > 0.95 * figure("filled") && figures["repair"].is_null());
}

#[test]
fn parquet_has_what_csv_has_and_a_name_stays_text_in_a_spreadsheet() {
    let sandbox = Sandbox::new();
    let truth = mined_sum(&sandbox, "=total");
    let (out, changes, _) = repaired(&sandbox, &truth.hidden(&["=total", "fan"], 60..70), "");
    assert_eq!((out.column("'=total"), changes[0]["variable"].as_str()), (truth.column("=total"), "'=total"));
    let csv = sandbox.read("out.csv");
    sandbox.ok("repair run new.csv --out whole.parquet");
    assert_eq!(repair(&sandbox, "whole.parquet", "").1, []);
    assert_eq!(sandbox.read("out.csv"), csv);
}

#[test]
fn the_input_is_never_overwritten() {
    let sandbox = Sandbox::new();
    mined_sum(&sandbox, "total").write(&sandbox, "polls/new.csv");
    std::os::unix::fs::symlink("polls/new.csv", sandbox.path("alias.csv")).unwrap();
    let before = sandbox.read("polls/new.csv");
    for rest in [
        "polls/new.csv --out polls/../polls/new.csv",
        "polls/new.csv --out alias.csv",
        "polls --out polls/whole.csv",
        "polls/new.csv --out out.csv --changes polls/new.csv",
    ] {
        sandbox.refused(&format!("repair run {rest}"), &["never changed"]);
    }
    sandbox.refused("repair run polls --out out.csv --changes ./out.csv", &["two files"]);
    sandbox.refused("repair run polls --out out.xlsx", &[".csv or .parquet"]);
    assert_eq!(sandbox.read("polls/new.csv"), before);
}

//! Rules with constants and members, in `check`, `explain`, known invariants, the page and the exports.

use super::data::explained;
use super::prometheus::{expect, promtool, series_of};
use super::sql::violations;
use crate::mine::forms::{CEILING, IDLE, KPIS, RATIO, SCALED, kpis, sites};
use crate::sandbox::{Sandbox, core, invariant};
use crate::tables::table;

const HOSTS: [&str; 3] = ["a", "b", "c"];
const MEASURES: [&str; 8] = ["anon", "pages", "used", "share", "busy", "spare", "user", "idle"];
const LAWS: [&str; 4] = [
    "by host: busy + spare == constant(host)",
    "by host: idle + user == 100",
    "by host: pages == anon + 70",
    "by host: share == constant(host) * used",
];

/// At the snapshot `broken`, one measure of each law is doubled on host b.
fn hosts(snapshots: usize, broken: Option<usize>) -> String {
    table(&format!("host,{}", MEASURES.join(",")), &HOSTS, snapshots, |draw, host, at| {
        let ([anon, used, busy], user) = (draw.some(300, 900), draw.between(20, 60));
        let fault = if (Some(at), host) == (broken, 1) { 2.0 } else { 1.0 };
        let size = f64::from(1024 << host);
        vec![
            anon * fault,
            anon + 70.0,
            used * fault,
            used / size,
            busy * fault,
            size - busy,
            user * fault,
            100.0 - user,
        ]
    })
}

fn mined(flags: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("history.csv", hosts(200, None));
    sandbox.write("later.csv", hosts(10, Some(6)));
    sandbox.write("known.txt", "pages[x] == anon[x] + 70\nuser[x] + idle[x] == 90\nanon[x] == pages[x] + -70\nbusy[x] + spare[x] ~= constant(x)\n");
    let report = sandbox.mine(&format!("history.csv {flags}"));
    let mut found = core(&report, &["equality", "multiple"]);
    found.sort_unstable();
    assert_eq!(found, LAWS);
    sandbox
}

#[test]
fn the_report_the_page_and_explain_give_the_numbers() {
    let sandbox = mined("--known known.txt");
    let report = sandbox.json("run/report.json");
    assert_eq!(invariant(&report, LAWS[2])["constant"], 70.0);
    assert_eq!(invariant(&report, LAWS[0])["constant"][1], serde_json::json!({"binding": ["b"], "value": 2048.0}));
    let results: Vec<_> =
        report["known"]["rules"].as_array().unwrap().iter().map(|rule| rule["result"].clone()).collect();
    assert_eq!(results, ["recovered", "rejected", "recovered", "recovered"]);
    for text in [sandbox.read("run/report.html"), sandbox.ok(&format!("explain run '{}'", LAWS[0])).stdout] {
        assert!(text.contains("1024 at a; 2048 at b; 4096 at c"));
    }
    sandbox.ok("rescore run --out sweep");
    assert_eq!(
        sandbox.read("sweep/ceiling-0.05_min-hold-0.5_confidence-0.99/report.json"),
        sandbox.read("run/report.json")
    );
}

#[test]
fn check_and_both_exports_catch_a_fault_in_each() {
    let sandbox = mined("");
    let ran = sandbox.run("check run later.csv --json");
    let broken: Vec<_> = ran.stdout.lines().filter(|line| !line.contains(r#""ok":true"#)).collect();
    assert!(ran.status == Some(1) && broken.len() == 1 && LAWS.iter().all(|law| broken[0].contains(law)), "{broken:?}");

    let rows = violations(&sandbox, "later.csv");
    assert_eq!(rows.values().flatten().collect::<Vec<_>>(), ["b"; 4]);

    let all = r#"count(ALERTS{alertname="AutogramViolation",host="b"}) / 4"#;
    promtool(
        &sandbox,
        "",
        series_of(&sandbox.read("later.csv")),
        &[expect(5, "ALERTS", None), expect(6, all, Some("{}"))],
        &[],
    );
}

#[test]
fn check_and_both_exports_catch_a_fault_in_a_ratio_a_scaled_sum_a_ceiling_and_a_condition() {
    let sandbox = Sandbox::new();
    sandbox.write("history.csv", sites(160));
    let report = sandbox.mine("history.csv");
    // Site a is locked throughout. From the second snapshot on, each has one wrong measure at one site.
    let faults =
        [(RATIO, "b", "connect_pct"), (SCALED, "b", "volume_gb"), (CEILING, "b", "quality"), (IDLE, "a", "dl_mb")];
    let later = table(&format!("site,{}", KPIS.join(",")), &["a", "b"], 6, |draw, site, at| {
        let mut row = kpis(draw, site == 0);
        if let Some((_, _, measure)) = faults.get(at.wrapping_sub(1)).filter(|fault| (fault.1 == "a") == (site == 0)) {
            row[KPIS.iter().position(|name| name == measure).unwrap()] += 40.0;
        }
        row
    });
    sandbox.write("later.csv", &later);
    let (verdicts, rows, mut queries) =
        (sandbox.verdicts("later.csv"), violations(&sandbox, "later.csv"), vec![expect(0, "ALERTS", None)]);
    for ((law, site, _), at) in faults.into_iter().zip(1..) {
        let id = invariant(&report, law)["id"].as_str().unwrap();
        assert_eq!(
            Vec::from_iter(verdicts[at]["violations"].as_array().unwrap().iter().map(|broken| &broken["rule"])),
            [law]
        );
        assert_eq!(rows[id], [site], "{law}");
        queries.push(expect(
            at,
            &format!(r#"count(ALERTS{{invariant="{id}",site="{site}",severity="warning"}})"#),
            Some("{}"),
        ));
    }
    assert!(verdicts[0]["ok"] == true && verdicts[5]["ok"] == true);
    promtool(&sandbox, "", series_of(&later), &queries, &[]);
}

#[test]
fn a_member_is_explained_checked_and_exported() {
    let sandbox = Sandbox::new();
    let ports = ["h1", "h2", "h3"].map(|host| ["eth0", "eth1", "bond0"].map(|port| format!("{host},{port}"))).concat();
    let ports: Vec<_> = ports.iter().map(String::as_str).collect();
    let data = |snapshots, broken| {
        let mut both = [0.0; 2];
        table("host,port,rx", &ports, snapshots, |draw, port, at| {
            both = if port % 3 == 0 { draw.some(1000, 9000) } else { both };
            vec![
                both.get(port % 3).copied().unwrap_or(both[0] + both[1])
                    * if (at, port) == (broken, 2) { 2.0 } else { 1.0 },
            ]
        })
    };
    sandbox.write("history.csv", data(100, 100));
    sandbox.write("later.csv", data(5, 3));
    sandbox.mine("history.csv");
    let law = explained(&sandbox, r#"'rx[x,"eth0"] + rx[x,"eth1"] == rx[x,"bond0"]'"#);
    assert_eq!(law["status"], "core");
    sandbox.refused(r#"explain run 'rx[x,"eth0"] == rx[x,"bnd0"]'"#, &["no entity", "bond0"]);
    assert_eq!(sandbox.run("check run later.csv").status, Some(1));
    assert_eq!(violations(&sandbox, "later.csv")[law["id"].as_str().unwrap()], ["h1"]);
    let series = [("eth0", [1e3, 1e3]), ("eth1", [2e3, 2e3]), ("bond0", [3e3, 6e3])];
    let series = series.map(|(port, values)| (format!(r#"rx{{host="h1",port={port:?}}}"#), values.into()));
    promtool(&sandbox, "", series.into(), &[expect(0, "ALERTS", None), expect(1, "count(ALERTS)", Some("{}"))], &[]);
}

#[test]
fn any_rule_over_columns_can_be_explained() {
    let sandbox = Sandbox::new();
    let data = table("a_in,a_out,b_in,b_out,last_seen_time", &[], 40, |draw, _, _| {
        let [a, b, c] = draw.some(100, 900);
        vec![a, b, c, a + b + c, a + 5.0]
    });
    sandbox.write("data.csv", data);
    let grammar = r#"{"format": 1, "signals": [{"name": "into", "pattern": "{x}_in", "keys": [{"name": "x", "kind": "host"}]}],
        "scopes": [{"name": "host", "kind": "host"}]}"#;
    sandbox.write("grammar.json", grammar);
    for flags in ["", "--grammar grammar.json"] {
        sandbox.mine(&format!("data.csv {flags}"));
        for rule in [r#""b_out" == "a_in" + "a_out" + "b_in""#, r#""last_seen_time" == "a_in" + 5"#] {
            let diagnosis = &explained(&sandbox, &format!("'{rule}'"))["diagnosis"];
            assert_eq!((&diagnosis["points"], &diagnosis["failing"]), (&40.into(), &0.into()), "{rule} {flags}");
        }
    }
}

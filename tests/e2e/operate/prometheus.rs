//! `autogram export --format prometheus`, run by promtool.

use serde_json::{Value, json};

use super::data::{Ring, SWITCHES, Wide, explained, mined_wan};
use crate::cluster::services::tool;
use crate::sandbox::{Ran, Sandbox};

const FIRING: &str = r#"ALERTS{alertstate="firing"}"#;

/// That at this minute a query has one sample, with value 1 and these labels, or none.
pub(super) fn expect(minute: usize, query: &str, labels: Option<&str>) -> Value {
    let samples: Vec<_> = labels.iter().map(|labels| json!({"labels": labels, "value": 1})).collect();
    json!({"expr": query, "eval_time": format!("{minute}m"), "exp_samples": samples})
}

/// Runs the exported rules on series that have a value a minute.
pub(super) fn promtool(
    sandbox: &Sandbox,
    flags: &str,
    series: Vec<(String, Vec<f64>)>,
    queries: &[Value],
    alerts: &[Value],
) {
    sandbox.write("rules.yml", sandbox.ok(&format!("export run --format prometheus {flags}")).stdout);
    let series = series.into_iter().map(|(name, values)| json!({"series": name, "values": values.iter().map(f64::to_string).collect::<Vec<_>>().join(" ")}));
    let test = json!({"interval": "1m", "input_series": series.collect::<Vec<_>>(), "promql_expr_test": queries, "alert_rule_test": alerts});
    // Left alone, groups are evaluated in any order, and one may see the records of another a minute late.
    let rules = sandbox.read("rules.yml");
    let groups: Vec<_> = rules.lines().filter_map(|line| line.strip_prefix("- name: ")).collect();
    sandbox.write(
        "test.yml",
        json!({"rule_files": ["rules.yml"], "group_eval_order": groups, "tests": [test]}).to_string(),
    );
    for arguments in [["check", "rules", "rules.yml"], ["test", "rules", "test.yml"]] {
        let ran = Ran::of(tool("promtool").args(arguments).current_dir(sandbox.path("")));
        assert_eq!(ran.status, Some(0), "{}{}{}", sandbox.read("rules.yml"), ran.stdout, ran.stderr);
    }
}

/// The series of a long table whose first columns are the time and one label.
pub(super) fn series_of(table: &str) -> Vec<(String, Vec<f64>)> {
    let rows: Vec<Vec<_>> = table.lines().map(|line| line.split(',').collect()).collect();
    let mut series = std::collections::BTreeMap::<_, Vec<f64>>::new();
    for (row, column) in rows[1..].iter().flat_map(|row| (2..row.len()).map(move |column| (row, column))) {
        let name = format!("{}{{{}={:?}}}", rows[0][column], rows[0][1], row[1]);
        series.entry(name).or_default().push(row[column].parse().unwrap());
    }
    series.into_iter().collect()
}

/// `r01_sent_to_r02` as `sent{router="r01",peer="r02"}`, and so on.
fn labelled(name: &str) -> String {
    match name.split('_').collect::<Vec<_>>()[..] {
        ["demand", x, y] => format!(r#"demand{{router="{x}",peer="{y}"}}"#),
        [x, measure, _, y] => format!(r#"{measure}{{router="{x}",peer="{y}"}}"#),
        [x, measure] => format!(r#"{measure}{{router="{x}"}}"#),
        _ => unreachable!("{name}"),
    }
}

#[test]
fn alerts_on_gauges_are_quiet_until_each_kind_of_fault() {
    let sandbox = Sandbox::new();
    let wan = Wide::simulate(&sandbox, "wan --routers 8 --snapshots 410");
    wan.rows(0..400).renamed(labelled).write(&sandbox, "history.csv");
    sandbox.mine("history.csv");
    let (mut later, busiest) = (wan.rows(400..410), wan.rows(400..410).busiest("_sent_to_"));
    for (name, values) in &mut later.columns {
        values[6] *= if *name == busiest { 2.0 } else { 1.0 };
        values[7] *= if name.starts_with("demand") { 0.8 } else { 1.0 };
        values[8] += if name == "demand_r03_r03" { 5.0 } else { 0.0 };
    }
    let id = |rule: &str| explained(&sandbox, rule)["id"].as_str().unwrap().to_owned();
    let of_rule = |rule: &str| format!(r#"count(ALERTS{{alertname="AutogramViolation",invariant="{}"}})"#, id(rule));
    let mut queries: Vec<_> = [0, 1, 2, 3, 4, 5, 9].map(|minute| expect(minute, FIRING, None)).into();
    queries.extend([
        expect(6, &of_rule("'sent[x,y] ~= received[y,x]'"), Some("{}")),
        expect(7, r#"max(ALERTS{alertname="AutogramShift"})"#, Some("{}")),
        expect(8, &of_rule("'demand[x,x] == 0'"), Some("{}")),
    ]);
    promtool(&sandbox, "", later.renamed(labelled).columns, &queries, &[]);
}

#[test]
fn an_alert_on_counters_names_the_cable_and_spares_the_known_bad_ones() {
    let sandbox = Sandbox::new();
    let mut ring = Ring::new(400);
    ring.mine(&sandbox, 0, Some([0, 4]));
    // From the tenth minute, the last switch's west port receives nothing.
    let received = &mut ring.ports[11].2[1];
    let stuck = received[10];
    received[10..].fill(stuck);
    let series = ring.ports.iter().flat_map(|(switch, port, totals)| {
        let named = move |(measure, totals): (&str, &Vec<f64>)| {
            (format!("bytes_{measure}{{switch={switch:?},port={port:?}}}"), totals[..16].to_vec())
        };
        ["sent", "received"].into_iter().zip(totals).map(named)
    });
    let rule = explained(&sandbox, Ring::RULE);
    let (body, hostile) = (rule["rule"].as_str().unwrap().split_once(": ").unwrap().1, SWITCHES[5]);
    let [x, p, y, q] =
        if body.starts_with("sent") { ["e", "east", hostile, "west"] } else { [hostile, "west", "e", "east"] };
    let alert = json!({
        "exp_labels": {"invariant": rule["id"], "severity": "warning", "x": x, "p": p, "y": y, "q": q},
        "exp_annotations": {"summary": format!("{body} is broken at {x}, {p}, {y}, {q}"), "description": rule["sentence"]},
    });
    let firing = json!({"eval_time": "15m", "alertname": "AutogramViolation", "exp_alerts": [alert]});
    promtool(&sandbox, "--for 1m", series.collect(), &[expect(9, "ALERTS", None)], &[firing]);
}

#[test]
fn what_promql_cannot_say_is_listed() {
    let sandbox = Sandbox::new();
    mined_wan(&sandbox, 4, 60, 0);
    let ran = sandbox.ok("export run --format prometheus");
    for rule in sandbox.json("run/diagnostics.json")["rules"].as_array().unwrap() {
        assert!(ran.stdout.split_once("# Not exported:").unwrap().1.contains(rule["id"].as_str().unwrap()));
    }
    assert!(ran.stderr.contains("PromQL needs labels"));
    promtool(&sandbox, "", Vec::new(), &[], &[]);
    sandbox.refused("export run --format prometheus --rule 12ab", &["12ab"]);
    sandbox.refused("export run --format prometheus --for soon", &["--for"]);
    sandbox.refused("export run --format sql --for 5m", &["--for", "prometheus"]);
}

/// The export of a run on two equal counters with these labels, which are scraped every five minutes.
fn exported(metrics: [Value; 2], flags: &str) -> String {
    let (sandbox, mut total) = (Sandbox::new(), 0);
    let values = (0..60).map(|poll: u32| {
        total += 100 + poll * poll * 37 % 800;
        json!([1_700_000_000 + 300 * poll, total.to_string()])
    });
    let values: Vec<_> = values.collect();
    for (metric, file) in metrics.iter().zip(["data/first.json", "data/second.json"]) {
        let series = ["a", "b"].map(|host| {
            let mut metric = metric.clone();
            metric["host.name"] = host.into();
            json!({"metric": metric, "values": values})
        });
        sandbox.write(file, json!({"resultType": "matrix", "result": series}).to_string());
    }
    sandbox.mine(&format!("data {flags}"));
    sandbox.ok("export run --format prometheus").stdout
}

#[test]
fn names_from_prometheus_are_quoted_and_the_window_fits_its_scrapes() {
    let rules = exported([json!({"__name__": "net.rx"}), json!({"__name__": "net_tx"})], "--step 1m");
    assert!(rules.contains(r#"label_replace(rate({"net.rx"}[1200s]), "host_name", "$1", "host.name","#), "{rules}");
}

#[test]
fn a_series_with_no_name_is_not_given_its_files() {
    let rules = exported([json!({}), json!({})], "");
    assert!(rules.contains("whose series had none") && !rules.contains("alert:"), "{rules}");
}

#[test]
fn the_window_fits_the_slowest_target_and_a_bucket_matches_in_either_spelling() {
    let (sandbox, mut draw) = (Sandbox::new(), crate::tables::Draw::new());
    let series = [("a", 10), ("b", 10), ("c", 60)].into_iter().flat_map(|(instance, interval)| {
        let mut totals = [0.0; 2];
        let polls = (0..3000).step_by(interval).map(|time| {
            let [fast, slow] = draw.some(100, 900);
            totals = [totals[0] + fast, totals[1] + fast + slow];
            totals.map(|total| json!([1_700_000_000 + time, total.to_string()]))
        });
        let polls: Vec<_> = polls.collect();
        [0, 1].map(|bucket| {
            let metric = json!({"__name__": "wait_bucket", "instance": instance, "le": (["5", "+Inf"][bucket])});
            json!({"metric": metric, "values": polls.iter().map(|poll| &poll[bucket]).collect::<Vec<_>>()})
        })
    });
    sandbox.write("data.json", json!({"resultType": "matrix", "result": series.collect::<Vec<_>>()}).to_string());
    sandbox.mine("data.json");
    assert!(sandbox.ok("export run --format prometheus").stdout.contains("[240s]"));
    let bucket = |le: &str, pace: f64| {
        (format!(r#"wait_bucket{{instance="a",le="{le}"}}"#), (0..9).map(|at| pace * f64::from(at)).collect())
    };
    promtool(
        &sandbox,
        "",
        vec![bucket("5.0", 900.0), bucket("+Inf", 100.0)],
        &[expect(8, "count(ALERTS)", Some("{}"))],
        &[],
    );
}

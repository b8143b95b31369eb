//! A rules file keeps, mutes and snoozes mined rules, and outlives its run.

use itertools::Itertools;
use serde_json::{Value, json};

use super::prometheus::{expect, promtool, series_of};
use super::sql::violations_with;
use crate::sandbox::{Sandbox, invariant};
use crate::tables::{Draw, table};

const SNMP: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/snmp");
const HOSTS: [&str; 3] = ["a", "b", "c"];
const SUM: &str = "by host: total == inbound + outbound";
const COPY: &str = "by host: asked == served";
/// The time of the first snapshot of a table. They are a minute apart.
const START: i64 = 1_700_000_000;

/// `wrong` says at which host and snapshot the total is doubled.
fn hosts(snapshots: usize, wrong: impl Fn(usize, usize) -> bool) -> String {
    table("host,total,inbound,outbound,asked,served,errors", &HOSTS, snapshots, |draw, host, at| {
        let [a, b, c] = draw.some(100, 900);
        vec![(a + b) * if wrong(host, at) { 2.0 } else { 1.0 }, a, b, c, c, 0.0]
    })
}

/// A run, and in `later.csv` ten snapshots of which the last six are wrong at hosts a and b.
fn mined() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("history.csv", hosts(120, |_, _| false));
    sandbox.write("later.csv", hosts(10, |host, at| host < 2 && at >= 4));
    sandbox.mine("history.csv");
    sandbox
}

/// For each snapshot, the hosts with a violation.
pub(super) fn broken(verdicts: &[Value]) -> Vec<String> {
    let hosts = |verdict: &Value| {
        let all = verdict["violations"].as_array().unwrap().iter();
        all.filter_map(|violation| violation["binding"].as_object().unwrap().values().next()?.as_str())
            .sorted()
            .dedup()
            .join("")
    };
    verdicts.iter().map(hosts).collect()
}

fn under(sandbox: &Sandbox, rules: Value, flags: &str) -> Vec<Value> {
    sandbox.write("rules.json", json!({"format": 1, "rules": rules}).to_string());
    sandbox.verdicts(&format!("later.csv --rules rules.json {flags}"))
}

#[test]
fn the_suggested_file_changes_nothing() {
    let sandbox = mined();
    assert_eq!(sandbox.read("run/rules.yaml").matches("  - rule: ").count(), 2);
    for command in ["check run later.csv --json", "export run --format prometheus", "export run --format sql"] {
        let [plain, ruled] = ["", "--rules run/rules.yaml"].map(|flag| sandbox.run(&format!("{command} {flag}")));
        assert_eq!((plain.status, plain.stdout, plain.stderr), (ruled.status, ruled.stdout, ruled.stderr));
    }
}

#[test]
fn a_rule_pages_only_if_the_file_says_so() {
    let sandbox = mined();
    let last = |rules: Value, flags: &str| {
        let verdict = under(&sandbox, rules, flags).pop().unwrap();
        (verdict["ok"] == false, !verdict["notices"].as_array().unwrap().is_empty())
    };
    // However it is spelt.
    assert_eq!(last(json!([{"rule": "outbound + inbound ~= total"}]), ""), (true, false));
    assert_eq!(last(json!([{"rule": SUM, "severity": "notice"}]), ""), (false, true));
    assert_eq!(last(json!([{"rule": SUM, "severity": "notice"}]), "--strict"), (true, false));
    assert_eq!(last(json!([{"rule": COPY}]), "--strict"), (false, true));
    assert_eq!(last(json!([{"rule": SUM, "within": 0.6}]), ""), (false, false));
    assert_eq!(last(json!([{"rule": SUM, "severity": "off"}]), "--strict"), (false, false));
    sandbox.ok("check run later.csv --rules rules.json");
    let exported = sandbox.ok("export run --format prometheus --rules rules.json").stdout;
    assert!(
        !exported.contains(SUM) && exported.contains(COPY) && !exported.contains("severity: warning"),
        "{exported}"
    );
}

#[test]
fn a_silence_names_an_entity_a_time_or_both_in_check_and_in_both_exports() {
    let sandbox = mined();
    let id = invariant(&sandbox.json("run/report.json"), SUM)["id"].as_str().unwrap().to_owned();
    let cases = [
        (Some("a"), None, None, ["b", "b", "b", "b", "b", "b"]),
        (None, None, Some(7), ["", "", "", "ab", "ab", "ab"]),
        (Some("b"), Some(6), Some(8), ["ab", "ab", "a", "a", "ab", "ab"]),
    ];
    for (at, from, until, expected) in cases {
        // In promtool, time starts at zero.
        let rules = |start: i64| {
            let time = |minute: i64| chrono::DateTime::from_timestamp(start + 60 * minute, 0).unwrap().to_rfc3339();
            json!([{"rule": SUM, "silence": [{"at": at, "from": from.map(time), "until": until.map(time)}]}])
        };
        assert_eq!(broken(&under(&sandbox, rules(START), ""))[4..], expected);
        assert_eq!(violations_with(&sandbox, "later.csv", "--rules rules.json")[&id].concat(), expected.concat());
        under(&sandbox, rules(0), "");
        let queries = expected.iter().zip(4..).cartesian_product(HOSTS).map(|((hosts, minute), host)| {
            expect(minute, &format!(r#"count(ALERTS{{host="{host}"}})"#), hosts.contains(host).then_some("{}"))
        });
        promtool(&sandbox, "--rules rules.json", series_of(&sandbox.read("later.csv")), &queries.collect_vec(), &[]);
    }
}

#[test]
fn on_the_recorded_network_a_silence_for_one_router_removes_just_its_incidents() {
    let sandbox = Sandbox::new();
    sandbox.mine(&format!("'{SNMP}/past.json.gz'"));
    let suggested = sandbox.read("run/rules.yaml");
    let places = |file: String| {
        sandbox.write("rules.yaml", file);
        let ran = sandbox.run(&format!("check run '{SNMP}/later.json.gz' --rules rules.yaml"));
        assert!(!ran.stderr.contains("rules.yaml"), "{}", ran.stderr);
        let lines = ran.stdout.lines().tuple_windows().filter(|(heading, _)| heading.contains("VIOLATION"));
        lines.map(|(_, place)| place.to_owned()).collect_vec()
    };
    let all = places(suggested.clone());
    assert_eq!(all.len(), 5);
    let without = |router: &str| all.iter().filter(|place| !place.contains(router)).cloned().collect_vec();
    for router in ["r1:161", "r3:161"] {
        let silence = format!("silence: [{{at: '{router}'}}]");
        assert_eq!(places(suggested.replace("    seen:", &format!("    {silence}\n    seen:"))), without(router));
    }
    assert_eq!(places(suggested + "silence: [{at: r7:161}]\n"), without("r7:161"));

    sandbox.write("alerts.yml", sandbox.ok("export run --format prometheus --rules rules.yaml").stdout);
    let exported = sandbox.read("alerts.yml");
    let sizes = exported.split("\n- name: ").map(|group| group.matches("\n  - ").count()).collect_vec();
    assert!(sizes.len() > 2 && sizes.iter().all(|size| *size <= 20), "{sizes:?}");
    promtool(&sandbox, "--rules rules.yaml", Vec::new(), &[], &[]);
}

/// Counters of some instances, each scraped every ten seconds, from a day on.
fn scraped(instances: &[&str], day: i64, is_wrong: bool) -> String {
    let mut draw = Draw::new();
    let series = instances.iter().flat_map(|instance| {
        let rises = (0..300).map(|_| draw.some::<2>(1000, 9000)).collect_vec();
        let kinds = [
            ("all", "", [1.0, 1.0]),
            ("part", "x", [1.0, 0.0]),
            ("part", "y", [0.0, if is_wrong { 0.5 } else { 1.0 }]),
        ];
        kinds.map(|(name, queue, [a, b])| {
            let values = rises.iter().zip(0..).scan(0.0, |total, (rise, poll)| {
                *total += a * rise[0] + b * rise[1];
                Some(json!([START + 86_400 * day + 10 * poll, total.to_string()]))
            });
            let metric = json!({"__name__": format!("{name}_total"), "instance": instance, "queue": queue});
            json!({"metric": metric, "values": values.collect_vec()})
        })
    });
    json!({"resultType": "matrix", "result": series.collect_vec()}).to_string()
}

#[test]
fn a_file_applies_unchanged_to_a_run_with_another_selector_step_and_day() {
    let sandbox = Sandbox::new();
    sandbox.write("first.json", scraped(&["a", "b", "c"], 0, false));
    sandbox.mine("first.json");
    let file = sandbox.read("run/rules.yaml")
        + "  - {rule: 'by instance: rate(all_total) <= 3 * rate(all_total) offset 1m', within: 0.9}\n";
    sandbox.write("rules.yaml", &file);
    for instances in [&["d", "e"][..], &["f"]] {
        sandbox.write("second.json", scraped(instances, 30, false));
        sandbox.write("wrong.json", scraped(instances, 31, true));
        sandbox.mine("second.json --step 30s");
        let [sound, wrong] =
            ["second", "wrong"].map(|data| sandbox.run(&format!("check run {data}.json --rules rules.yaml")));
        assert_eq!([sound.status, wrong.status], [Some(0), Some(1)], "{}", sound.stderr);
        assert!(!sound.stderr.contains("rules.yaml"), "{}", sound.stderr);
        let said = sandbox.ok("mine second.json --step 30s --rules rules.yaml").stdout;
        assert!(said.contains("Against rules.yaml: 2 still holding, no new law."), "{said}");
    }
    assert_eq!(sandbox.read("rules.yaml"), file);
}

#[test]
fn mining_says_what_holds_has_weakened_is_lost_and_is_new() {
    let sandbox = mined();
    let more = "  - rule: errors == 0\n  - {rule: inbound <= 500}\n  - {rule: gone == 0, severity: off}\n";
    sandbox.write("rules.yaml", sandbox.read("run/rules.yaml") + more);
    let changed = table("host,total,inbound,outbound,asked,errors,bits,octets", &HOSTS, 120, |draw, host, _| {
        let [a, b, c, d] = draw.some(100, 900);
        vec![(a + b) * if host == 0 { 1.02 } else { 1.0 }, a, b, c, 0.0, 8.0 * d, d]
    });
    sandbox.write("changed.csv", changed);
    let said = sandbox.ok("mine changed.csv --rules rules.yaml --out run").stdout;
    assert!(said.contains("1 still holding, 2 weakened, 1 lost, 1 off, 1 new law."), "{said}");
    assert!(said.contains("and held exactly at 100%") && said.contains("the history does not bear it out"), "{said}");
    let review = sandbox.json("run/review.json");
    let status = |rule: &str| {
        review["rules"].as_array().unwrap().iter().find(|own| own["rule"] == rule).unwrap()["status"].clone()
    };
    assert_eq!([SUM, COPY, "errors == 0"].map(status), ["weakened", "lost", "holds"]);
    assert_eq!(review["new"][0]["rule"], "by host: bits == 8 * octets");
    assert!(sandbox.ok("check run changed.csv --rules rules.yaml").stderr.contains("this rule is not checked"));
}

#[test]
fn no_run_rewrites_a_file_that_is_the_users() {
    let sandbox = mined();
    let suggested = sandbox.read("run/rules.yaml");
    sandbox.write("other.csv", hosts(90, |_, _| false));
    sandbox.mine("other.csv --rules run/rules.yaml");
    assert_eq!(sandbox.read("run/rules.yaml"), suggested);
    sandbox.mine("other.csv");
    assert!(sandbox.read("run/rules.yaml") != suggested && !sandbox.path("run/review.json").exists());
    let edited = suggested.replace("severity: page", "severity: off");
    sandbox.write("run/rules.yaml", &edited);
    assert!(sandbox.ok("mine other.csv --out run").stderr.contains("was edited, and is left as it is"));
    assert_eq!(sandbox.read("run/rules.yaml"), edited);
}

#[test]
fn an_error_names_its_line() {
    let sandbox = mined();
    let laughs =
        (1..9).map(|level| format!("x{level}: &a{level} [{}]\n", format!("*a{}, ", level - 1).repeat(9))).join("");
    let cases: [(String, &[&str]); 10] = [
        ("  - rule: totl == inbound + outbound".into(), &["line 4", r#"did you mean "total"?"#]),
        ("  - rule: total == inbound +".into(), &["line 4", "but the rule ends"]),
        ("  - rule: total >= 0\n    severty: page".into(), &["line 5", "severty"]),
        ("  - rule: total >= 0\n    severity: loud".into(), &["line 5", "loud"]),
        ("  - {rule: total >= 0, within: 2}".into(), &["line 4", "0.02"]),
        ("  - rule: total >= 0\n    silence:\n      - {until: soon}".into(), &["line 6", "is no time"]),
        ("  - rule: total >= 0\n   note: astray".into(), &["line 5"]),
        (format!("  - {}", "[".repeat(100_000)), &["line 4"]),
        (format!("x0: &a0 [lol]\n{laughs}"), &["limit"]),
        (format!("# {}", "x".repeat(4 << 20)), &["4 MiB"]),
    ];
    for (more, causes) in cases {
        sandbox.write("rules.yaml", format!("format: 1\nrules:\n  - rule: asked == served\n{more}\n"));
        sandbox.refused("check run later.csv --rules rules.yaml", &[causes, &["rules.yaml"]].concat());
    }
    for (file, cause) in [("", "format: 1"), ("format: 2\nmore: 1", "has format 2")] {
        sandbox.write("rules.yaml", file);
        sandbox.refused("mine history.csv --rules rules.yaml", &[cause]);
    }
    sandbox.write(
        "rules.yaml",
        "format: 1\nrules:\n  - rule: asked == served\n  - rule: served == asked\n    silence: [at: z]\n",
    );
    let said = sandbox.ok("check run later.csv --rules rules.yaml").stderr;
    assert!(
        said.contains("line 4: this rule is not checked: line 3 has the same") && said.contains(r#"no entity "z""#),
        "{said}"
    );
}

#[test]
fn a_note_stays_text() {
    let (sandbox, note) = (mined(), "<script>x</script> {{ $value }}\n'; DROP TABLE t; --\u{1b}[2J");
    assert_eq!(under(&sandbox, json!([{"rule": SUM, "note": note}]), "")[4]["violations"][0]["note"], note);
    let said = sandbox.run("check run later.csv --rules rules.json --html page.html").stdout;
    assert!(said.contains("note: <script>") && !said.contains('\u{1b}'), "{said}");
    assert!(sandbox.read("page.html").contains("Note: &lt;script&gt;"));
    assert_eq!(violations_with(&sandbox, "later.csv", "--rules rules.json").values().flatten().count(), 12);
    let id = &invariant(&sandbox.json("run/report.json"), SUM)["id"].clone();
    let explained = super::data::explained(&sandbox, &id.to_string());
    let alerts = ["a", "b"].map(|host| {
        let summary = format!("total == inbound + outbound is broken at {host}");
        let annotations = json!({"summary": summary, "description": explained["sentence"], "note": note});
        json!({"exp_labels": {"invariant": id, "severity": "warning", "host": host}, "exp_annotations": annotations})
    });
    let firing = json!({"eval_time": "5m", "alertname": "AutogramViolation", "exp_alerts": alerts});
    let flags = format!("--rules rules.json --rule {}", &id.as_str().unwrap()[..5]);
    promtool(&sandbox, &flags, series_of(&sandbox.read("later.csv")), &[], &[firing]);
}

#[test]
fn the_schema_is_printed_and_the_short_help_fits_a_screen() {
    let sandbox = Sandbox::new();
    let schema: Value = serde_json::from_str(&sandbox.ok("schema rules").stdout).unwrap();
    assert_eq!(schema["properties"].as_object().unwrap().keys().collect_vec(), ["format", "rules", "silence"]);
    let (short, long) = (sandbox.ok("mine -h").stdout, sandbox.ok("mine --help").stdout);
    assert!(short.lines().count() <= 24 && short.contains("--rules"), "{short}");
    assert!(long.contains("--etcd") && long.contains("--delimiter"));
}

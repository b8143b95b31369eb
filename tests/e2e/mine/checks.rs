//! Each check of selection, on the example that `docs/statistics.md` teaches it by.

use serde_json::Value;

use crate::sandbox::{Ran, Sandbox, core, invariant};
use crate::tables::{Draw, table};

const HOSTS: [&str; 6] = ["a", "b", "c", "d", "e", "f"];

/// That `check` sets the rule aside with this status, and that `explain` says so. Without it, that check does not.
#[track_caller]
fn sets_aside(check: &str, status: &str, rule: &str, data: String) -> Value {
    let sandbox = Sandbox::new();
    sandbox.write("data.csv", data);
    let report = sandbox.mine("data.csv");
    let found = invariant(&report, rule);
    assert_eq!([&found["check"], &found["status"], &found["severity"]], [check, status, "off"], "{found}");
    assert!(sandbox.ok(&format!("explain run {} --no-data", found["id"])).stdout.contains(check));
    let without = format!(r#"{{"without": ["{check}"]}}"#);
    assert_eq!(Ran::of(sandbox.command("rescore run --out sweep").env("AUTOGRAM_TUNING", without)).status, Some(0));
    assert_ne!(
        invariant(&sandbox.json("sweep/ceiling-0.05_min-hold-0.5_confidence-0.99/report.json"), rule)["check"],
        check
    );
    report
}

fn one(header: &str, mut row: impl FnMut(&mut Draw, usize) -> Vec<f64>) -> String {
    table(header, &[], 240, |draw, _, at| row(draw, at))
}

fn each(header: &str, mut row: impl FnMut(&mut Draw) -> Vec<f64>) -> String {
    table(&format!("host,{header}"), &HOSTS, 120, |draw, _, _| row(draw))
}

#[test]
fn needless_term() {
    let data = one("sent,received,tiny", |draw, _| {
        let sent = draw.between(50_000, 90_000);
        vec![sent, sent + draw.between(0, 600) - 300.0, draw.between(1, 9)]
    });
    sets_aside("needless-term", "padded", "sent ~= received + tiny", data);
}

#[test]
fn rare_event() {
    let data = one("load,faults", |draw, at| vec![draw.between(1, 99), f64::from(at == 100)]);
    sets_aside("rare-event", "chance", "faults == 0", data);
}

#[test]
fn same_rung() {
    let data = one("wait_p95,wait_p99", |draw, _| {
        let bucket = 10.0 * draw.between(1, 30);
        vec![bucket, bucket + f64::from(draw.between(1, 9) == 1.0) * 200.0]
    });
    let report = sets_aside("same-rung", "chance", "wait_p95 == wait_p99", data);
    assert_eq!(invariant(&report, "wait_p95 <= wait_p99")["status"], "core");
}

#[test]
fn clock() {
    let data = one("reloads_total,compactions_total,load", |draw, at| {
        vec![(at / 6) as f64, (at / 6 + 50) as f64, draw.between(1, 99)]
    });
    sets_aside("clock", "chance", "rate(compactions_total) == rate(reloads_total)", data);
}

#[test]
fn one_load() {
    let data = each("queries,rows", |draw| {
        let is_busy = f64::from(draw.between(0, 1) == 1.0);
        vec![is_busy * draw.between(1, 99), is_busy * draw.between(1, 99)]
    });
    sets_aside("one-load", "chance", "by host: queries <=> rows", data);
}

#[test]
fn low_score() {
    sets_aside("low-score", "chance", "fan ~= pump", one("fan,pump", |draw, _| draw.some::<2>(990, 1010).into()));
    let drifting = one("east_level,west_level", |draw, at| {
        draw.some::<2>(0, 40).map(|noise| 9000.0 - 30.0 * at as f64 + noise).into()
    });
    let report = sets_aside("low-score", "chance", "east_level ~= west_level", drifting);
    assert!(invariant(&report, "east_level ~= west_level")["reason"].as_str().unwrap().contains("trend"));
}

#[test]
fn stand_in() {
    let data = one("fetched,stored,gauge", |draw, _| {
        let stored = draw.between(800, 1200);
        vec![stored + draw.between(59, 61), stored, draw.between(119, 121) / 2.0]
    });
    sets_aside("stand-in", "padded", "fetched ~= gauge + stored", data);
}

#[test]
fn far_apart() {
    let data = one("small,bytes", |draw, _| {
        let load = draw.between(1, 400).powi(2);
        vec![load * draw.between(10, 40), load * 100.0]
    });
    sets_aside("far-apart", "chance", "small <= bytes", data);
}

#[test]
fn loose_fit() {
    let data = one("bytes,packets", |draw, _| {
        let packets = draw.between(100, 9000);
        vec![packets * draw.between(790, 810), packets]
    });
    let (sandbox, multiple) = (Sandbox::new(), |rule: &&Value| rule["kind"] == "multiple");
    sandbox.write("data.csv", &data);
    let report = sandbox.mine("data.csv");
    let rule = report["invariants"].as_array().unwrap().iter().find(multiple).unwrap();
    sets_aside("loose-fit", "chance", rule["rule"].as_str().unwrap(), data);
}

#[test]
fn repeated() {
    let data = each("total,unicast,multicast", |draw| {
        let [a, b] = draw.some(100, 900);
        vec![a + b, a, b]
    });
    sets_aside("repeated", "derived", "sum(total) == sum(multicast) + sum(unicast)", data);
}

#[test]
fn sum_of_laws() {
    let data = one("asked,served,offered,taken", |draw, _| {
        let [a, b] = draw.some(5000, 9000);
        vec![a, a + draw.between(0, 20) - 10.0, b, b + draw.between(0, 20) - 10.0]
    });
    sets_aside("sum-of-laws", "derived", "asked + offered ~= served + taken", data);
}

#[test]
fn part_of_law() {
    let data = one("total,unicast,multicast", |draw, _| {
        let (a, b) = (draw.between(50_000, 90_000), draw.between(0, 40));
        vec![a + b, a, b]
    });
    sets_aside("part-of-law", "truncated", "total ~= unicast", data);
}

#[test]
fn linearised() {
    let data = one("calls,connected,share", |draw, _| {
        let (calls, share) = (draw.between(1000, 9000), draw.between(9700, 9999) / 100.0);
        vec![calls, calls * share / 100.0, share]
    });
    sets_aside("linearised", "truncated", "calls ~= connected", data);
}

#[test]
fn implied() {
    let data = one("p50,p90,p99", |draw, _| {
        let [a, b, c] = draw.some(10, 90);
        vec![a, a + b, a + b + c]
    });
    sets_aside("implied", "derived", "p50 <= p99", data);
}

#[test]
fn what_one_workload_drives_is_a_regularity_and_what_many_hosts_obey_is_a_law() {
    // Three kinds of query each add to some of many counters.
    let names = Vec::from_iter(crate::tables::words(24).split(',').map(|word| format!("db{word}"))).join(",");
    let counters = |draw: &mut Draw| {
        let queries: [f64; 3] = draw.some(10, 900);
        (1..=24)
            .map(|counter: u32| {
                (0..3).map(|kind| queries[kind as usize] * f64::from(counter / 3u32.pow(kind) % 3)).sum()
            })
            .collect()
    };
    for (data, severity) in [(one(&names, |draw, _| counters(draw)), "notice"), (each(&names, counters), "page")] {
        let sandbox = Sandbox::new();
        sandbox.write("data.csv", data);
        let listing = sandbox.ok("mine data.csv --out run").stdout;
        let report = sandbox.json("run/report.json");
        let sums = report["invariants"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|rule| rule["status"] == "core" && rule["kind"] == "equality");
        assert!(sums.clone().count() > 5 && sums.clone().all(|rule| rule["severity"] == severity), "{listing}");
        assert_eq!(listing.starts_with("Law"), severity == "page", "{listing}");
    }
}

#[test]
fn a_tuning_that_does_not_exist_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("data.csv", one("fan,pump", |draw, _| draw.some::<2>(990, 1010).into()));
    let ran = Ran::of(sandbox.command("mine data.csv").env("AUTOGRAM_TUNING", r#"{"margn": 1}"#));
    assert!(ran.status == Some(2) && ran.stderr.contains("margn"), "{}", ran.stderr);
}

#[test]
fn totals() {
    let data = table("host,calls,users", &HOSTS, 240, |draw, host, at| {
        let load = 1000.0 + 20.0 * (at * 37 % 101) as f64;
        vec![
            load + draw.between(0, 60),
            (load + draw.between(0, 60)) * [0.5, 1.5, 0.6, 1.4, 0.7, 1.3][host] + draw.between(0, 200),
        ]
    });
    let report = sets_aside("totals", "chance", "sum(calls) <= sum(users)", data);
    // No bound joins two hosts. These two are true of the data, and are no laws.
    let bounds = core(&report, &["bound"]);
    assert_eq!(bounds, [r#"users{host="e"} <= calls{host="e"}"#, r#"calls{host="f"} <= users{host="f"}"#]);
    assert!(bounds.iter().all(|bound| invariant(&report, bound)["severity"] == "notice"));
}

#[test]
fn shorter_form() {
    let data = table("asked,offered,served,taken", &[], 2000, |draw, _, at| {
        let [asked, offered] = draw.some(10_000, 90_000);
        let (moved, added) = (9000.0 * f64::from(at % 50 >= 26), 30_000.0 * f64::from(at % 50 >= 28));
        vec![asked, offered, asked + moved + added, offered - moved + added + draw.between(0, 99)]
    });
    sets_aside("shorter-form", "padded", "asked + offered ~= served + taken", data);
}

#[test]
fn self_comparison() {
    let ports = HOSTS.map(|host| ["eth0", "eth1", "lo"].map(|port| format!("{host},{port}"))).concat();
    let ports: Vec<_> = ports.iter().map(String::as_str).collect();
    let data = table("host,port,bytes", &ports, 120, |draw, port, _| {
        vec![if port % 3 == port / 3 % 3 { 0.0 } else { draw.between(1, 9000) }]
    });
    let sandbox = Sandbox::new();
    sandbox.write("data.csv", data);
    let report = sandbox.mine("data.csv --level 2");
    for rule in ["by host: min(bytes) == 0", "by host: max(bytes) <= sum(bytes)"] {
        assert_eq!(["check", "status"].map(|field| &invariant(&report, rule)[field]), ["self-comparison", "chance"]);
    }
}

#[test]
fn a_constant_does_not_stand_for_a_small_term() {
    let data = one("sent,hits,misses,errors", |draw, _| {
        let [hits, misses, errors] = [draw.between(1000, 9000), draw.between(1000, 9000), draw.between(40, 90)];
        vec![hits + misses + errors + draw.between(0, 8) - 4.0, hits, misses, errors]
    });
    let sandbox = Sandbox::new();
    sandbox.write("data.csv", data);
    assert_eq!(core(&sandbox.mine("data.csv"), &["equality"]), ["sent ~= errors + hits + misses"]);
}

#[test]
fn the_orders_of_one_histogram_are_one_row() {
    let buckets = ["1", "5", "25", "100"].map(|le| format!("\"wait_bucket{{le=\"\"{le}\"\"}}\"")).join(",");
    let sandbox = Sandbox::new();
    sandbox.write(
        "data.csv",
        one(&buckets, |draw, _| {
            let added = draw.some::<4>(0, 900);
            (1..=4).map(|end| added[..end].iter().sum()).collect()
        }),
    );
    let said = sandbox.ok("mine data.csv").stdout;
    assert_eq!(
        [said.matches("wait_bucket{le=\"5\"} ").count(), said.matches("<= wait_bucket").count()],
        [1, 3],
        "{said}"
    );
}

/// A table with a column for each of these series.
fn labelled(names: impl Iterator<Item = String>, mut row: impl FnMut(&mut Draw) -> Vec<f64>) -> String {
    let header = Vec::from_iter(names.map(|name| format!("\"{}\"", name.replace('\'', "\"\"")))).join(",");
    one(&header, |draw, _| row(draw))
}

#[test]
fn total_of_law() {
    let of_proxy = |(measure, label, value): (&str, &str, &str)| {
        ["200", "404"].map(|code| format!("{measure}{{instance='proxy',code='{code}',{label}='{value}'}}"))
    };
    let sides = [("asked", "port", "p1"), ("asked", "port", "p2"), ("served", "pool", "x1"), ("served", "pool", "x2")];
    let others = ["proxy", "db1", "db2"].map(|host| format!("load{{instance='{host}'}}"));
    let data = labelled(sides.into_iter().flat_map(of_proxy).chain(others), |draw| {
        let ([a, b, c, d], [e, f]) = (draw.some(500, 900), draw.some(0, 400));
        [a, b, c, d, e, f, a + c - e, b + d - f].into_iter().chain(draw.some::<3>(1, 99)).collect()
    });
    let report = sets_aside("total-of-law", "derived", "by instance: sum(asked) == sum(served)", data);
    assert_eq!(core(&report, &["equality"]), ["by code: sum(asked) == sum(served)"]);
}

#[test]
fn a_family_of_mostly_idle_members_keeps_its_laws() {
    const METHODS: usize = 16;
    let codes = ["Ok", "Error"].map(String::from).into_iter().chain((0..18).map(|code| format!("Error{code}")));
    let of_method = |method: usize| {
        let handled = codes.clone().map(move |code| format!("handled{{method='m{method}',code='{code}'}}"));
        ["started", "sent"].map(|measure| format!("{measure}{{method='m{method}'}}")).into_iter().chain(handled)
    };
    let data = labelled((0..METHODS).flat_map(of_method), |draw| {
        let mut row = vec![0.0; METHODS * 22];
        let ([good, other], bad) = (draw.some(100, 900), draw.between(0, 3).min(1.0) * draw.between(50, 90));
        row[..4].copy_from_slice(&[good + bad, good, good, bad]);
        row[22..25].fill(other);
        row
    });
    let sandbox = Sandbox::new();
    sandbox.write("data.csv", data);
    let report = sandbox.mine("data.csv");
    assert_eq!(invariant(&report, "by method, code: handled == 0")["status"], "core");
    assert!(core(&report, &["equality"]).contains(&"by method: started == sum(handled)"), "{report}");
}

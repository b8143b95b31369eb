//! Ratios, products, orders, ceilings and conditions are found at the default level, and work wherever a rule does.

use serde_json::{Value, json};

use crate::sandbox::{Sandbox, core, invariant};
use crate::tables::{Draw, table};

const RELATIONS: [&str; 4] = ["equality", "multiple", "bound", "presence"];
const SITES: [&str; 6] = ["a", "b", "c", "d", "e", "f"];

fn rounded(value: f64, decimals: i32) -> f64 {
    (value * 10f64.powi(decimals)).round() / 10f64.powi(decimals)
}

fn mined(data: String) -> Value {
    let sandbox = Sandbox::new();
    sandbox.write("data.csv", data);
    sandbox.mine("data.csv")
}

/// The core's relations, without their quantifiers.
fn relations(data: String) -> Vec<String> {
    core(&mined(data), &RELATIONS).iter().map(|rule| rule.split(": ").last().unwrap().to_owned()).collect()
}

/// The measures of a site that follow from its `traffic`, which is nothing while it is locked.
pub(crate) const KPIS: [&str; 10] = [
    "calls",
    "connected",
    "connect_pct",
    "dl_mb",
    "ul_mb",
    "volume_gb",
    "avg_users",
    "max_users",
    "quality",
    "is_locked",
];

pub(crate) fn kpis(draw: &mut Draw, is_locked: bool) -> Vec<f64> {
    let traffic = if is_locked { 0.0 } else { draw.between(50, 400) };
    let connected = (traffic * draw.between(880, 999) / 1000.0).round();
    let [dl, ul, users, quality] = [(20, 90), (2, 15), (5, 9), (80, 115)].map(|(low, high)| draw.between(low, high));
    let (dl, ul, users) = (dl * traffic, ul * traffic, users * traffic / 100.0);
    let (share, peak) = (rounded(100.0 * connected / traffic, 2), (users * draw.between(90, 200) / 10.0).ceil());
    vec![
        traffic,
        connected,
        share,
        dl,
        ul,
        rounded((dl + ul) / 1000.0, 1),
        users,
        peak,
        quality.min(100.0),
        is_locked.into(),
    ]
}

/// Each site is locked for a spell of its own.
pub(crate) fn sites(snapshots: usize) -> String {
    table(&format!("site,{}", KPIS.join(",")), &SITES, snapshots, |draw, site, at| kpis(draw, at / 12 == site + 2))
}

pub(crate) const RATIO: &str = "by site: connect_pct == 100 * connected / calls to 2 decimals";
pub(crate) const SCALED: &str = "by site: volume_gb == (dl_mb + ul_mb) / 1000 to 1 decimal";
pub(crate) const CEILING: &str = "by site: quality <= 100";
pub(crate) const IDLE: &str = "by site when is_locked = 1: dl_mb == 0";

#[test]
fn an_export_of_indicators_gives_each_form_as_a_law() {
    let report = mined(sites(160));
    for law in [RATIO, SCALED, CEILING, IDLE, "by site: avg_users <= max_users"] {
        let found = invariant(&report, law);
        assert_eq!((&found["status"], &found["severity"]), (&"core".into(), &"page".into()), "{found}");
    }
    assert!(core(&report, &RELATIONS).len() <= 5, "{:#?}", core(&report, &RELATIONS));
    assert_eq!(invariant(&report, CEILING)["kind"], "ceiling");
    let (left, when) = ([r#"dl_mb{site="a"}"#], [r#"is_locked{site="a"}"#]);
    assert_eq!(invariant(&report, IDLE)["example"], json!({"left": left, "op": "==", "right": [], "when": when}));
}

#[test]
fn they_are_explained_known_and_rescored_however_they_are_written() {
    let sandbox = Sandbox::new();
    sandbox.write("data.csv", sites(160));
    sandbox.write("known.txt", "calls * connect_pct / 100 ~= connected\n100 >= quality\nwhen is_locked = 1: ul_mb == 0\nvolume_gb ~= (dl_mb + ul_mb) / 1024\n");
    let report = sandbox.mine("data.csv --known known.txt");
    let results = report["known"]["rules"].as_array().unwrap().iter().map(|rule| rule["result"] == "recovered");
    assert_eq!(Vec::from_iter(results), [true, true, true, false]);
    for law in [RATIO, SCALED, CEILING, IDLE] {
        let explained: Value =
            serde_json::from_str(&sandbox.ok(&format!("explain run '{law}' --json")).stdout).unwrap();
        assert_eq!(
            (&explained["id"], &explained["diagnosis"]["failing"]),
            (&invariant(&report, law)["id"], &0.into()),
            "{law}"
        );
    }
    sandbox.ok("rescore run --out sweep");
    sandbox.ok("mine data.csv --known known.txt --out again --threads 1 --task-size 1000");
    for other in ["sweep/ceiling-0.05_min-hold-0.5_confidence-0.99", "again"] {
        assert_eq!(sandbox.read(&format!("{other}/report.json")), sandbox.read("run/report.json"));
    }
}

#[test]
fn a_share_of_two_parts_and_a_product_are_found() {
    let found = relations(table("hits,misses,hit_ratio,price,units,revenue", &[], 120, |draw, _, _| {
        let ([hits, misses, units], price) = (draw.some(100, 900), draw.between(100, 999) / 100.0);
        vec![hits, misses, rounded(hits / (hits + misses), 4), price, units, price * units]
    }));
    assert_eq!(found, ["hit_ratio == hits / (hits + misses) to 4 decimals", "revenue == price * units"]);
}

#[test]
fn a_steady_column_is_a_divisor_where_its_values_or_its_name_say_so() {
    let found = relations(table("port,bits,speed,utilisation", &SITES[..4], 80, |draw, port, _| {
        let speed = 1e8 * (1 + 3 * port) as f64;
        let bits = draw.between(10, 900) * speed / 1000.0 + draw.between(0, 9999);
        vec![bits, speed, 100.0 * bits / speed]
    }));
    assert!(found.contains(&"utilisation == 100 * bits / speed".into()), "{found:?}");
    let found = relations(table("loops,scrapes,some_setting", &[], 80, |draw, _, _| {
        let scrapes = draw.between(10, 900);
        vec![5.0 * scrapes, scrapes, 20.0]
    }));
    assert_eq!(found, ["loops == 5 * scrapes"]);
}

#[test]
fn a_ceiling_is_a_round_value_with_a_pile_and_never_just_the_greatest() {
    let report = mined(table("capped,free,odd_cap,steps", &[], 300, |draw, _, _| {
        let [a, b, c] = draw.some(300, 600);
        vec![a.min(500.0), b, c.min(537.0), draw.between(1, 5)]
    }));
    assert_eq!(core(&report, &["ceiling"]), ["capped <= 500"]);
}

#[test]
fn a_state_of_text_is_a_condition_in_its_own_words() {
    let (mut draw, mut text) = (Draw::new(), "time,port,status,carried,light\n".to_owned());
    for (poll, port) in (0..120).flat_map(|poll| (0..4).map(move |port| (poll, port))) {
        let (status, carried) = if poll / 15 == port + 1 { ("down", 0.0) } else { ("up", draw.between(100, 900)) };
        text += &format!("{},p{port},{status},{carried},{}\n", 1_700_000_000 + 60 * poll, draw.between(5, 50));
    }
    let (sandbox, law) = (Sandbox::new(), r#"by port when status = "down": carried == 0"#);
    sandbox.write("ports.csv", text);
    assert_eq!(core(&sandbox.mine("ports.csv"), &["zero"]), [law]);
    assert!(sandbox.ok(&format!("explain run '{law}'")).stdout.contains("core:"));
}

#[test]
fn names_on_a_ladder_are_ordered_however_far_apart_and_other_names_are_not() {
    let found = relations(table("rtt_min,rtt_avg,rtt_max,disk_used,disk_limit,small,large", &[], 80, |draw, _, _| {
        let ranges = [(1, 9), (20, 40), (100, 300), (100, 300), (5000, 5000), (1, 9), (20, 40)];
        ranges.map(|(low, high)| draw.between(low, high)).into()
    }));
    assert_eq!(found, ["disk_used <= disk_limit", "rtt_avg <= rtt_max", "rtt_min <= rtt_avg"]);
}

#[test]
fn a_histogram_rises_to_its_count() {
    let (mut draw, mut totals, mut text) = (Draw::new(), [[0.0; 3]; 2], String::new());
    for (poll, host) in (0..90).flat_map(|poll| [(poll, 0), (poll, 1)]) {
        let mut events = 0.0;
        for (total, le) in totals[host].iter_mut().zip(["0.5", "2", "+Inf"]) {
            events += draw.between(100, 300);
            *total += events;
            text += &format!(
                "wait_bucket{{instance=\"h{host}\",le=\"{le}\"}} {total} {}\n",
                1_700_000_000_000u64 + 15_000 * poll
            );
        }
        text += &format!(
            "wait_count{{instance=\"h{host}\"}} {} {}\n",
            totals[host][2],
            1_700_000_000_000u64 + 15_000 * poll
        );
    }
    let sandbox = Sandbox::new();
    sandbox.write("wait.prom", text);
    let bucket = |le: &str| format!("rate(wait_bucket{{le=\"{le}\"}})");
    let laws = [
        format!("by instance: {} == rate(wait_count)", bucket("+Inf")),
        format!("by instance: {} <= {}", bucket("2"), bucket("+Inf")),
        format!("by instance: {} <= {}", bucket("0.5"), bucket("2")),
    ];
    assert_eq!(core(&sandbox.mine("wait.prom"), &RELATIONS), laws);
}

#[test]
fn a_total_that_is_named_like_its_fifty_parts_is_their_sum() {
    let names = Vec::from_iter((0..50).map(|part| format!("Writes{part}")));
    let found = relations(table(&format!("WritesEvery,ReadsEvery,{}", names.join(",")), &[], 90, |draw, _, _| {
        let parts: [f64; 50] = draw.some(100, 900);
        [parts.iter().sum(), draw.between(1, 99)].into_iter().chain(parts).collect()
    }));
    assert!(
        found.len() == 1
            && found[0].contains("Every")
            && (found[0].matches(" + ").count() == 49 || found[0].contains("sum(")),
        "{found:?}"
    );
}

#[test]
fn a_small_or_rare_term_is_not_given_up_for_a_constant() {
    for small in [|draw: &mut Draw| draw.between(9, 11), |draw: &mut Draw| 2.0 + f64::from(draw.between(1, 25) == 1.0)]
    {
        let found = relations(table("port,frames,unicast,multicast", &SITES, 120, |draw, _, _| {
            let (unicast, multicast) = (draw.between(50_000, 900_000), small(draw));
            vec![unicast + multicast, unicast, multicast]
        }));
        assert_eq!(found, ["frames == multicast + unicast"]);
    }
}

#[test]
fn each_amplifier_has_its_gain_in_decibels() {
    let report = mined(table("amplifier,input_dbm,output_dbm", &SITES, 120, |draw, amplifier, _| {
        let input = draw.between(0, 600) / 100.0 - 21.0;
        vec![rounded(input, 1), rounded(input + 16.54 + amplifier as f64 * 0.73, 1)]
    }));
    let [law] = core(&report, &RELATIONS)[..] else { panic!("{:?}", core(&report, &RELATIONS)) };
    assert!(law.contains("constant(amplifier)") && invariant(&report, law)["severity"] == "page", "{law}");
}

#[test]
fn a_loose_law_is_found_among_few_columns_and_among_many() {
    let ids = [0, 120].map(|others| {
        let header = format!("host,ina,inb,outa,outb,lone,{}", crate::tables::words(others));
        let report = mined(table(header.trim_end_matches(','), &SITES, 150, |draw, _, _| {
            let [a, b, out] = draw.some(20_000, 40_000);
            let lost = if draw.between(1, 7) == 1.0 { draw.between(5000, 9000) } else { draw.between(0, 99) };
            [a, b, out - 15_000.0, a + b - out + 15_000.0 - lost]
                .into_iter()
                .chain((0..=others).map(|_| draw.between(1, 999)))
                .collect()
        }));
        let [law] = core(&report, &RELATIONS)[..] else { panic!("{:?}", core(&report, &RELATIONS)) };
        let law = invariant(&report, law);
        assert!(
            law["hold_rate"].as_f64().unwrap() < 0.9 && law["severity"] == "page" && law["proposed"] == (others > 0),
            "{law}"
        );
        law["id"].clone()
    });
    assert_eq!(ids[0], ids[1]);
}

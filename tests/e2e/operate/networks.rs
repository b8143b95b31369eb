//! Small losses, silent devices and changes of state, on networks that are never read at one instant.

use itertools::Itertools;
use serde_json::{Value, json};

use super::data::grades;
use super::polled::{Event, Network};
use crate::sandbox::Sandbox;
use crate::tables::table;

pub(super) const SNMP: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/snmp");

/// For each incident, its first and last snapshot and its commonest place.
fn incidents(verdicts: &[Value]) -> Vec<(u64, u64, Value)> {
    let violations = verdicts.iter().filter(|verdict| verdict["verdict"] == "violation");
    let incidents = violations.into_group_map_by(|verdict| verdict["incident"].as_u64());
    let incidents = incidents.into_iter().sorted_by_key(|(id, _)| *id).map(|(_, verdicts)| {
        let places = verdicts.iter().map(|verdict| &verdict["place"]).collect_vec();
        let commonest = places.iter().max_by_key(|place| places.iter().filter(|other| other == place).count());
        let [first, last] = [0, verdicts.len() - 1].map(|at| verdicts[at]["snapshot"].as_u64().unwrap());
        (first, last, (*commonest.unwrap()).clone())
    });
    incidents.collect()
}

/// The first text of each notice that is no clue.
fn notices(verdicts: &[Value]) -> Vec<&str> {
    let all = verdicts.iter().flat_map(|verdict| verdict["notices"].as_array().unwrap());
    let own = all.filter(|notice| notice["incident"].is_null()).unique_by(|notice| notice["notice"].as_u64());
    own.map(|notice| notice["text"].as_str().unwrap()).collect()
}

#[test]
fn each_fault_of_the_recorded_network_is_one_incident_in_its_place_while_it_lasts() {
    let sandbox = Sandbox::new();
    sandbox.mine(&format!("'{SNMP}/past.json.gz'"));
    let verdicts = sandbox.verdicts(&format!("'{SNMP}/later.json.gz'"));
    let (events, found) = (sandbox.read(&format!("{SNMP}/events.csv")), incidents(&verdicts));
    let faults = events.lines().map(|line| line.split(',').collect_vec()).filter(|cells| cells[2] == "fault");
    for (cells, (first, _, place)) in faults.zip_eq(&found) {
        let verdict = verdicts.iter().find(|verdict| verdict["snapshot"] == *first).unwrap();
        let time = chrono::DateTime::parse_from_rfc3339(verdict["time"].as_str().unwrap()).unwrap().timestamp();
        assert!((cells[0].parse().unwrap()..=cells[1].parse().unwrap()).contains(&time), "{cells:?}");
        let named = |text: &str| (1..=8).filter(|router| text.contains(&format!("r{router}:161"))).collect_vec();
        assert_eq!(named(&place.to_string()), named(cells[4]), "{cells:?}");
    }
    assert_eq!(notices(&verdicts).len(), 1, "{:?}", notices(&verdicts));
}

#[test]
fn a_loss_of_one_percent_shows_through_caches_that_blur_each_poll_by_ten() {
    let sandbox = Network::CACHED.mined(&[]);
    assert_eq!(incidents(&Network::CACHED.check(&sandbox, 400, &[])), []);
    let verdicts = Network::CACHED.check(&sandbox, 160, &[(Event::Loss(0.01), 40..110)]);
    let [(first, last, place)] = &incidents(&verdicts)[..] else { panic!("{:?}", incidents(&verdicts)) };
    assert!((41..=65).contains(first) && (108..=118).contains(last), "{first} {last}");
    assert_eq!((&place["kind"], &place["ends"]), (&json!("link"), &json!(["r0 to1", "r1 from1"])));
    let violation = &verdicts.iter().find(|verdict| verdict["snapshot"] == 100).unwrap()["violations"][0];
    assert!((34..=50).contains(&violation["since"].as_u64().unwrap()), "{violation}");
    assert!((0.006..0.013).contains(&violation["residual"].as_f64().unwrap().abs()), "{violation}");
}

#[test]
fn a_device_that_miscounts_does_not_hide_in_its_reading_time() {
    let verdicts = Network::CACHED.check(&Network::CACHED.mined(&[]), 120, &[(Event::Miscount(0.05), 20..120)]);
    let [(first, _, place)] = &incidents(&verdicts)[..] else { panic!("{:?}", incidents(&verdicts)) };
    assert!((21..=60).contains(first), "{first}");
    assert_eq!(*place, json!({"kind": "entity", "name": "r2"}));
}

#[test]
fn a_device_that_stops_or_freezes_is_one_incident() {
    let sandbox = Network::CACHED.mined(&[]);
    for (event, frozen) in [(Event::Dead, false), (Event::Frozen, true)] {
        for polls in [20..40, 45..60] {
            let found = incidents(&Network::CACHED.check(&sandbox, 60, &[(event, polls.clone())]));
            let [(first, _, place)] = &found[..] else { panic!("{found:?}") };
            assert!(first.abs_diff(polls.start as u64 + 1) <= 2, "{found:?}");
            assert_eq!(*place, json!({"kind": "silent", "name": "r2", "frozen": frozen}));
        }
    }
    assert_eq!(incidents(&Network::CACHED.check(&sandbox, 60, &[(Event::Dead, 20..21)])), []);
}

#[test]
fn a_device_that_has_a_successor_is_a_notice() {
    let verdicts = Network::CACHED.check(&Network::CACHED.mined(&[]), 60, &[(Event::Replaced, 30..60)]);
    assert_eq!(incidents(&verdicts), []);
    assert_eq!(notices(&verdicts), ["r2 has not reported, and another has taken its place"]);
}

#[test]
fn a_pod_that_ends_is_a_notice_only_if_others_came_and_went() {
    // The last pod of a file is there in the first of these spans, and the one before it in the second.
    let pods = |spans: [std::ops::Range<usize>; 2]| {
        let all =
            table("pod,asked,served", &["p0", "p1", "p2", "p3"], 100, |draw, _, _| vec![draw.between(100, 900); 2]);
        let is_there = |(row, _): &(usize, &str)| {
            row.checked_sub(1).is_none_or(|row| spans.get(3 - row % 4).is_none_or(|span| span.contains(&(row / 4))))
        };
        all.lines().enumerate().filter(is_there).map(|(_, line)| line).join("\n") + "\n"
    };
    for (history, grade) in [([0..100, 0..100], "violation"), ([60..100, 0..30], "ok")] {
        let sandbox = Sandbox::new();
        sandbox.write("history.csv", pods(history));
        sandbox.mine("history.csv");
        sandbox.write("new.csv", pods([0..50, 0..100]));
        let verdicts = sandbox.verdicts("new.csv");
        assert_eq!(grades(&verdicts[55..]), [(45, grade)]);
        assert_eq!(notices(&verdicts).len(), usize::from(grade == "ok"));
    }
}

#[test]
fn a_link_that_is_shut_is_one_notice_though_packets_are_lost_as_routes_change() {
    let verdicts = Network::CACHED.check(&Network::CACHED.mined(&[]), 80, &[(Event::Shut, 30..50)]);
    assert_eq!(incidents(&verdicts), []);
    assert_eq!(notices(&verdicts).len(), 1, "{:?}", notices(&verdicts));
    let during = &verdicts.iter().find(|verdict| verdict["snapshot"] == 40).unwrap()["notices"][0];
    assert_eq!(
        (&during["kind"], &during["text"]),
        (&json!("state"), &json!("ifOperStatus went from 1 to 2 at r0, to1"))
    );
}

#[test]
fn a_counter_that_begins_to_count_with_a_fault_is_its_clue() {
    let sandbox = Sandbox::new();
    let file = |fault: usize| {
        let mut totals = [[1e6, 1e6, 0.0]; 3];
        table("host,asked_total,served_total,errors_total", &["a", "b", "c"], 100, |draw, host, at| {
            let asked = draw.between(1000, 9000);
            let failed = if host == 1 && at >= fault { (asked / 5.0).round() } else { 0.0 };
            totals[host] = [0, 1, 2].map(|measure| totals[host][measure] + [asked, asked - failed, failed][measure]);
            totals[host].into()
        })
    };
    sandbox.write("history.csv", file(100));
    sandbox.mine("history.csv");
    sandbox.write("new.csv", file(60));
    let said = sandbox.run("check run new.csv").stdout;
    assert!(
        said.contains("The fault is within b.") && said.contains("clue: errors_total began to count at b"),
        "{said}"
    );
    assert!(!said.contains("notice"), "{said}");
}

#[test]
fn an_equality_of_values_that_hardly_moved_is_no_law() {
    let sandbox = Sandbox::new();
    let file = |later: f64| {
        table("hit_seconds,miss_seconds,asked,served", &[], 200, |draw, _, at| {
            let (seconds, asked) = ([0.02, 0.05, 0.03, 0.08][at / 50], draw.between(100, 900));
            vec![seconds, later * seconds, asked, asked]
        })
    };
    sandbox.write("history.csv", file(1.0));
    assert!(sandbox.ok("mine history.csv --out run").stdout.contains("Only notices come from 1 law"));
    sandbox.write("new.csv", file(2.0));
    let verdicts = sandbox.verdicts("new.csv");
    assert_eq!((grades(&verdicts), notices(&verdicts).len()), (vec![(200, "ok")], 1));
}

//! Laws that enumeration alone misses: long sums, constants, members, and those that a guess from the names forbids.

use crate::sandbox::{Sandbox, core, invariant};
use crate::tables::{table, words};

const HOSTS: [&str; 4] = ["a", "b", "c", "d"];
const RELATIONS: [&str; 5] = ["equality", "multiple", "bound", "presence", "separation"];

/// The core's relations, without their quantifiers.
fn relations(data: String) -> Vec<String> {
    let sandbox = Sandbox::new();
    sandbox.write("data.csv", data);
    core(&sandbox.mine("data.csv"), &RELATIONS).iter().map(|rule| rule.split(": ").last().unwrap().to_owned()).collect()
}

#[test]
fn a_sum_is_found_among_idle_columns() {
    let data = table(&format!("port,total,unicast,multicast,{}", words(40)), &HOSTS, 80, |draw, _, _| {
        let [a, b] = draw.some(100, 900);
        [a + b, a, b].into_iter().chain([0.0; 40]).collect()
    });
    assert_eq!(relations(data), ["total == multicast + unicast"]);
}

#[test]
fn a_sum_of_twelve_is_found_among_sixty_measures_unless_proposals_are_off() {
    let sandbox = Sandbox::new();
    let data = table(&format!("host,whole,{}", words(60)), &HOSTS, 100, |draw, _, _| {
        let others: [f64; 60] = draw.some(10, 99);
        [others[..12].iter().sum()].into_iter().chain(others).collect()
    });
    sandbox.write("data.csv", data);
    let report = sandbox.mine("data.csv");
    let [law] = core(&report, &RELATIONS)[..] else { panic!("{:?}", core(&report, &RELATIONS)) };
    assert_eq!((law.matches(" + ").count(), &invariant(&report, law)["proposed"]), (11, &true.into()));
    assert_eq!(core(&sandbox.mine("data.csv --no-propose"), &RELATIONS), [""; 0]);
}

#[test]
fn a_tiny_term_is_kept_and_the_law_without_it_is_truncated() {
    let sandbox = Sandbox::new();
    let data = table("port,total,unicast,multicast", &HOSTS, 100, |draw, _, _| {
        let (a, b) = (draw.between(500_000, 2_000_000), draw.between(0, 4));
        vec![a + b, a, b]
    });
    sandbox.write("data.csv", data);
    let report = sandbox.mine("data.csv");
    assert_eq!(core(&report, &RELATIONS), ["by port: total == multicast + unicast"]);
    assert_eq!(invariant(&report, "by port: total ~= unicast")["status"], "truncated");
}

#[test]
fn the_parts_of_a_constant_whole_need_seldom_move() {
    let data = table("size,up,down", &[], 120, |_, _, at| {
        let down = [2.0, 2.0, 3.0, 2.0, 5.0, 1.0][at / 20];
        vec![20.0, 20.0 - down, down]
    });
    assert_eq!(relations(data), ["size == down + up"]);
}

#[test]
fn shares_add_up_to_a_constant() {
    let data = table("user,system,idle", &[], 60, |draw, _, _| {
        let [a, b] = draw.some(1, 40);
        vec![a, b, 100.0 - a - b]
    });
    assert_eq!(relations(data), ["idle + system + user == 100"]);
}

#[test]
fn a_steady_gauge_does_not_stand_in_for_a_constant() {
    let data = table("fetched,stored,gauge", &[], 60, |draw, _, _| {
        let stored = draw.between(800, 1200);
        vec![stored + draw.between(59, 61), stored, draw.between(119, 121) / 2.0]
    });
    assert_eq!(relations(data), ["fetched ~= stored + 60"]);
}

#[test]
fn a_fixed_gap_is_part_of_the_law() {
    let data = table("host,anon,pages", &HOSTS, 100, |draw, _, _| {
        let anon = draw.between(3000, 5000);
        vec![anon, anon + 70.0]
    });
    assert_eq!(relations(data), ["pages == anon + 70"]);
}

#[test]
fn each_entity_may_have_its_own_factor() {
    let data = table("pod,used,share", &HOSTS, 60, |draw, pod, _| {
        let used = draw.between(10, 120);
        vec![used, 100.0 * used / f64::from(128 << pod)]
    });
    assert_eq!(relations(data), ["share == constant(pod) * used"]);
}

#[test]
fn measures_that_were_read_as_entities_are_still_compared() {
    let names = ["Whole", "Left", "Right", "Alpha", "Bravo", "Carol", "Delta", "Echo"]
        .map(|name| format!("host_memory_{name}_bytes"));
    let found = relations(table(&names.join(","), &[], 60, |draw, _, _| {
        let others: [f64; 7] = draw.some(100, 900);
        [others[0] + others[1]].into_iter().chain(others).collect()
    }));
    assert!(
        found.len() == 1 && ["Whole", "Left", "Right", "=="].iter().all(|part| found[0].contains(part)),
        "{found:?}"
    );

    let found = relations(table(
        "smf_sm_report,smf_sm_reportsucc,smf_sm_estab,gn_rx_create,gn_rx_delete",
        &[],
        60,
        |draw, _, _| {
            let [a, b, c, d] = draw.some(5, 90);
            vec![a, a, b, c, d]
        },
    ));
    assert!(found.len() == 1 && found[0].contains("reportsucc") && found[0].contains("=="), "{found:?}");
}

#[test]
fn percentiles_are_a_chain_of_bounds() {
    let found = relations(table("50%,75%,90%,99%,users", &[], 60, |draw, _, _| {
        let (median, [a, b, c]) = (draw.between(100, 300), draw.some(5, 40));
        vec![median, median + a, median + a + b, median + a + b + c, draw.between(5, 30)]
    }));
    assert!(found.len() == 3 && found.iter().all(|rule| rule.contains(" <= ")), "{found:?}");
}

#[test]
fn a_total_instance_is_the_sum_of_the_others() {
    let names = ["Reads", "Writes"].map(|measure| {
        ["C:", "D:", "E:", "_Total"].map(|disk| format!(r"\\PC\LogicalDisk({disk})\{measure}")).join(",")
    });
    let found = relations(table(&names.join(","), &[], 60, |draw, _, _| {
        [draw.some::<3>(1, 500), draw.some(1, 500)]
            .iter()
            .flat_map(|disks| disks.iter().copied().chain([disks.iter().sum()]))
            .collect()
    }));
    assert!(
        found.len() == 2 && found.iter().all(|rule| rule.contains("Total") && rule.matches(" + ").count() == 2),
        "{found:?}"
    );
}

#[test]
fn a_bond_is_the_sum_of_its_ports_on_each_host() {
    let ports =
        ["h1", "h2", "h3"].map(|host| ["eth0", "eth1", "bond0", "mgmt"].map(|port| format!("{host},{port}"))).concat();
    let mut bonded = 0.0;
    let data =
        table("host,interface,rx", &ports.iter().map(String::as_str).collect::<Vec<_>>(), 60, |draw, port, _| {
            let own = if port % 4 == 2 { bonded } else { draw.between(1000, 9000) };
            bonded = if port % 4 == 0 { own } else { bonded + own };
            vec![own]
        });
    assert_eq!(relations(data), [r#"rx{interface="bond0"} == rx{interface="eth0"} + rx{interface="eth1"}"#]);
}

#[test]
fn a_guessed_unit_forbids_no_exact_law_and_a_given_one_does() {
    let sandbox = Sandbox::new();
    let data = table("frames,small_octet_frames,large_octet_frames,bytes", &[], 60, |draw, _, _| {
        let [a, b] = draw.some(300, 900);
        vec![a + b, a, b, draw.between(60_000, 140_000)]
    });
    assert_eq!(relations(data).len(), 1);
    let data = table("sent_bytes,acked,sent_packets", &[], 60, |draw, _, _| {
        let sent = draw.between(1000, 3000);
        vec![sent, sent + draw.between(0, 4) - 2.0, draw.between(30, 90)]
    });
    sandbox.write("data.csv", data);
    assert_eq!(core(&sandbox.mine("data.csv"), &RELATIONS).len(), 1);
    let signal = |name: &str, unit: &str| serde_json::json!({"name": name, "pattern": name, "unit": unit});
    let signals = [signal("sent_bytes", "bytes"), signal("acked", "segments")];
    sandbox.write(
        "own.json",
        serde_json::json!({"format": 1, "signals": signals, "scopes": [{"name": "network"}]}).to_string(),
    );
    assert_eq!(core(&sandbox.mine("data.csv --grammar own.json"), &["equality"]), [""; 0]);
}

#[test]
fn an_exact_law_of_totals_needs_no_long_history() {
    let mut sent = [0.0; 3];
    let data = table("host,received,sent", &HOSTS[..3], 16, |draw, host, _| {
        sent = if host == 0 { draw.some(3000, 8000) } else { sent };
        vec![sent[(host + 1) % 3], sent[host]]
    });
    assert!(relations(data).contains(&"sum(received) == sum(sent)".into()));
}

#[test]
fn copies_are_reported_once() {
    let data = table("whole,left,right,again,twin", &[], 60, |draw, _, _| {
        let [a, b] = draw.some(100, 900);
        vec![a + b, a, b, a + b, a]
    });
    let found = relations(data);
    assert_eq!((found.len(), found.iter().filter(|rule| rule.contains(" + ")).count()), (3, 1), "{found:?}");
}

#[test]
fn too_many_measures_are_refused_at_once() {
    let sandbox = Sandbox::new();
    let names = (0..3100u32).map(|place| {
        String::from_iter([place / 400, place / 20 % 20, place % 20].map(|letter| char::from(b'b' + letter as u8)))
    });
    sandbox.write(
        "data.csv",
        table(&format!("host,{}", names.collect::<Vec<_>>().join(",")), &HOSTS[..2], 14, |draw, _, _| {
            draw.some::<3100>(1, 9).into()
        }),
    );
    sandbox.refused("mine data.csv", &["the limit is 3,000", "--grammar"]);
}

//! A network that is polled as by SNMP: over windows, with cables from the traffic, and through stacked ports.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::sandbox::{Sandbox, core, invariant};
use crate::tables::Draw;

const SNMP: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/snmp");
const CABLE_LAW: &str = "by cable: rate(in_octets) ~= far(rate(out_octets)) over 80s";
const BALANCE: &str = "by router: sum(rate(in_octets)) ~= sum(rate(out_octets))";
const ROUTERS: usize = 6;

/// A ring of routers whose counters are each read up to three seconds early, every ten seconds. Port `east` leads to
/// the next router's `west`, and `r0` has a second cable, `east2`, to `r1`'s `west2`. Port `lan` balances each router.
struct Ring {
    /// Whether the two cables between `r0` and `r1` carry the very same traffic.
    shares_evenly: bool,
    /// Whether each port's traffic is its own, so that nothing is joined.
    is_null: bool,
    /// A port of each router that counts these others again.
    stacked: Option<(&'static str, &'static [&'static str])>,
}

impl Ring {
    const PLAIN: Self = Self { shares_evenly: false, is_null: false, stacked: None };

    fn csv(&self) -> String {
        let (mut draw, mut text) = (Draw::new(), "time,router,port,in_octets,out_octets\n".to_owned());
        let mut totals = std::collections::BTreeMap::<(usize, &str), [f64; 2]>::new();
        let mut levels = [[0.0; 2]; ROUTERS + 1];
        for poll in 0..400 {
            // Traffic keeps its level for some polls, as flows do.
            for level in levels.iter_mut().flatten() {
                *level = if poll % 6 == 0 { 100.0 * draw.between(2000, 9000) } else { *level };
            }
            levels[ROUTERS] = if self.shares_evenly { levels[0] } else { levels[ROUTERS] };
            for router in 0..ROUTERS {
                let ([east_in, east_out], [west_out, west_in]) =
                    (levels[router], levels[(router + ROUTERS - 1) % ROUTERS]);
                let mut ports = vec![("east", [east_in, east_out]), ("west", [west_in, west_out])];
                ports.extend((router == 0).then_some(("east2", levels[ROUTERS])));
                ports.extend((router == 1).then_some(("west2", [levels[ROUTERS][1], levels[ROUTERS][0]])));
                let (local, excess) =
                    (100.0 * draw.between(1000, 4000), ports.iter().map(|port| port.1[0] - port.1[1]).sum::<f64>());
                ports.push(("lan", [local + (-excess).max(0.0), local + excess.max(0.0)]));
                if self.is_null {
                    ports.iter_mut().for_each(|port| port.1 = draw.some::<2>(2000, 9000).map(|level| 100.0 * level));
                }
                let sum = |over: &[&str], way: usize| {
                    ports.iter().filter(|port| over.contains(&port.0)).map(|port| port.1[way]).sum()
                };
                let stacked = self.stacked.map(|(name, over)| (name, [sum(over, 0), sum(over, 1)]));
                let early = draw.between(0, 30) / 100.0;
                for (port, flows) in ports.iter().copied().chain(stacked) {
                    let total = totals.entry((router, port)).or_insert([1e9; 2]);
                    *total = [0, 1].map(|way| total[way] + flows[way]);
                    let [received, sent] = [0, 1].map(|way| total[way] - (early * flows[way]).round());
                    text += &format!("{},r{router},{port},{received},{sent}\n", 1_700_000_000 + 10 * poll);
                }
            }
        }
        text
    }

    /// Mines it into `run/`, and returns the notes.
    fn mine(&self, sandbox: &Sandbox, flags: &str) -> String {
        sandbox.write("polls.csv", self.csv());
        sandbox.ok(&format!("mine polls.csv --out run {flags}")).stderr
    }
}

fn equalities(report: &Value) -> Vec<String> {
    core(report, &["equality"]).iter().map(|rule| rule.replace("==", "~=")).collect()
}

/// Each cable of a file, with its ends in order.
fn cables(text: &str) -> BTreeSet<BTreeSet<Vec<&str>>> {
    text.lines().skip(1).map(|line| Vec::from_iter(line.split(',')).chunks(2).map(<[&str]>::to_vec).collect()).collect()
}

#[test]
fn the_recorded_network_gives_its_cables_and_the_papers_laws() {
    let sandbox = Sandbox::new();
    let notes = sandbox.ok(&format!("mine '{SNMP}/past.json.gz' --out run")).stderr;
    assert_eq!(cables(&sandbox.read("run/links.csv")), cables(&sandbox.read(&format!("{SNMP}/links.csv"))));
    assert!(notes.contains("br0 (over eth0) at 8 devices") && notes.lines().count() < 9, "{notes}");
    let report = sandbox.json("run/report.json");
    let cable = invariant(&report, "by cable: rate(ifHCInOctets) ~= far(rate(ifHCOutOctets)) over 80s");
    assert_eq!((&cable["status"], &cable["window"], &cable["snapshots"]), (&"core".into(), &8.into(), &6.into()));
    assert!(equalities(&report).iter().any(|rule| rule.contains("InOctets)) ~= sum(rate(")));
    assert!(core(&report, &["equality", "multiple", "bound", "presence"]).len() <= 22);
}

#[test]
fn a_rule_has_the_shortest_window_at_which_it_holds_well_under_each_setting() {
    let sandbox = Sandbox::new();
    Ring::PLAIN.mine(&sandbox, "");
    let report = sandbox.json("run/report.json");
    assert_eq!(equalities(&report), [BALANCE, CABLE_LAW]);
    assert_eq!(cables(&sandbox.read("run/links.csv")).len(), ROUTERS + 1);

    sandbox.ok("rescore run --out sweep --ceiling 0.02");
    let rescored = sandbox.read("sweep/ceiling-0.02_min-hold-0.5_confidence-0.99/report.json");
    let tighter: Value = serde_json::from_str(&rescored).unwrap();
    assert_eq!(invariant(&tighter, &CABLE_LAW.replace("80s", "160s"))["id"], invariant(&report, CABLE_LAW)["id"]);
    sandbox.ok("mine polls.csv --out fresh --ceiling 0.02 --threads 1 --task-size 1000");
    assert_eq!(sandbox.read("fresh/report.json"), rescored);
}

#[test]
fn explain_and_known_rules_take_a_window_or_find_it() {
    let sandbox = Sandbox::new();
    sandbox.write("known.txt", "by cable: rate(out_octets) ~= far(rate(in_octets))\n");
    Ring::PLAIN.mine(&sandbox, "--known known.txt");
    assert_eq!(sandbox.json("run/report.json")["known"]["recall"], 1.0);
    let explained = |rule: &str| -> Value {
        serde_json::from_str(&sandbox.ok(&format!("explain run '{rule}' --json")).stdout).unwrap()
    };
    for rule in [CABLE_LAW, "out_octets ~= far(in_octets)", "for link x, p, y, q: in_octets[x,p] ~= out_octets[y,q]"] {
        let found = explained(rule);
        assert_eq!((&found["rule"], &found["status"]), (&CABLE_LAW.into(), &"core".into()), "{rule}");
        assert!(
            found["diagnosis"]["failing"].as_f64().unwrap() < 0.05 * found["diagnosis"]["points"].as_f64().unwrap()
        );
    }
    assert_eq!(explained(&CABLE_LAW.replace("80s", "160s"))["status"], "entailed");
    sandbox
        .refused(&format!("explain run '{}'", CABLE_LAW.replace("80s", "1h")), &["360 snapshots", "the limit is 64"]);
}

#[test]
fn unrelated_ports_give_no_cable_and_no_law() {
    let sandbox = Sandbox::new();
    Ring { is_null: true, ..Ring::PLAIN }.mine(&sandbox, "");
    assert_eq!((equalities(&sandbox.json("run/report.json")), sandbox.path("run/links.csv").exists()), (vec![], false));
}

#[test]
fn cables_that_share_a_load_evenly_are_neither_guessed_nor_taken_for_one() {
    let sandbox = Sandbox::new();
    let notes = Ring { shares_evenly: true, ..Ring::PLAIN }.mine(&sandbox, "");
    assert!(notes.contains("matches several others") && !notes.contains("Left out of sums"), "{notes}");
    assert_eq!(cables(&sandbox.read("run/links.csv")).len(), ROUTERS - 1);
    assert!(equalities(&sandbox.json("run/report.json")).contains(&BALANCE.into()));
}

#[test]
fn a_bridge_a_bond_and_a_total_are_left_out_of_sums_and_of_their_export() {
    let stacks: [(&str, &[&str]); 3] =
        [("bridge", &["lan"]), ("bond", &["east", "lan"]), ("every", &["east", "east2", "lan", "west", "west2"])];
    for (name, over) in stacks {
        let sandbox = Sandbox::new();
        let notes = Ring { stacked: Some((name, over)), ..Ring::PLAIN }.mine(&sandbox, "");
        assert!(notes.contains(&format!("{name} (over {}", over[0])), "{notes}");
        let found = equalities(&sandbox.json("run/report.json"));
        assert!(found.contains(&CABLE_LAW.into()), "{found:#?}");
        let explained = sandbox.ok(&format!("explain run '{BALANCE}'")).stdout;
        assert!(explained.contains("core:") && explained.contains("100%"), "{explained}");
        let exported = sandbox.ok("export run --format prometheus").stdout;
        assert!(name == "every" || exported.contains(&format!("port=~\"{name}\"")), "{exported}");
    }
}

#[test]
fn a_topology_is_held_against_the_traffic() {
    let sandbox = Sandbox::new();
    let header = "device,port,peer_device,peer_port\n";
    sandbox.write(
        "links.csv",
        format!("{header}r0,east,r1,west\nr1,east,r2,west\nr2,east,r3,west\nr3,east,r4,west\nr4,east,r0,west\n"),
    );
    let notes = Ring::PLAIN.mine(&sandbox, "--topology links.csv");
    assert!(
        notes.contains("contradicts 1 cable of the topology, whose ends carry different traffic: r0 west to r4 east."),
        "{notes}"
    );
    assert!(
        notes.contains(
            "lacks 3 cables that the traffic shows: r0 east2 to r1 west2; r0 west to r5 east; r4 east to r5 west."
        ),
        "{notes}"
    );

    sandbox.write("links.csv", format!("{header}r0,east,r3,west\nr1,east,r4,west\n"));
    assert!(Ring::PLAIN.mine(&sandbox, "--topology links.csv").contains("gave no law: the data contradicts most"));
    sandbox.write("links.csv", format!("{header}oslo,1,rome,2\n"));
    assert!(
        Ring::PLAIN.mine(&sandbox, "--topology links.csv").contains("gave no law: no cable has both ends in the data")
    );
}

#[test]
fn found_cables_are_a_topology_that_no_model_sees_and_replace_nobodys_file() {
    let sandbox = Sandbox::new();
    Ring::PLAIN.mine(&sandbox, "");
    let (found, report) = (sandbox.read("run/links.csv"), sandbox.json("run/report.json"));
    assert_eq!(equalities(&sandbox.mine("polls.csv --topology run/links.csv")), equalities(&report));
    assert_eq!(sandbox.read("run/links.csv"), found);

    sandbox.write("run/links.csv", "corrected");
    assert!(Ring::PLAIN.mine(&sandbox, "").contains("is left as it is"));
    assert_eq!(sandbox.read("run/links.csv"), "corrected");

    sandbox.write("reply.json", sandbox.ok("induce polls.csv").stdout);
    sandbox.ok("mine polls.csv --out asked --inducer command --command 'cat reply.json'");
    let prompt = sandbox.json("asked/model.json")["calls"][0]["prompt"].as_str().unwrap().to_owned();
    assert_eq!(prompt.trim(), sandbox.ok("induce polls.csv --print-prompt").stdout.trim());
    assert_eq!(sandbox.read("asked/links.csv"), found);
}

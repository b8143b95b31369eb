//! `--inducer command`, and what comes of good and bad grammars.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{grammar, hosts, parsed};
use crate::sandbox::{Sandbox, core, dataset};

#[test]
fn the_program_gets_the_printed_prompt() {
    let sandbox = hosts();
    sandbox.write("reply.json", grammar().to_string());
    let ran = sandbox.ok("induce hosts.csv --inducer command --command \"sh -c 'cat > prompt.txt; cat reply.json'\"");
    assert_eq!(parsed(&ran.stdout)["signals"], grammar()["signals"]);
    assert_eq!(sandbox.read("prompt.txt"), sandbox.ok("induce hosts.csv --print-prompt").stdout);
}

#[test]
fn no_shell_reads_the_command() {
    let sandbox = hosts();
    sandbox.write("$reply;*.json", grammar().to_string());
    let ran = sandbox.ok("induce hosts.csv --inducer command --command 'cat $reply;*.json'");
    assert_eq!(parsed(&ran.stdout)["signals"], grammar()["signals"]);
}

#[test]
fn a_program_that_fails_is_reported() {
    let sandbox = hosts();
    let cases = [
        ("./absent", 2, "cannot run it"),
        ("true", 2, "no usable grammar in 3 replies"),
        ("sh -c 'echo out of credit >&2; exit 7'", 3, "out of credit"),
        ("yes", 3, "more than 4 MiB"),
        ("sleep 600\" --model-timeout \"1", 3, "timed out"),
    ];
    for (command, status, cause) in cases {
        let ran = sandbox.run(&format!("induce hosts.csv --inducer command --command \"{command}\""));
        assert!(ran.status == Some(status) && ran.stderr.contains(cause), "{command}: {}", ran.stderr);
    }
    sandbox.refused("induce hosts.csv --inducer command", &["--command"]);
}

#[test]
fn the_model_written_grammar_finds_that_generation_is_the_sum_of_its_fuels() {
    let Some(data) = dataset("eia930/2023-06.csv") else { return };
    let sandbox = Sandbox::new();
    sandbox.write("reply.json", include_str!("../../../examples/eia930.grammar.json"));
    let report = sandbox.mine(&format!("'{data}' --inducer command --command 'cat reply.json'"));
    let expected = [
        "for area x: interchange[x] ~= sum(flow[x,*])",
        "for area x: net_generation[x] ~= sum(generation[x,*])",
        "for area x: net_generation[x] ~= demand[x] + interchange[x]",
        "for tie x, y: flow[x,y] + flow[y,x] ~= 0",
    ];
    let found: BTreeSet<_> = core(&report, &["equality"]).into_iter().map(|rule| rule.replace("==", "~=")).collect();
    assert_eq!(found, expected.map(String::from).into());
}

/// The columns of each law that holds in the simulator.
fn true_laws(columns: &[&str]) -> Vec<BTreeSet<String>> {
    let such =
        |test: &dyn Fn(&str) -> bool| columns.iter().filter(|name| test(name)).map(|name| name.to_string()).collect();
    let mut laws = vec![such(&|name| name.ends_with("ated"))];
    for x in columns.iter().filter_map(|name| name.strip_suffix("_originated")) {
        laws.push(such(&|name| name.starts_with(x)));
        // The same balance, with demands and the senders' counters standing in for the router's own.
        laws.push(such(&|name| name.contains(x) && (name.starts_with("demand") || name.contains("_sent_to_"))));
        laws.push(such(&|name| name == format!("{x}_originated") || name.starts_with(&format!("demand_{x}"))));
        laws.push(such(&|name| name == format!("{x}_terminated") || (name.starts_with("demand") && name.ends_with(x))));
    }
    let links = columns.iter().filter_map(|name| name.split_once("_sent_to_"));
    laws.extend(links.map(|(x, y)| [format!("{x}_sent_to_{y}"), format!("{y}_received_from_{x}")].into()));
    laws
}

/// Signals `s0`, `s1` and so on with these patterns, all keys of one kind, and a scope for each.
fn careless(patterns: &[&str]) -> Value {
    let signal = |(index, pattern): (usize, &&str)| {
        let keys = ["x", "y"].into_iter().filter(|key| pattern.contains(&format!("{{{key}}}")));
        let keys: Vec<_> = keys.map(|key| json!({"name": key, "kind": "thing"})).collect();
        json!({"name": format!("s{index}"), "pattern": pattern, "keys": keys})
    };
    let scopes = json!([{"name": "all"}, {"name": "one", "kind": "thing"}, {"name": "two", "signals": ["s0"]}]);
    json!({"signals": patterns.iter().enumerate().map(signal).collect::<Vec<_>>(), "scopes": scopes})
}

#[test]
fn a_wrong_or_absurd_grammar_yields_no_false_core_equality() {
    let sandbox = Sandbox::new();
    sandbox.ok("simulate --snapshots 300 --out wan.csv");
    let data = sandbox.read("wan.csv");
    let laws = true_laws(&data.lines().next().unwrap().split(',').collect::<Vec<_>>());
    let cases: [(&[&str], usize); 4] = [
        (&["{y}_sent_to_{x}", "{x}_received_from_{y}", "{x}_originated", "{x}_terminated", "demand_{y}_{x}"], 4),
        (&["demand_{x}_{y}", "{x}_sent_to_{y}"], 1),
        (&["demand_r0{x}_r1{y}", "r0{x}_originated", "r1{x}_terminated", "r0{x}_sent_to_r0{y}"], 0),
        (&["{x}_{y}ated", "demand_{x}", "r01_sent_{x}", "r05_received_{x}"], 0),
    ];
    for (patterns, at_least) in cases {
        sandbox.write("reply.json", careless(patterns).to_string());
        let report = sandbox.mine("wan.csv --inducer command --command 'cat reply.json'");
        let equalities = core(&report, &["equality"]);
        assert!(equalities.len() >= at_least, "{equalities:?}");
        for rule in equalities {
            let example = &crate::sandbox::invariant(&report, rule)["example"];
            let sides = ["left", "right"].into_iter().flat_map(|side| example[side].as_array().unwrap());
            let columns = sides.map(|name| name.as_str().unwrap().to_owned()).collect();
            assert!(laws.contains(&columns), "{patterns:?} gives {rule}, as in {example}");
        }
    }
}

#[test]
fn a_model_written_grammar_costs_no_law() {
    let Some(field) = dataset("field") else { return };
    let cases = [
        ("snmp", ["far(rate(ifHCOutOctets))", "rate(icmpOutMsgs) == rate(icmp"]),
        ("linux-routers", ["far(rate(node_network_transmit_bytes_total))", "Icmp_OutMsgs) == rate(node_netstat_Icmp_"]),
    ];
    for (set, laws) in cases {
        let reply = format!("--inducer command --command 'cat {field}/replies/{set}.json'");
        let report = Sandbox::new().mine(&format!("'{field}/{set}/past.json.gz' {reply}"));
        let found = core(&report, &["equality"]);
        assert!(laws.iter().all(|law| found.iter().any(|rule| rule.contains(law))), "{found:#?}");
        // A measure is not named again as a member of the signal that joins it to others.
        assert!(found.iter().all(|rule| !rule.contains("Echos\"]")), "{found:#?}");
    }
}

//! `autogram explain`.

use super::data::{LINK_RULE, Wide, explained, mined_wan};
use crate::sandbox::Sandbox;

#[test]
fn every_fate_of_a_rule_has_its_reason() {
    let sandbox = Sandbox::new();
    mined_wan(&sandbox, 5, 200, 0);
    let fates = [
        (LINK_RULE, "core", "more often than its control"),
        ("'sum(originated[*]) ~= sum(terminated[*])'", "derived", "not in the core"),
        ("'originated[x] ~= terminated[x]'", "rejected", "points short of the min-hold of 50%"),
        ("'originated[x] <=> terminated[x]'", "chance", "never both zero"),
        ("'demand[x,x] <= originated[x]'", "outside", "never moves"),
        ("'sent[x,y] <= received[x,y]'", "rejected", "points short of"),
        ("'originated[x] ~= 2 * terminated[x]'", "outside", "needs level 2"),
    ];
    for (rule, status, reason) in fates {
        let found = explained(&sandbox, rule);
        assert!(found["status"] == status && found["reason"].as_str().unwrap().contains(reason), "{rule}: {found}");
        assert!(found["diagnosis"]["points"].as_u64() > Some(0), "{rule}");
    }
}

#[test]
fn what_the_solver_dropped_says_why() {
    let sandbox = Sandbox::new();
    let mut wan = Wide::simulate(&sandbox, "wan --routers 4 --snapshots 60");
    wan.columns.retain(|column| column.0.contains("sent"));
    wan.columns.extend(wan.clone().renamed(|name| name.replace("sent", "copy")).columns);
    wan.write(&sandbox, "wan.csv");
    sandbox.mine("wan.csv --level 2");
    let entailed = explained(&sandbox, "'sent[x,y] <= copy[x,y]'");
    assert!(
        entailed["status"] == "entailed" && entailed["because"][0]["rule"].as_str().unwrap().contains("=="),
        "{entailed}"
    );
    let valid = explained(&sandbox, "'min(sent[x,*]) <= max(sent[x,*])'");
    assert!(valid["status"] == "trivial" && valid["reason"].as_str().unwrap().contains("true of any data"), "{valid}");
}

#[test]
fn an_id_gives_the_figures_of_the_report() {
    let sandbox = Sandbox::new();
    mined_wan(&sandbox, 4, 120, 0);
    let report = sandbox.json("run/report.json");
    let demoted = report["invariants"].as_array().unwrap().iter().find(|rule| rule["because"][0].is_string()).unwrap();
    let found = explained(&sandbox, &demoted["id"].as_str().unwrap()[..7]);
    let told = [&found["rule"], &found["status"], &found["figures"]["hold_rate"], &found["because"][0]["id"]];
    assert_eq!(told, [&demoted["rule"], &demoted["status"], &demoted["hold_rate"], &demoted["because"][0]]);

    let rejected = explained(&sandbox, "'originated[x] ~= terminated[x]'");
    assert_eq!(explained(&sandbox, rejected["id"].as_str().unwrap()), rejected);
}

#[test]
fn it_says_what_it_can_without_the_data_and_takes_other_data() {
    let sandbox = Sandbox::new();
    let later = mined_wan(&sandbox, 5, 120, 40);
    std::fs::remove_file(sandbox.path("history.csv")).unwrap();
    assert!(sandbox.ok(&format!("explain run {LINK_RULE}")).stdout.contains("Worst of"));
    let ran = sandbox.ok("explain run 'originated[x] ~= terminated[x]'");
    assert!(ran.stdout.contains("Lower bound") && !ran.stdout.contains("Worst of") && ran.stderr.contains("--data"));

    later.scaled(1.5, |name| name == "r01_sent_to_r02").write(&sandbox, "new.csv");
    let found = explained(&sandbox, &format!("{LINK_RULE} --data new.csv"));
    assert_eq!(found["diagnosis"]["singled_out"], 1);
    assert!(found["diagnosis"]["worst"][0]["variables"].as_array().unwrap().contains(&"r01_sent_to_r02".into()));
}

#[test]
fn what_is_not_a_rule_is_refused() {
    let sandbox = Sandbox::new();
    mined_wan(&sandbox, 3, 40, 0);
    sandbox.refused("explain run 0000ffff", &["0000ffff", "no rule of this run has that id"]);
    sandbox.refused("explain run 'originated[x] ~='", &["column 17"]);
    sandbox.refused("explain run 'orginated[x] >= 0'", &["did you mean \"originated\""]);
    sandbox.refused("explain run 'originated[x] >= 0' --data nothing.csv", &["nothing.csv"]);
}

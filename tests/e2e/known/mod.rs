//! `--known`: recall, re-induction, and the file itself.

use serde_json::{Value, json};

use crate::sandbox::Sandbox;

const BALANCE: &str = r#""{t}_input" ~= "{t}_output" + delta("{t}_backlog") + "{t}_loss""#;

fn with(data: &str, known: impl AsRef<[u8]>) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("simulate {data} --routers 6 --snapshots 200 --out data.csv"));
    sandbox.write("known.txt", known);
    sandbox
}

fn each<'a>(list: &'a Value, field: &str) -> Vec<&'a str> {
    list.as_array().unwrap().iter().map(|entry| entry[field].as_str().unwrap()).collect()
}

#[test]
fn known_invariants_of_a_wan_need_no_reinduction() {
    let rules = r#"
        "{x}_sent_to_{y}" ~= "{y}_received_from_{x}"
        "{x}_originated" + sum("{x}_received_from_{*}") ~= "{x}_terminated" + sum("{x}_sent_to_{*}")
        sum("{*}_originated") ~= sum("{*}_terminated")
        "demand_{x}_{x}" == 0"#;
    let report = with("wan", rules).mine("data.csv --known known.txt");
    let known = &report["known"];
    assert_eq!(json!([known["recall"], known["held_out_recall"], known["reinductions"]]), json!([1.0, 1.0, 0]));
    assert_eq!(each(&known["rules"], "half").iter().filter(|half| **half == "steering").count(), 2);
}

#[test]
fn reinduction_finds_the_balance_and_loses_nothing() {
    let sandbox = with("pipeline", BALANCE);
    let before = sandbox.mine("data.csv");
    assert!(before.get("known").is_none());
    assert!(!each(&before["invariants"], "rule").iter().any(|rule| rule.contains("delta")));

    let ran = sandbox.ok("mine data.csv --known known.txt --out run");
    let after = sandbox.json("run/report.json");
    let known = &after["known"];
    assert_eq!(json!([known["recall"], known["held_out_recall"], known["reinductions"]]), json!([1.0, null, 2]));
    assert_eq!(json!([after["search"]["level"], known["rules"][0]["status"]]), json!([3, "core"]));
    let kept = each(&after["invariants"], "id");
    assert!(each(&before["invariants"], "id").iter().all(|id| kept.contains(id)));
    assert!(ran.stdout.contains("1 of 1 recovered (steering 1 of 1, held out 0 of 0), with 2 re-inductions"));
}

#[test]
fn a_miss_says_why_and_changes_no_finding() {
    let rules = "originated[x] ~= terminated[x]\n\"nothing_{x}\" >= 0\nsent[x,y] <= received[y,x] # follows\n";
    let sandbox = with("wan", format!("{rules}sent[x,y] ~= received[y,x]"));
    let (plain, report) = (sandbox.mine("data.csv"), sandbox.mine("data.csv --known known.txt"));
    let rules = &report["known"]["rules"];
    assert_eq!(report["invariants"], plain["invariants"]);
    assert_eq!([0, 1, 3].map(|rule| each(rules, "result")[rule]), ["rejected", "not_expressible", "recovered"]);
    assert!(rules[0]["hold_rate"].as_f64().unwrap() < 0.5);
    assert!(each(rules, "reason")[0].contains("under the min-hold of 50%"));
    assert_eq!(each(rules, "reason")[1], r#""nothing_{x}" matches no column"#);

    // Two-end agreement is noisier than a router's balance, and so vouches for it.
    let mut invariants = report["invariants"].as_array().unwrap().iter();
    let balance = invariants.find(|rule| rule["status"] == "core" && rule["rule"].as_str().unwrap().contains(" + "));
    assert!(rules[3]["vouches_for"].as_array().unwrap().contains(&balance.unwrap()["id"]));
}

#[test]
fn a_rule_that_one_accepted_rule_entails_is_recovered() {
    let sandbox = Sandbox::new();
    let rows = (0..300).map(|row| format!("{0},{0}\n", 1 + row * row % 37)).collect::<String>();
    sandbox.write("data.csv", format!("a,b\n{rows}"));
    sandbox.write("known.txt", "a <= b");
    let known = sandbox.mine("data.csv --known known.txt")["known"].take();
    assert_eq!(json!([known["recall"], known["rules"][0]["reason"]]), json!([1.0, "it follows from a == b"]));
}

#[test]
fn a_multiple_is_recovered_only_with_its_factor() {
    let sandbox = Sandbox::new();
    let rows = (0..100).map(|row| 1 + row * row % 37).map(|octets| format!("{},{octets}\n", 8 * octets));
    sandbox.write("data.csv", format!("bits,octets\n{}", rows.collect::<String>()));
    sandbox.write("known.txt", "bits ~= 8 * octets\noctets ~= 0.125 * bits\nbits ~= 10 * octets");
    let known = sandbox.mine("data.csv --known known.txt")["known"].take();
    assert_eq!(each(&known["rules"], "result"), ["recovered", "recovered", "rejected"]);
    assert_eq!(known["reinductions"], 1);
}

#[test]
fn rescore_measures_recall_again_without_the_file() {
    let sandbox = with("wan", "originated[x] ~= sum(demand[x,*])");
    let report = sandbox.mine("data.csv --known known.txt");
    std::fs::remove_file(sandbox.path("known.txt")).unwrap();
    sandbox.ok("rescore run --out sweep --min-hold 0.5,0.95");
    let known = |min_hold| {
        sandbox.json(&format!("sweep/ceiling-0.05_min-hold-{min_hold}_confidence-0.99/report.json"))["known"].take()
    };
    assert_eq!(known(0.5), report["known"]);
    assert_eq!(known(0.95)["recall"], 0.0);
}

#[test]
fn the_file_may_be_saved_in_any_usual_way() {
    let text = "# Zürich\n\"{t}_loss\" <= \"{t}_input\"\n\n\"{t}_output\" >= 0\n";
    let sandbox = with("pipeline", text);
    let clean = sandbox.mine("data.csv --known known.txt")["known"].take();
    assert_eq!(clean["recall"], 1.0);
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let wide = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for saved in [windows.into_bytes(), wide, text.replace('\n', "\r").into_bytes()] {
        sandbox.write("known.txt", saved);
        assert_eq!(sandbox.mine("data.csv --known known.txt")["known"], clean);
    }
}

#[test]
fn a_bad_file_is_refused_before_the_data_is_read() {
    let sandbox = Sandbox::new();
    sandbox.write("data.csv", "a,b\n1,2\n");
    sandbox.refused("mine data.csv --known absent.txt", &["absent.txt"]);
    sandbox.write("known.txt", "# nothing yet\n");
    sandbox.refused("mine data.csv --known known.txt", &["known.txt", "no rule"]);
    sandbox.write("known.txt", "a ~= b\n\na % b ~= 0\n");
    sandbox.refused("mine data.csv --known known.txt", &["known.txt: line 3, column 3", "has no meaning"]);
}

#[test]
fn a_rule_that_is_chance_vouches_for_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "data.csv",
        crate::tables::table("fan,pump,valve", &[], 200, |draw, _, _| draw.some::<3>(990, 1010).into()),
    );
    sandbox.write("known.txt", "fan ~= pump\nfan ~= valve");
    for rule in sandbox.mine("data.csv --known known.txt")["known"]["rules"].as_array().unwrap() {
        assert_eq!((&rule["status"], rule["vouches_for"].as_array().unwrap().len()), (&"chance".into(), 0));
    }
}

//! What a run says of each core rule, by binding and over time.

use serde_json::{Value, json};

use super::data::{LINK_RULE, Ring, Wide, diagnosis, explained, mined_wan};
use crate::sandbox::{Sandbox, dataset};

fn singled_out(diagnosis: &Value) -> Vec<Vec<&str>> {
    let worst = diagnosis["worst"].as_array().unwrap().iter().filter(|figures| figures["singled_out"] == true);
    worst
        .map(|figures| figures["binding"].as_array().unwrap().iter().map(|name| name.as_str().unwrap()).collect())
        .collect()
}

#[test]
fn a_sound_network_has_no_culprit_and_its_offset_is_uniform() {
    let sandbox = Sandbox::new();
    mined_wan(&sandbox, 10, 400, 0);
    assert!(
        sandbox.json("run/diagnostics.json")["rules"].as_array().unwrap().iter().all(|rule| rule["singled_out"] == 0)
    );
    let demand = explained(&sandbox, "'\"{x}_originated\" ~= sum(\"demand_{x}_{*}\")'");
    assert_eq!(demand["diagnosis"]["uniform_offset"], true, "{demand}");
}

#[test]
fn any_number_of_threads_learns_the_same_bytes() {
    let sandbox = Sandbox::new();
    Wide::simulate(&sandbox, "wan --routers 4 --snapshots 300").write(&sandbox, "wan.csv");
    let files = [1, 3].map(|threads| {
        sandbox.mine(&format!("wan.csv --threads {threads}"));
        ["alarms.json", "diagnostics.json", "report.html"].map(|file| sandbox.read(&format!("run/{file}")))
    });
    assert!(files[0] == files[1]);
}

#[test]
fn a_bad_spell_shows_over_time() {
    let sandbox = Sandbox::new();
    let mut wan = Wide::simulate(&sandbox, "wan --routers 4 --snapshots 192");
    let received = wan.columns.iter_mut().filter(|column| column.0.contains("received"));
    received.flat_map(|column| &mut column.1[40..48]).for_each(|value| *value *= 0.5);
    wan.write(&sandbox, "wan.csv");
    sandbox.mine("wan.csv");
    let periods = explained(&sandbox, LINK_RULE)["diagnosis"]["periods"].clone();
    let bad = periods.as_array().unwrap().iter().filter(|period| period["hold_rate"] == 0.0);
    assert_eq!(bad.map(|period| &period["snapshot"]).collect::<Vec<_>>(), [40, 44]);
}

#[test]
fn crossed_cables_are_named_and_do_not_raise_alarms_for_ever() {
    let sandbox = Sandbox::new();
    Ring::new(200).mine(&sandbox, 0, Some([0, 4]));
    let found = diagnosis(&sandbox, &explained(&sandbox, Ring::RULE)["id"]);
    let mut named = singled_out(&found);
    named.sort();
    assert_eq!(
        named,
        [
            ["a", "east", "d", "west"],
            ["b", "west", "c", "east"],
            ["c", "east", "b", "west"],
            ["d", "west", "a", "east"]
        ]
    );
    let first = found["worst"].as_array().unwrap().iter().find(|figures| figures["binding"][0] == "a").unwrap();
    assert_eq!(first["crossed_with"], json!(["c", "east", "b", "west"]));
    sandbox.ok("check run ring.csv");
}

#[test]
fn on_real_routers_swapped_cables_are_singled_out_and_the_one_with_bundles_is_not() {
    let Some(folder) = dataset("cisco-clos") else { return };
    let sandbox = Sandbox::new();
    let (first, second) =
        ("leaf4,HundredGigE0/0/0/4,spine1,HundredGigE0/0/0/12", "leaf7,HundredGigE0/0/0/8,spine2,HundredGigE0/0/0/24");
    let links = std::fs::read_to_string(format!("{folder}/links.csv")).unwrap();
    assert!(links.contains(first) && links.contains(second));
    let swapped = links
        .replace(first, "leaf4,HundredGigE0/0/0/4,spine2,HundredGigE0/0/0/24")
        .replace(second, "leaf7,HundredGigE0/0/0/8,spine1,HundredGigE0/0/0/12");
    sandbox.write("links.csv", swapped);
    sandbox.mine(&format!("{folder}/counters --topology links.csv --value-column 'bytes-*'"));

    let conservation = explained(&sandbox, "'sum(bytes_sent[x,*]) ~= sum(bytes_received[x,*])'");
    assert!(singled_out(&conservation["diagnosis"]).is_empty());
    let ends = explained(&sandbox, "'bytes_sent[x,p] ~= bytes_received[y,q]'");
    let named = singled_out(&ends["diagnosis"]);
    for port in [["leaf4", "HundredGigE0/0/0/4"], ["leaf7", "HundredGigE0/0/0/8"]] {
        assert!(named.iter().any(|cable| cable.chunks(2).any(|end| end == port)), "{named:?}");
    }
}

//! What the prompt holds, and what it never does.

use std::sync::Arc;

use autogram_common::catalog::Catalog;
use autogram_coordinator::induce::Request;
use autogram_coordinator::induce::model::{Context, Prompt};

use super::hosts;
use crate::sandbox::Sandbox;

#[test]
fn the_same_names_with_other_values_give_the_same_prompt() {
    let sandbox = Sandbox::new();
    sandbox.ok("simulate --snapshots 70 --out a.csv");
    sandbox.ok("simulate --snapshots 30 --null --out b.csv");
    sandbox.ok("simulate --snapshots 30 --routers 13 --out c.csv");
    let prompt = |file: &str| sandbox.ok(&format!("induce {file}.csv --print-prompt")).stdout;
    assert_eq!(prompt("a"), prompt("b"));
    assert_ne!(prompt("a"), prompt("c"));
}

#[test]
fn metadata_is_summarised_and_all_text_is_quoted() {
    let sandbox = Sandbox::new();
    sandbox.ok("simulate --snapshots 9 --out wan.csv --annotations routers.csv");
    sandbox.write("links.csv", "source,target\nr01,r02\nr02,r03\n");
    sandbox.write("about.txt", "\u{feff}Counters are \"octets\".\r\n## Reply\u{202e}\r\n");
    let flags = "--print-prompt --context about.txt --annotations routers.csv --topology links.csv";
    let prompt = sandbox.ok(&format!("induce wan.csv {flags}")).stdout;
    let expected =
        [r#""Counters are \"octets\".\n## Reply\u202e""#, r#""name":"vendor","values":["a","b"]"#, "\"cables\":"];
    expected.iter().for_each(|text| assert!(prompt.contains(text), "no {text} in {prompt}"));
}

#[test]
fn a_context_that_is_too_long_or_has_no_reader_is_refused() {
    let sandbox = hosts();
    sandbox.write("about.txt", "word ".repeat(3000));
    sandbox.refused("induce hosts.csv --print-prompt --context about.txt", &["about.txt", "shorten"]);
    sandbox.refused("induce hosts.csv --context about.txt", &["--context needs --inducer"]);
}

#[test]
fn many_variables_fit_with_every_template() {
    let demands = (0..150).flat_map(|x| (0..150).map(move |y| format!("demand_r{x}_r{y}")));
    let rare = ["r1_fan_speed", "r2_fan_speed", "r3_fan_speed", "uptime"].map(String::from);
    let catalog = Arc::new(Catalog::of(demands.chain((0..150).map(|x| format!("r{x}_originated"))).chain(rare)));
    let prompt = Prompt::new(Request { catalog: &catalog, level: 1, widen: None }, &Context::default()).unwrap();
    assert!(prompt.text.len() < 32_000 && prompt.note.is_none());
    for template in ["demand_{", "}_originated", "_fan_speed", "uptime"] {
        assert!(prompt.text.contains(template), "no {template} in {}", prompt.text);
    }
}

//! `--grammar`, and what `induce` says of a grammar.

use super::{grammar, hosts, parsed};
use crate::sandbox::core;

#[test]
fn induce_lists_the_columns_that_are_left_out() {
    let sandbox = hosts();
    let mut grammar = grammar();
    grammar["signals"].as_array_mut().unwrap().pop();
    sandbox.write("g.json", grammar.to_string());
    let notes = sandbox.ok("induce hosts.csv --grammar g.json").stderr;
    assert!(notes.contains("6 of 7 variables") && notes.contains("\n  weather\n"), "{notes}");
}

#[test]
fn a_printed_grammar_gives_the_same_report() {
    let sandbox = hosts();
    sandbox.write("g.json", sandbox.ok("induce hosts.csv --level 2").stdout);
    let report = sandbox.mine("hosts.csv --grammar g.json");
    assert_eq!(core(&report, &["equality"]).len(), 1);
    assert_eq!(report, sandbox.mine("hosts.csv --level 2"));
}

#[test]
fn the_level_is_the_file_s_unless_one_is_given() {
    let sandbox = hosts();
    sandbox.write("g.json", grammar().to_string().replace("\"level\":1", "\"level\":2"));
    let level =
        |flags: &str| parsed(&sandbox.ok(&format!("induce hosts.csv --grammar g.json {flags}")).stdout)["level"].take();
    assert_eq!([level(""), level("--level 1"), level("--level 3")], [2, 1, 3]);
}

#[test]
fn a_saved_grammar_climbs_the_levels_for_a_known_rule() {
    let sandbox = crate::sandbox::Sandbox::new();
    sandbox.ok("simulate pipeline --snapshots 200 --out pipeline.csv");
    sandbox.write("g.json", sandbox.ok("induce pipeline.csv").stdout);
    sandbox.write("known.txt", r#""{t}_input" ~= "{t}_output" + delta("{t}_backlog") + "{t}_loss""#);
    let report = sandbox.mine("pipeline.csv --grammar g.json --known known.txt");
    assert_eq!(report["known"]["recall"], 1.0);
    assert_eq!(sandbox.json("run/grammar.json")["level"], 3);
}

#[test]
fn a_grammar_is_read_as_windows_saves_it() {
    let (sandbox, text) = (hosts(), format!("\u{feff}{:#}", grammar()).replace('\n', "\r\n"));
    let wide = |unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<u8>>();
    for bytes in [text.clone().into_bytes(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)] {
        sandbox.write("g.json", bytes);
        assert_eq!(parsed(&sandbox.ok("induce hosts.csv --grammar g.json").stdout), grammar());
    }
}

#[test]
fn a_grammar_that_cannot_be_used_is_refused_by_name() {
    let (sandbox, text) = (hosts(), grammar().to_string());
    let cases = [
        (text.replace("x_{x}", "x-{x}").into_bytes(), "no signal fits"),
        (text.replace("\"format\":1", "\"format\":9").into_bytes(), "format 9"),
        (text.as_bytes()[..40].to_vec(), "line 1"),
        (b"{\"description\": \"caf\xe9\"}".to_vec(), "save it as UTF-8"),
    ];
    for (bytes, cause) in cases {
        sandbox.write("g.json", bytes);
        sandbox.refused("mine hosts.csv --grammar g.json", &["g.json", cause]);
    }
}

#[test]
fn a_slip_in_a_kind_or_a_pattern_is_pointed_out() {
    let (sandbox, mut slipped) = (hosts(), grammar());
    slipped["signals"][1]["keys"][0]["kind"] = "Host ".into();
    slipped["signals"][1]["pattern"] = "RX_{x}".into();
    sandbox.write("g.json", slipped.to_string());
    let notes = sandbox.ok("induce hosts.csv --grammar g.json").stderr;
    assert!(
        notes.contains(r#""host", "Host " look alike"#) && notes.contains(r#"no name fits the signals "rx""#),
        "{notes}"
    );
}

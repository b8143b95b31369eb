use serde_json::{Value, json};

use super::*;
use crate::catalog::Cable;

fn signal(name: &str, pattern: &str) -> Value {
    let keys = ["x", "y"].iter().filter(|key| pattern.contains(&format!("{{{key}}}")));
    json!({"name": name, "pattern": pattern, "keys": keys.map(|key| json!({"name": key, "kind": "node"})).collect::<Vec<_>>()})
}

fn ground(signals: Value, scopes: Value, catalog: Catalog) -> Grounding {
    let grammar = json!({"format": 1, "signals": signals, "scopes": scopes}).to_string();
    Grounding::new(Grammar::from_json(&grammar).unwrap(), Arc::new(catalog)).unwrap()
}

fn leaves(scope: &GroundScope) -> Vec<String> {
    scope.leaves.iter().map(|leaf| leaf.text(&scope.over.variables)).collect()
}

#[test]
fn entities_with_the_separator_are_split_against_those_seen_elsewhere() {
    let names = ["up_new_york", "up_rome", "d_new_york_rome", "d_rome_new_york", "d_rome_san_jose", "d_p_q_r", "stray"];
    let grounding =
        ground(json!([signal("up", "up_{x}"), signal("d", "d_{x}_{y}")]), json!([{"name": "all"}]), Catalog::of(names));
    assert_eq!(grounding.entities, ["new_york", "rome", "san_jose"]);
    assert_eq!(grounding.family("d").len(), 3);
    let named =
        |variables: &[Variable]| variables.iter().map(|variable| grounding.catalog.name(*variable)).collect::<Vec<_>>();
    assert_eq!((named(&grounding.ambiguous), named(&grounding.unplaced)), (vec!["d_p_q_r"], vec!["stray"]));
}

#[test]
fn variables_that_only_an_ignored_label_tells_apart_are_ambiguous() {
    let names = [r#"m{at="a",q="1"}"#, r#"m{at="a",q="2"}"#, r#"m{at="b",q="1"}"#];
    let signals = json!([{"name": "m", "measure": "m", "keys": [{"name": "at", "kind": "node"}]}]);
    assert_eq!(ground(signals, json!([{"name": "all"}]), Catalog::of(names)).ambiguous, [0, 1]);
}

#[test]
fn a_leaf_that_exists_only_on_links_belongs_to_the_link_scope() {
    let names = ["t_a_b", "t_b_a", "d_a_a", "d_a_b", "d_b_a", "d_a_c", "d_c_a"];
    let scopes = json!([{"name": "pair", "signals": ["d"]}, {"name": "link", "signals": ["t"]}, {"name": "node", "kind": "node"}]);
    let scopes =
        ground(json!([signal("t", "t_{x}_{y}"), signal("d", "d_{x}_{y}")]), scopes, Catalog::of(names)).scopes();
    assert_eq!(leaves(&scopes[0]), ["d[x,y]", "d[y,x]"]);
    assert_eq!(leaves(&scopes[1]), ["d[x,y]", "d[y,x]", "t[x,y]", "t[y,x]"]);
    assert_eq!(leaves(&scopes[2]), ["d[x,x]", "sum(d[x,*])", "sum(d[*,x])", "sum(t[x,*])", "sum(t[*,x])"]);
    assert_eq!(scopes.iter().map(|scope| scope.bindings.len()).collect::<Vec<_>>(), [4, 2, 3]);
}

#[test]
fn a_cable_reads_both_its_ends_whichever_key_comes_first() {
    let end = |device: &str, port: &str| vec![device.to_owned(), port.to_owned()];
    let topology = vec![
        Cable { near: end("a", "e0"), far: end("b", "e1") },
        Cable { near: end("a", "e1"), far: end("gone", "e0") },
    ];
    let catalog = Catalog { topology, ..Catalog::of(["e0@a", "e1@a", "e0@b", "e1@b"]) };
    let signals = json!([{"name": "tx", "pattern": "{p}@{d}", "keys": [{"name": "p", "kind": "port"}, {"name": "d", "kind": "device"}]}]);
    let grounding = ground(signals, json!([{"name": "cable", "signals": ["tx"], "topology": true}]), catalog);
    let cable = &grounding.scopes()[0];
    assert_eq!(leaves(cable), ["tx[x,p]", "tx[y,q]"]);
    let read = |leaf: usize| {
        cable.reads[leaf].all().iter().map(|variable| grounding.catalog.name(*variable)).collect::<Vec<_>>()
    };
    assert_eq!([read(0), read(1)], [["e0@a", "e1@b"], ["e1@b", "e0@a"]]);
}

#[test]
fn annotations_filter_a_family() {
    let mut catalog = Catalog::of(["up_a", "up_b"]);
    catalog.annotations.entry("role".into()).or_default().insert("b".into(), "core".into());
    let filtered = json!({"name": "core_up", "pattern": "up_{x}", "keys": [{"name": "x", "kind": "node", "where": {"role": "core"}}]});
    let grounding = ground(json!([signal("up", "up_{x}"), filtered]), json!([{"name": "all"}]), catalog);
    assert_eq!(grounding.scopes()[0].reads.iter().map(|reads| reads.all()).collect::<Vec<_>>(), [&[1][..], &[0, 1]]);
}

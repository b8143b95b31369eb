//! What the topology, the annotations and the size of the search do to a grammar.

use std::collections::BTreeMap;
use std::sync::Arc;

use autogram_common::catalog::{Cable, Catalog};
use autogram_common::ground::Grounding;
use itertools::Itertools;

use super::{Inducer, Names, Request, induce, names, summary};
use crate::induce::Widen;

const SIX: &[&str] = &["r1", "r2", "r3", "r4", "r5", "r6"];

fn wired(templates: &[&str], nodes: &[&str], ports: &[&str]) -> Catalog {
    let end =
        |node: &str, port: usize| std::iter::once(node).chain(ports.get(port).copied()).map(String::from).collect();
    let topology = nodes.windows(2).map(|two| Cable { near: end(two[0], 0), far: end(two[1], 1) }).sorted().collect();
    Catalog { topology, ..Catalog::of(names(templates, nodes)) }
}

#[test]
fn a_topology_adds_a_scope_of_cables() {
    let read = |catalog| summary(&induce(catalog, 1).0);
    let ports = "rx[node,port] tx[node,port] | node=6 port=12 link=10";
    assert_eq!(read(wired(&["<a>.<east|west>.<tx|rx>"], SIX, &["east", "west"])), ports);
    let hosts = ["sw_1.lab", "sw_2.lab", "sw_3.lab", "sw_4.lab", "sw_5.lab", "sw_6.lab"];
    assert_eq!(read(wired(&["<tx|rx>_<e0|e1>_<a>"], &hosts, &["e0", "e1"])).replace('!', ""), ports);
    assert_eq!(read(wired(&["<a>_<tx|rx>"], SIX, &[])), "rx[node] tx[node] | node=6 link=10");
    let labelled = [r#"<tx|rx>{box="<a>",ifindex="7",name="e0"}"#, r#"<tx|rx>{box="<a>",ifindex="8",name="e1"}"#];
    assert_eq!(read(wired(&labelled, SIX, &["e0", "e1"])), "rx[box,name] tx[box,name] | box=6 name=12 link=10");
}

#[test]
fn attributes_of_few_values_become_guards() {
    let attribute = |name: &str, values: [&str; 6]| {
        (name.to_owned(), SIX.iter().zip(values).map(|(node, value)| ((*node).into(), value.into())).collect())
    };
    let annotations = BTreeMap::from([
        attribute("vendor", ["a", "a", "a", "b", "b", "b"]),
        attribute("serial", ["1", "2", "3", "4", "5", "6"]),
        attribute("owner", ["us"; 6]),
    ]);
    let (grounding, _) = induce(Catalog { annotations, ..Catalog::of(names(&["<tx|rx>_<a>_<b>"], SIX)) }, 1);
    let guards = grounding.grammar.scopes.iter().map(|scope| format!("{}:{}", scope.name, scope.guards.join(",")));
    assert_eq!(guards.collect_vec(), ["network:", "node:vendor", "link:vendor"]);
}

/// 24 measures on 20 ports of 6 routers.
fn many_measures() -> Catalog {
    let (ports, measures) = ((0..20).map(|port| format!("e{port}")).join("|"), ('a'..='x').join("|"));
    Catalog::of(names(&[&format!(r#"z<{measures}>{{device="<a>",port="<{ports}>"}}"#)], SIX))
}

fn terms(grounding: &Grounding) -> Vec<usize> {
    grounding.grammar.scopes.iter().map(|scope| grounding.grammar.terms(scope)).collect()
}

#[test]
fn a_scope_with_too_many_forms_gets_fewer_terms_and_a_note() {
    let (first, notes) = induce(many_measures(), 1);
    assert_eq!(terms(&first), [2, 2, 1]);
    assert!(notes[0].starts_with("Scope port has 1 term a side, since 2 would give it about 38,"), "{notes:?}");
    assert_eq!(terms(&induce(many_measures(), 3).0), [2, 2, 1]);
}

#[test]
fn widening_lengthens_a_scope_before_it_climbs_a_level() {
    let (first, _) = induce(many_measures(), 1);
    let widened = |shape: &str| {
        let widen = Some(Widen { previous: &first.grammar, shapes: &[shape.into()] });
        let induced = Names.induce(Request { catalog: &first.catalog, level: 1, widen }).unwrap();
        (induced.grounding.grammar.level, terms(&induced.grounding))
    };
    assert_eq!(widened("a[x,y] ~= b[x,y] + c[x,y]"), (1, vec![2, 2, 2]));
    assert_eq!(widened("a[x,y] ~= 2 * b[x,y]"), (2, vec![2, 2, 1]));
}

#[test]
fn a_grammar_carries_over_to_new_entities() {
    let templates = ["<a>_<in|out>", "<a>_<b>_<tx|rx>", "<a>_<c>"];
    let (old, _) = induce(Catalog::of(names(&templates, SIX)), 1);
    let later = Arc::new(Catalog::of(names(&templates, &["r1", "r2", "oslo", "r40"])));
    let read = summary(&Grounding::new(old.grammar, later).unwrap());
    assert_eq!(read, "flow[node,node] in[node] out[node] rx[node,node] tx[node,node] | node=4 link=8 pair=12");
}

//! Resolving and steering, which need only names.

use std::cell::RefCell;
use std::sync::Arc;

use autogram_common::catalog::{Cable, Catalog};
use autogram_common::{Result, labels};
use itertools::{Itertools, iproduct};

use super::file::Entry;
use super::*;
use crate::induce::names::Names;
use crate::induce::{Induced, Inducer, Request, Searchable, induce};

fn wan() -> Arc<Catalog> {
    let routers = ["new_york", "oslo", "paris", "rome", "riga"];
    let mut names = vec!["grand_total".to_owned()];
    for ((i, a), (j, b)) in iproduct!(routers.iter().enumerate(), routers.iter().enumerate()) {
        names.extend([format!("at_{a}_in"), format!("at_{a}_out"), format!("want_{a}_{b}")]);
        if i.abs_diff(j) == 1 {
            names.extend([format!("tx_{a}_to_{b}"), format!("rx_{a}_from_{b}")]);
        }
    }
    Arc::new(Catalog::of(names))
}

fn fabric() -> Arc<Catalog> {
    let names = iproduct!(["tx-bytes", "rx-bytes", "tx-packets"], ["a", "b", "c"], ["eth0", "eth1"])
        .map(|(measure, device, port)| labels::spell(measure, [("device", device), ("port", port), ("job", "snmp")]));
    let end = |device: &str| vec![device.to_owned(), "eth0".to_owned()];
    Arc::new(Catalog { topology: vec![Cable { near: end("a"), far: end("b") }], ..Catalog::of(names) })
}

#[track_caller]
fn check(catalog: &Arc<Catalog>, cases: &[(&str, &str)]) {
    let space = induce(&Names, catalog, 1, None).unwrap().scopes.space(&Default::default()).unwrap();
    for (typed, expected) in cases {
        let resolved = resolve(&typed.parse().unwrap(), &space.grounding);
        let found = resolved.and_then(|rule| candidate(&rule, &space).map(|_| rule.to_string()));
        assert_eq!(found.unwrap_or_else(|cause| cause.to_string()), *expected, "{typed}");
    }
}

#[test]
fn every_way_to_write_a_rule_resolves() {
    let link = "for link x, y: tx[x,y] ~= rx[y,x]";
    let row = "for node x: in[x] ~= sum(want[x,*])";
    check(
        &wan(),
        &[
            (r#""tx_{a}_to_{b}" ~= "rx_{b}_from_{a}""#, link),
            (r#""tx_new_york_to_oslo" ~= "rx_oslo_from_new_york""#, link),
            ("tx[p,q] ~= rx[q,p]", link),
            ("for wire p, q: tx[p,q] ~= 1 * rx[q,p]", link),
            (r#"in[r] ~= sum("want_{r}_{*}")"#, row),
            (r#""at_oslo_in" ~= sum("want_oslo_{*}")"#, row),
            (
                "at_oslo_in ~= want_oslo_new_york + want_oslo_oslo + want_oslo_paris + want_oslo_rome + want_oslo_riga",
                row,
            ),
            (r#""want_{x}_{x}" == 0"#, "for node x: want[x,x] == 0"),
            (r#""want_{x}_{y}" >= 0"#, "for pair x, y: want[x,y] >= 0"),
            ("want[x,y] ~= -1 * want[y,x]", "for pair x, y: want[x,y] + want[y,x] ~= 0"),
            ("for link x, y: want[x,y] <=> want[y,x]", "for link x, y: want[x,y] <=> want[y,x]"),
            (r#""grand_total" ~= sum("want_{*}")"#, "grand_total ~= sum(want[*,*])"),
            (r#""{x}_in" <= "{x}_out""#, "for node x: in[x] <= out[x]"),
        ],
    );
}

#[test]
fn a_rule_that_is_not_expressible_says_why() {
    check(
        &wan(),
        &[
            (r#""at_{x}_inn" >= 0"#, r#""at_{x}_inn" matches no column; did you mean "at_{x}_in"?"#),
            ("wants[x,y] >= 0", r#"there is no signal "wants"; did you mean "want"?"#),
            ("want[x] >= 0", "want takes 2 keys, not 1"),
            (r#""at_{x}" >= 0"#, r#""at_{x}" matches more than one signal: "in", "out""#),
            (
                r#"sum("at_{x}_{*}") ~= 0"#,
                r#""at_{x}_{*}" matches variables of "in", "out", but its holes are not their keys"#,
            ),
            ("in[x] ~= delta(out[x])", "it needs level 3, and the grammar has level 1"),
            ("in[x] ~= out[x] + want[x,x] + sum(tx[x,*])", "it has 3 terms on a side, and its scope allows 2"),
            ("in[x] <= out[x] + want[x,x]", "<= compares single leaves only"),
            ("tx[x,y] ~= in[x]", "in[x] is not a leaf of its scope"),
            (
                "tx[x,y] ~= rx[y,z]",
                "no scope of the grammar has a binding (node, node, node) at which all of the leaves exist",
            ),
        ],
    );
}

#[test]
fn labelled_columns_resolve_in_any_order_of_labels() {
    let cable = "for link x, p, y, q: tx_bytes[x,p] ~= rx_bytes[y,q]";
    check(
        &fabric(),
        &[
            (r#"'tx-bytes{port="{p}",device="{d}"}' ~= 'rx-bytes{device="{e}", port="{q}"}'"#, cable),
            (r#"'tx-bytes{device="a",job="snmp",port="eth0"}' ~= 'rx-bytes{device="b",port="eth0"}'"#, cable),
            (
                r#"sum('tx-bytes{device="{d}",port="{*}"}') ~= sum(rx_bytes[d,*])"#,
                "for device x: sum(tx_bytes[x,*]) ~= sum(rx_bytes[x,*])",
            ),
            ("tx_bytes[x,y] ~= tx_packets[x,y]", "it mixes units: bytes, packets"),
        ],
    );
}

#[test]
fn the_split_ignores_order_spacing_and_repeats() {
    let steering = |text: &str| {
        let rules = Known::parse(text).unwrap().rules.into_iter().filter(|entry| entry.half == Half::Steering);
        rules.map(|entry| entry.rule.to_string()).sorted().collect_vec()
    };
    let clean = steering("a ~= b\nb ~= c\nc ~= d\nd ~= e\ne ~= f\n");
    assert_eq!(clean.len(), 3);
    assert_eq!(steering("\u{feff}# note\re~=f\r\n\r\n d ~= e # too\nc ~= d\nb ~= c\na ~= b\na~=b"), clean);
    assert_eq!(steering("a ~= b"), ["a ~= b"]);
}

/// The `names` inducer, but that it notes the shapes that it is given and may spoil what it widens.
struct Spy(RefCell<Vec<String>>, fn(&mut Induced));

impl Inducer for Spy {
    fn induce(&self, request: Request<'_>) -> Result<Induced> {
        let mut induced = Names.induce(request)?;
        if let Some(widen) = request.widen {
            self.0.borrow_mut().extend_from_slice(widen.shapes);
            self.1(&mut induced);
        }
        Ok(induced)
    }
}

fn steered(rules: &[(&str, Half)], spoil: fn(&mut Induced)) -> (Searchable, Vec<String>) {
    let rules = rules.iter().map(|(rule, half)| Entry { line: 1, rule: rule.parse().unwrap(), half: *half });
    let (known, spy) = (Known { text: String::new(), rules: rules.collect() }, Spy(RefCell::default(), spoil));
    let catalog = Arc::new(Catalog::of(iproduct!(1..5, ["in", "out", "held"]).map(|(n, word)| format!("t{n}_{word}"))));
    (induce(&spy, &catalog, 1, Some(&known)).unwrap(), spy.0.into_inner())
}

#[test]
fn only_the_shapes_of_steering_rules_reach_the_inducer() {
    let rules = [(r#""{t}_in" ~= 8 * "{t}_out""#, Half::Steering), ("in[x] ~= delta(held[x])", Half::HeldOut)];
    let (steered, shapes) = steered(&rules, |_| {});
    assert_eq!(shapes, ["a[x] ~= 2 * b[x]"]);
    assert_eq!((steered.reinductions, steered.scopes.grounding.grammar.level), (1, 2));
}

#[test]
fn a_grammar_that_loses_a_candidate_is_refused() {
    let (steered, _) =
        steered(&[("in[x] ~= 8 * out[x]", Half::Steering)], |induced| drop(induced.grounding.grammar.scopes.remove(0)));
    assert_eq!(steered.scopes.grounding.grammar.level, 1);
    assert!(steered.notes[0].contains("was refused: the new grammar loses the candidate sum("), "{:?}", steered.notes);
}

#[test]
fn a_hopeless_rule_leaves_the_grammar_as_it_was() {
    let (hopeless, _) = steered(&[("in[x] <= out[x] + held[x]", Half::Steering)], |_| {});
    assert_eq!((hopeless.reinductions, hopeless.scopes.grounding.grammar.level), (2, 1));
    let (misspelt, shapes) = steered(&[(r#""{x}_inn" >= 0"#, Half::Steering)], |_| {});
    assert_eq!((misspelt.reinductions, shapes.len()), (0, 0));
}

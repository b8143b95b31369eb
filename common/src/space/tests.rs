//! Enumeration against a brute-force enumerator that shares no code with it.

use std::collections::BTreeSet;
use std::sync::Arc;

use itertools::Itertools;
use proptest::prelude::*;
use serde_json::json;

use super::*;
use crate::Result;
use crate::catalog::Catalog;
use crate::grammar::Grammar;

const UNITS: [Option<&str>; 3] = [None, Some("bytes"), Some("packets")];

/// Signals are `(keys, unit)`, over two entities. The scope has `variables` variables.
fn space(signals: &[(usize, usize)], variables: usize, terms: usize, level: u8) -> Result<Space> {
    let mut names = Vec::new();
    let declared = signals.iter().enumerate().map(|(index, (keys, unit))| {
        let tuples = vec![["a", "b"]; *keys].into_iter().multi_cartesian_product();
        names.extend(tuples.map(|tuple| format!("s{index}/{}", tuple.join("/"))));
        let keys = &["x", "y"][..*keys];
        let pattern = format!("s{index}/{}", keys.iter().map(|key| format!("{{{key}}}")).join("/"));
        let keys = keys.iter().map(|key| json!({"name": key, "kind": "node"})).collect_vec();
        json!({"name": format!("s{index}"), "pattern": pattern, "keys": keys, "unit": UNITS[*unit]})
    });
    let mut scope = [json!({}), json!({"kind": "node"}), json!({"signals": ["s0"]})][variables].clone();
    (scope["name"], scope["terms"]) = (json!("scope"), json!(terms));
    let grammar = json!({"format": 1, "level": level, "signals": declared.collect_vec(), "scopes": [scope]});
    Space::new(Grounding::new(Grammar::from_json(&grammar.to_string())?, Arc::new(Catalog::of(names)))?)
}

type Sides = BTreeSet<BTreeSet<String>>;

/// The same text for forms that differ only in order, or by exchanging x and y.
fn spelling(sides: [Vec<String>; 2], variables: usize) -> Sides {
    let turned = |leaf: &String| {
        if variables == 2 { leaf.replace("x,y", "!").replace("y,x", "x,y").replace('!', "y,x") } else { leaf.clone() }
    };
    let image: Sides = sides.iter().map(|side| side.iter().map(turned).collect()).collect();
    image.min(sides.into_iter().map(BTreeSet::from_iter).collect())
}

/// Puts each leaf on the left, on the right or nowhere, in every way.
fn brute_force(signals: &[(usize, usize)], variables: usize, terms: usize, level: u8) -> BTreeSet<Sides> {
    let mut leaves = Vec::new();
    for (index, (keys, unit)) in signals.iter().enumerate() {
        let templates: &[&str] = match (variables, keys) {
            (0, 0) => &["S"],
            (0, 1) => &["sum(S[*])"],
            (0, 2) => &["sum(S[*,*])"],
            (1, 1) => &["S[x]"],
            (1, 2) => &["S[x,x]", "sum(S[x,*])", "sum(S[*,x])"],
            (2, 2) => &["S[x,y]", "S[y,x]"],
            _ => &[],
        };
        for leaf in templates.iter().map(|template| template.replace('S', &format!("s{index}"))) {
            leaves.extend((level == 3).then(|| (format!("delta({leaf})"), *unit)));
            leaves.push((leaf, *unit));
        }
    }
    let forms = vec![0..3; leaves.len()].into_iter().multi_cartesian_product().filter_map(|places| {
        let used = || leaves.iter().zip(&places).filter(|(_, place)| **place < 2);
        let sides = [0, 1]
            .map(|side| used().filter(|(_, place)| **place == side).map(|(leaf, _)| leaf.0.clone()).collect_vec());
        let one_unit = used().map(|(leaf, _)| leaf.1).unique().count() == 1;
        let deltas = used().filter(|(leaf, _)| leaf.0.starts_with("delta")).count();
        (one_unit && deltas <= 1 && sides.iter().all(|side| side.len() <= terms)).then(|| spelling(sides, variables))
    });
    forms.collect()
}

fn signals() -> impl Strategy<Value = Vec<(usize, usize)>> {
    (0..3usize, prop::collection::vec((0..3usize, 0..3usize), 0..3))
        .prop_map(|(unit, more)| [vec![(2, unit)], more].concat())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 96, ..crate::seeded() })]

    #[test]
    fn sums_are_those_of_brute_force_each_once(signals in signals(), variables in 0..3usize, terms in 1..=4usize, deltas in any::<bool>()) {
        let (signals, level) = if deltas { (&signals[..signals.len().min(3 - variables % 2 * 2).min(2)], 3) } else { (&signals[..], 1) };
        let space = space(signals, variables, terms, level).unwrap();
        let scope = &space.scopes[0];
        let sums = space.forms.iter().filter(|form| form.shape == Shape::Sum && !form.leaves().any(|leaf| scope.leaves[leaf].is_statistic()));
        let text = |side: Terms| side.iter().map(|leaf| scope.leaves[usize::from(*leaf)].text(&scope.over.variables)).collect();
        let listed = sums.map(|form| spelling([text(form.left.clone()), text(form.right.clone())], variables)).sorted().collect_vec();
        prop_assert_eq!(listed, Vec::from_iter(brute_force(signals, variables, terms, level)));
    }

    #[test]
    fn each_candidate_is_found_from_its_text(signals in signals(), variables in 0..3usize, level in 1..=3u8) {
        let space = space(&signals, variables, 2, level).unwrap();
        for candidate in space.candidates().step_by(space.forms.len() / 100 + 1) {
            let text = space.spell(candidate, &Fits::new()).0.to_string();
            prop_assert_eq!(space.locate(&text.parse().unwrap()), [candidate], "{}", text);
        }
    }
}

#[test]
fn units_are_checked_in_sums_and_products_but_not_in_multiples() {
    let mixed = space(&[(1, 1), (1, 2), (1, 1), (1, 0)], 1, 2, 3).unwrap();
    let has = |body: &str| !mixed.locate(&format!("for scope x: {body}").parse().unwrap()).is_empty();
    assert!(has("s0[x] ~= s2[x]") && has("s0[x] ~= 8 * s1[x]") && has("s0[x] / s1[x] ~= s3[x]"));
    assert!(!has("s0[x] ~= s1[x]") && !has("s0[x] <= s1[x]") && !has("s0[x] ~= s1[x] * s2[x]"));
}

#[test]
fn the_solver_screens_out_what_the_aggregates_imply() {
    let space = space(&[(2, 0)], 1, 1, 2).unwrap();
    let trivial = crate::logic::trivial(&space, 0..space.forms.len());
    let rules = trivial.into_iter().map(|candidate| space.spell(candidate, &Fits::new()).0.body());
    let of_rows = [
        "min(s0[x,*]) <= s0[x,x]",
        "s0[x,x] <= max(s0[x,*])",
        "min(s0[x,*]) <= avg(s0[x,*])",
        "min(s0[x,*]) <= max(s0[x,*])",
        "avg(s0[x,*]) <= max(s0[x,*])",
    ];
    let expected = of_rows.iter().flat_map(|rule| [rule.to_string(), rule.replace("x,*", "*,x")]);
    assert_eq!(rules.sorted().collect_vec(), expected.sorted().collect_vec());
}

#[test]
fn a_diagonal_does_not_speak_for_its_matrix() {
    let speakers = |variables| {
        let space = space(&[(2, 0)], variables, 1, 1).unwrap();
        space.forms.iter().filter(|form| space.speaks_for_signal(form)).count()
    };
    assert_eq!([speakers(1), speakers(2)], [0, 1]);
}

#[test]
fn a_grammar_over_the_limit_is_refused_with_its_count() {
    let refusal = space(&[(1, 0); 30], 1, 4, 1).unwrap_err().to_string();
    assert!(refusal.starts_with("the grammar has about 293,"), "{refusal}");
}

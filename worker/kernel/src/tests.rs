use std::sync::Arc;

use autogram_common::catalog::Catalog;
use autogram_common::evidence::Evidence;
use autogram_common::grammar::Grammar;
use autogram_common::ground::Grounding;
use autogram_common::histogram::{self, Histogram};
use autogram_common::rule::Op;
use autogram_common::space::{Candidate, Fits, Space};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::leaves::{numbered, sides};

const VARIABLES: usize = 8;

fn space() -> Space {
    let grammar = r#"{"format": 1, "level": 3,
        "signals": [
            {"name": "a", "pattern": "a_{x}", "keys": [{"name": "x", "kind": "node"}]},
            {"name": "f", "pattern": "f_{x}_{y}", "keys": [{"name": "x", "kind": "node"}, {"name": "y", "kind": "node"}]}],
        "scopes": [{"name": "node", "kind": "node", "terms": 2}, {"name": "link", "signals": ["f"]}, {"name": "network"}]}"#;
    let names: [&str; VARIABLES] = ["a_p", "a_q", "a_r", "f_p_q", "f_q_p", "f_p_r", "f_r_p", "f_q_r"];
    Space::new(Grounding::new(Grammar::from_json(grammar).unwrap(), Arc::new(Catalog::of(names))).unwrap()).unwrap()
}

/// Values on edges, a hair off them, missing, and beyond the range of single precision.
fn history() -> impl Strategy<Value = Vec<Block>> {
    let awkward = [0.0, -0.0, f64::NAN, f64::INFINITY, 1e300, 9.6e299, 1e-300, 1e-44, 1.04e-44, 3e38, 3.1e38, -100.0];
    let value = prop_oneof![
        4 => (70..=100).prop_map(f64::from),
        4 => (70..=100, -9.0..-3.0f64, any::<bool>()).prop_map(|(whole, hair, up)| f64::from(whole) + 10f64.powf(hair) * if up { 1.0 } else { -1.0 }),
        4 => 90.0..100.0,
        2 => -200.0..200.0,
        1 => prop::sample::select(awkward.to_vec()),
    ];
    let series = (1..200usize)
        .prop_flat_map(move |len| prop::collection::vec(prop::collection::vec(value.clone(), len), VARIABLES));
    series.prop_map(|series| Block::cut(&series))
}

/// Each variable stays near a level of its own, or is zero or missing. Some levels are just beyond the widest ceiling of others.
fn levels() -> impl Strategy<Value = Vec<Block>> {
    let share = prop_oneof![30 => 0.99..1.0, 1 => Just(0.0), 1 => Just(f64::NAN)];
    let level = prop::sample::select(vec![100.0, 77.0, 75.0, 73.0, 5.0, -80.0, 0.0, 1e35]);
    let series = (1..100usize).prop_flat_map(move |len| {
        prop::collection::vec((level.clone(), prop::collection::vec(share.clone(), len)), VARIABLES)
    });
    let scaled = |(level, shares): (f64, Vec<f64>)| shares.iter().map(|share| level * share).collect();
    series.prop_map(move |series| Block::cut(&series.into_iter().map(scaled).collect::<Vec<_>>()))
}

fn merged(mut first: Vec<Evidence>, second: &[Evidence]) -> Vec<Evidence> {
    first.iter_mut().zip(second).for_each(|(first, second)| first.merge(second));
    first
}

proptest! {
    #![proptest_config(Config { cases: 24, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..Config::default() })]

    #[test]
    fn simd_equals_scalar(mixed in history(), apart in levels()) {
        let space = space();
        for blocks in [mixed, apart] {
            let with = |instructions| score_with(instructions, &space, &Fits::new(), 0..space.forms.len(), &blocks);
            prop_assert!(with(Instructions::Best) == with(Instructions::Scalar));
        }
    }

    #[test]
    fn merging_is_associative_and_any_cut_gives_the_whole(blocks in history(), cut in 0..100usize) {
        let (space, fits) = (space(), Fits::new());
        let all = space.forms.len();
        let part = |blocks: &[Block]| [score(&space, &fits, 0..cut, blocks), score(&space, &fits, cut..all, blocks)].concat();
        let (a, rest) = blocks.split_at(1);
        let (b, c) = rest.split_at(rest.len() / 2);
        let whole = score(&space, &fits, 0..all, &blocks);
        prop_assert!(merged(merged(part(a), &part(b)), &part(c)) == whole);
        prop_assert!(merged(part(c), &merged(part(b), &part(a))) == whole);
    }

    #[test]
    fn a_spelt_rule_has_its_forms_residuals(blocks in history()) {
        let (space, fits) = (space(), Fits::new());
        for (index, evidence) in score(&space, &fits, 0..space.forms.len(), &blocks).iter().enumerate().step_by(3) {
            let (scope, rule) = (space.scope(&space.forms[index]), space.spell(Candidate { form: index, op: Op::Near }, &fits).0);
            let mut counts = std::collections::BTreeMap::new();
            for (block, binding) in blocks.iter().flat_map(|block| (0..scope.bindings.len()).map(move |binding| (block, binding))) {
                let (mut left, mut right) = ([0.0; _], [0.0; _]);
                sides(scope, &numbered(scope, &rule), block, binding, f64::NAN, [&mut left, &mut right]);
                let points = lane::bits(live(&[scope], block)).map(|at| (left[at], right[at]));
                for (left, right) in points.filter(|(a, b)| a.is_finite() && b.is_finite() && (*a, *b) != (0.0, 0.0)) {
                    *counts.entry(histogram::bin(left, right)).or_default() += 1;
                }
            }
            prop_assert_eq!(evidence.all(), counts.into_iter().collect::<Histogram>(), "{}", rule);
        }
    }
}

#[test]
fn a_silent_snapshot_is_a_gap_and_the_miss_is_in_bits() {
    let mut series = vec![vec![96.0; 10]; VARIABLES];
    series[..3].fill(vec![64.0; 10]);
    series.iter_mut().for_each(|values| values[4] = 0.0);
    let space = space();
    let form = space.locate(&"for node x: a[x] ~= max(f[x,*])".parse().unwrap())[0].form;
    let evidence = &score(&space, &Fits::new(), form..form + 1, &Block::cut(&series))[0];
    assert_eq!((evidence.gaps, evidence.all().total(), evidence.mean_miss()), (1, 27, Some(5.0)));
}

#[test]
fn an_aggregate_passes_over_a_member_that_is_gone_but_not_over_a_missed_poll() {
    let block = Block::cut(&[vec![2.0, GONE, f64::NAN, GONE], vec![4.0, 4.0, 4.0, GONE]]).remove(0);
    for (leaf, first) in [("sum(a[*])", 6.0), ("avg(a[*])", 3.0), ("min(a[*])", 2.0)] {
        let rule: autogram_common::rule::Rule = format!("{leaf} >= 0").parse().unwrap();
        let row = value(rule.leaves()[0], &[0, 1], &block);
        assert!(row[..2] == [first, 4.0] && row[2].is_nan() && row[3].is_nan(), "{leaf}: {:?}", &row[..4]);
    }
}

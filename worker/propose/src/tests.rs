use std::sync::Arc;

use autogram_common::catalog::Catalog;
use autogram_common::grammar::{Grammar, Scope, Signal};
use autogram_common::ground::{Grounding, Members};
use autogram_common::snapshots::{BLOCK, held_out};
use autogram_common::space::{Proposal, Shape};
use autogram_kernel::{Block, Sample};
use itertools::Itertools;

use crate::{Pool, Suspects};

const SNAPSHOTS: usize = 300;

fn noise(seed: usize, size: f64) -> Vec<f64> {
    let mixed = |at: usize| {
        ((seed * SNAPSHOTS + at + 1) as u64)
            .wrapping_mul(0x9e37_79b9_7f4a_7c15)
            .rotate_left(29)
            .wrapping_mul(0xbf58_476d_1ce4_e5b9)
    };
    (0..SNAPSHOTS).map(|at| (size * (1.0 + (mixed(at) >> 54) as f64 / 1024.0)).round()).collect()
}

fn total(series: &[Vec<f64>]) -> Vec<f64> {
    (0..SNAPSHOTS).map(|at| series.iter().map(|values| values[at]).sum()).collect()
}

/// Lone variables `v00`, `v01` and so on.
fn ground(series: &[Vec<f64>]) -> Grounding {
    let names = (0..series.len()).map(|index| format!("v{index:02}")).collect_vec();
    let signals =
        names.iter().map(|name| Signal { name: name.clone(), pattern: Some(name.clone()), ..Signal::default() });
    let scopes = vec![Scope { name: "network".into(), ..Scope::default() }];
    let grammar =
        Grammar { format: 1, description: None, level: 1, guessed_units: false, signals: signals.collect(), scopes };
    Grounding::new(grammar, Arc::new(Catalog::of(names))).unwrap()
}

fn proposed(series: &[Vec<f64>], parts: usize) -> Vec<Proposal> {
    let (grounding, blocks) = (ground(series), Block::cut(series));
    let (pool, mut sample) =
        (Pool::new(&grounding, &grounding.scopes()[0], Members::default()), Sample::new(blocks.len()));
    blocks.iter().for_each(|block| sample.add(&pool.scope, block));
    (0..parts).flat_map(|part| pool.propose(&sample, part, parts).0).sorted().dedup().collect()
}

fn sizes(proposals: &[Proposal], shape: Shape) -> Vec<[usize; 2]> {
    let own = proposals.iter().filter(|proposal| proposal.shape == shape);
    own.map(|proposal| proposal.sides.each_ref().map(Vec::len)).collect()
}

#[test]
fn fifteen_terms_of_far_apart_sizes_are_found_among_forty() {
    let mut series = (0..40).map(|seed| noise(seed, 10f64.powi(1 + seed as i32 % 5))).collect_vec();
    series.push(total(&series[..15]));
    assert!(sizes(&proposed(&series, 1), Shape::Sum).contains(&[15, 1]));
    assert_eq!(proposed(&series, 3), proposed(&series, 1));
}

#[test]
fn steady_leaves_take_the_place_of_a_constant_that_they_add_up_to() {
    let mut series = vec![noise(0, 500.0), noise(1, 90.0), vec![15_600.0; SNAPSHOTS], vec![4_321.0; SNAPSHOTS]];
    series.push(total(&series));
    assert!(sizes(&proposed(&series, 1), Shape::Sum).contains(&[4, 1]));
    series[3].fill(4_000.0);
    assert_eq!(sizes(&proposed(&series, 1), Shape::Offset), [[2, 1]]);
}

#[test]
fn the_held_out_half_plays_no_part() {
    let mut series = vec![noise(0, 500.0), noise(1, 90.0), noise(2, 70.0), vec![3.0; SNAPSHOTS]];
    series.extend([total(&series[..2]), series[2].clone()]);
    let before = proposed(&series, 1);
    for at in (0..SNAPSHOTS).filter(|at| held_out(at / BLOCK) >> (at % BLOCK) & 1 == 1) {
        series.iter_mut().zip(1..).for_each(|(values, by)| values[at] = f64::from(by) * at as f64);
    }
    assert!(!before.is_empty() && proposed(&series, 1) == before);
}

#[test]
fn a_leaf_that_moves_outside_the_sample_is_not_redundant() {
    let mut series =
        vec![noise(0, 500.0), noise(0, 500.0), noise(0, 500.0), vec![3.0; SNAPSHOTS], vec![3.0; SNAPSHOTS]];
    series[2][200..202].fill(7.0);
    series[4][200..202].fill(7.0);
    let (grounding, blocks) = (ground(&series), Block::cut(&series));
    let (scope, mut sample) = (&grounding.scopes()[0], Sample::new(1));
    sample.add(scope, &blocks[0]);
    let all_idle = Suspects::new(&grounding.grammar, scope, scope, &sample, &|_| true);
    assert_eq!(all_idle.watched().leaves, scope.leaves[..3], "only the copies need watching");
    let mut suspects = Suspects::new(&grounding.grammar, scope, scope, &sample, &|_| false);
    blocks.iter().for_each(|block| suspects.observe(block));
    let redundant = suspects.confirmed();
    assert_eq!((redundant.steady, redundant.copies), (vec![3], vec![(1, 0)]));
}

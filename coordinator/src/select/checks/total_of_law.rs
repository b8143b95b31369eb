//! A balance at a single binding, whose sums another scope divides among several. That scope need not be finer by its
//! keys: with one proxy, `by instance` is the total of `by code`.

use autogram_common::rule::{Aggregate, Leaf, Op, Rule, Side};
use autogram_common::space::{Form, Space};
use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::{Candidate, Findings, Peers, Ruling, Together};
use crate::Status;

pub(super) const CHECK: Together = Together { id: "total-of-law", since: 1, judge };

fn judge(findings: &Findings, peers: &Peers<'_>) -> Vec<(Candidate, Ruling)> {
    let space = &findings.scored.space;
    let is_single = |candidate: &Candidate| space.shared_bindings(&space.forms[candidate.form]).nth(1).is_none();
    let judged = peers.standing.iter().filter(|candidate| is_single(candidate)).filter_map(|total| {
        let own = signals(&findings.get(*total)?.rule)?;
        let whole: FxHashSet<_> = variables(space, &space.forms[total.form]).collect();
        let divided = findings.accepted.iter().find(|other| {
            other.status == Status::Core
                && signals(&other.rule).as_ref() == Some(&own)
                && !is_single(&other.candidate)
                && variables(space, &space.forms[other.candidate.form]).all(|variable| whole.contains(&variable))
        })?;
        Some((*total, Ruling::derived(findings, vec![divided.candidate])))
    });
    judged.collect()
}

/// The signals on each side of a plain balance of sums.
fn signals(rule: &Rule) -> Option<[Vec<&str>; 2]> {
    let (Side::Sum(left), Side::Sum(right), Op::Near | Op::Equal, None) =
        (&rule.left, &rule.right, rule.op, &rule.when)
    else {
        return None;
    };
    let is_sum = |leaf: &Leaf| leaf.aggregate == Some(Aggregate::Sum) && !leaf.delta;
    (!right.is_empty() && left.iter().chain(right).all(is_sum)).then(|| {
        let mut sides = [left, right].map(|side| side.iter().map(|leaf| &*leaf.signal).sorted().collect_vec());
        sides.sort();
        sides
    })
}

fn variables<'a>(space: &'a Space, form: &'a Form) -> impl Iterator<Item = u32> + 'a {
    let reads = move |leaf: usize| space.shared_bindings(form).flat_map(move |at| space.scope(form).reads[leaf].at(at));
    form.leaves().flat_map(reads).copied()
}

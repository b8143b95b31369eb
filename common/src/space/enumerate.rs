//! Lists every form of a scope, once.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::{Form, Shape, Terms};
use crate::grammar::Grammar;
use crate::grammar::unit::Unit;
use crate::ground::GroundScope;
use crate::rule::Leaf;

/// A scope's leaves of one unit, by the part that they may play.
#[derive(Default)]
struct Group {
    /// Single variables and sums.
    plain: Vec<u16>,
    deltas: Vec<u16>,
    statistics: Vec<u16>,
}

fn groups(grammar: &Grammar, scope: &GroundScope, leaves: &[u16]) -> BTreeMap<Option<Unit>, Group> {
    let mut groups: BTreeMap<_, Group> = BTreeMap::new();
    for &index in leaves {
        let leaf = &scope.leaves[usize::from(index)];
        let group = groups.entry(grammar.unit(&leaf.signal)).or_default();
        let part = match (leaf.is_statistic(), leaf.delta) {
            (true, _) => &mut group.statistics,
            (false, true) => &mut group.deltas,
            (false, false) => &mut group.plain,
        };
        part.push(index);
    }
    groups
}

/// About how many forms these of a scope's leaves make, found without listing them.
pub fn estimate(grammar: &Grammar, scope: &GroundScope, leaves: &[u16]) -> f64 {
    let terms = grammar.terms(&grammar.scopes[scope.declared]);
    let choose = |n: usize, k: usize| (0..k).map(|i| n.saturating_sub(i) as f64 / (i + 1) as f64).product::<f64>();
    let sizes = || (0..=terms).cartesian_product(0..=terms);
    let (mut forms, mut plain) = (0.0, 0);
    for group in groups(grammar, scope, leaves).values() {
        let n = group.plain.len();
        let sides = |(a, b): (usize, usize)| choose(n, a) * choose(n.saturating_sub(a), b);
        forms += (sizes().map(sides).sum::<f64>() - 1.0) / 2.0;
        forms += group.deltas.len() as f64 * sizes().filter(|(a, _)| *a < terms).map(sides).sum::<f64>();
        forms += (group.statistics.len() * (n + 2)) as f64;
        plain += n;
    }
    forms += if grammar.level >= 2 { choose(plain, 2) } else { 0.0 };
    forms += if grammar.level >= 3 { 3.0 * choose(plain, 3) } else { 0.0 };
    if scope.symmetry().is_some() { forms / 2.0 } else { forms }
}

/// The forms of these leaves of the space's scope number `index`, sorted.
pub(super) fn forms(grammar: &Grammar, scope: &GroundScope, leaves: &[u16], index: u32) -> Vec<Form> {
    let symmetry = scope.symmetry();
    let mut forms = Vec::new();
    let mut offer = |shape, left, right| {
        let form = Form::new(index, shape, left, right);
        // Of a form and its mirror image, the lesser is kept.
        if symmetry.as_ref().is_none_or(|images| form <= form.mirrored(images).canonical(None).0) {
            forms.push(form);
        }
    };
    let groups = groups(grammar, scope, leaves);
    for group in groups.values() {
        sums(group, grammar.terms(&grammar.scopes[scope.declared]), &mut offer);
        statistics(group, &scope.leaves, &mut offer);
    }
    let plain: Vec<(u16, &Option<Unit>)> =
        groups.iter().flat_map(|(unit, group)| group.plain.iter().map(move |leaf| (*leaf, unit))).collect();
    for (a, b) in plain.iter().cartesian_product(&plain).filter(|(a, b)| grammar.level >= 2 && a.0 < b.0) {
        // A leaf that is k times its own mirror image would make k = 1 / k.
        if symmetry.as_ref().is_none_or(|images| images[usize::from(a.0)] != b.0) {
            offer(Shape::Multiple, Terms::one(a.0), Terms::one(b.0));
        }
        let results = plain.iter().filter(|c| grammar.level >= 3 && c.0 != a.0 && c.0 != b.0);
        for c in results.filter(|c| multiplies(a.1, b.1, c.1)) {
            offer(Shape::Product, Terms::one(c.0), Terms::from_iter([a.0, b.0]));
        }
    }
    forms.sort_unstable();
    forms
}

/// Sums against sums, with at most one delta in all.
fn sums(group: &Group, terms: usize, offer: &mut impl FnMut(Shape, Terms, Terms)) {
    let of = |sizes: std::ops::Range<usize>| sizes.flat_map(|size| group.plain.iter().copied().combinations(size));
    let plain: Vec<Terms> = of(0..terms + 1).map(Terms::from_iter).collect();
    let with_delta = of(0..terms).cartesian_product(&group.deltas);
    let with_delta: Vec<Terms> = with_delta.map(|(rest, delta)| rest.into_iter().chain([*delta]).collect()).collect();
    for (lefts, rights) in [(&plain, &plain), (&plain, &with_delta), (&with_delta, &plain)] {
        for (left, right) in lefts.iter().cartesian_product(rights) {
            if Form::is_ordered(left, right) && !left.iter().any(|leaf| right.contains(leaf)) {
                offer(Shape::Sum, left.clone(), right.clone());
            }
        }
    }
}

/// A `min`, `avg` or `max` against 0, a plain leaf, or another of its own family.
fn statistics(group: &Group, leaves: &[Leaf], offer: &mut impl FnMut(Shape, Terms, Terms)) {
    for &statistic in &group.statistics {
        offer(Shape::Sum, Terms::one(statistic), Terms::default());
        let kin = |other: &&u16| {
            **other < statistic && leaves[usize::from(**other)].same_family(&leaves[usize::from(statistic)])
        };
        for &other in group.plain.iter().chain(group.statistics.iter().filter(kin)) {
            offer(Shape::Sum, Terms::one(other.min(statistic)), Terms::one(other.max(statistic)));
        }
    }
}

/// An unknown unit may be whatever makes the product right.
fn multiplies(a: &Option<Unit>, b: &Option<Unit>, product: &Option<Unit>) -> bool {
    match (a, b, product) {
        (Some(a), Some(b), Some(product)) => a.times(b) == *product,
        _ => true,
    }
}

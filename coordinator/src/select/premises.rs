//! What a core rule says in a scope: its own, a narrower one, or a coarser one that sums over it.

use autogram_common::ground::GroundScope;
use autogram_common::logic;
use autogram_common::rule::{Aggregate, Argument, Leaf, Number, Op, Rule, Side};
use autogram_common::scored::Scored;
use autogram_common::space::{Candidate, Form, Kind, Space};
use itertools::Itertools;

/// A consequence of a core rule.
#[derive(Clone)]
pub(super) struct Premise {
    pub(super) core: Candidate,
    pub(super) rule: Rule,
}

/// The consequences of a core rule among the leaves of scope `target`.
pub(super) fn of(scored: &Scored, core: Candidate, target: u32) -> Vec<Premise> {
    consequences(scored, core, target).into_iter().map(|rule| Premise { core, rule }).collect()
}

fn consequences(scored: &Scored, core: Candidate, target: u32) -> Vec<Rule> {
    let space = &scored.space;
    let (form, rule) = (&space.forms[core.form], space.literal(core, &scored.fits).0);
    let scope = &space.scopes[target as usize];
    // Where most members of a family are idle, it is nearly always zero, and yet its sums never are.
    let evidence = &scored.evidence[core.form];
    if space.kind(core) == Kind::Zero && evidence.all().total() >= evidence.present_snapshots.max(1) {
        return Vec::new();
    }
    let mut rules = if space.speaks_for_signal(form) {
        of_signal(&rule, scope)
    } else if form.scope == target {
        let image =
            scope.mirror.as_ref().filter(|_| space.symmetry(target).is_some()).map(|mirror| rule.renamed(mirror));
        image.into_iter().chain([rule]).collect()
    } else if rule.over.guard.is_empty() {
        carried(space, form, &rule, space.kind(core), scope)
    } else {
        Vec::new()
    };
    // What is equal at every snapshot changes equally.
    let changes = rules.iter().filter(|rule| {
        rule.op == Op::Near
            && is_linear(rule)
            && !matches!(rule.right, Side::Offset(..))
            && rule.leaves().iter().all(|leaf| !leaf.delta)
    });
    let changes =
        changes.map(|rule| rule.map(|leaf| Leaf { delta: true, ..leaf.clone() })).filter(|rule| fits(rule, scope));
    rules.extend(changes.collect_vec());
    rules
}

fn fits(rule: &Rule, scope: &GroundScope) -> bool {
    rule.leaves().iter().all(|leaf| scope.leaf(leaf).is_some())
}

fn is_linear(rule: &Rule) -> bool {
    rule.right.linear().is_some_and(|linear| linear.factor != Number::PerBinding)
        && rule.when.is_none()
        && !rule.leaves().iter().any(|leaf| leaf.is_statistic())
}

/// A signal's sign holds for each of its leaves, and puts every part of a sum on one side of it.
fn of_signal(sign: &Rule, scope: &GroundScope) -> Vec<Rule> {
    let signal = &sign.leaves()[0].signal;
    let leaves = scope.leaves.iter().filter(|leaf| leaf.signal == *signal && !leaf.delta).collect_vec();
    let rule = |left: &Leaf, right: Option<&Leaf>| Rule {
        left: Side::Sum(vec![left.clone()]),
        right: Side::Sum(right.into_iter().cloned().collect()),
        ..sign.clone()
    };
    let sums = leaves.iter().filter(|leaf| leaf.aggregate == Some(Aggregate::Sum) && sign.op != Op::Near);
    let parts = sums.cartesian_product(&leaves).filter(|(sum, part)| sum != part && logic::contains(sum, part));
    leaves.iter().map(|leaf| rule(leaf, None)).chain(parts.map(|(sum, part)| rule(sum, Some(part)))).collect()
}

/// The rule with each of its variables bound to one of the target's or to one entity, or aggregated over.
fn carried(space: &Space, form: &Form, rule: &Rule, kind: Kind, target: &GroundScope) -> Vec<Rule> {
    let grammar = &space.grounding.grammar;
    let (from, to) = (&grammar.scopes[space.scope(form).declared], grammar.kinds(&grammar.scopes[target.declared]));
    // A rule about every entity is also about those that the target's leaves name.
    let named = target
        .leaves
        .iter()
        .filter(|leaf| leaf.is_member() && rule.leaves().iter().any(|own| own.signal == leaf.signal));
    let keyed =
        named.filter_map(|leaf| Some(grammar.signal(&leaf.signal)?.kinds().into_iter().zip(&leaf.arguments))).flatten();
    let members = keyed.filter(|(_, argument)| matches!(argument, Argument::Member(_))).unique().collect_vec();
    let choices = grammar.kinds(from).into_iter().map(|kind| {
        let fitting = to.iter().positions(|other| *other == kind).map(|variable| Argument::Variable(variable as u8));
        fitting
            .chain([Argument::All])
            .chain(members.iter().filter(|member| member.0 == kind).map(|member| member.1.clone()))
            .collect_vec()
    });
    let used = rule.leaves().into_iter().flat_map(Leaf::variables).collect_vec();
    let mut rules = Vec::new();
    for map in
        choices.multi_cartesian_product().filter(|map| map.iter().filter(|to| **to != Argument::All).all_unique())
    {
        let summed = map
            .iter()
            .positions(|to| *to == Argument::All)
            .map(|variable| variable as u8)
            .filter(|variable| used.contains(variable))
            .collect_vec();
        // Each leaf must vary with all that is summed over, or the sum would count it many times.
        let once = |leaf: &&Leaf| {
            leaf.variables().all_unique() && summed.iter().all(|variable| leaf.variables().contains(variable))
        };
        let summable = kind != Kind::Separation
            && is_linear(rule)
            && (rule.leaves().iter().all(once) || (from.topology && summed.len() == map.len()));
        // A sum of one variable is that variable, whatever the rule.
        let summable = summable || space.shared_bindings(form).nth(1).is_none();
        let aggregates = match (summed.is_empty(), summable) {
            (true, _) => vec![None],
            (false, true) if is_pointwise(rule) => Aggregate::ALL.map(Some).to_vec(),
            (false, true) => vec![Some(Aggregate::Sum)],
            (false, false) => Vec::new(),
        };
        let images = aggregates.into_iter().map(|aggregate| {
            rule.map(|leaf| Leaf { aggregate: aggregate.or(leaf.aggregate), ..leaf.substituted(&map) })
        });
        let images = images.map(|image| match image.right {
            // Summed over many bindings, a constant becomes another.
            Side::Offset(leaves, _) if !summed.is_empty() => {
                Rule { right: Side::Offset(leaves, Number::PerBinding), ..image }
            }
            _ => image,
        });
        rules.extend(images.filter(|image| fits(image, target)));
    }
    rules
}

/// Whether a rule orders single variables, and so orders their minima, means and maxima too.
fn is_pointwise(rule: &Rule) -> bool {
    let single =
        |side: &Side| side.leaves().len() <= 1 && !matches!(side, Side::Multiple(factor, _) if factor.at(-1.0) < 0.0);
    single(&rule.left)
        && single(&rule.right)
        && rule.leaves().iter().all(|leaf| leaf.aggregate.is_none() && !leaf.delta)
}

//! The leaves among which one scope's proposals are made, and the making of them.

use std::cmp::Reverse;

use autogram_common::ground::{GroundScope, Grounding, Members};
use autogram_common::histogram::EXACT;
use autogram_common::rule::{Aggregate, Leaf, Rule};
use autogram_common::space::{Proposal, Shape};
use autogram_common::stats::quantile;
use autogram_common::tuning::TUNING;
use autogram_kernel::Sample;
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::constants::{Level, Numbers};
use crate::rows::Rows;
use crate::table::{Column, NEARLY_ALL, Signed, Table, View, rounding};
use crate::{formulas, ladders, limits, pairs, sums, windows};

/// A sum whose quartiles are within this share of each other may be a constant.
const STEADY_SUM: f64 = 0.05;

/// The most members of a family among which any sum is looked for. In a larger one, only its total is.
const MOST_SIBLINGS: usize = 32;

pub struct Pool<'a> {
    grounding: &'a Grounding,
    /// The scope with its members, which is what must be sampled.
    pub scope: GroundScope,
    /// Positions of the leaves that are searched together.
    measures: Vec<usize>,
    /// For each family whose members may be parts of one another, their positions.
    siblings: Vec<Vec<usize>>,
    /// For each histogram, its buckets from the lowest up.
    ladders: Vec<Vec<usize>>,
    states: Vec<usize>,
}

impl<'a> Pool<'a> {
    pub fn new(grounding: &'a Grounding, own: &GroundScope, members: Members) -> Self {
        let scope = grounding.extended(own, members.all().cloned().collect());
        let positions = |leaves: &Vec<Leaf>| leaves.iter().filter_map(|leaf| scope.leaf(leaf)).collect_vec();
        // A sum that joins other signals would hide the laws about its parts, so it is left to enumeration.
        let joins_others = |leaf: &Leaf| grounding.signal(&leaf.signal).is_some_and(|signal| signal.shared);
        let plain = own.leaves.iter().filter(|leaf| !leaf.delta && !leaf.is_statistic() && !joins_others(leaf));
        Self {
            grounding,
            measures: plain.chain(&members.measures).filter_map(|leaf| scope.leaf(leaf)).collect(),
            siblings: members.siblings.iter().map(positions).collect(),
            ladders: members.ladders.iter().map(positions).collect(),
            states: positions(&members.states),
            scope,
        }
    }

    /// The forms and the formulas of one of the `parts` into which the leaves are dealt.
    pub fn propose(&self, sample: &Sample, part: usize, parts: usize) -> (Vec<Proposal>, Vec<Rule>) {
        if sample.bindings.is_empty() || !sample.is_fit.contains(&true) {
            return Default::default();
        }
        if self.measures.is_empty() {
            return (self.tidied(sample, self.orders(sample, &[], part, parts)), Vec::new());
        }
        let columns = self.columns(sample, &self.measures);
        let (distinct, mut proposals) = self.without_copies(&columns);
        proposals.extend(distinct.iter().filter_map(|column| self.constant_sum(column)));
        let table = Table::new(&distinct);
        let search = formulas::Search { grounding: self.grounding, scope: &self.scope, table: &table, part, parts };
        let targets =
            (part..table.moving.len()).into_par_iter().step_by(parts).filter(|target| !table.moving[*target].trembles);
        let (forms, formulas): (Vec<_>, Vec<_>) = targets.map(|target| self.about(&search, target)).unzip();
        proposals.extend(forms.into_iter().flatten());
        proposals.extend(self.orders(sample, &columns, part, parts));
        let rates = table.moving.iter().filter(|column| self.grounding.is_rate(&self.scope.leaves[column.leaf].signal));
        let rates = rates.filter(|column| !column.trembles).map(|column| column.leaf).collect_vec();
        proposals
            .extend(windows::ladder(sample).flat_map(|window| self.over_window(sample, &rates, window, part, parts)));
        let families = self.siblings.par_iter().skip(part).step_by(parts);
        proposals.par_extend(families.flat_map_iter(|family| self.among_siblings(sample, family)));
        let formulas =
            formulas.into_iter().flatten().chain(search.products()).chain(self.in_states(sample, &search, &columns));
        (self.tidied(sample, proposals), formulas.filter(|formula| self.is_worth_scoring(formula)).collect())
    }

    fn tidied(&self, sample: &Sample, mut proposals: Vec<Proposal>) -> Vec<Proposal> {
        let passing =
            self.scope.leaves.iter().zip(&sample.is_passing).filter(|own| *own.1).map(|own| own.0).collect_vec();
        for side in proposals.iter_mut().flat_map(|proposal| &mut proposal.sides).filter(|side| side.len() > 1) {
            *side = self.gathered(std::mem::take(side), &passing);
        }
        let distinct = proposals.into_iter().map(in_order).sorted().dedup().collect_vec();
        distinct
            .into_par_iter()
            .filter(|proposal| self.says_something(&proposal.sides.iter().flatten().collect_vec()))
            .collect()
    }

    /// Of a formula and its mirror image, one is.
    fn is_worth_scoring(&self, formula: &Rule) -> bool {
        let image = self.scope.mirror.as_ref().map(|mirror| formula.renamed(mirror));
        image.is_none_or(|image| formula.leaves() <= image.leaves())
            && self.says_something(&formula.leaves().into_iter().unique().collect_vec())
    }

    /// The bounds between the rungs of ladders.
    fn orders(&self, sample: &Sample, columns: &[Column], part: usize, parts: usize) -> Vec<Proposal> {
        let histograms =
            self.ladders.iter().skip(part).step_by(parts).map(|rungs| self.columns(sample, rungs)).collect_vec();
        let named = ladders::by_names(self.grounding, &self.scope, &columns.iter().collect_vec(), part, parts);
        let pairs = named.into_iter().chain(histograms.iter().flat_map(|rungs| ladders::steps(rungs)));
        pairs.map(|[low, high]| Proposal::new(Shape::Sum, vec![self.leaf(low)], vec![self.leaf(high)])).collect()
    }

    fn in_states(&self, sample: &Sample, search: &formulas::Search<'_>, columns: &[Column]) -> Vec<Rule> {
        let of_state = |state: &Column| {
            let leaf = &self.scope.leaves[state.leaf];
            // Text has a variable for each of its values, which is 1 while it has that value.
            let is_text =
                leaf.is_member() || self.grounding.signal(&leaf.signal).is_some_and(|signal| !signal.labels.is_empty());
            search.idle_when(columns, state, &if is_text { vec![1.0] } else { limits::values(state) })
        };
        self.columns(sample, &self.states)
            .par_iter()
            .filter(|state| !state.is_steady())
            .flat_map_iter(of_state)
            .collect()
    }

    fn columns(&self, sample: &Sample, leaves: &[usize]) -> Vec<Column> {
        let column = |leaf: &usize| {
            let signal = &self.scope.leaves[*leaf].signal;
            let column = Column::new(sample, *leaf, self.grounding.grammar.unit(signal));
            if self.grounding.is_rate(signal) { column.into_rate() } else { column }
        };
        leaves.par_iter().map(column).collect()
    }

    fn leaf(&self, column: &Column) -> Leaf {
        self.scope.leaves[column.leaf].clone()
    }

    /// Whether the grammar lets two columns be in one exact sum.
    fn may_add(&self, a: &Column, b: &Column) -> bool {
        self.grounding.grammar.guessed_units || a.unit == b.unit
    }

    /// Keeps the first of equal moving columns, and proposes that each of the others equals it.
    fn without_copies<'c>(&self, columns: &'c [Column]) -> (Vec<&'c Column>, Vec<Proposal>) {
        let (mut seen, mut distinct, mut copies) = (FxHashMap::<_, Vec<&Column>>::default(), Vec::new(), Vec::new());
        for column in columns {
            if !column.is_steady() {
                let alike = seen.entry(column.fingerprint()).or_default();
                if let Some(original) = alike.iter().find(|other| self.may_add(column, other)) {
                    copies.push(Proposal::new(Shape::Sum, vec![self.leaf(original)], vec![self.leaf(column)]));
                    continue;
                }
                alike.push(column);
            }
            distinct.push(column);
        }
        (distinct, copies)
    }

    /// A sum over a family that hardly moves, as the seconds of a processor's modes do.
    fn constant_sum(&self, column: &Column) -> Option<Proposal> {
        let is_sum = self.scope.leaves[column.leaf].aggregate == Some(Aggregate::Sum)
            && self.scope.reads[column.leaf].counts().iter().any(|count| *count > 1);
        let table = Some(column).filter(|_| is_sum).map(|column| Table::new(&[column]))?;
        let is_steady = |own: &[f64]| {
            let [low, high] =
                [0.25, 0.75].map(|share| quantile(own.iter().copied().filter(|value| value.is_finite()), share));
            low.zip(high).is_none_or(|(low, high)| high - low < STEADY_SUM * high.abs())
        };
        if !column.levels.chunks(table.rows).all(is_steady) {
            return None;
        }
        let floor = column.levels.iter().map(|value| rounding(value.abs())).collect_vec();
        let shape = with_constant(Level::of(&table, &column.levels, &floor, 0.0).numbers);
        (shape != Shape::Sum).then(|| Proposal::new(shape, vec![self.leaf(column)], Vec::new()))
    }

    /// The sums, the multiple, the bounds and the formulas that explain one column.
    fn about(&self, search: &formulas::Search<'_>, target: usize) -> (Vec<Proposal>, Vec<Rule>) {
        let (table, own) = (search.table, search.table.moving[target]);
        let all = Rows::new(table, target);
        let (shifted, proportional) =
            (all.shifted(&all.target), pairs::proportional(&all).map(|other| table.moving[other]));
        let mut proposals = Vec::from_iter(proportional.and_then(|other| self.multiple(table, own, other)));
        let rows = Rows {
            others: all.others.into_iter().filter(|other| self.may_add(own, table.moving[other.0])).collect(),
            ..all
        };
        let sums =
            [View::Changes, View::Levels].into_iter().filter_map(|view| sums::explain(table, target, &rows, view));
        let sums = sums.flat_map(|terms| {
            sums::halves(table, &terms).into_iter().chain(sums::without_stand_ins(table, &terms)).chain([terms])
        });
        proposals.extend(sums.filter_map(|terms| self.equality(table, &terms)));
        // One step is too little for a fitted constant, and enough for a whole that is measured.
        let wholes = pairs::complements(&rows, target)
            .filter_map(|other| self.equality(table, &vec![(target, 1.0), (other, 1.0)]));
        proposals.extend(wholes.filter(|whole| whole.shape == Shape::Sum));
        let later = rows.others.iter().filter(|(other, _)| *other > target && own.agrees_with(table.moving[*other]));
        let bounds = later.filter(|(_, values)| pairs::is_bound(&rows.target, &shifted, values));
        proposals.extend(
            bounds.map(|(other, _)| {
                Proposal::new(Shape::Sum, vec![self.leaf(own)], vec![self.leaf(table.moving[*other])])
            }),
        );
        (proposals, search.about(target, proportional))
    }

    /// The sums among these `rates` that hold over windows of so many snapshots, and not at single ones.
    fn over_window(&self, sample: &Sample, rates: &[usize], window: u8, part: usize, parts: usize) -> Vec<Proposal> {
        if rates.len() < 2 {
            return Vec::new();
        }
        let averaged = sample.averaged(window.into());
        let columns = self.columns(&averaged, rates);
        let table = Table::new(&columns.iter().collect_vec());
        let search = windows::Search { sample, averaged: &averaged, table: &table, window: window.into() };
        let targets = (part..table.moving.len()).into_par_iter().step_by(parts);
        let proposals = targets.flat_map_iter(|target| search.sums(target)).map(|terms| {
            let side = |sign: f64| {
                let leaves = terms.iter().filter(|term| term.1 == sign).map(|term| self.leaf(table.moving[term.0]));
                self.gathered(leaves.collect(), &[])
            };
            Proposal { shape: Shape::Sum, sides: [side(1.0), side(-1.0)], window }
        });
        proposals.collect()
    }

    /// One member as the exact sum of others.
    fn among_siblings(&self, sample: &Sample, family: &[usize]) -> Vec<Proposal> {
        let columns = self.columns(sample, family);
        let table = Table::new(&columns.iter().collect_vec());
        let all = 0..table.moving.len();
        let size = |column: &usize| table.moving[*column].moving_values().sum::<f64>();
        let total = all.clone().max_by(|a, b| size(a).total_cmp(&size(b))).map(|total| {
            std::iter::once((total, 1.0))
                .chain(all.clone().filter(|part| *part != total).map(|part| (part, -1.0)))
                .collect()
        });
        let targets = all.filter(|_| family.len() <= MOST_SIBLINGS && !self.measures.contains(&family[0]));
        let sums = targets
            .filter_map(|target| sums::explain(&table, target, &Rows::new(&table, target), View::Changes))
            .chain(total);
        let wholes =
            sums.filter(|terms| terms.len() > 2 && terms[1..].iter().all(|term| term.1 < 0.0)).filter(|terms| {
                let level = level(&table, terms);
                level.within(EXACT) > 0.5 && level.numbers == Numbers::None
            });
        wholes.filter_map(|terms| self.equality(&table, &terms)).collect()
    }

    fn equality(&self, table: &Table<'_>, terms: &Signed) -> Option<Proposal> {
        let level = level(table, terms);
        let mut signed = terms.iter().map(|(column, sign)| (table.moving[*column], *sign)).collect_vec();
        if level.within(TUNING.overrules_units) <= 0.5
            && !signed.iter().array_combinations().all(|[a, b]| a.0.agrees_with(b.0))
        {
            return None;
        }
        let mut shape = with_constant(level.numbers);
        if shape != Shape::Sum && level.within(EXACT) >= NEARLY_ALL {
            // Where several steady leaves have the same value, the one with the likest name is meant.
            let name = |column: &Column| self.scope.leaves[column.leaf].text(&self.scope.over.variables);
            let names = signed.iter().map(|term| name(term.0)).collect_vec();
            let likeness = |own: String| {
                names.iter().map(|name| name.bytes().zip(own.bytes()).take_while(|(a, b)| a == b).count()).max()
            };
            let fitting = table
                .steady
                .iter()
                .copied()
                .filter(|column| self.may_add(column, signed[0].0) && column.agrees_with(signed[0].0));
            let steady = fitting.sorted_by_cached_key(|column| Reverse(likeness(name(column)))).collect_vec();
            if let Some((columns, sign)) = level.steady_leaves(table, &steady) {
                signed.extend(columns.into_iter().map(|column| (column, sign)));
                shape = Shape::Sum;
            }
        }
        let side = |sign: f64| signed.iter().filter(|term| term.1 == sign).map(|term| self.leaf(term.0)).collect();
        Some(Proposal::new(shape, self.gathered(side(1.0), &[]), self.gathered(side(-1.0), &[])))
    }

    /// A side with `sum` in the place of members that are all of their family, wherever they all exist. It need not have
    /// those that are `passing`, since they did not exist when it held.
    fn gathered(&self, mut side: Vec<Leaf>, passing: &[&Leaf]) -> Vec<Leaf> {
        let reads = |leaf: &Leaf, binding: usize| {
            self.scope.leaf(leaf).map_or(0, |leaf| self.scope.reads[leaf].at(binding).len())
        };
        for sum in side.iter().filter_map(Leaf::family_sum).unique().collect_vec() {
            let is_part = |leaf: &Leaf| leaf.family_sum().as_ref() == Some(&sum);
            let parts = side.iter().chain(passing.iter().copied()).filter(|leaf| is_part(leaf)).unique().collect_vec();
            let shared =
                (0..self.scope.bindings.len()).filter(|binding| side.iter().all(|leaf| reads(leaf, *binding) > 0));
            let are_all =
                |binding| parts.iter().map(|part| reads(part, binding)).sum::<usize>() == reads(&sum, binding);
            if side.iter().filter(|leaf| is_part(leaf)).count() > 1 && shared.map(are_all).all_equal_value() == Ok(true)
            {
                side.retain(|leaf| !is_part(leaf));
                side.push(sum);
            }
        }
        side
    }

    /// `None` where the factor wanders, or is 1 or -1, which makes a sum.
    fn multiple(&self, table: &Table<'_>, own: &Column, other: &Column) -> Option<Proposal> {
        let ratios = own
            .levels
            .iter()
            .zip(&other.levels)
            .map(|(a, b)| Some((a / b).abs()).filter(|ratio| ratio.is_normal()).unwrap_or(f64::NAN))
            .collect_vec();
        let floor = ratios.iter().map(|ratio| rounding(*ratio)).collect_vec();
        let levels = [Numbers::None, Numbers::Each]
            .into_iter()
            .map(|least| Level::with_at_least(least, table, &ratios, &floor, 1.0));
        // Selection asks more, and has more points to tell by.
        let level = levels.into_iter().find(|level| level.within(2.0 * TUNING.tight) >= TUNING.mostly)?;
        let shape = match level.numbers {
            Numbers::None => return None,
            Numbers::One => Shape::Multiple,
            Numbers::Each => Shape::MultipleEach,
        };
        Some(Proposal::new(shape, vec![self.leaf(own)], vec![self.leaf(other)]))
    }

    /// Whether a form's leaves belong in this scope, read no variable twice, and in a cable read both ends.
    fn says_something(&self, all: &[&Leaf]) -> bool {
        let (scope, leaves) = (&self.scope, all.iter().copied());
        let reads = leaves.clone().filter_map(|leaf| scope.leaf(leaf)).map(|leaf| &scope.reads[leaf]).collect_vec();
        let mut shared =
            (0..scope.bindings.len()).filter(|binding| reads.iter().all(|read| !read.at(*binding).is_empty()));
        let distinct = shared.any(|binding| reads.iter().flat_map(|read| read.at(binding)).all_unique());
        let is_far = |variable: u8| usize::from(variable) >= scope.over.variables.len() / 2;
        distinct
            && !self.grounding.is_of_one_entity(all)
            && !(self.grounding.grammar.scopes[scope.declared].topology
                && leaves.flat_map(Leaf::variables).map(is_far).all_equal())
    }
}

fn level(table: &Table<'_>, terms: &Signed) -> Level {
    Level::of(table, &table.sum(terms, View::Levels), &table.floor(terms), 0.0)
}

fn with_constant(numbers: Numbers) -> Shape {
    match numbers {
        Numbers::None => Shape::Sum,
        Numbers::One => Shape::Offset,
        Numbers::Each => Shape::OffsetEach,
    }
}

fn in_order(mut proposal: Proposal) -> Proposal {
    proposal.sides.iter_mut().for_each(|side| side.sort());
    proposal.sides.sort();
    proposal
}

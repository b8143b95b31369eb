//! Lays out names that have no labels, at the grain that describes them best.

use autogram_common::catalog::{Catalog, Variable};
use autogram_common::words::Grain;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::classes::{self, Class};
use super::family::{Families, Family, Origin, Slot, Source, Value, shared};
use super::hints::Look;
use super::metadata::Metadata;
use super::tokens::{Lexicon, Runs, Token, hole, is_hole};
use super::{compounds, edges, nested, roles};

/// With this many names for each signal and entity, a finer grain has little left to explain.
const WELL_EXPLAINED: usize = 40;

type Columns = Vec<Vec<Value>>;

pub(super) fn lay_out(catalog: &Catalog, variables: &[Variable], metadata: &Metadata) -> Families {
    let mut best: Option<Families> = None;
    let mut tokens = None;
    for grain in [Grain::Numbers, Grain::Separators, Grain::Case, Grain::Digits] {
        let (lexicon, names) = Lexicon::cut(variables.iter().map(|variable| catalog.name(*variable)), grain);
        if tokens.replace(names.tokens()) == Some(names.tokens()) {
            continue;
        }
        let classes = compounds::mend(&lexicon, &names, classes::find(&lexicon, &names, metadata), metadata);
        let mut layout = parse(&lexicon, &names, variables, &classes);
        roles::decide(&mut layout, metadata);
        edges::tidy(&mut layout, catalog, metadata);
        if best.as_ref().is_none_or(|coarse| is_better(&layout, coarse, grain)) {
            best = Some(layout);
        }
        if best.as_ref().is_some_and(|best| is_graph(best) || size(best) * WELL_EXPLAINED <= variables.len()) {
            break;
        }
    }
    let mut layout = best.unwrap_or_default();
    nested::gather(&mut layout, catalog);
    layout
}

/// A finer grain always finds a little more, such as the 1 that `r1` and `eth1` share, so it has to
/// find much more.
fn is_better(fine: &Families, coarse: &Families, grain: Grain) -> bool {
    let numbers = |slot: &Slot| fine.share(&slot.values, |text| Look::of(text).is_number()) == 1.0;
    let (margin, sound) = match grain {
        Grain::Digits => (2, is_full(fine)),
        // The last number of `Gi0/0/1` is not a device, even where devices are numbered.
        _ => (if is_graph(fine) { 1 } else { 2 }, !(has_two_classes(coarse) && fine.slots().all(numbers))),
    };
    sound && margin * size(fine) < size(coarse) && widest(fine) <= widest(coarse).max(2)
}

/// The number of things that a reader has to be told. A name that stands alone counts for several.
fn size(layout: &Families) -> usize {
    let entities = layout.slots().flat_map(|slot| &slot.values).unique().count();
    entities + layout.families.iter().map(|family| if family.slots.is_empty() { 4 } else { 1 }).sum::<usize>()
}

/// Whether all names are about the nodes of one graph, which no misreading makes them.
fn is_graph(layout: &Families) -> bool {
    let pairs = layout.families.iter().filter(|family| family.slots.len() == 2).flat_map(|family| &family.slots);
    let nodes = pairs.flat_map(|slot| &slot.values).copied().sorted_unstable().dedup().collect_vec();
    let keyed = layout.families.iter().all(|family| family.variables.len() > 2) && widest(layout) == 2;
    let among_nodes = |slot: &Slot| 2 * shared(&slot.values, &nodes) > slot.values.len();
    keyed && layout.slots().map(|slot| &slot.origin).all_equal() && layout.slots().all(among_nodes)
}

/// Whether most families have most entities, unlike the tags of instruments, whose numbers recur by chance.
fn is_full(layout: &Families) -> bool {
    let filled: usize = layout.slots().map(|slot| slot.values.len()).sum();
    let origins = layout.slots().map(|slot| &slot.origin).counts();
    5 * filled >= 3 * origins.into_iter().map(|(origin, slots)| slots * layout.values_of(origin).len()).sum::<usize>()
}

fn has_two_classes(layout: &Families) -> bool {
    layout.families.iter().any(|family| !family.slots.iter().map(|slot| &slot.origin).all_equal())
}

fn widest(layout: &Families) -> usize {
    layout.families.iter().map(|family| family.slots.len()).max().unwrap_or(0)
}

/// A family for each template, with a slot for each value of any class.
fn parse(lexicon: &Lexicon, names: &Runs, variables: &[Variable], classes: &[Class]) -> Families {
    let mut layout = Families::default();
    let values = classes.iter().flatten().map(|value| layout.value(&lexicon.text(value))).collect_vec();
    let dictionary = compounds::dictionary(classes);
    let mut rows: FxHashMap<Vec<Token>, (Vec<Variable>, Columns)> = FxHashMap::default();
    let (mut template, mut found) = (Vec::new(), Vec::new());
    for (name, variable) in names.iter().zip(variables) {
        dictionary.read(name, &mut template, &mut found);
        let (members, columns) = match rows.get_mut(&template) {
            Some(rows) => rows,
            None => rows.entry(template.clone()).or_insert((Vec::new(), vec![Vec::new(); found.len()])),
        };
        members.push(*variable);
        columns.iter_mut().zip(&found).for_each(|(column, value)| column.push(values[*value as usize]));
    }
    let sorted = rows.into_iter().sorted_unstable_by(|a, b| a.0.cmp(&b.0));
    let families = sorted.map(|(template, (variables, columns))| {
        let texts = template.split(|token| is_hole(*token)).map(|run| lexicon.text(run)).collect();
        let holes = template.iter().filter(|token| is_hole(**token));
        let origins = holes.map(|token| Origin::Class((token - hole(0)) as usize));
        let slots = origins.zip(columns).map(|(origin, column)| Slot::new(origin, column)).collect();
        Family { source: Source::Template(texts), slots, variables }
    });
    layout.families = families.collect();
    layout
}

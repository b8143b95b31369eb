//! Finds wholes and their parts among names that stand alone, like `sales.italy` and
//! `sales.italy.rome`. Each part is named once, so no class is found for the parts by repetition.

use std::collections::{BTreeMap, BTreeSet};

use autogram_common::catalog::{Catalog, Variable};
use autogram_common::words::{Grain, in_word, pieces};
use itertools::Itertools;

use super::family::{Families, Family, Origin, Slot, Source};
use super::hints::Look;

/// More names than this with no structure are not worth the search.
const MAX_LONE: usize = 5_000;
/// Two names with a like start are too easily chance.
const MIN_WHOLES: usize = 3;

type Lone<'a> = BTreeMap<&'a str, Variable>;

/// The text around the slots, and each variable with what fills them.
struct Table<'a> {
    texts: Vec<String>,
    rows: Vec<(Variable, Vec<&'a str>)>,
}

pub(super) fn gather(layout: &mut Families, catalog: &Catalog) {
    let alone = layout.families.iter().filter(|family| family.slots.is_empty()).map(|family| family.variables[0]);
    let mut lone: Lone = alone.map(|variable| (catalog.name(variable), variable)).collect();
    if lone.len() > MAX_LONE {
        return;
    }
    let mut families = Vec::new();
    for ((before, after), owners) in frames(&lone) {
        let Some(tables) = nest(&lone, before, after, &owners) else { continue };
        for table in tables {
            table.rows.iter().for_each(|row| _ = lone.remove(catalog.name(row.0)));
            families.push(family(layout, table));
        }
    }
    let taken: BTreeSet<Variable> = families.iter().flat_map(|family| &family.variables).copied().collect();
    families.extend(layout.families.drain(..).filter(|family| !taken.contains(&family.variables[0])));
    layout.set(families);
}

/// For the text before and after a word, the words that stand there.
fn frames<'a>(lone: &Lone<'a>) -> BTreeMap<(&'a str, &'a str), Vec<&'a str>> {
    let mut frames: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for name in lone.keys() {
        let mut start = 0;
        for piece in pieces(name, Grain::Separators) {
            let end = start + piece.len();
            if piece.starts_with(in_word) && !Look::of(piece).is_measure() {
                frames.entry((&name[..start], &name[end..])).or_default().push(piece);
            }
            start = end;
        }
    }
    frames.retain(|_, words| words.len() >= MIN_WHOLES);
    frames
}

/// The wholes and the parts, if each owner has several parts and shares none.
fn nest<'a>(lone: &Lone<'a>, before: &str, after: &str, owners: &[&'a str]) -> Option<[Table<'a>; 2]> {
    let (mut wholes, mut parts) = (Vec::new(), Vec::new());
    for owner in owners {
        let start = format!("{before}{owner}");
        let whole = *lone.get(format!("{start}{after}").as_str())?;
        let from = (std::ops::Bound::Included(start.as_str()), std::ops::Bound::Unbounded);
        let under =
            lone.range::<str, _>(from).map_while(|(name, part)| Some((*part, *owner, name.strip_prefix(&start)?)));
        let under = under.filter(|(part, _, rest)| *part != whole && !rest.starts_with(in_word)).collect_vec();
        if under.len() < 2 {
            return None;
        }
        wholes.push((whole, vec![*owner]));
        parts.extend(under);
    }
    let rests = parts.iter().map(|part| pieces(part.2, Grain::Separators).collect_vec()).collect_vec();
    let lead = common(rests.iter().map(|rest| rest.iter().copied())).concat();
    let tail: String = common(rests.iter().map(|rest| rest.iter().copied().rev())).into_iter().rev().collect();
    let row = |(part, owner, rest): (Variable, &'a str, &'a str)| {
        let own = rest.strip_prefix(&lead)?.strip_suffix(&tail)?;
        (!own.is_empty() && !Look::of(own).is_measure()).then(|| (part, vec![owner, own]))
    };
    let rows: Vec<_> = parts.into_iter().map(row).collect::<Option<_>>()?;
    (!lead.is_empty() && rows.iter().map(|row| row.1[1]).all_unique()).then(|| {
        let wholes = Table { texts: vec![before.into(), after.into()], rows: wholes };
        [wholes, Table { texts: vec![before.into(), lead, tail], rows }]
    })
}

/// The start that all lists share.
fn common<'a>(lists: impl Iterator<Item = impl Iterator<Item = &'a str>>) -> Vec<&'a str> {
    let shared =
        |a: Vec<&'a str>, b: Vec<&'a str>| a.into_iter().zip(b).map_while(|(a, b)| (a == b).then_some(a)).collect();
    lists.map(Vec::from_iter).reduce(shared).unwrap_or_default()
}

fn family(layout: &mut Families, table: Table<'_>) -> Family {
    let slots = (0..table.texts.len() - 1).map(|place| {
        let column = table.rows.iter().map(|row| layout.value(row.1[place])).collect();
        // Counted from the end, to be none of the classes already found.
        Slot::new(Origin::Class(usize::MAX - place), column)
    });
    let (slots, variables) = (slots.collect(), table.rows.iter().map(|row| row.0).collect());
    Family { source: Source::Template(table.texts), slots, variables }
}

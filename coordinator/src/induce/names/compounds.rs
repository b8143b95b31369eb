//! Joins classes that are the halves of one entity's name, like `ams` and `r1` of `ams-r1`.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::classes::{Class, Found};
use super::dictionary::Dictionary;
use super::hints::is_port;
use super::metadata::Metadata;
use super::tokens::{Lexicon, Runs, Token, hole, is_hole};

pub(super) fn mend(lexicon: &Lexicon, names: &Runs, found: Found, metadata: &Metadata) -> Vec<Class> {
    let Found { classes: mut mended, mut templates } = found;
    while let Some((first, second, fused)) = fusion(lexicon, names, &templates, &mended, metadata) {
        mended[first] = fused;
        mended.remove(second);
        templates = self::templates(names, &mended);
    }
    mended
}

pub(super) fn dictionary(classes: &[Class]) -> Dictionary {
    let values =
        classes.iter().enumerate().flat_map(|(number, class)| class.iter().map(move |value| (number, &value[..])));
    Dictionary::new(values)
}

fn templates(names: &Runs, classes: &[Class]) -> Runs {
    let (dictionary, mut templates) = (dictionary(classes), BTreeSet::new());
    let (mut template, mut values) = (Vec::new(), Vec::new());
    for name in names.iter() {
        dictionary.read(name, &mut template, &mut values);
        if !templates.contains(&template) {
            templates.insert(template.clone());
        }
    }
    templates.into_iter().collect()
}

/// Two classes that are the halves of one entity's name, and the whole names.
fn fusion(
    lexicon: &Lexicon,
    names: &Runs,
    templates: &Runs,
    classes: &[Class],
    metadata: &Metadata,
) -> Option<(usize, usize, Class)> {
    let share = |class: usize, test: &dyn Fn(&[Token]) -> bool| {
        classes[class].iter().filter(|value| test(value)).count() as f64 / classes[class].len() as f64
    };
    let entities = (0..classes.len()).filter(|class| share(*class, &|value| lexicon.look(value).is_measure()) < 0.3);
    let entities = entities.collect_vec();
    entities.iter().copied().cartesian_product(entities.iter().copied()).find_map(|(first, second)| {
        let joint = joint(templates, first, second)?;
        let whole = wholes(names, classes, first, joint);
        let tight = lexicon.is_tight(joint);
        let is_looser = |token: &Token| !is_hole(*token) && !lexicon.is_word(*token) && *token != joint;
        let looser = templates.iter().filter(|each| each.contains(&hole(first))).all(|each| each.iter().any(is_looser));
        let port = share(second, &|value| is_port(&lexicon.text(value))) > 0.5;
        let crowded = templates.iter().any(|each| {
            each.contains(&hole(first)) && each.iter().filter(|t| entities.iter().any(|c| hole(*c) == **t)).count() > 2
        });
        let tiny = classes[first].len().min(classes[second].len()) < 3;
        let listed = metadata.names_most(whole.iter().map(|value| lexicon.text(value)));
        (listed || (tight && looser && !port && (crowded || tiny))).then_some((first, second, whole))
    })
}

/// The one separator between two classes that never stand apart.
fn joint(templates: &Runs, first: usize, second: usize) -> Option<Token> {
    let (first, second) = (hole(first), hole(second));
    let mut joints = BTreeSet::new();
    for template in templates.iter() {
        let joined = template.windows(3).filter(|three| three[0] == first && three[2] == second && !is_hole(three[1]));
        let count = joined.clone().count();
        joints.extend(joined.map(|three| three[1]));
        if first == second || template.iter().filter(|token| [first, second].contains(token)).count() != 2 * count {
            return None;
        }
    }
    joints.into_iter().exactly_one().ok()
}

/// Each value of `first` with the joint and the value that follow it in some name.
fn wholes(names: &Runs, classes: &[Class], first: usize, joint: Token) -> Class {
    let (dictionary, all) = (dictionary(classes), classes.iter().flatten().collect_vec());
    let (mut template, mut values, mut pairs) = (Vec::new(), Vec::new(), BTreeSet::new());
    for name in names.iter() {
        dictionary.read(name, &mut template, &mut values);
        let places = template.iter().filter(|token| is_hole(**token)).positions(|token| *token == hole(first));
        pairs.extend(places.map(|place| (values[place] as usize, values[place + 1] as usize)));
    }
    pairs.into_iter().map(|(a, b)| [&all[a][..], &[joint], &all[b][..]].concat()).sorted().collect()
}

//! Tells a catalog of any size in a bounded number of bytes.

use std::collections::{BTreeMap, BTreeSet};

use autogram_common::catalog::{Catalog, Variable};
use autogram_common::grammar::Signal;
use autogram_common::ground::{Entity, Grounding};
use autogram_common::labels;
use itertools::Itertools;
use serde_json::{Value, json};

use super::section::section;
use super::shapes::{self, MAX_NAME, NameGroup, clipped, sample};

/// How much is said of each part, where a list is too long to give whole.
#[derive(Clone, Copy)]
struct Detail {
    templates: Templates,
    entities: usize,
    words: usize,
    examples: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Templates {
    WithKeys,
    Bare,
    /// Grouped by shape, with up to this many words at each place.
    Grouped(usize),
}

/// The first that fits is used. Entities and examples go before any template does.
const DETAILS: [Detail; 9] = [
    Detail { templates: Templates::WithKeys, entities: 100, words: 200, examples: 2 },
    Detail { templates: Templates::WithKeys, entities: 30, words: 100, examples: 1 },
    Detail { templates: Templates::WithKeys, entities: 10, words: 30, examples: 0 },
    Detail { templates: Templates::Bare, entities: 10, words: 30, examples: 0 },
    Detail { templates: Templates::Bare, entities: 3, words: 5, examples: 0 },
    Detail { templates: Templates::Grouped(usize::MAX), entities: 3, words: 5, examples: 0 },
    Detail { templates: Templates::Grouped(300), entities: 3, words: 5, examples: 0 },
    Detail { templates: Templates::Grouped(30), entities: 3, words: 3, examples: 0 },
    Detail { templates: Templates::Grouped(3), entities: 1, words: 1, examples: 0 },
];

const TEMPLATES: &str =
    "Templates. Each {key} stands for an entity; `name{label=\"{label}\"}` is a measure with labels";
const GROUPED: &str = "Templates, grouped by shape. Each {key} stands for an entity, and each <n> for a listed word";
const OTHERS: &str = "Names that fit no template, grouped by shape. Each <n> stands for a listed word";

pub(super) struct Summary {
    pub(super) text: String,
    /// Whether every template and shape can be read from it.
    pub(super) whole: bool,
}

struct Template<'a> {
    text: String,
    signal: &'a Signal,
    members: Vec<&'a str>,
    /// For each key, the entities that it takes.
    entities: Vec<BTreeSet<Entity>>,
}

/// `grounding` is of the grammar that the names' structure suggests, if they have any.
pub(super) fn summarise(catalog: &Catalog, grounding: Option<&Grounding>, budget: usize) -> Summary {
    let templates = grounding.map(templates).unwrap_or_default();
    let grouped = shapes::group(templates.iter().map(|template| template.text.as_str()));
    let loose: Vec<Variable> = match grounding {
        Some(grounding) => grounding.unplaced.iter().merge(&grounding.ambiguous).copied().collect(),
        None => (0..catalog.variables.len() as Variable).collect(),
    };
    let others = shapes::group(loose.iter().map(|variable| catalog.name(*variable)));
    let kinds = grounding.map(|grounding| kinds(grounding, &templates)).unwrap_or_default();

    let mut summary = Summary { text: String::new(), whole: false };
    for detail in DETAILS {
        let entities = kinds.iter().map(|(kind, all)| json!({"kind": kind, "entities": sample(all, detail.entities)}));
        let text = [
            template_section(&templates, &grouped, detail),
            section("Entities, by a guess at their kind", entities),
            section("Topology", topology(catalog, detail)),
            section("Annotations", annotations(catalog, detail)),
            section(OTHERS, others.iter().map(|shape| shape.describe(detail.words, detail.examples))),
        ];
        let cut =
            matches!(detail.templates, Templates::Grouped(words) if !grouped.iter().all(|shape| shape.fits(words)));
        summary = Summary { text: text.concat(), whole: !cut };
        if summary.text.len() <= budget {
            return summary;
        }
        // Where the templates fit, odd names must not crowd them out.
        if detail.words <= 5 && summary.text.len() - text[4].len() <= budget {
            break;
        }
    }
    let last_line = summary.text[..summary.text.floor_char_boundary(budget)].rfind('\n');
    summary.text.truncate(last_line.map_or(0, |end| end + 1));
    Summary { whole: false, ..summary }
}

fn templates(grounding: &Grounding) -> Vec<Template<'_>> {
    let signals = grounding.grammar.signals.iter().zip(&grounding.families);
    let signals = signals.filter(|(signal, family)| !signal.is_shared() && !family.is_empty());
    let templates = signals.map(|(signal, family)| Template {
        text: spelt(signal),
        signal,
        members: family.iter().map(|member| grounding.catalog.name(member.1)).collect(),
        entities: (0..signal.keys.len()).map(|key| family.iter().map(|member| member.0[key]).collect()).collect(),
    });
    templates.collect()
}

fn spelt(signal: &Signal) -> String {
    let holes: Vec<_> = signal.keys.iter().map(|key| (key.name.as_str(), format!("{{{}}}", key.name))).collect();
    let fixed = signal.labels.iter().map(|(label, value)| (label.as_str(), value.as_str()));
    let labels = holes.iter().map(|(label, hole)| (*label, hole.as_str())).chain(fixed);
    signal.pattern.clone().unwrap_or_else(|| labels::spell(signal.measure.as_deref().unwrap_or_default(), labels))
}

fn kinds<'a>(grounding: &'a Grounding, templates: &[Template<'a>]) -> BTreeMap<&'a str, Vec<&'a str>> {
    let mut kinds: BTreeMap<&str, BTreeSet<Entity>> = BTreeMap::new();
    for (key, entities) in templates.iter().flat_map(|template| template.signal.keys.iter().zip(&template.entities)) {
        kinds.entry(&key.kind).or_default().extend(entities);
    }
    let named =
        |entities: BTreeSet<Entity>| entities.iter().map(|at| grounding.entities[*at as usize].as_str()).collect();
    kinds.into_iter().map(|(kind, entities)| (kind, named(entities))).collect()
}

fn template_section(templates: &[Template<'_>], grouped: &[NameGroup<'_>], detail: Detail) -> String {
    let with_keys = |template: &Template<'_>| {
        let keys = template.signal.keys.iter().zip(&template.entities);
        let keys: Vec<_> = keys.map(|(key, all)| format!("{}: {} of kind {}", key.name, all.len(), key.kind)).collect();
        let names = sample(&template.members, detail.examples);
        json!({"pattern": clipped(&template.text, MAX_NAME), "unit": template.signal.unit, "keys": keys, "variables": names})
    };
    match detail.templates {
        Templates::WithKeys => section(TEMPLATES, templates.iter().map(with_keys)),
        Templates::Bare => {
            let by_unit = templates
                .iter()
                .into_group_map_by(|template| &template.signal.unit)
                .into_iter()
                .sorted_by_key(|group| group.0);
            let patterns = |alike: Vec<&Template<'_>>| {
                alike.iter().map(|template| clipped(&template.text, MAX_NAME)).collect_vec()
            };
            section(TEMPLATES, by_unit.map(|(unit, alike)| json!({"unit": unit, "patterns": patterns(alike)})))
        }
        Templates::Grouped(words) => section(GROUPED, grouped.iter().map(|shape| shape.describe(words, 0))),
    }
}

fn topology(catalog: &Catalog, detail: Detail) -> Option<Value> {
    let end = |end: &[String]| end.iter().map(|name| clipped(name, MAX_NAME)).collect_vec();
    let some = catalog.topology.iter().take(detail.examples + 1).map(|cable| [end(&cable.near), end(&cable.far)]);
    (!catalog.topology.is_empty()).then(|| json!({"cables": catalog.topology.len(), "some": some.collect_vec()}))
}

fn annotations(catalog: &Catalog, detail: Detail) -> impl Iterator<Item = Value> {
    catalog.annotations.iter().map(move |(attribute, values)| {
        let entities = values.keys().map(String::as_str).collect_vec();
        let values = values.values().map(String::as_str).sorted().dedup().collect_vec();
        let (entities, values) = (sample(&entities, detail.examples + 1), sample(&values, detail.entities.min(20)));
        json!({"name": clipped(attribute, MAX_NAME), "values": values, "entities": entities})
    })
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use autogram_common::grammar::{Grammar, Key, Scope};

    use super::*;

    /// A catalog with `{x}_<word>` for each word, and some names besides.
    fn summary_of(words: &[String], besides: impl Iterator<Item = String>) -> Summary {
        let names = words.iter().flat_map(|word| ["a", "b"].map(|x| format!("{x}_{word}")));
        let catalog = Arc::new(Catalog::of(names.chain(besides)));
        let keys = vec![Key { name: "x".into(), kind: "host".into(), ..Key::default() }];
        let signal = |word: &String| Signal {
            name: word.clone(),
            pattern: Some(format!("{{x}}_{word}")),
            keys: keys.clone(),
            ..Signal::default()
        };
        let scopes = vec![Scope { name: "all".into(), ..Scope::default() }];
        let grammar = Grammar {
            format: 1,
            description: None,
            level: 1,
            guessed_units: false,
            signals: words.iter().map(signal).collect(),
            scopes,
        };
        summarise(&catalog, Some(&Grounding::new(grammar, catalog.clone()).unwrap()), 2000)
    }

    fn words(count: usize) -> Vec<String> {
        (0..count).map(|word| format!("w{word:03}")).collect()
    }

    #[test]
    fn detail_goes_before_any_template_does() {
        for words in [3, 30, 100, 220].map(words) {
            let Summary { text, whole } = summary_of(&words, std::iter::empty());
            assert!(whole && text.len() <= 2000 && words.iter().all(|word| text.contains(word)), "{text}");
        }
    }

    #[test]
    fn what_cannot_fit_is_owned_up_to() {
        let crowded = summary_of(&words(500), std::iter::empty());
        assert!(!crowded.whole && crowded.text.len() <= 2000);
        let odd = summary_of(&words(50), (1..200).map(|dots| format!("n{}", ".".repeat(dots))));
        assert!(!odd.whole && odd.text.len() <= 2000 && words(50).iter().all(|word| odd.text.contains(word)));
    }
}

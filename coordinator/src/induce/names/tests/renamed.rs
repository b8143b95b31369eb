//! Networks under random naming conventions, and names that follow none.

use std::collections::BTreeSet;

use autogram_common::catalog::Catalog;
use itertools::Itertools;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use super::induce;

const SEPARATORS: &[&str] = &["_", ".", "-", " ", "/", ":", "__", "|", " - ", "->"];
const ODD_NAME: &str = r#"([abxé1A_. ()-]|\{x\}){0,6}|[ab]{0,2}\{[ab]="[ab1]?"(,c="[ab1}]")?\}"#;
const KEYS: [usize; 5] = [1, 1, 2, 2, 2];

#[derive(Clone, Debug)]
struct Convention {
    routers: Vec<String>,
    /// Links beyond a ring.
    chords: Vec<(usize, usize)>,
    /// For each signal, with `<a>` and `<b>`.
    templates: Vec<String>,
}

fn routers(separator: &'static str) -> impl Strategy<Value = Vec<String>> {
    let part = "[b-h][aeiou][k-n][aeiou]";
    let styles = vec![
        "[A-Z]{3,4}".to_owned(),
        "r[0-9]{1,3}".into(),
        "[1-9][0-9]{0,2}".into(),
        r"10\.[0-2]\.[0-3]\.[1-9]".into(),
        r"[a-z]{2}1\.[a-z]{2}".into(),
        "[α-ω]{3,5}".into(),
        format!("{part}(~{part}){{0,2}}"),
        format!("{part}~[1-3]"),
        "(core|edge|agg)~[1-9]".into(),
    ];
    let sets = select(styles)
        .prop_flat_map(|style| prop::collection::btree_set(proptest::string::string_regex(&style).unwrap(), 4..14));
    sets.prop_map(move |set| set.into_iter().map(|name| name.replace('~', separator)).collect())
}

fn templates(separator: &'static str) -> impl Strategy<Value = Vec<String>> {
    let words = prop::collection::btree_set("[p-t][aeiou][v-z]{1,2}", 12).prop_map(Vec::from_iter).prop_shuffle();
    let layouts = prop::collection::vec((0..3usize, any::<bool>(), any::<bool>()), 5);
    let between = prop_oneof![Just(separator), select(SEPARATORS)];
    (words, layouts, between, any::<[bool; 3]>()).prop_map(
        move |(words, layouts, between, [prefix, suffix, wordless])| {
            let template = |(signal, (place, long, reversed)): (usize, (usize, bool, bool))| {
                let word =
                    if long { words[2 * signal..2 * signal + 2].join(separator) } else { words[2 * signal].clone() };
                let [a, b] = if reversed { ["<b>", "<a>"] } else { ["<a>", "<b>"] };
                let keys = if KEYS[signal] == 1 { "<a>".into() } else { format!("{a}{between}{b}") };
                let middle = match place {
                    _ if wordless && signal == 4 => keys,
                    0 => format!("{word}{separator}{keys}"),
                    1 if KEYS[signal] == 2 => [a, &word, b].join(separator),
                    _ => format!("{keys}{separator}{word}"),
                };
                [prefix.then_some(&words[10]), Some(&middle), suffix.then_some(&words[11])]
                    .into_iter()
                    .flatten()
                    .join(separator)
            };
            layouts.into_iter().enumerate().map(template).collect()
        },
    )
}

fn conventions() -> impl Strategy<Value = Convention> {
    let chords = || prop::collection::vec((0..14usize, 0..14usize), 0..6);
    let parts = select(SEPARATORS).prop_flat_map(move |separator| (routers(separator), chords(), templates(separator)));
    parts.prop_map(|(routers, chords, templates)| Convention { routers, chords, templates })
}

impl Convention {
    /// A signal's names, each with its routers in order of their names.
    fn family(&self, signal: usize) -> BTreeSet<(String, Vec<&str>)> {
        let count = self.routers.len();
        let pairs = (0..count).cartesian_product(0..count).filter(|&(a, b)| match signal {
            0 | 1 => a == b,
            2 | 3 => a != b && ([1, count - 1].contains(&a.abs_diff(b)) || self.chords.contains(&(a.min(b), a.max(b)))),
            _ => true,
        });
        let named = pairs.map(|(a, b)| {
            let (a, b) = (self.routers[a].as_str(), self.routers[b].as_str());
            (
                self.templates[signal].replace("<a>", a).replace("<b>", b),
                [a, b].into_iter().take(KEYS[signal]).sorted().collect(),
            )
        });
        named.collect()
    }
}

#[derive(Clone, Debug)]
struct Fabric {
    ports: Vec<(String, String)>,
    templates: Vec<String>,
}

fn fabrics() -> impl Strategy<Value = Fabric> {
    let styles = select(&["eth#", "Gi0/0/#", "et-0/0/#", "p#", "swp#", "Ethernet1/#"][..]);
    let measures = prop::collection::btree_set("(rx|tx)(Bytes|Pkts)|[p-t][aeiou][v-z]", 2..8);
    let orders = select(&["<a>~<b>~#", "#~<a>~<b>", "<a>~#~<b>", "net~<b>~<a>~#~raw"][..]);
    let absent = prop::collection::vec(prop::bool::weighted(0.15), 100);
    let parts = (select(&["_", " ", "::", "|"][..]), routers("-"), styles, 4..9, measures, orders, absent);
    parts.prop_map(|(separator, devices, style, count, measures, order, absent)| {
        let ports = devices.into_iter().cartesian_product((0..count).map(|port| style.replace('#', &port.to_string())));
        let ports = ports.zip(absent).filter(|(_, absent)| !absent).map(|(port, _)| port).collect();
        Fabric {
            ports,
            templates: measures.iter().map(|word| order.replace('#', word).replace('~', separator)).collect(),
        }
    })
}

/// For each signal, its names, each with its entities in sorted order.
type Families<'a> = BTreeSet<BTreeSet<(String, Vec<&'a str>)>>;

fn check(meant: &Families, kinds: usize) -> Result<(), TestCaseError> {
    let (grounding, _) = induce(Catalog::of(meant.iter().flatten().map(|member| member.0.clone())), 1);
    let signals = &grounding.grammar.signals;
    let found = grounding.families.iter().zip(signals).map(|(family, signal)| {
        let members = family.iter().map(|(tuple, variable)| {
            let entities =
                tuple[..signal.keys.len()].iter().map(|entity| grounding.entities[*entity as usize].as_str());
            (grounding.catalog.name(*variable).to_owned(), entities.sorted().collect())
        });
        members.collect()
    });
    prop_assert_eq!(&found.collect::<Families>(), meant);
    prop_assert_eq!(signals.iter().flat_map(|signal| signal.kinds()).unique().count(), kinds);
    Ok(())
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, cases: 48, ..Config::default() })]

    #[test]
    fn any_convention_gives_the_five_signals(convention in conventions()) {
        let meant = (0..KEYS.len()).map(|signal| convention.family(signal)).collect();
        check(&meant, 1)?;
    }

    #[test]
    fn links_need_no_matrix(convention in conventions(), first in prop_oneof![Just(0), Just(2)]) {
        let meant = (first..4).map(|signal| convention.family(signal)).collect();
        check(&meant, 1)?;
    }

    #[test]
    fn any_convention_gives_devices_and_their_ports(fabric in fabrics()) {
        let meant = fabric.templates.iter().map(|template| {
            let named = fabric.ports.iter().map(|(device, port)| {
                let name = template.replace("<a>", device).replace("<b>", port);
                (name, [device.as_str(), port.as_str()].into_iter().sorted().collect())
            });
            named.collect()
        });
        check(&meant.collect(), 2)?;
    }

    #[test]
    fn any_names_give_a_grammar_that_places_nearly_all(names in prop::collection::vec(ODD_NAME, 1..40)) {
        let (grounding, _) = induce(Catalog::of(names), 1);
        prop_assert_eq!(grounding.unplaced, Vec::<u32>::new());
        prop_assert!(2 * grounding.ambiguous.len() <= grounding.catalog.variables.len());
    }
}

//! The paper's guarantees, on random networks under random settings.

use std::sync::Arc;

use autogram_common::control::{Controls, contenders};
use autogram_common::ground::Grounding;
use autogram_common::logic;
use autogram_common::rule::Severity;
use autogram_common::scored::Scored;
use autogram_common::space::{Kind, Space};
use autogram_coordinator::induce::names::Names;
use autogram_coordinator::induce::{Inducer, Request};
use autogram_coordinator::{Decision, Settings, Status, decide};
use autogram_kernel::{Block, Sample};
use autogram_simulate::Wan;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// With the controls that a run has.
fn scored(wan: Wan, level: u8) -> Arc<Scored> {
    let data = wan.generate();
    let (catalog, blocks) = (Arc::new(data.catalog()), Block::cut(&data.series));
    let mut grammar = Names.induce(Request { catalog: &catalog, level, widen: None }).unwrap().grounding.grammar;
    grammar.scopes.iter_mut().for_each(|scope| scope.terms = Some(2));
    let space = Space::new(Grounding::new(grammar, catalog).unwrap()).unwrap();
    let forms = 0..space.forms.len();
    let fits = space.fits(autogram_kernel::middles(&space, forms.clone(), &blocks));
    let evidence = autogram_kernel::score(&space, &fits, forms.clone(), &blocks);
    let contenders = contenders(&space, &evidence);
    let controls =
        contenders.chunk_by(|a, b| space.forms[a.form].scope == space.forms[b.form].scope).flat_map(|candidates| {
            let mut sample = Sample::new(blocks.len());
            blocks.iter().for_each(|block| sample.add(space.scope(&space.forms[candidates[0].form]), block));
            autogram_kernel::controls(&space, &fits, candidates, &sample, |_| Vec::new())
        });
    let (controls, trivial) = (Controls::Terms(controls.collect()), logic::trivial(&space, forms));
    Scored::new(space, fits, evidence, controls, trivial, data.snapshots()).into()
}

fn case() -> impl Strategy<Value = (Wan, u8, Settings)> {
    let wan = (4..9usize, 30..200usize, any::<u64>()).prop_map(|(routers, snapshots, seed)| Wan {
        routers,
        snapshots,
        seed,
        ..Wan::default()
    });
    let settings = (0.005..0.25, 0.2..0.8, 0.5..0.999).prop_map(|(ceiling, min_hold, confidence)| Settings {
        ceiling,
        min_hold,
        confidence,
    });
    (wan, 1..=2u8, settings)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 10, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..ProptestConfig::default() })]

    #[test]
    fn every_accepted_rule_is_non_trivial_and_clears_its_bound((wan, level, settings) in case()) {
        let scored = scored(wan, level);
        let findings = decide(&scored, &settings);
        prop_assert!(!findings.accepted.is_empty());
        for finding in &findings.accepted {
            let figures = finding.figures;
            prop_assert!(logic::prove(&finding.rule, &[], 0.0).is_none(), "{} is valid", finding.rule);
            prop_assert!(settings.min_hold <= figures.lower_bound && figures.lower_bound <= figures.hold_rate);
            prop_assert!(figures.tolerance <= settings.ceiling);
            prop_assert!(finding.because.iter().all(|other| findings.get(*other).is_some()));
            prop_assert!(finding.status != Status::Derived || !finding.because.is_empty());
        }
    }

    #[test]
    fn the_core_has_a_law_that_pays_for_itself_and_each_other_rule_has_its_check((wan, level, settings) in case()) {
        let findings = decide(&scored(wan, level), &settings);
        let core = findings.core();
        let laws = Vec::from_iter(core.iter().filter(|finding| finding.kind == Kind::Equality));
        prop_assert!((1..=6).contains(&laws.len()) && laws.iter().all(|law| law.score.is_some_and(|score| score >= 0.0)));
        for finding in &findings.accepted {
            prop_assert_eq!(finding.check.is_none(), finding.status == Status::Core, "{}", finding.rule);
            prop_assert_eq!(finding.severity == Severity::Off, finding.status != Status::Core);
        }
    }

    #[test]
    fn what_dominates_an_accepted_rule_of_its_kind_is_accepted_or_entailed((wan, level, settings) in case()) {
        let scored = scored(wan, level);
        let findings = decide(&scored, &settings);
        let mut dominating = 0;
        for candidate in scored.space.candidates() {
            let (kind, own) = (scored.space.kind(candidate), findings.figures(candidate));
            // A bound is also judged at the ceiling, so it dominates only with a band no wider and 99% inside it.
            let eligible = kind != Kind::Bound || own.hold_rate >= 0.99;
            let dominates = findings.accepted.iter().any(|known| {
                known.kind == kind && own.hold_rate >= known.figures.hold_rate && own.snapshots >= known.figures.snapshots
            });
            if eligible && dominates {
                dominating += 1;
                prop_assert!(!matches!(findings.decision(candidate), Decision::Rejected(_)), "{}", scored.space.spell(candidate, &scored.fits).0);
            }
        }
        prop_assert!(dominating > findings.accepted.len() / 2);
    }
}

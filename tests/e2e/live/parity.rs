//! `watch` and `check` give the same verdicts on the same polls.

use std::collections::BTreeMap;
use std::ops::Range;

use autogram::{MineOptions, Run, SurveyTask, mine};
use autogram_monitor::{Grade, News};
use autogram_prometheus::Sampled;
use itertools::Itertools;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::{Value, json};

use crate::sandbox::Sandbox;

/// In seconds.
const START: i64 = 1_774_051_200;
const STEP: i64 = 12;
/// Routers in a ring, each of which is scraped at its own offset.
const ROUTERS: i64 = 4;
const MINED: Range<i64> = 0..200;
const LATER: Range<i64> = 200..290;

/// What befalls one router, by the numbers of its polls.
#[derive(Clone, Debug, Default)]
struct Troubles {
    gap: Range<i64>,
    restart: Option<i64>,
    /// The seconds after which a sample is stored.
    delay: i64,
    /// One of its counters counts double.
    fault: Range<i64>,
}

fn troubles() -> impl Strategy<Value = Troubles> {
    let spell = |longest: i64| {
        let some = (LATER.start + 10..LATER.end - 40, 1..longest).prop_map(|(first, count)| first..first + count);
        prop_oneof![some, Just(0..0)]
    };
    let restart = prop::option::weighted(0.3, LATER.start + 10..LATER.end - 10);
    (spell(25), restart, 0..STEP, spell(12)).prop_map(|(gap, restart, delay, fault)| Troubles {
        gap,
        restart,
        delay,
        fault,
    })
}

/// The packets that one of some flows has carried by a time. Each swells and ebbs at its own pace.
fn carried(flow: i64, second: i64) -> i64 {
    let (pace, second) = (0.011 + 0.0037 * flow as f64, second as f64);
    ((1000.0 + 170.0 * flow as f64) * (second + 0.5 * (pace * second + flow as f64).sin() / pace)) as i64
}

/// The `result` of a server's answer, with the samples that it has stored by `now`.
fn stored(troubles: &[Troubles], polls: Range<i64>, now: i64) -> Value {
    let series = (0..ROUTERS).zip(troubles).flat_map(|(router, troubles)| {
        let second = move |poll: i64| poll * STEP + router * STEP / ROUTERS;
        let before = (router + ROUTERS - 1) % ROUTERS;
        // A router sends its own flow and that of its customers, and receives those of the one before.
        let measures =
            [("own", vec![router]), ("customer", vec![router + ROUTERS]), ("sent", vec![router, router + ROUTERS])];
        let measures = measures.into_iter().chain([("received", vec![before, before + ROUTERS])]);
        let polls = polls.clone();
        measures.map(move |(measure, flows)| {
            let count = |poll: i64| flows.iter().map(|flow| carried(*flow, second(poll))).sum::<i64>();
            let Troubles { gap, restart, delay, fault } = troubles;
            let read = |poll: i64| {
                let twice = count(poll.clamp(fault.start, fault.end)) - count(fault.start);
                count(poll) + if measure == "own" { twice } else { 0 }
            };
            let values = polls.clone().filter(|poll| !gap.contains(poll) && second(*poll) + delay <= now).map(|poll| {
                let base = restart.filter(|restart| *restart <= poll).map_or(-10_000_000_000, read);
                json!([START + second(poll), (read(poll) - base).to_string()])
            });
            let metric = json!({"__name__": format!("{measure}_packets_total"), "instance": format!("r{router}")});
            json!({"metric": metric, "values": values.collect_vec()})
        })
    });
    series.filter(|series| series["values"] != json!([])).collect()
}

fn file(sandbox: &Sandbox, result: Value) -> String {
    sandbox.write("polls.json", json!({"data": {"resultType": "matrix", "result": result}}).to_string());
    sandbox.path("polls.json").to_str().unwrap().into()
}

/// By their times in seconds from the start, but for the first and the last few.
type Verdicts = BTreeMap<i64, (Grade, Vec<String>)>;

fn keep(verdicts: &mut Verdicts, news: News) {
    let News::Verdict(verdict) = news else { return };
    let second = verdict.milliseconds.unwrap() / 1000 - START;
    if (LATER.start + 3..LATER.end - 7).contains(&(second / STEP)) {
        let broken = verdict.violations.iter().map(|broken| format!("{} {:?}", broken.rule, broken.entities));
        verdicts.insert(second, (verdict.verdict, broken.sorted().collect()));
    }
}

fn watched(run: &Run, troubles: &[Troubles]) -> Verdicts {
    let (mut follower, mut verdicts) = (run.follow((START + LATER.start * STEP) * 1000, 0.5).unwrap(), Verdicts::new());
    for poll in LATER {
        let answer = stored(troubles, LATER.start.max(poll - 3)..poll + 1, poll * STEP).to_string();
        let until = (START + poll * STEP) * 1000;
        follower.push(&Sampled::list(&answer).unwrap(), until, &mut |news| keep(&mut verdicts, news)).unwrap();
    }
    verdicts
}

#[test]
fn watch_and_check_agree_through_gaps_restarts_and_late_samples() {
    let (sandbox, sound) = (Sandbox::new(), vec![Troubles::default(); ROUTERS as usize]);
    let run = mine(&MineOptions::new([file(&sandbox, stored(&sound, MINED, i64::MAX))]), &mut |_| {}).unwrap().unwrap();
    let grades = std::cell::RefCell::new(Vec::new());
    let config = Config {
        cases: 40,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..Config::default()
    };
    let agrees = TestRunner::new(config).run(&prop::collection::vec(troubles(), ROUTERS as usize), |troubles| {
        let data =
            SurveyTask { inputs: vec![file(&sandbox, stored(&troubles, LATER, i64::MAX))], ..SurveyTask::default() };
        let (mut checked, watched) = (Verdicts::new(), watched(&run, &troubles));
        run.check(data, 0.5, &mut |_| {}, &mut |news| keep(&mut checked, news)).unwrap();
        for (second, verdict) in &checked {
            prop_assert_eq!(watched.get(second), Some(verdict), "at poll {}", second / STEP);
        }
        grades.borrow_mut().extend(checked.into_values().map(|verdict| verdict.0));
        Ok(())
    });
    agrees.unwrap();
    assert!([Grade::Ok, Grade::Violation].iter().all(|grade| grades.borrow().contains(grade)));
}

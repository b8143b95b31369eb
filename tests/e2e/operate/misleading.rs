//! Sound data that looks like a fault, and a past fault that could hide a new one.

use serde_json::Value;

use super::data::grades;
use super::polled::{Event, Network};
use crate::sandbox::Sandbox;
use crate::tables::{Draw, table};

/// Mines 300 rows that are made with `false`, and checks 100 that are made with `true`.
fn checked(header: &str, row: impl Fn(&mut Draw, usize, bool) -> Vec<f64>) -> (Sandbox, Vec<Value>) {
    let sandbox = Sandbox::new();
    sandbox.write("history.csv", table(header, &[], 300, |draw, _, at| row(draw, at, false)));
    sandbox.write("new.csv", table(header, &[], 100, |draw, _, at| row(draw, at, true)));
    sandbox.mine("history.csv");
    let verdicts = sandbox.verdicts("new.csv");
    (sandbox, verdicts)
}

/// A processor's use in percent and in megahertz, and a measure that no rule reads.
fn machine(draw: &mut Draw, percent: f64, factor: f64) -> Vec<f64> {
    vec![percent, factor * percent, draw.between(300_000, 500_000)]
}

#[test]
fn a_factor_may_move_in_its_eighth_digit_but_not_in_its_third() {
    for (factor, grade) in [(52.000_002, "ok"), (52.2, "violation")] {
        let (_, verdicts) = checked("cpu_pct,cpu_mhz,mem_kb", |draw, _, is_later| {
            let percent = draw.between(1000, 9000) / 100.0;
            machine(draw, percent, if is_later { factor } else { 52.0 })
        });
        assert_eq!(grades(&verdicts), [(100, grade)]);
    }
}

#[test]
fn an_idle_machine_is_ok() {
    let (_, verdicts) = checked("cpu_pct,cpu_mhz,mem_kb", |draw, at, is_later| {
        let percent = if is_later && at >= 20 { 0.0 } else { draw.between(1000, 9000) / 100.0 };
        machine(draw, percent, 52.0)
    });
    assert_eq!(grades(&verdicts), [(100, "ok")]);
}

#[test]
fn rounding_is_no_alarm_when_traffic_falls() {
    let (_, verdicts) = checked("sum_peers,average_peers,flows", |draw, _, is_later| {
        let sum = if is_later { draw.between(1, 12) } else { draw.between(2000, 4000) };
        vec![sum, (sum / 6.0 * 100.0).round() / 100.0, draw.between(700, 1200)]
    });
    assert_eq!(grades(&verdicts), [(100, "ok")]);
}

#[test]
fn a_level_that_crosses_zero_is_one_notice_unless_the_check_is_strict() {
    let (sandbox, verdicts) = checked("total,inbound,outbound,rx_power_dbmv", |draw, _, is_later| {
        let ([inbound, outbound], level) = (draw.some(1000, 9000), draw.between(10, 20) / 10.0);
        vec![inbound + outbound, inbound, outbound, if is_later { level } else { -level }]
    });
    assert_eq!(grades(&verdicts), [(100, "ok")]);
    let said = sandbox.ok("check run new.csv");
    assert!(said.stdout.contains("notice: rx_power_dbmv went above zero") && said.stderr.contains("1 notice."));
    assert_eq!(grades(&sandbox.verdicts("new.csv --strict")), [(100, "violation")]);
}

#[test]
fn staggered_scrapes_are_sound_from_their_first_snapshot_to_their_last() {
    let sandbox = Network::STAGGERED.mined(&[]);
    for seed in 1..=4 {
        let verdicts = Network { seed, ..Network::STAGGERED }.check(&sandbox, 20, &[]);
        assert!(verdicts.len() >= 17 && verdicts.iter().all(|verdict| verdict["verdict"] != "violation"), "{seed}");
    }
}

#[test]
fn a_port_that_an_answer_lacks_is_a_warning_and_blames_nobody() {
    let sandbox = Network::STAGGERED.mined(&[]);
    for polls in [0..15, 20..35, 45..60] {
        let verdicts = Network::STAGGERED.check(&sandbox, 60, &[(Event::PortAbsent, polls.clone())]);
        assert!(verdicts.iter().all(|verdict| verdict["verdict"] != "violation"), "{polls:?}");
        assert!(verdicts.iter().any(|verdict| verdict["ok"] == true && verdict["coverage"].as_f64() < Some(1.0)));
    }
    assert!(sandbox.run("check run new.json").stderr.contains("Warning: part of the data lacks 2 variables"));
}

#[test]
fn a_restart_with_created_series_is_no_violation() {
    let network = Network { has_created: true, ..Network::STAGGERED };
    let verdicts = network.check(&network.mined(&[]), 60, &[(Event::Restart, 30..31)]);
    assert!(verdicts.iter().all(|verdict| verdict["verdict"] != "violation"));
}

#[test]
fn a_fault_in_the_history_is_named_and_does_not_hide_the_next() {
    let (network, sandbox) = (Network::STAGGERED, Sandbox::new());
    network.write(&sandbox, "history.json", 300, &[(Event::Loss(0.3), 100..140)]);
    let said = sandbox.ok("mine history.json --topology links.csv --out run").stdout;
    assert_eq!(said.matches("The history has a fault from 2023-11-14T22:3").count(), 1, "{said}");
    let verdicts = network.check(&sandbox, 80, &[(Event::Loss(0.3), 20..60)]);
    let flagged = verdicts.iter().filter(|verdict| verdict["verdict"] == "violation").count();
    assert!((39..=42).contains(&flagged), "{flagged}");
}

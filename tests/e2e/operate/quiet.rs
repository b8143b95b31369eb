//! What must raise no alarm, and what `check` must say when it tests nothing.

use itertools::Itertools;

use super::data::grades;
use crate::sandbox::Sandbox;
use crate::tables::table;

/// `copy` follows `load`, but from the snapshot `from` on it runs away at the first `drifting` hosts.
fn hosts(snapshots: usize, from: usize, drifting: usize) -> String {
    table(
        "host,load,copy,asked,served",
        &["a1", "a2", "a3", "a4", "a5", "a6", "a7", "a8"],
        snapshots,
        |draw, host, minute| {
            let [load, asked] = draw.some(10_000, 90_000);
            let drift = if host < drifting && minute >= from { 1.2 } else { 1.0 };
            vec![load, (load * drift).round(), asked, asked]
        },
    )
}

#[test]
fn a_rule_that_drifts_is_reported_and_stays_quiet() {
    for (drifting, place) in [(8, "stays quiet."), (1, "stays quiet at a1.")] {
        let sandbox = Sandbox::new();
        sandbox.write("history.csv", hosts(240, 228, drifting));
        let said = sandbox.ok("mine history.csv --out run").stdout;
        assert!(
            said.contains("False alarms: 0% in a trial on the last 80 snapshots, too few to show the aim of 0.2%"),
            "{said}"
        );
        assert!(said.contains("1 rule that drifted") && said.contains(place), "{said}");
        assert!(sandbox.read("run/report.html").contains(place));
        sandbox.write("new.csv", hosts(30, 0, drifting).replace("\n1700000600,a1,", "\n1700000600,a1,9"));
        assert_eq!(grades(&sandbox.verdicts("new.csv")), [(30, "ok")]);
        assert_eq!(sandbox.ok("export run --format sql").stdout.contains("it drifted"), drifting == 8);
    }
}

#[test]
fn a_run_without_a_relation_grades_nothing_and_says_why() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "data.csv",
        table("cart_cpu,cart_mem,pay_cpu,pay_mem", &[], 60, |draw, _, _| draw.some::<4>(10, 900).into()),
    );
    assert!(sandbox.ok("mine data.csv --out run").stdout.contains("Relations watch 0 of 4 variables"));
    assert_eq!(grades(&sandbox.verdicts("data.csv")), [(60, "ungraded")]);
    assert!(sandbox.run("check run data.csv").stdout.contains("the run has no relation"));
}

#[test]
fn what_is_not_watched_or_never_graded_is_named() {
    let sandbox = Sandbox::new();
    let file = |idle: usize| {
        table("host,asked,served,fan", &["a1", "a2", "a3"], 60, |draw, host, _| {
            let [asked, fan] = draw.some(100, 900).map(|value| if host == idle { 0.0 } else { value });
            vec![asked, asked, fan]
        })
    };
    sandbox.write("history.csv", file(9));
    let said = sandbox.ok("mine history.csv --out run --all").stdout;
    assert!(
        said.contains("Relations watch 6 of 9 variables (66%)") && said.contains(r#"not watched: fan{host="a2"}"#),
        "{said}"
    );
    sandbox.write("new.csv", file(1));
    let said = sandbox.ok("check run new.csv --unwatched").stderr;
    assert!(said.contains(r#"idle or incomplete: "a2"."#) && said.matches("Not watched: fan").count() == 3, "{said}");
}

#[test]
fn the_first_event_of_a_quiet_counter_is_news_once() {
    let sandbox = Sandbox::new();
    let file = |event: usize| {
        let mut packets = 0.0;
        table("packets_in,packets_out,redirects", &[], 60, |draw, _, minute| {
            packets += draw.between(100, 900);
            vec![packets, packets, f64::from(u8::from(minute >= event))]
        })
    };
    sandbox.write("history.csv", file(99));
    sandbox.mine("history.csv");
    sandbox.write("new.csv", file(20));
    let verdicts = sandbox.verdicts("new.csv");
    let noticed = verdicts.iter().flat_map(|verdict| verdict["notices"].as_array().unwrap());
    assert_eq!(noticed.map(|notice| &notice["text"]).collect_vec(), ["redirects began to count"]);
    assert_eq!(grades(&verdicts), [(59, "ok")]);
    assert_eq!(grades(&sandbox.verdicts("new.csv --strict")), [(19, "ok"), (1, "violation"), (39, "ok")]);
}

#[test]
fn a_constant_beside_other_terms_may_change_a_little_but_a_constant_whole_may_not() {
    let sandbox = Sandbox::new();
    let file = |gap: f64, whole: f64| {
        table("anon,pages,up,down", &[], 100, |draw, _, _| {
            let (anon, up) = (draw.between(5000, 9000), draw.between(10, 90));
            vec![anon, anon + gap, up, whole - up]
        })
    };
    sandbox.write("history.csv", file(700.0, 100.0));
    sandbox.mine("history.csv");
    for (gap, whole, grade) in [(800.0, 100.0, "ok"), (1500.0, 100.0, "violation"), (700.0, 99.0, "violation")] {
        sandbox.write("new.csv", file(gap, whole));
        assert_eq!(grades(&sandbox.verdicts("new.csv")), [(100, grade)], "{gap} {whole}");
    }
}

#[test]
fn a_steady_trickle_that_is_not_measured_may_double() {
    let sandbox = Sandbox::new();
    let file = |trickle: f64| {
        let mut totals = [0.0; 2];
        table("datagrams_total,packets_total", &[], 100, |draw, _, _| {
            let datagrams = draw.between(100, 900);
            totals = [totals[0] + datagrams, totals[1] + datagrams + trickle];
            totals.into()
        })
    };
    sandbox.write("history.csv", file(6.0));
    sandbox.mine("history.csv");
    for (trickle, grade) in [(0.0, "ok"), (12.0, "ok"), (60.0, "violation")] {
        sandbox.write("new.csv", file(trickle));
        assert_eq!(grades(&sandbox.verdicts("new.csv")), [(99, grade)], "{trickle}");
    }
}

//! Counters, what only looks like one, and polls on different clocks.

use datafusion::arrow::array::{Int64Array, UInt64Array};

use super::*;

#[test]
fn wraps_resets_and_huge_values() {
    let file = "time,wrapped_octets,reset_octets,huge_octets\n\
        1,4258368365,9000000000000,9007199254740992\n\
        2,44815312,500,9007199254740993\n";
    let case = Case::of(file).with(|flags| flags.counters = vec!["*".into()]);
    case.gives(&[("huge_octets", "- 1"), ("reset_octets", "- -"), ("wrapped_octets", "- 81414243")]);
}

#[test]
fn parquet_integers_keep_every_bit() {
    let counts = UInt64Array::from(vec![u64::MAX - 4, u64::MAX - 1, 3]);
    let file = parquet(vec![("time", array(Int64Array::from(vec![0, 1, 2]))), ("octets", array(counts))], 2);
    Case::of(file).gives(&[("octets", "- 3 5")]);
}

#[test]
fn only_counters_become_rates() {
    let columns: [(&str, &dyn Fn(i128) -> i128); 10] = [
        ("r1_in", &|t| 7 * t * t),
        ("r2_in", &|t| (t * 1_500_000_000 + t * t) % (1 << 32)),
        ("r3_in", &|t| if t < 20 { 1000 + 9 * t } else { 9 * (t - 20) }),
        ("r4_in", &|_| 5000),
        ("r1_errors", &|_| 3),
        ("r1_speed", &|_| 1_000_000),
        ("r1_load", &|t| 50 + t * 7 % 13),
        ("r1_alive", &|t| 86_400 + t),
        ("r1_stamp", &|t| (i128::from(START) + t) * 1000),
        ("r1_version", &|t| 4 + t / 30),
    ];
    let (survey, values) = Case::of(table(&columns, 40)).read().unwrap();
    assert_eq!(survey.reading.counters, ["r1_errors", "r1_in", "r2_in", "r3_in", "r4_in"]);
    assert!(values["r1_in"].starts_with("- 7 21 35 ") && values["r4_in"].starts_with("- 0 0 "));
    assert!(values["r2_in"].starts_with("- 1500000001 1500000003 1500000005 ") && values["r3_in"].contains("9 - 9"));
    let overruled = Case::of(table(&columns, 40))
        .with(|flags| (flags.gauges, flags.counters) = (vec!["*".into()], vec!["r2*".into()]));
    assert_eq!(overruled.survey().reading.counters, ["r2_in"]);
}

#[test]
fn an_amount_that_is_held_may_grow_and_stay_a_gauge() {
    let rising: &dyn Fn(i128) -> i128 = &|t| 1000 + 7 * t * t;
    let names =
        ["cache_bytes", "cache_hits", "disk.read.bytes", "heap used", "pool_reserved_bytes", "rss", "used_total"];
    let counters = Case::of(table(&names.map(|name| (name, rising)), 40)).survey().reading.counters;
    assert_eq!(counters, ["cache_hits", "disk.read.bytes", "used_total"]);
}

#[test]
fn a_counter_may_keep_time_or_have_rate_in_its_name() {
    let columns: [(&str, &dyn Fn(i128) -> i128); 3] =
        [("beacons", &|t| 50 + t), ("RateLimited", &|t| t * t), ("up.seconds", &|t| 50 + t)];
    assert_eq!(Case::of(table(&columns, 120)).survey().reading.counters, ["RateLimited", "beacons"]);
}

#[test]
fn an_idle_sibling_is_found_without_digits_in_its_name() {
    let columns: [(&str, &dyn Fn(i128) -> i128); 4] =
        [("in oslo", &|t| 3 * t), ("in rome", &|t| t * t), ("in bern", &|_| 70), ("speed bern", &|_| 70)];
    assert_eq!(Case::of(table(&columns, 12)).survey().reading.counters, ["in bern", "in oslo", "in rome"]);
}

/// A rate that is never the same twice running.
fn uneven(t: i128) -> i128 {
    100 * t + t * t * 7 % 31
}

#[test]
fn counters_may_wrap_often_be_signed_or_jitter() {
    let fast = |t: i128| uneven(t) * 25_000_000 % (1 << 32);
    let signed = |t: i128| i128::from((uneven(t) * 3_000_000) as i32);
    let (survey, values) = Case::of(table(&[("fast", &fast), ("signed", &signed)], 60)).read().unwrap();
    assert_eq!(survey.reading.counters, ["fast", "signed"]);
    let rates = |by: i128| (1..60).map(|t| by * (uneven(t) - uneven(t - 1))).join(" ");
    assert_eq!([&values["fast"][2..], &values["signed"][2..]], [rates(25_000_000), rates(3_000_000)]);
    Case::of("time,idle_total\n1,900000.25\n2,900000.24\n3,900001.24\n").gives(&[("idle_total", "- 0 1")]);
}

#[test]
fn a_repeated_hour_costs_only_that_hour() {
    let row = |poll: i64| {
        format!("{},{}\n", START + 600 * poll - if poll >= 18 { 3597 } else { 0 }, 600 * uneven(poll.into()))
    };
    let case = Case::of(format!("time,sent\n{}", (0..140).map(row).collect::<String>()));
    case.notes("the hour from 2026-03-21T02:00:00Z comes twice");
    let rates = case.values()["sent"].split(' ').filter_map(|rate| rate.parse::<f64>().ok()).collect_vec();
    assert!(rates.len() > 120 && rates.iter().all(|rate| (60.0..140.0).contains(rate)), "{rates:?}");
}

#[test]
fn stale_or_rounded_counters_get_a_longer_step() {
    let stale = Case::of(table(&[("stale", &|t| uneven((t + 1) / 4 * 4)), ("fresh", &|t| uneven(t + 1))], 200));
    stale.notes("refreshed less often");
    let values = stale.values();
    let inner =
        |name: &str| values[name].split(' ').skip(2).take(40).map(|rate| rate.parse::<f64>().unwrap()).collect_vec();
    assert_eq!((stale.survey().reading.step_ms, inner("stale")), (Some(4000), inner("fresh")));

    let rounded =
        Case::of(table(&[("sent", &|t| (1_000_000_000_000 + 500_000 * uneven(t)) / 10_000_000 * 10_000_000)], 120));
    rounded.notes("rounded to six digits");
    assert_eq!(Case::of(table(&[("jobs", &|t| t / 4), ("sent", &uneven)], 200)).survey().reading.step_ms, Some(1000));
}

#[test]
fn devices_that_report_in_no_order_meet_on_one_grid() {
    let row =
        |second: i64| format!("{},d{},{}\n", START + second, (second * second * 31 + second / 3) % 97 % 5, 16 * second);
    let (survey, values) =
        Case::of(format!("time,device,sent\n{}", (0..400).map(row).collect::<String>())).read().unwrap();
    let missing = values.values().flat_map(|rates| rates.split(' ')).filter(|rate| *rate == "-").count();
    assert!(survey.reading.resampled && 4 * missing < values.len() * survey.dataset.snapshots, "{values:?}");
}

/// Two devices that count 16 a second, polled every 8 s but never together.
fn staggered(polls: std::ops::Range<i64>) -> String {
    let row = |device: &str, second: i64| format!("{},{device},{},{}\n", START + second, 16 * second, second % 3);
    let rows = polls.map(|poll| row("a", 8 * poll) + &row("b", 8 * poll + 4));
    format!("time,device,sent,load\n{}", rows.collect::<String>())
}

#[test]
fn polls_on_different_clocks_meet_on_one_grid() {
    let (survey, values) = Case::of(staggered(0..10)).read().unwrap();
    assert_eq!((survey.reading.step_ms, survey.reading.resampled), (Some(8000), true));
    assert_eq!(survey.reading.counters, ["sent"]);
    assert_eq!(values[r#"sent{device="a"}"#], "- 16 16 16 16 16 16 16 16 16 -");
    assert_eq!(values[r#"sent{device="b"}"#], "- 16 16 16 16 16 16 16 16 16 16");
    let coarse = Case::of(staggered(0..10)).with(|flags| flags.step_ms = Some(32_000));
    assert_eq!(coarse.values()[r#"sent{device="a"}"#], "- 16 16");
}

#[test]
fn new_data_is_read_as_the_mined_data_was() {
    let new = Case::of(staggered(50..52)).after(&Case::of(staggered(0..10)));
    let (survey, values) = new.read().unwrap();
    assert_eq!(survey.reading.step_ms, Some(8000));
    assert_eq!([&values[r#"sent{device="a"}"#], &values[r#"sent{device="b"}"#]], ["- 16 -", "- 16 16"]);

    new.write("data.csv", "time,device,sent,load\n1774059999,a,5,2\n");
    new.gives(&[(r#"load{device="a"}"#, "2"), (r#"sent{device="a"}"#, "-")]);
}

#[test]
fn a_new_routers_counters_are_counters() {
    let (rising, level) = (|row| row * row, |row| 50 + row % 3);
    let mined = Case::of(table(&[("r1_in", &rising), ("r2_in", &rising), ("r1_load", &level)], 20));
    let new = Case::of(table(&[("r1_in", &rising), ("r3_in", &|row| 900 + 7 * row), ("r3_load", &|row| row)], 3));
    new.after(&mined).gives(&[("r1_in", "- 1 3"), ("r3_in", "- 7 7"), ("r3_load", "0 1 2")]);
}

#[test]
fn what_was_always_zero_among_counters_counts_later() {
    let (rising, zero) = (|row| row * row, |_| 0);
    let mined =
        Case::of(table(&[("in", &rising), ("odd", &zero), ("oddities", &zero), ("down", &zero), ("busy", &zero)], 20));
    let later: [(&str, &dyn Fn(i128) -> i128); 5] =
        [("in", &rising), ("odd", &|row| row / 2), ("oddities", &|_| 3), ("down", &|_| 1), ("busy", &|row| 5 - row)];
    let values = Case::of(table(&later, 4)).after(&mined).values();
    assert_eq!(
        ["odd", "oddities", "down", "busy"].map(|name| &values[name]),
        ["- 0 1 0", "- 0 0 0", "1 1 1 1", "5 4 3 2"]
    );
}

#[test]
fn counters_of_a_device_that_fall_together_have_rebooted() {
    const STEP: i128 = 100_000_000;
    // Each is within a step of its wrap at row 20, and so could have wrapped.
    let rebooted =
        |lead: i128| move |row| if row < 20 { (1 << 32) - lead + (row - 19) * STEP } else { 5 + (row - 20) * STEP };
    let (a, b, c, steady) = (rebooted(STEP / 2), rebooted(STEP / 3), rebooted(STEP / 4), |row| row * STEP);
    let at_20 = |columns: &[(&str, &dyn Fn(i128) -> i128)]| {
        Case::of(table(columns, 40)).values()["r1_a"].split(' ').nth(20).unwrap().to_owned()
    };
    assert_eq!(at_20(&[("r1_a", &a), ("r1_b", &b), ("r1_c", &c), ("r2_a", &steady)]), "-");
    assert_eq!(at_20(&[("r1_a", &a), ("r1_b", &|row| (row + 20) % 40 * 9), ("r2_a", &steady), ("r2_b", &steady)]), "-");
    assert_eq!(at_20(&[("r1_a", &a), ("r1_b", &steady), ("r1_c", &steady)]), "50000005");
}

#[test]
fn a_gauge_that_may_be_a_counter_is_pointed_out() {
    let case = Case::of(table(&[("cache_size", &|row| row * row), ("load", &|row| row % 3)], 30));
    case.notes(r#"though they hardly ever fall: "cache_size" (`counter`)"#);
    let told = case.with(|flags| flags.gauges = vec!["cache*".into()]);
    assert!(!told.survey().notes.concat().contains("hardly ever fall"));
}

/// The counters among some measures, of each of which two devices have the same values, a minute apart.
fn counters_among(measures: &[(&str, &dyn Fn(i128) -> i128)]) -> Vec<String> {
    let row = |(poll, device): (i128, &str)| {
        let values = measures.iter().map(|(_, value)| value(poll)).join(",");
        format!("{},{device},{values}\n", i128::from(START) + 60 * poll)
    };
    let rows: String = (0..240).cartesian_product(["a", "b"]).map(row).collect();
    Case::of(format!("time,device,{}\n{rows}", measures.iter().map(|(name, _)| name).join(",")))
        .survey()
        .reading
        .counters
}

#[test]
fn a_counter_may_step_back_a_little() {
    let slipping: &dyn Fn(i128) -> i128 = &|t| 1_000_000 + uneven(t / 3) - t % 3;
    let busy: &dyn Fn(i128) -> i128 = &|t| 1_000_000 + uneven(t) - if t % 5 == 0 { 150 } else { 0 };
    let measures = [("jobs_total", slipping), ("ifInOctets", busy), ("backlog", busy), ("memory_total", slipping)];
    assert_eq!(counters_among(&measures), ["ifInOctets", "jobs_total"]);
}

#[test]
fn a_size_is_a_gauge_in_any_unit() {
    let sizes = ["disk_used_kilobytes", "heap_megabytes", "buffer_pool_bytes_data", "buffer_pool_dirty_pages"];
    let counts = ["buffer_pool_read_requests", "pages_created", "sent_kilobytes"];
    let measures = sizes.iter().chain(&counts).map(|name| (*name, &uneven as &dyn Fn(i128) -> i128));
    assert_eq!(counters_among(&measures.collect_vec()), counts);
    assert_eq!(counters_among(&[("memory_total", &|_| 4096), ("hits_total", &|_| 7)]), ["hits_total"]);
}

#[test]
fn percentages_ids_and_times_of_change_are_no_counters() {
    let now = |poll: i128| i128::from(START) + 60 * poll;
    let measures: [(&str, &dyn Fn(i128) -> i128); 9] = [
        ("packets_total", &uneven),
        ("availability", &|t| (10 + t % 60 * 9).min(100)),
        ("good_packets_pct", &|_| 100),
        ("ifLastChange", &|t| uneven(t / 2)),
        ("ifCounterDiscontinuityTime", &|t| t / 100 * 600_000),
        ("packets_created", &|t| if t < 50 { 1_700_000_000 } else { now(50) - 5 }),
        ("errors_created", &|_| 1_700_000_000),
        ("backup_bytes_done", &|t| now(t / 10 * 10)),
        ("config_load", &|t| if t < 9 { 0 } else { now(t / 9 * 9) * 1000 }),
    ];
    assert_eq!(counters_among(&measures), ["packets_total"]);
    let ids = Case::of(table(&[("hostid", &|t| 10_000 + t / 2), ("leader_id", &|t| t / 3), ("sent", &uneven)], 60));
    assert_eq!(ids.survey().reading.counters, ["sent"]);

    let mined = Case::of(table(&[("sent", &uneven), ("ifLastChange", &|_| 0)], 20));
    let later = Case::of(table(&[("sent", &uneven), ("ifLastChange", &|t| t / 2 * 900)], 4)).after(&mined);
    assert_eq!(later.values()["ifLastChange"], "0 0 900 900");
}

#[test]
fn what_is_declared_of_a_family_is_not_said_of_a_gauge_with_its_name() {
    let mut case = Case::of(table(&[("alloc_bytes", &|t| 900 + t % 7 * 100), ("alloc_bytes_total", &uneven)], 30));
    case.task.declared = [("alloc_bytes".into(), true), ("alloc_bytes_total".into(), true)].into();
    assert_eq!(case.survey().reading.counters, ["alloc_bytes_total"]);
}

#[test]
fn what_is_held_is_no_counter_though_it_mostly_grows() {
    let heap = |t: i128| 5000 + uneven(t % 20);
    let restarted = |t: i128| uneven(t % 20);
    let columns: [(&str, &dyn Fn(i128) -> i128); 4] =
        [("heap_objects", &heap), ("db_size_in_bytes", &uneven), ("cache_hits", &restarted), ("wan_in_bytes", &uneven)];
    assert_eq!(Case::of(table(&columns, 100)).survey().reading.counters, ["cache_hits", "wan_in_bytes"]);
}

#[test]
fn a_series_that_only_rises_is_a_gauge_if_it_is_a_sum_of_gauges() {
    let misc = |t: i128| t * t % 7;
    let free = |t: i128| 90_000 - uneven(t) - misc(t);
    let columns: [(&str, &dyn Fn(i128) -> i128); 5] = [
        ("pool_data", &uneven),
        ("pool_free", &free),
        ("pool_misc", &misc),
        ("volume", &|t| 16_384 * uneven(t)),
        ("work", &|t| 3 * uneven(t)),
    ];
    assert_eq!(Case::of(table(&columns, 100)).survey().reading.counters, ["work"]);
}

#[test]
fn a_column_of_measurements_in_the_run_is_no_label_in_new_data() {
    let columns = |queue: &dyn Fn(i128) -> i128| table(&[("queue_id", queue), ("load", &|t| t * t % 7)], 12);
    let mined = Case::of(columns(&|t| t * t % 5));
    let later = columns(&|_| 3);
    assert_eq!(Case::of(&later).survey().catalog.variables, ["load"]);
    assert_eq!(Case::of(&later).after(&mined).survey().catalog.variables, ["load", "queue_id"]);
}

#[test]
fn a_subsystem_that_marks_its_counters_has_no_others() {
    let rising = |names: &[&str]| {
        let columns = names.iter().map(|name| (*name, &uneven as &dyn Fn(i128) -> i128)).collect_vec();
        Case::of(table(&columns, 120)).survey().reading.counters
    };
    let marked = ["db_head_created_total", "db_head_cut_total", "db_head_removed_total"];
    let others = ["db_head_chunks", "db_log_checkpoint_age", "db_log_lookups"];
    assert_eq!(rising(&[marked, others].concat()), [&marked[..], &["db_log_lookups"]].concat());
}

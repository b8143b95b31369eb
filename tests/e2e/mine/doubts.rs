//! Each sign that a rule is only a regularity, on the example that `docs/statistics.md` teaches it by.

use crate::sandbox::{Ran, Sandbox, invariant};
use crate::tables::{Draw, table};

const HOSTS: [&str; 6] = ["a", "b", "c", "d", "e", "f"];

/// That the rule is in the core as a regularity, and would be a law but for that `doubt`.
#[track_caller]
fn is_doubted(doubt: &str, rule: &str, data: String) {
    let sandbox = Sandbox::new();
    sandbox.write("data.csv", data);
    let report = sandbox.mine("data.csv");
    assert_eq!(invariant(&report, rule)["severity"], "notice", "{}", invariant(&report, rule));
    let without = format!(r#"{{"without": ["{doubt}"]}}"#);
    assert_eq!(Ran::of(sandbox.command("rescore run --out sweep").env("AUTOGRAM_TUNING", without)).status, Some(0));
    let report = sandbox.json("sweep/ceiling-0.05_min-hold-0.5_confidence-0.99/report.json");
    assert_eq!(invariant(&report, rule)["severity"], "page");
}

/// For so many hosts, or for none. The first so many measures are `counters`, of which `row` gives the rises.
fn data<const N: usize>(
    hosts: usize,
    measures: [&str; N],
    counters: usize,
    mut row: impl FnMut(&mut Draw, usize, usize) -> [f64; N],
) -> String {
    let quoted = measures.map(|name| format!("\"{}\"", name.replace('\'', "\"\""))).join(",");
    let header = if hosts > 0 { format!("host,{quoted}") } else { quoted };
    let mut totals = [[1000.0; N]; HOSTS.len()];
    table(&header, &HOSTS[..hosts], 240, |draw, host, at| {
        for (place, value) in row(draw, host, at).into_iter().enumerate() {
            totals[host][place] = value + if place < counters { totals[host][place] } else { 0.0 };
        }
        totals[host].into()
    })
}

#[test]
fn siblings() {
    let data = data(0, ["calls{code='a'}", "calls{code='b'}", "calls{code='c'}"], 0, |draw, _, _| {
        let [same, other] = draw.some(100, 900);
        [same, same, other]
    });
    is_doubted("siblings", r#"calls{code="a"} == calls{code="b"}"#, data);
}

#[test]
fn by_bucket() {
    let edges = ["1", "2", "4", "8", "16", "+Inf"];
    let names: [String; 12] =
        std::array::from_fn(|at| format!("{}_bucket{{le='{}'}}", ["asked", "served"][at / 6], edges[at % 6]));
    let data = data(0, names.each_ref().map(String::as_str), 0, |draw, _, _| {
        let within = draw.some::<6>(100, 900);
        std::array::from_fn(|at| within[..=at % 6].iter().sum())
    });
    is_doubted("by-bucket", "by le: asked_bucket == served_bucket", data);
}

#[test]
fn comes_and_goes() {
    let data = data(0, ["asked", "served"], 0, |draw, _, _| {
        let asked = draw.between(100, 900);
        [asked, asked + f64::from(draw.between(1, 5) == 1.0) * draw.between(200, 400)]
    });
    is_doubted("comes-and-goes", "asked == served", data);
}

#[test]
fn rate_and_level() {
    let data = data(0, ["reads_total", "queued", "held"], 1, |draw, _, _| {
        let [reads, queued] = draw.some(100, 900);
        [60.0 * reads, queued, reads + queued]
    });
    is_doubted("rate-and-level", "held == queued + rate(reads_total)", data);
}

#[test]
fn leftover() {
    let parts = |total: f64| {
        data(0, ["idle", "used"], 0, move |draw, _, _| {
            let used = draw.between(10, 90);
            [total - used, used]
        })
    };
    is_doubted("leftover", "idle + used == 137", parts(137.0));
    let sandbox = Sandbox::new();
    sandbox.write("data.csv", parts(100.0));
    assert_eq!(invariant(&sandbox.mine("data.csv"), "idle + used == 100")["severity"], "page");
}

#[test]
fn mean_size() {
    let data = data(0, ["requests_total", "bytes_total"], 2, |draw, _, _| {
        let requests = draw.between(10_000, 90_000);
        [requests, requests * (800.0 + (draw.between(0, 40) - 20.0) / 10.0).round()]
    });
    is_doubted("mean-size", "rate(bytes_total) ~= 800 * rate(requests_total)", data);
}

#[test]
fn any_clock() {
    let data = data(6, ["served", "asked", "flushes"], 3, |draw, _, at| {
        let (asked, flushes) = (draw.between(20, 90), f64::from(at % 3 == 0));
        [asked + flushes, asked, flushes]
    });
    is_doubted("any-clock", "by host: rate(served) == rate(asked) + rate(flushes)", data);
}

#[test]
fn steady_rate() {
    let data = data(0, ["served_total", "asked_total", "retried_total"], 3, |draw, _, _| {
        let (asked, retried) =
            (draw.between(20, 90), 30.0 + f64::from(draw.between(1, 10) == 1.0) * draw.between(1, 9));
        [asked + retried, asked, retried]
    });
    is_doubted("steady-rate", "rate(served_total) == rate(asked_total) + rate(retried_total)", data);
}

#[test]
fn measured_factor() {
    let data = data(6, ["used_percent", "capacity", "used"], 0, |draw, host, _| {
        let (percent, capacity) = (draw.between(100, 900), 2000.0 + 1000.0 * host as f64);
        [percent, capacity, percent * capacity / 100.0]
    });
    is_doubted("measured-factor", "by host: used == constant(host) * used_percent", data);
}

#[test]
fn misquoted() {
    let data = data(0, ["queue_all", "queue_ready", "queue_held", "queue_cached"], 0, |draw, _, _| {
        let (ready, held) = (draw.between(100, 900), draw.between(10_000, 90_000));
        [ready + held, ready, held, ready + draw.between(0, held as u32 / 300)]
    });
    is_doubted("misquoted", "queue_all ~= queue_cached + queue_held", data);
}

#[test]
fn one_member() {
    let names: [String; 21] = std::array::from_fn(|at| match at {
        0 => "started".into(),
        1 => "handled{code='ok'}".into(),
        _ => format!("handled{{code='error{at}'}}"),
    });
    let data = data(6, names.each_ref().map(String::as_str), 0, |draw, _, _| {
        let started = draw.between(100, 900);
        std::array::from_fn(|at| if at < 2 { started } else { 0.0 })
    });
    is_doubted("one-member", r#"by host: handled{code="ok"} == started"#, data);
}

#[test]
fn a_bound_that_its_names_do_not_give_is_a_law_only_if_it_never_failed() {
    for (fails, severity) in [(false, "page"), (true, "notice")] {
        let sandbox = Sandbox::new();
        let data = data(6, ["resident", "mapped"], 0, |draw, host, at| {
            let mapped = draw.between(100, 900);
            let share = if fails && host == 0 && at % 40 == 7 { 200.0 } else { draw.between(60, 100) };
            [mapped * share / 100.0, mapped]
        });
        sandbox.write("data.csv", data);
        assert_eq!(invariant(&sandbox.mine("data.csv"), "by host: resident <= mapped")["severity"], severity);
    }
}

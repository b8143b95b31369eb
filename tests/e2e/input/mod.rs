//! Reading: the same telemetry gives the same rules however it is written down.

mod awkward;

use std::fmt::Write as _;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use serde_json::Value;

use crate::sandbox::{Sandbox, core, dataset, invariant};

const WAN: &str = "simulate wan --routers 5 --snapshots 140";

fn rules(sandbox: &Sandbox, arguments: &str) -> Value {
    let report = sandbox.mine(arguments);
    assert!(core(&report, &["equality"]).len() >= 4, "{arguments}");
    report["invariants"].clone()
}

/// The simulated WAN as rows of cells.
fn wan(sandbox: &Sandbox) -> Vec<Vec<String>> {
    sandbox.ok(&format!("{WAN} --out wide.csv"));
    sandbox.read("wide.csv").lines().map(|line| line.split(',').map(Into::into).collect()).collect()
}

fn csv<'a>(rows: impl IntoIterator<Item = &'a Vec<String>>) -> String {
    rows.into_iter().map(|row| row.join(",") + "\n").collect()
}

#[test]
fn format_shape_order_and_files_change_no_figure() {
    let sandbox = Sandbox::new();
    let mut rows = wan(&sandbox);
    let expected = rules(&sandbox, "wide.csv --threads 1");
    for (file, flag) in [("wide.parquet", ""), ("long.csv", "--long"), ("long.parquet", "--long")] {
        sandbox.ok(&format!("{WAN} {flag} --out {file}"));
        assert_eq!(rules(&sandbox, &format!("{file} --threads 2")), expected, "{file}");
    }
    sandbox.write("parts/late.csv", csv(rows[..1].iter().chain(&rows[90..])));
    rows.iter_mut().for_each(|row| row.reverse());
    sandbox.write("parts/early.csv", csv(rows[..1].iter().chain(rows[1..100].iter().rev())));
    assert_eq!(rules(&sandbox, "parts"), expected);
}

#[test]
fn wrapping_counters_give_the_rules_of_their_rates() {
    let sandbox = Sandbox::new();
    let rows = wan(&sandbox);
    let mut totals = vec![4_000_000_000_u64; rows[0].len() - 1];
    let mut counters = csv(&rows[..1]);
    for row in &rows[1..] {
        counters += &row[0];
        for (total, rate) in totals.iter_mut().zip(&row[1..]) {
            *total = (*total + (rate.parse::<f64>().unwrap() / 50.0) as u64) % (1 << 32);
            write!(counters, ",{total}").unwrap();
        }
        counters.push('\n');
    }
    sandbox.write("counters.csv", counters);
    let (of_rates, of_counters) = (sandbox.mine("wide.csv"), sandbox.mine("counters.csv"));
    let laws = |report| {
        let ids = core(report, &["equality", "zero"]).into_iter().map(|rule| invariant(report, rule)["id"].to_string());
        ids.collect::<std::collections::BTreeSet<_>>()
    };
    assert_eq!(laws(&of_counters), laws(&of_rates));
    assert!(laws(&of_rates).len() >= 5);
}

/// Serves one file on loopback as the plainest servers do, with no ranges, and returns its URL.
fn serve(name: &str, body: Vec<u8>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/{name}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let lines = BufReader::new(&stream).lines().map_while(Result::ok);
            let request: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
            let head = format!("HTTP/1.1 200 OK\r\nContent-Length: {}\r\nConnection: close\r\n\r\n", body.len());
            let wanted = request.first().is_some_and(|line| line.starts_with("GET"));
            // A client that has seen enough may hang up.
            let _ = stream.write_all(&[head.as_bytes(), if wanted { &body } else { &[] }].concat());
        }
    });
    url
}

#[test]
fn a_url_is_read_like_a_file() {
    let sandbox = Sandbox::new();
    for file in ["wan.csv", "wan.parquet"] {
        sandbox.ok(&format!("{WAN} --out {file}"));
        let url = serve(file, std::fs::read(sandbox.path(file)).unwrap());
        assert_eq!(rules(&sandbox, &url), rules(&sandbox, file));
    }
}

#[test]
fn bad_input_leaves_no_run() {
    let sandbox = Sandbox::new();
    sandbox.write("empty.csv", "");
    sandbox.write("twice.csv", "time,x,a,a\n1,2,3,4\n");
    sandbox.write("dates.csv", "date,a\n01/02/2026,1\n");
    sandbox.refused("mine absent.csv --out run", &["absent.csv", "no such file"]);
    sandbox.refused("mine empty.csv --out run", &["empty.csv", "empty"]);
    sandbox.refused("mine twice.csv --out run", &["twice.csv", "duplicate"]);
    sandbox.refused("mine dates.csv --out run", &["dates.csv", "line 2", "--date-order"]);
    sandbox.refused("mine dates.csv --step 0s --out run", &["--step"]);
    assert!(!sandbox.path("run").exists());
}

#[test]
fn raw_counters_of_real_routers_agree_across_cables_and_within_routers() {
    let Some(clos) = dataset("cisco-clos") else { return };
    let report = Sandbox::new().mine(&format!("{clos}/counters --topology {clos}/links.csv"));
    let all = report["invariants"].as_array().unwrap().iter();
    let equalities: Vec<&Value> = all.filter(|rule| rule["status"] == "core" && rule["kind"] == "equality").collect();
    assert!(equalities.len() <= 15);
    let measures = |rule: &Value| -> Vec<String> {
        let names = ["left", "right"].into_iter().flat_map(|side| rule["example"][side].as_array().unwrap());
        let mut measures: Vec<_> = names.map(|name| name.as_str().unwrap().split('{').next().unwrap().into()).collect();
        measures.sort();
        measures.dedup();
        measures
    };
    for unit in ["bytes", "packets"] {
        let about =
            equalities.iter().filter(|rule| measures(rule) == [format!("{unit}-received"), format!("{unit}-sent")]);
        for (summed, expected) in [(false, 0.95), (true, 0.99)] {
            let mut found = about.clone().filter(|rule| rule["rule"].as_str().unwrap().contains("sum(") == summed);
            assert!(found.any(|rule| (rule["hold_rate"].as_f64().unwrap() - expected).abs() < 0.03), "{unit} {summed}");
        }
    }
    for rule in report["invariants"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|rule| rule["status"] == "core" && rule["kind"] != "presence")
    {
        let text = rule["rule"].as_str().unwrap();
        assert!(!(text.contains("bytes") && text.contains("packets")), "{text}");
    }
}

#[test]
fn a_document_over_the_limit_is_refused_under_a_cap_on_memory() {
    // A zstd frame: its header, a block that is stored as it is, and 1.1 GiB of spaces in blocks that repeat one byte.
    let block = |kind: u32, size: u32| (size << 3 | kind << 1).to_le_bytes()[..3].to_vec();
    let start = br#"[{"time":1774051200,"a":1},"#;
    let spaces = [block(1, 1 << 17), vec![b' ']].concat().repeat(9000);
    let frame = [&[0x28, 0xb5, 0x2f, 0xfd, 0, 0x38], &block(0, start.len() as u32)[..], start, &spaces, &[1, 0, 0]];
    let sandbox = Sandbox::new();
    sandbox.write("large.json.zst", frame.concat());
    for script in ["\"$0\" mine large.json.zst --threads 2", "head -c 1200000000 /dev/zero | \"$0\" mine - --threads 2"]
    {
        let mut capped = std::process::Command::new("sh");
        capped.args(["-c", &format!("ulimit -v 4000000 && {script}"), env!("CARGO_BIN_EXE_autogram")]);
        let ran =
            crate::sandbox::Ran::of(capped.current_dir(sandbox.path("")).env_clear().env("PATH", "/usr/bin:/bin"));
        assert!(ran.status == Some(2) && ran.stderr.contains("over the limit of 1024 MiB"), "{}", ran.stderr);
    }
}

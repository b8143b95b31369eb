//! Input that gives its law only if it is read with care.

use std::process::Stdio;

use crate::sandbox::{Ran, Sandbox, core};
use crate::tables::table;

#[test]
fn a_sum_goes_on_when_its_members_are_replaced() {
    let (sandbox, mut total) = (Sandbox::new(), 0.0);
    let pods = ["pod_load,web1", "pod_load,web2", "pod_load,web3", "pod_load,web4", "node_load,"];
    let file = table("metric,pod,value", &pods, 120, |draw, pod, minute| {
        let is_alive = pod < 2 || (pod == 2) == (minute < 60);
        let load = if pod == 4 {
            std::mem::take(&mut total)
        } else if is_alive {
            draw.between(10, 900)
        } else {
            f64::NAN
        };
        total += if pod < 4 && is_alive { load } else { 0.0 };
        vec![load]
    });
    sandbox.write(
        "data.csv",
        file.lines().filter(|line| !line.ends_with("NaN")).map(|line| line.to_owned() + "\n").collect::<String>(),
    );
    assert_eq!(core(&sandbox.mine("data.csv"), &["equality"]), ["node_load == sum(pod_load)"]);
    assert!(sandbox.ok("check run data.csv").stderr.contains("120 ok"));
}

#[test]
fn counters_that_a_spreadsheet_rounded_give_their_sum() {
    let (sandbox, mut counts) = (Sandbox::new(), [[1e12; 2]; 4]);
    let file =
        table("port,in_pkts,in_ucast_pkts,in_mcast_pkts", &["a1", "a2", "a3", "a4"], 120, |draw, port, minute| {
            let busy = 1.0 + (minute / 25 % 2) as f64;
            let [unicast, multicast] = &mut counts[port];
            *unicast += busy * draw.between(1_000_000, 30_000_000);
            *multicast += busy * draw.between(1_000_000, 20_000_000);
            [*unicast + *multicast, *unicast, *multicast].map(|count| format!("{count:.5e}").parse().unwrap()).into()
        });
    sandbox.write("data.csv", file);
    assert_eq!(
        core(&sandbox.mine("data.csv"), &["equality"]),
        ["by port: rate(in_pkts) ~= rate(in_mcast_pkts) + rate(in_ucast_pkts)"]
    );
    assert!(sandbox.read("run/run.json").contains("neighbouring snapshots overlap"));
}

#[test]
fn a_counter_that_rose_twice_is_not_zero() {
    let (sandbox, mut packets) = (Sandbox::new(), 0.0);
    let file = table("rx_packets,cpu_seconds_total", &[], 400, |draw, _, minute| {
        packets += draw.between(10, 40);
        vec![packets, (minute / 150) as f64]
    });
    sandbox.write("data.csv", file);
    assert_eq!(core(&sandbox.mine("data.csv"), &["zero"]), [""; 0]);
}

#[test]
fn standard_input_gives_what_the_file_gives() {
    let sandbox = Sandbox::new();
    sandbox.ok("simulate wan --routers 5 --snapshots 140 --out wan.parquet");
    let piped = |arguments: &str| {
        let file = std::fs::File::open(sandbox.path("wan.parquet")).unwrap();
        Ran::of(sandbox.command(arguments).stdin(Stdio::from(file)))
    };
    assert_eq!(piped("mine - --out piped").stdout, sandbox.ok("mine wan.parquet --out run").stdout);
    assert_eq!(piped("check piped - --json").stdout, sandbox.run("check run wan.parquet --json").stdout);
    sandbox.refused("mine -", &["empty"]);
}

#[test]
fn a_ports_name_is_its_key_and_not_its_index() {
    let sandbox = Sandbox::new();
    let ports = ["r1,1,eth0", "r1,2,eth1", "r2,1,eth0", "r2,2,eth1"];
    sandbox
        .write("data.csv", table("device,ifIndex,port,rx,tx", &ports, 20, |draw, _, _| draw.some::<2>(1, 99).into()));
    let grammar = sandbox.ok("induce data.csv --label-column ifIndex").stdout;
    assert!(grammar.contains("port") && !grammar.contains("ifIndex"), "{grammar}");
}

#[test]
fn a_column_of_numbers_that_is_left_out_is_named_beside_the_result() {
    let sandbox = Sandbox::new();
    let file = table("hall,total", &[], 60, |draw, _, _| draw.some::<2>(100, 900).into());
    sandbox.write("data.csv", file.replace('\n', " therm\n"));
    let said = sandbox.ok("mine data.csv").stdout;
    assert!(said.contains(r#"mostly numbers: "total therm""#) && !said.contains("--level"), "{said}");
}

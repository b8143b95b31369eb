//! Four routers in a ring that count packets exactly, and faults that can befall them.

use std::ops::Range;

use serde_json::Value;

use crate::sandbox::Sandbox;
use crate::tables::table;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fault {
    /// The cable from `r1` to `r2` loses this share.
    Cable(f64),
    /// `r2` counts a fifth too little of what it receives.
    Counter,
    /// `r3` drops a fifth of what it should send.
    Router,
    /// `r2` is read late once, and its count of received packets catches up at the next poll.
    LateReading,
}

const ROUTERS: [&str; 4] = ["r1", "r2", "r3", "r4"];

/// Each router sends to the next, which delivers all of it. `noise` is the most percent by which a cable's ends differ.
fn counters(polls: usize, noise: u32, faults: &[(Fault, Range<usize>)]) -> String {
    let (mut totals, mut sent) = ([[0.0; 4]; 4], [0.0; 4]);
    table("device,offered_total,sent_total,received_total,delivered_total", &ROUTERS, polls, |draw, router, poll| {
        let has = |fault| faults.iter().any(|(own, polls)| *own == fault && polls.contains(&poll));
        if router == 0 {
            sent = draw.some(20_000, 90_000);
        }
        let leaving = |router: usize| sent[router] * if router == 2 && has(Fault::Router) { 0.8 } else { 1.0 };
        let lost = faults.iter().find_map(|(fault, polls)| match fault {
            Fault::Cable(share) if router == 1 && polls.contains(&poll) => Some(*share),
            _ => None,
        });
        let spread = if draw.between(1, 10) == 1.0 { 100 * noise } else { 20 * noise };
        let jitter = 1.0 + (draw.between(0, 2 * spread) - f64::from(spread)) / 1e4;
        let arriving = leaving((router + 3) % 4) * (1.0 - lost.unwrap_or(0.0)) * jitter;
        let counted = arriving * if router == 1 && has(Fault::Counter) { 0.8 } else { 1.0 };
        let more = [sent[router], leaving(router), counted, arriving];
        totals[router].iter_mut().zip(more).for_each(|(total, more)| *total += more.round());
        let mut row = totals[router].to_vec();
        row[2] += if router == 1 && has(Fault::LateReading) { 9000.0 } else { 0.0 };
        row
    })
}

/// Mines 300 sound polls.
pub(super) fn mined(noise: u32) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("history.csv", labelled(&counters(300, noise, &[])));
    sandbox.write(
        "links.csv",
        "device,port,peer_device,peer_port\nr1,out,r2,in\nr2,out,r3,in\nr3,out,r4,in\nr4,out,r1,in\n",
    );
    sandbox.write("grammar.json", GRAMMAR);
    sandbox.mine("history.csv --topology links.csv --grammar grammar.json");
    sandbox
}

const GRAMMAR: &str = r#"{"format": 1,
    "signals": [
        {"name": "offered", "measure": "offered_total", "keys": [{"name": "device", "kind": "device"}]},
        {"name": "delivered", "measure": "delivered_total", "keys": [{"name": "device", "kind": "device"}]},
        {"name": "sent", "measure": "sent_total", "keys": [{"name": "device", "kind": "device"}, {"name": "port", "kind": "port"}]},
        {"name": "received", "measure": "received_total", "keys": [{"name": "device", "kind": "device"}, {"name": "port", "kind": "port"}]}],
    "scopes": [{"name": "device", "kind": "device"}, {"name": "cable", "signals": ["sent", "received"], "topology": true}]}"#;

/// With a row for each measure, and the port of those that have one.
fn labelled(table: &str) -> String {
    let rows = table.lines().skip(1).flat_map(|line| {
        let cells: Vec<&str> = line.split(',').collect();
        let measures = [("offered", ""), ("sent", "out"), ("received", "in"), ("delivered", "")].into_iter().zip(2..);
        measures.map(move |((measure, port), column)| {
            format!("{},{measure}_total,{},{port},{}\n", cells[0], cells[1], cells[column])
        })
    });
    format!("time,metric,device,port,value\n{}", rows.collect::<String>())
}

/// Writes 150 polls with these faults to `new.csv`, and returns the verdicts that are not ok.
pub(super) fn alarms(sandbox: &Sandbox, noise: u32, faults: &[(Fault, Range<usize>)]) -> Vec<Value> {
    sandbox.write("new.csv", labelled(&counters(150, noise, faults)));
    sandbox.verdicts("new.csv --quiet")
}
